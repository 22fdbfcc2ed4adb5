"""The scripts start as the manual says."""

import importlib

import pytest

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
