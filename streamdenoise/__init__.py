"""A streaming video denoiser. The names in `__all__` are public; everything else is private."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamdenoise.errors import ConfigError, MediaError, StreamDenoiseError

if TYPE_CHECKING:
    from streamdenoise.api.denoise_file import denoise_file
    from streamdenoise.api.denoiser import Denoiser
    from streamdenoise.api.serve import serve
    from streamdenoise.stages.base import PlaneStage, StageOptions
    from streamdenoise.stages.registry import register_stage
    from streamdenoise.tools.noise.add_noise import add_noise

__all__ = [
    "ConfigError",
    "Denoiser",
    "MediaError",
    "PlaneStage",
    "StageOptions",
    "StreamDenoiseError",
    "add_noise",
    "denoise_file",
    "register_stage",
    "serve",
]

# Imported on first use, so that `--help` and the window's process load neither Numba nor PyAV.
_HOMES = {
    "Denoiser": "api.denoiser",
    "PlaneStage": "stages.base",
    "StageOptions": "stages.base",
    "add_noise": "tools.noise.add_noise",
    "denoise_file": "api.denoise_file",
    "register_stage": "stages.registry",
    "serve": "api.serve",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
