"""Adds noise to an array."""

import numpy as np

from streamdenoise.api.arrays import from_array, to_array
from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array
from streamdenoise.kernels.pool import Pool
from streamdenoise.spelling import quote
from streamdenoise.stages.base import Context
from streamdenoise.tools.noise.models import with_noise
from streamdenoise.tools.noise.syntax import parse_noise


def add_noise(
    image: Array, noise: str = "gaussian", *, seed: int | np.random.Generator | None = None
) -> Array:
    """A noisy copy of any array that `Denoiser` takes, with the same shape and dtype.

    `noise` names a model and its level, on the 0-255 scale whatever the dtype: `gaussian:10`,
    `camera:8,smear=1` or `gaussian:5+salt-pepper:0.01`. The same `seed` gives the same noise;
    for the frames of a video, pass one NumPy generator to every call. Alpha is left as it is.
    """
    models = parse_noise(noise)
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ConfigError(
            f"seed: expected a whole number from 0 up or a NumPy generator, got {quote(seed)}"
        ) from None
    context = Context(Pool(1))
    # No model tells red from blue, so the order of the channels does not matter.
    frame = from_array(image, "rgb", context)
    return to_array(with_noise(frame, models, random), image, "rgb", context)
