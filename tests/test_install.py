"""The package as a user gets it: installed, and far from the checkout."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers.environment import ROOT, needs_tools


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(project, folder):
    run(sys.executable, "-m", "build", "--outdir", folder, project)  # by way of the sdist
    return next(folder.glob("*.whl"))


def git_url(project, _):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        run("git", *step, cwd=project)
    return f"git+{project.as_uri()}"


@needs_tools("git")
@pytest.mark.parametrize(
    ("source", "command", "word"),
    [(wheel, "demo", "dB denoised"), (git_url, "presets", "balanced")],
)
def test_it_works_outside_the_checkout(source, command, word, tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    for folder in ("streamdenoise", "configs"):
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("*.pyc"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, project)
    package = source(project, tmp_path / "dist")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, package)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}

    where = (
        "from streamdenoise.pipeline.config.presets import *; print(find_presets()['best'].path)"
    )
    assert run(sys.executable, "-c", where, **outside).startswith(str(site))
    assert (site / "streamdenoise" / "py.typed").exists()
    assert "temporal" in run(sys.executable, "-m", "streamdenoise", "check", "best", **outside)
    assert word in run(sys.executable, "-m", "streamdenoise", command, **outside)


def test_an_old_python_gets_as_far_as_the_message():
    """Before 3.10, `Path | None` fails where it is evaluated."""
    tree = ast.parse((ROOT / "scripts/bootstrap.py").read_text(), feature_version=(3, 7))
    assert ast.unparse(tree.body[1]) == "from __future__ import annotations"
