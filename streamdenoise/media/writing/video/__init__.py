"""Video files, with their sound and other tracks."""
