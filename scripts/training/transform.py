"""The DCT as a matrix."""

import numpy as np

_ANGLES = np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8
_COSINES = np.cos(_ANGLES) * np.where(np.arange(8) == 0, 8**-0.5, 0.5)[:, None]
# From a block's samples to its coefficients, by frequency across and then down.
DCT = np.einsum("ax,dy->yxad", _COSINES, _COSINES).reshape(64, 64).astype(np.float32)
