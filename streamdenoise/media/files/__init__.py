"""Videos, Y4M, stills and numbered sequences, in and out."""
