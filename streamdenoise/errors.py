"""Errors that are meant for the user: each message is one line that names the cause."""


class StreamDenoiseError(Exception):
    """The base of every error that streamdenoise raises."""

    exit_status = 1


class ConfigError(StreamDenoiseError, ValueError):
    """A config, an argument or a frame is wrong."""

    exit_status = 2


class MediaError(StreamDenoiseError):
    """An input cannot be read, or an output cannot be written."""


class StageError(StreamDenoiseError):
    """A stage failed on a frame."""
