"""The scripts start as the manual says, and the training keeps up with the denoiser's insides."""

import importlib

import numpy as np
import pytest
from PIL import Image

from scripts.training.clips import GLIMPSES, HARD, ORDINARY, Studio, make_clip
from scripts.training.examples import examples_of
from tests.helpers.environment import ROOT

MODULES = sorted(f"scripts.{path.parent.name}.{path.stem}" for path in ROOT.glob("scripts/*/*.py"))
# Too large for the `dev` extra, and missing on Windows.
MAY_BE_ABSENT = {"torch", "fcntl"}


@pytest.mark.parametrize("module", MODULES)
def test_a_script_finds_what_it_imports(module):
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        assert error.name in MAY_BE_ABSENT


@pytest.mark.parametrize("number", [ORDINARY[0], HARD[0], GLIMPSES[0]])
def test_training_gathers_examples_from_the_denoiser(number, tmp_path):
    colours = np.random.default_rng(0).integers(40, 220, (24, 24, 3), np.uint8)
    Image.fromarray(colours).resize((256, 256)).save(tmp_path / "photograph.png")
    studio = Studio(tmp_path, tmp_path, seed=1)
    make_clip(studio, number)
    found = examples_of(studio, 1, ("meter", "filter"), number)
    assert set(found) == ({"meter"} if number in GLIMPSES else {"meter", "filter"})
    for examples in found.values():
        assert len({len(column) for column in examples.values()}) == 1
        assert all(np.isfinite(column).all() for column in examples.values())
