"""Measuring noise, and making it."""
