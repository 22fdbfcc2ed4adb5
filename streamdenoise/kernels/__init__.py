"""Numba loops over arrays, the pool that runs them and their compile cache."""

from streamdenoise.kernels.processors import tell_numba

tell_numba()
