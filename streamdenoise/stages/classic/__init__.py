"""The stages of the classic filters."""
