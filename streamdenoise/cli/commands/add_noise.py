"""The `add-noise` command."""

from typing import Annotated

import typer

from streamdenoise.cli import options

NOISE_HELP = (
    "A model and its level, as in gaussian:10: gaussian, uniform, salt-pepper, impulse, specks, "
    "multiplicative, quantisation, camera or compressed. Join several with +."
)
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, help="The same seed gives the same noise.")
]


def add_noise(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A video, an image or a sequence.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUTPUT", help="Where the noisy copy goes.")
    ],
    noise: Annotated[str, typer.Option(metavar="MODEL", help=NOISE_HELP)] = "gaussian:10",
    seed: SeedOption = 0,
    lossless: options.LosslessOption = False,
    start: options.StartOption = None,
    duration: options.DurationOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Make a noisy copy of a clean input, to test filters on.

    Lossy encoding alters the noise: use --lossless, .y4m or .png to keep it exactly.
    """
    from streamdenoise.cli.messages import say
    from streamdenoise.cli.supervision import supervise
    from streamdenoise.media.opening import Input
    from streamdenoise.media.writing.encoding import Encoding
    from streamdenoise.tools.noise.job import noise_job

    wanted, encoding = Input(source, start, duration), Encoding(lossless=lossless)
    job = noise_job(wanted, output, noise, seed, encoding, overwrite=overwrite)
    if not supervise(job):
        raise KeyboardInterrupt
    count = job.report()["frames"]["written"]
    say(f"wrote {count} frame{'s' * (count != 1)} with {noise} to {output}")
