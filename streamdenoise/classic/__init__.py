"""Kernels of the sigma, Gaussian, rank and linear filters."""
