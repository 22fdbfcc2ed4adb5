"""The window's process: `python -m` runs it, with messages on its standard input and output."""

import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from typing import IO, Any

from streamdenoise.children import receive, send
from streamdenoise.errors import MediaError
from streamdenoise.media.cameras.opencv import import_cv2
from streamdenoise.media.window.messages import Signal

_NICENESS = 5  # when cores are short, the denoiser comes first


def main() -> None:
    to_run = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get between the messages
    _step_back()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, inbox), daemon=True).start()
    try:
        _show(inbox, to_run)
    except MediaError as error:
        send(to_run, str(error))
    except Exception as error:
        send(to_run, "the window failed: " + " ".join(str(error).split()))
    os._exit(0)  # the listening thread holds standard input, which a normal exit would wait for


def _step_back() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which then ends us
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # Qt aborts if it finds no display
        with suppress(OSError):
            os.nice(_NICENESS)


def _listen(pipe: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    for message in receive(pipe):
        inbox.put(message)
    os._exit(0)  # the run has ended, perhaps killed


def _show(inbox: "queue.SimpleQueue[Any]", to_run: IO[bytes]) -> None:
    import_cv2("the window").setNumThreads(1)
    from streamdenoise.media.window.screen import Screen
    from streamdenoise.media.window.session import Session

    opening = inbox.get()
    send(to_run, Signal.LOADED)
    screen = Screen(opening)
    send(to_run, Signal.OPENED)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # nobody reads it from here on
    Session(opening, screen, partial(send, to_run)).run(inbox)


if __name__ == "__main__":
    main()
