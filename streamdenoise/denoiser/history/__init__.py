"""Averaging each point of the scene over earlier frames."""
