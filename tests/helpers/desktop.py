"""A virtual screen with a window manager, a keyboard and a mouse."""

import os
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from PIL import ImageGrab

from tests.helpers.environment import needs_tools
from tests.helpers.servers import wait_until


def needs_desktop(test):
    """With all cores busy, about one in a hundred of OpenCV's windows misses an event from X."""
    again = pytest.mark.flaky(reruns=1, only_rerun="waited in vain")
    return again(needs_tools("Xvfb", "xdotool", "openbox")(test))


class Desktop:
    def __init__(self, display):
        self.display = display
        self.environment = os.environ | {"DISPLAY": display}

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        return done.stdout.strip()

    def window(self):
        return self.xdotool("search", "--onlyvisible", "--name", "^streamdenoise$")

    def press(self, key):
        """OpenCV keeps only the last key of a burst, so wait for the effect of each."""
        wait_until(lambda: self.xdotool("getwindowfocus", "getwindowname") == "streamdenoise")
        self.xdotool("key", key)

    def screenshot(self):
        """Without decorations, the window lies in the top left corner."""
        return np.asarray(ImageGrab.grab(xdisplay=self.display))


_OPENBOX = """<openbox_config xmlns="http://openbox.org/3.4/rc">
<keyboard><keybind key="A-F4"><action name="Close"/></keybind></keyboard>
<applications><application class="*">
<decor>no</decor><position force="yes"><x>0</x><y>0</y></position>
</application></applications></openbox_config>"""


@contextmanager
def virtual_desktop(folder, size="800x600"):
    with ExitStack() as stack:

        def start(*command, **options):
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        screen = ["-screen", "0", f"{size}x24", "-nolisten", "tcp", "-noreset"]
        server = start("Xvfb", "-displayfd", "1", *screen, stdout=subprocess.PIPE, text=True)
        desktop = Desktop(f":{server.stdout.readline().strip()}")
        (folder / "openbox.xml").write_text(_OPENBOX)
        environment = desktop.environment | {"HOME": str(folder)}
        start("openbox", "--config-file", folder / "openbox.xml", env=environment)
        wait_until(lambda: desktop.xdotool("get_num_desktops"))
        yield desktop
