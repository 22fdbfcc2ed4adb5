"""`streamdenoise demo`"""

from typing import Annotated

import typer

from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.messages import say


def demo(
    show: Annotated[bool, typer.Option("--show", help="Also show it in a window.")] = False,
) -> None:
    """Denoise a simulated camera's film of a photograph, and write a before-and-after video."""
    from streamdenoise.cli.report import closing_table
    from streamdenoise.demo.play import PRESET, play
    from streamdenoise.demo.scene import CREDIT
    from streamdenoise.pipeline.config.loading import load_config

    say(f"Filming a photograph with a simulated noisy camera, and denoising it with `{PRESET}`.")
    say(f"{CREDIT}.")
    compile_ahead([load_config(PRESET)])
    outcome = play(show=show)
    if outcome is None:
        return
    before, after = outcome.psnr_before, outcome.psnr_after
    typer.echo(closing_table(outcome.report))
    typer.echo(f"\nPSNR: {before:.1f} dB noisy, {after:.1f} dB denoised ({after - before:+.1f} dB)")
    typer.echo(f"Before and after, side by side: {outcome.video.absolute()}")
    typer.echo("Next: streamdenoise run camera:0, or streamdenoise run in.mp4 -o out.mp4")
