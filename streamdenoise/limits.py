"""Sizes past which input is refused. They lie well above real use."""

MAX_SIDE = 16384
MAX_PIXELS = 2**27
MAX_RADIUS = 127  # a whole window's count then fits 16 bits
MAX_SHADING_RADIUS = 2000
MAX_SIGMA_IN_PASSES = 10  # the methods that repeat a small mask need about sigma² passes
MAX_SIGMA = 100
MAX_MASK_SIDE = 31
MAX_MASK_WEIGHT = 10**6
MAX_STRENGTH = 4
MAX_GRAIN = 4
MAX_STOPS = 6
MAX_LOOKAHEAD = 64
MAX_FLICKER_FRAMES = 1000
MAX_STAGES = 64
MAX_REGIONS = 32
MAX_CAMERAS = 256
MAX_OUTPUTS = 32  # of one camera
MAX_THREADS = 256
MAX_VIEWERS = 16
MAX_CONNECTIONS = 128
MAX_CONFIG_BYTES = 256 * 1024
MAX_CONFIG_DEPTH = 16
