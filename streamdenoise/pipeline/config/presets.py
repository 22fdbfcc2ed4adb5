"""The configs that come with the package."""

from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


@dataclass(frozen=True)
class Preset:
    path: Path

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def description(self) -> str:
        """Its first comment line."""
        comments = (line for line in self.text.splitlines() if line.startswith("#"))
        return next(comments, "").lstrip("# ")


def find_presets() -> dict[str, Preset]:
    """By name. A wheel has them inside the package, a checkout beside it."""
    folder = _PACKAGE / "configs"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "configs"
    return {path.stem: Preset(path) for path in sorted(folder.glob("*.yaml"))}
