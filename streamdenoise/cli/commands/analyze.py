"""The `analyze` command."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.options import StartOption
from streamdenoise.cli.prose import paragraph

SampledInput = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="Anything that `run` takes. Without --start, a video is sampled in its middle.",
    ),
]


def analyze(
    source: SampledInput,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
    start: StartOption = None,
) -> None:
    """Measure the noise of an input, and recommend a config."""
    from streamdenoise.pipeline.config.loading import load_config
    from streamdenoise.tools.analyze import analyze_frames
    from streamdenoise.tools.findings import figure_tables, findings
    from streamdenoise.tools.sampling import read_sample

    sample = read_sample(source, start)
    compile_ahead([load_config({"stages": ["impulse", "temporal"]})], sample.frames[0].format)
    analysis = analyze_frames(sample.frames)
    if as_json:
        typer.echo(json.dumps(asdict(analysis), indent=2, allow_nan=False))
        return
    heading = f"{sample.source.name}: {analysis.width}x{analysis.height}, {analysis.depth} bits"
    if analysis.frames > 1:
        heading += f", {analysis.frames} frames from {sample.start or 0:.1f} s"
    paragraph(heading)
    paragraph()
    for sentence in findings(analysis):
        paragraph(sentence)
    typer.echo(f"\n{figure_tables(analysis)}\n")
    advice = analysis.recommendation
    paragraph(f"Recommended: -c {advice.config} ({advice.reason}).")
