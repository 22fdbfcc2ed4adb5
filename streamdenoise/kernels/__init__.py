"""Numba loops over arrays, the pool that runs them and their compile cache."""
