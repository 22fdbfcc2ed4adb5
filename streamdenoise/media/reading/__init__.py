"""Sources for files."""
