"""The `stages` command."""

from typing import TYPE_CHECKING, Annotated

import typer

from streamdenoise.cli.prose import definitions, paragraph
from streamdenoise.errors import ConfigError

if TYPE_CHECKING:
    from streamdenoise.pipeline.config.descriptions import Option


def stages(
    name: Annotated[str | None, typer.Argument(help="A stage to describe in full.")] = None,
) -> None:
    """List the stages that a config can use, or describe one and its options."""
    from streamdenoise.pipeline.config.descriptions import describe_options, describe_stage
    from streamdenoise.stages.registry import find_stage, stage_names

    if name is None:
        definitions({each: _summary(each) for each in stage_names()})
        paragraph()
        paragraph("`streamdenoise stages NAME` gives a stage's options.")
        return
    stage = find_stage(name)
    summary, *others = describe_stage(stage)
    for text in (f"{stage.name}: {summary}", *others):
        paragraph(text)
        paragraph()
    paragraph("Options:")
    definitions({option.name: _in_words(option) for option in describe_options(stage.Options)})


def _summary(name: str) -> str:
    from streamdenoise.pipeline.config.descriptions import describe_stage
    from streamdenoise.stages.registry import find_stage

    try:
        return describe_stage(find_stage(name))[0]
    except ConfigError as error:  # one broken package must not hide the other stages
        return str(error)


def _in_words(option: "Option") -> str:
    default = {"": "", "required": "; required"}.get(option.default, f"; default {option.default}")
    return f"{option.meaning} Takes {option.takes}{default}.".lstrip()
