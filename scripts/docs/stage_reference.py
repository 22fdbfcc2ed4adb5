"""Writes docs/stages.md and docs/config.schema.json from the stages' docstrings and options.

With --pictures it also makes the pictures of that page and of docs/tools.md.
"""

import argparse
import json
from pathlib import Path

from streamdenoise.pipeline.config.descriptions import (
    Option,
    describe_options,
    describe_stage,
    own_options,
)
from streamdenoise.pipeline.config.schema import config_schema
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.registry import BUILT_IN, find_stage

DOCS = Path(__file__).parents[2] / "docs"

_INTRODUCTION = """\
<!-- Written by scripts/docs/stage_reference.py from the stages' docstrings and options. -->
# Stages

A [config](configuration.md) chains these. `streamdenoise stages NAME` prints the same text, and
[`compare`](tools.md#compare) shows what they do to your own footage.
Options stand with their defaults.
"""

_BORDERS = """\
Sample values in options are on the 0-255 scale at every bit depth. `border` says what a window sees
beyond the edges: nothing (`inside`), the edge sample (`replicate`) or the picture mirrored
(`reflect`). With `keep`, samples whose window does not fit stay as they are.

Each picture shows the input, the result and their difference, enlarged twice. The footage is
Big Buck Bunny (© Blender Foundation, [CC BY 3.0](https://creativecommons.org/licenses/by/3.0/)),
cropped, and spoiled as each picture says.
"""


def reference_page() -> str:
    parts = [
        _INTRODUCTION,
        ", ".join(f"[`{name}`](#{name})" for name in BUILT_IN),
        "## Options of every stage",
        _listed(describe_options(StageOptions)),
        _BORDERS,
    ]
    for name in BUILT_IN:
        stage = find_stage(name)
        parts += [f"## {name}", *map(_with_bold_lead, describe_stage(stage))]
        parts.append(f"![{name}](images/stage-{name}.webp)")
        if options := own_options(stage):
            parts.append(_listed(options))
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _with_bold_lead(text: str) -> str:
    lead, _, rest = text.partition(" ")
    return f"**{lead}** {rest}" if lead in ("Use:", "Damage:") else text


def _listed(options: list[Option]) -> str:
    """`border` is explained once."""
    heads = (f"- `{each.name}: {each.default or 'null'}`" for each in options)
    rests = ("" if o.name == "border" else f" ({o.takes}). {o.meaning}" for o in options)
    return "\n".join(map(str.__add__, heads, rests))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", action="store_true", help="make the pictures too")
    pictures = parser.parse_args().pictures
    schema = json.dumps(config_schema(map(find_stage, BUILT_IN)), indent=2) + "\n"
    for name, text in {"stages.md": reference_page(), "config.schema.json": schema}.items():
        (DOCS / name).write_text(text, encoding="utf-8", newline="\n")
    if pictures:
        from scripts.docs.stage_pictures import write_pictures

        write_pictures(DOCS / "images")


if __name__ == "__main__":
    main()
