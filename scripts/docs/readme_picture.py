"""Write the README's before-and-after picture.

python -m scripts.docs.readme_picture
"""

from pathlib import Path

import av
import numpy as np
from PIL import Image

from scripts.footage.bunny import bunny_path
from streamdenoise import Denoiser, add_noise
from streamdenoise.tools.canvas import Canvas

TARGET = Path(__file__).parents[2] / "docs" / "images" / "before-after.webp"
FIRST, SHOWN = 60, 85
CROP = np.s_[20:340, 250:690]
NOISE = "camera:14"
GAP, CAPTION = 6, 26


def main() -> None:
    random = np.random.default_rng(0)
    with av.open(bunny_path()) as file, Denoiser(order="rgb") as denoiser:
        for number, frame in zip(range(SHOWN + 1), file.decode(video=0), strict=False):
            if number >= FIRST:
                before = add_noise(frame.to_ndarray(format="rgb24"), NOISE, seed=random)
                after = denoiser.process(before)
    height, width, _ = before[CROP].shape
    canvas = Canvas(2 * width + 3 * GAP, CAPTION + height + GAP)
    for column, (caption, picture) in enumerate({"before": before, "after": after}.items()):
        left = GAP + column * (width + GAP)
        canvas.text(left, 4, caption, 16, width)
        canvas.image.paste(Image.fromarray(picture[CROP]), (left, CAPTION))
    canvas.image.save(TARGET, quality=95)


if __name__ == "__main__":
    main()
