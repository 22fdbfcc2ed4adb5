"""Write the README's picture of the page, on a desktop and a phone. Needs Chromium and its driver.

python -m scripts.docs.page_picture
"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

from PIL import Image

from streamdenoise.demo.media import SceneSource
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from tests.helpers.served import served
from tests.helpers.servers import wait_until
from tests.helpers.web import chromium, set_screen

TARGET = Path(__file__).parents[2] / "docs" / "images" / "page.webp"
DESKTOP, PHONE, GAP = (1040, 600), (360, 780), 16
FRAMES, SETTLING_S = 1500, 7


def film(folder: Path) -> Path:
    clip = folder / "coffee.y4m"
    with Job(JobSpec(Input("demo"), (str(clip),), "none"), opened=SceneSource(FRAMES)) as job:
        job.runner.run()
    return clip


def main() -> None:
    shots = []
    with tempfile.TemporaryDirectory() as folder, chromium(Path(folder, "profile")) as browser:
        clip = film(Path(folder))
        with contextlib.chdir(folder), served(clip.name, config="balanced", realtime=True) as job:
            wait_until(lambda: not job.controls.status().compiling)
            for size in (DESKTOP, PHONE):
                set_screen(browser, *size, phone=size == PHONE)
                browser.get(f"http://127.0.0.1:{job.port}/")
                time.sleep(SETTLING_S)
                shots.append(Image.open(io.BytesIO(browser.get_screenshot_as_png())))
    desktop, phone = shots
    phone.thumbnail(desktop.size, Image.Resampling.LANCZOS)
    sheet = Image.new("RGBA", (desktop.width + GAP + phone.width, desktop.height))
    sheet.paste(desktop)
    sheet.paste(phone, (desktop.width + GAP, 0))
    sheet.save(TARGET, quality=92)


if __name__ == "__main__":
    main()
