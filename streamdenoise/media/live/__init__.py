"""Cameras, network streams, the window and the virtual camera."""
