"""Imports run one way, as docs/architecture.md lays out."""

import ast

import pytest

from tests.helpers.environment import ROOT

PACKAGE = ROOT / "streamdenoise"
LAYERS = [
    {"errors", "limits", "options", "spelling", "threads"},
    {"children", "credentials", "frame", "units"},
    {"buffers", "tuning"},
    {"kernels"},
    {"classic"},
    {"denoiser"},
    {"stages"},
    {"media"},
    {"pipeline"},
    {"jobs"},
    {"api"},
    {"tools"},
    {"demo"},
    {"cli"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("streamdenoise."):
            yield node.module.removeprefix("streamdenoise.")


@pytest.mark.parametrize("layer", sorted(HEIGHT))
def test_a_layer_imports_only_those_below_it(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    for module in (module for path in paths for module in imports(path)):
        assert HEIGHT[module.split(".")[0]] <= HEIGHT[layer], module
        if layer == "pipeline" and module.startswith("media"):
            assert module in ("media.base", "media.controls")


def test_no_folder_is_crowded():
    for folder in PACKAGE.glob("**"):
        assert len([*folder.glob("*.py")]) <= 16, folder
