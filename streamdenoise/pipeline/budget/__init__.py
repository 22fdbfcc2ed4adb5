"""Counting time, and keeping to a budget."""
