"""Cameras, and the virtual one."""
