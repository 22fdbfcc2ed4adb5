"""OpenCV, imported only when a camera or the window needs it."""

from typing import Any

from streamdenoise.errors import MediaError


def import_cv2(purpose: str) -> Any:
    try:
        import cv2
    except Exception as error:  # a broken install raises nearly anything
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        cure = "run: pip install --force-reinstall opencv-python"
        if ".so" in cause:
            cure = "on Debian or Ubuntu, run: apt install libgl1 libglib2.0-0"
        raise MediaError(f"{purpose} needs OpenCV, which does not load ({cause}); {cure}") from None
    return cv2
