"""The live window.

It runs in a process of its own that never imports PyAV: OpenCV's window hangs beside PyAV, and
aborts its process when there is no display. `sink` is this side of the pipes, `viewer` the other.
"""
