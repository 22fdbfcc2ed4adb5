"""Making noise, for arrays and for files."""
