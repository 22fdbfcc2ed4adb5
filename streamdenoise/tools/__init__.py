"""Tools to see what noise a clip has and what the filters do to it."""
