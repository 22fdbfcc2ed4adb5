"""One file, a batch, and where they run."""
