"""Removing the noise that is left within one picture."""
