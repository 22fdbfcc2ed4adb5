"""Saving a picture under a name that is not taken."""

import os
import time
from itertools import count
from pathlib import Path

import cv2

from streamdenoise.frame import Array


def save_snapshot(picture: Array, folder: Path) -> Path:
    data = cv2.imencode(".png", picture)[1]
    stem = time.strftime("streamdenoise-%Y%m%d-%H%M%S")
    for number in count(1):
        path = folder / (f"{stem}.png" if number == 1 else f"{stem}-{number}.png")
        try:
            with path.open("xb") as file:
                file.write(data.data)
        except FileExistsError:
            continue
        except OSError:
            if os.path.exists(path):
                path.unlink()
            raise
        break
    return path
