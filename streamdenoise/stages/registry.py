"""Finds a stage by its name."""

from importlib import import_module

from streamdenoise.stages.base import Stage


def find_stage(name: str) -> type[Stage]:
    module = import_module(f"streamdenoise.stages.{name}")
    return getattr(module, name.capitalize())
