"""The commands, and the exit status for each way that one can end."""

import gc
import os
import sys
from typing import Annotated, Any

import typer

from streamdenoise.cli import INTERRUPTED
from streamdenoise.cli.commands.add_noise import add_noise
from streamdenoise.cli.commands.analyze import analyze
from streamdenoise.cli.commands.batch import batch
from streamdenoise.cli.commands.cameras import cameras
from streamdenoise.cli.commands.check import check
from streamdenoise.cli.commands.compare import compare
from streamdenoise.cli.commands.compile import compile
from streamdenoise.cli.commands.demo import demo
from streamdenoise.cli.commands.presets import presets
from streamdenoise.cli.commands.preview import preview
from streamdenoise.cli.commands.run import run
from streamdenoise.cli.commands.serve import serve
from streamdenoise.cli.commands.stages import stages
from streamdenoise.cli.compiling import finish_compiling
from streamdenoise.cli.messages import say, show_library_messages
from streamdenoise.errors import ConfigError, StreamDenoiseError

_COMMANDS = (
    demo,
    run,
    serve,
    preview,
    batch,
    stages,
    presets,
    check,
    cameras,
    analyze,
    compare,
    add_noise,
    compile,
)

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in _COMMANDS:
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"streamdenoise {version('streamdenoise')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _streamdenoise(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Denoise a camera, a stream or a file. Start with `streamdenoise demo`."""
    if context.invoked_subcommand is None:
        say(context.get_help())
        raise typer.Exit(ConfigError.exit_status)


def run_command() -> int:
    show_library_messages()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no failure
            stream.reconfigure(errors="backslashreplace")
    try:
        # Given the arguments, Typer does not expand them on Windows as a POSIX shell would: that
        # rewrites clip[1].mp4, and a password with $$.
        return app(_arguments(), prog_name="streamdenoise", standalone_mode=False) or 0
    except typer.Abort:
        return INTERRUPTED
    except StreamDenoiseError as error:
        say(f"error: {error}")
        return error.exit_status
    except MemoryError:
        say("error: out of memory")
        return 1
    except OSError as error:
        say(f"error: {error}")
        return 1
    except Exception as error:
        # Typer's usage errors have no public base class that all its versions share.
        if not hasattr(error, "format_message"):
            raise
        return _report_usage(error)
    finally:
        finish_compiling()
        gc.freeze()  # a last collection through Numba's objects would delay the exit


def _arguments() -> list[str]:
    if sys.platform != "win32":
        return sys.argv[1:]
    return [os.path.expanduser(w) if w.startswith(("~/", "~\\")) else w for w in sys.argv[1:]]


def _report_usage(error: Any) -> int:
    context = getattr(error, "ctx", None)
    hint = f" (see `{context.command_path} --help`)" if context else ""
    say(f"error: {error.format_message()}{hint}")
    return error.exit_code
