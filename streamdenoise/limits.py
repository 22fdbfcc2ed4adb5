"""Sizes past which input is refused. They lie well above real use."""

MAX_SIDE = 16384
MAX_PIXELS = 2**27
MAX_RADIUS = 127  # a whole window's count then fits 16 bits
MAX_SIGMA = 100
MAX_MASK_SIDE = 31
MAX_STRENGTH = 4
MAX_STAGES = 64
MAX_THREADS = 256
MAX_CONFIG_BYTES = 256 * 1024
MAX_CONFIG_DEPTH = 16
