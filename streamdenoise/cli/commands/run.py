"""`streamdenoise run`"""

from typing import Annotated, Any

import typer

from streamdenoise.cli import options
from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.errors import ConfigError
from streamdenoise.units import size_in


@options.with_controls
def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A video, an image, a sequence such as in%04d.png, camera:0, a stream's URL, "
            "or - for Y4M on standard input.",
        ),
    ],
    outputs: Annotated[
        list[str] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUTPUT",
            help="A video, an image, a sequence, - for Y4M on standard output, an rtsp://, "
            "rtmp://, rtmps:// or udp:// URL, virtualcam, or null; repeatable. With none, and no "
            "--serve, a live source opens the window.",
        ),
    ] = None,
    config: options.ConfigOption = None,
    controls: Any = None,
    lift: options.LiftOption = None,
    show: Annotated[bool, typer.Option("--show", help="Show the result in a window.")] = False,
    serve: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            help="Serve a page, /stream.mjpg, /snapshot.jpg, /metrics and /healthz.",
        ),
    ] = None,
    segment: options.SegmentOption = None,
    wait: Annotated[
        bool,
        typer.Option("--wait", help="Keep trying a camera or a stream that is down at the start."),
    ] = False,
    no_audio: Annotated[bool, typer.Option("--no-audio", help="Leave the sound out.")] = False,
    report: Annotated[
        str | None, typer.Option(metavar="FILE.json", help="Write counts and latencies here.")
    ] = None,
    budget_ms: Annotated[
        float | None,
        typer.Option(metavar="N", help="Time for one frame; if live, the frame interval."),
    ] = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Play a file as a live source.")
    ] = False,
    threads: options.ThreadsOption = None,
    overwrite: options.OverwriteOption = False,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Work in pieces, and go on from those of an earlier try."),
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="The same, with so many pieces at a time.")
    ] = None,
    scheduler: options.SchedulerOption = None,
    start: options.StartOption = None,
    duration: options.DurationOption = None,
    bit_depth: options.BitDepthOption = None,
    codec: options.CodecOption = None,
    quality: options.QualityOption = None,
    lossless: options.LosslessOption = False,
    encoder_option: options.EncoderOptionsOption = None,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="The size to ask a camera for.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Frames a second: asked of a camera, or of a file without times."
        ),
    ] = None,
    fields: options.FieldsOption = "auto",
    pixel_format: Annotated[
        str | None, typer.Option(metavar="NAME", help="The format to ask a camera for, as MJPG.")
    ] = None,
) -> None:
    """Denoise a file, a camera or a stream."""
    from streamdenoise.cli.report import check_report_path, closing_table, write_report
    from streamdenoise.cli.supervision import interruptible, supervise, supervise_pieces
    from streamdenoise.jobs.assembly import open_job
    from streamdenoise.jobs.executors import Workers
    from streamdenoise.jobs.job import Job
    from streamdenoise.jobs.spec import JobSpec
    from streamdenoise.media.opening import Input
    from streamdenoise.media.writing.encoding import Encoding
    from streamdenoise.media.writing.outputs import STANDARD
    from streamdenoise.pipeline.config.overrides import Overrides

    outputs = outputs or []
    if report is not None:
        check_report_path(report, [source, *outputs, config or ""], overwrite=overwrite)
    wanted = Input(
        source, start, duration, realtime, _size(size), rate, pixel_format, wait, no_audio, fields
    )
    overrides = Overrides(controls, budget_ms, lift)
    own = options.encoder_options(encoder_option)
    encoding = Encoding(codec, quality, lossless, own, bit_depth)
    spec = JobSpec(
        wanted,
        tuple(outputs),
        config,
        overrides,
        encoding,
        segment,
        overwrite,
        threads,
        show,
        serve,
    )
    with interruptible():
        job = open_job(spec, Workers(jobs, scheduler), resume=resume, compile_ahead=compile_ahead)
    outcome = "failed"
    try:
        finished = supervise(job) if isinstance(job, Job) else supervise_pieces(job)
        outcome = "done" if finished else "interrupted"
    finally:
        figures = job.report() | {"outcome": outcome}
        if report is not None:
            write_report(report, figures)
    typer.echo(closing_table(figures), err=STANDARD in outputs)
    if outcome == "interrupted":
        raise KeyboardInterrupt


def _size(text: str | None) -> tuple[int, int] | None:
    try:
        return None if text is None else size_in(text)
    except ValueError as error:
        raise ConfigError(f"--size {error}") from None
