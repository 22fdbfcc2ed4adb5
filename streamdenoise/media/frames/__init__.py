"""Frames in other forms: PyAV's, other colours, other ways up, and pictures to look at."""
