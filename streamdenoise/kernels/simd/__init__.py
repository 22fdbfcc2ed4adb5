"""Explicit vectors for Numba, as portable LLVM code.

Numba widens integers to 64 bits and rarely vectorises a filter's loops. A `Vector` keeps its
element type through every operator, and LLVM maps it to the registers that the processor has.
"""
