"""Write the README's before-and-after picture, from a frame of the demo.

python -m scripts.docs.readme_picture
"""

from pathlib import Path

import numpy as np
from PIL import Image

from streamdenoise import Denoiser
from streamdenoise.demo.media import SceneSource
from streamdenoise.media.frames.av_frames import to_rgb8
from streamdenoise.tools.canvas import Canvas

TARGET = Path(__file__).parents[2] / "docs" / "images" / "before-after.webp"
FRAMES = 40
CROP = np.s_[:, 20:460]
GAP, CAPTION = 6, 26


def main() -> None:
    with Denoiser() as denoiser:
        for frame in iter(SceneSource(FRAMES).read, None):
            pictures = {"before": frame, "after": denoiser.process(frame)}
    height, width, _ = to_rgb8(frame)[CROP].shape
    canvas = Canvas(2 * width + 3 * GAP, CAPTION + height + GAP)
    for column, (caption, picture) in enumerate(pictures.items()):
        left = GAP + column * (width + GAP)
        canvas.text(left, 4, caption, 16, width)
        canvas.image.paste(Image.fromarray(to_rgb8(picture)[CROP]), (left, CAPTION))
    canvas.image.save(TARGET, quality=95)


if __name__ == "__main__":
    main()
