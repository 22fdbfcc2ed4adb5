"""Adds noise to an array."""

import numpy as np

from streamdenoise.api.arrays import Conversion, check_array, colours_of, with_colours
from streamdenoise.api.floats import Floats
from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array
from streamdenoise.kernels.pool import Pool
from streamdenoise.spelling import quote
from streamdenoise.stages.base import Context
from streamdenoise.tools.noise.models import NoiseMaker
from streamdenoise.tools.noise.syntax import parse_noise


def add_noise(
    image: Array, noise: str = "gaussian", *, seed: int | np.random.Generator | None = None
) -> Array:
    """A noisy copy of any array that `Denoiser` takes, with the same shape and dtype.

    `noise` names a model and its level, on the 0-255 scale whatever the dtype: `gaussian:10`,
    `camera:8,smear=1` or `gaussian:5+salt-pepper:0.01`. The same `seed` gives the same noise;
    for the frames of a video, pass one NumPy generator to every call. Alpha is left as it is.
    Floats beyond 0 to 1 get noise at their own scale, and are not clipped.
    """
    models = parse_noise(noise)
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ConfigError(
            f"seed: expected a whole number from 0 up or a NumPy generator, got {quote(seed)}"
        ) from None
    layout, maker = check_array(image), NoiseMaker(models, random)
    if image.dtype.kind == "f" and not (floats := Floats(colours_of(image))).within_unit:
        level = floats.white() / 255
        samples = np.atleast_3d(floats.samples).astype(np.float64) / level
        maker.add_unclipped(list(np.moveaxis(samples, 2, 0)), layout)
        return with_colours(image, samples.reshape(floats.samples.shape) * level)
    # No model needs to tell red from blue, so the order of the channels does not matter.
    conversion = Conversion(image, "rgb", Context(Pool(1)))
    return conversion.to_array(maker.add(conversion.to_frame()))
