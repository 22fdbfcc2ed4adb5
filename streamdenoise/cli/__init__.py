"""The command line. Commands import what they need inside their bodies, to start quickly."""

import sys

INTERRUPTED = 130


def main() -> None:
    try:
        from streamdenoise.cli.app import run_command

        status = run_command()
    except KeyboardInterrupt:
        status = INTERRUPTED
    sys.exit(status)
