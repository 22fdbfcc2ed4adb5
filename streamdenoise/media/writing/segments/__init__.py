"""A recording as a series of files."""
