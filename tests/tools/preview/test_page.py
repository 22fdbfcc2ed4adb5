"""The preview's page in real browsers, by keyboard."""

import json
from contextlib import closing
from io import BytesIO
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import Keys

from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from streamdenoise.media.web.server import WebServer
from streamdenoise.tools.preview.project import Project
from streamdenoise.tools.preview.routes import PreviewRoutes
from tests.helpers.environment import needs_tools
from tests.helpers.ffmpeg import needs_ffmpeg
from tests.helpers.preview import three_shots
from tests.helpers.servers import wait_until
from tests.helpers.serving import text_at
from tests.helpers.web import Tab, chromium, request, set_screen, status_of

pytestmark = needs_ffmpeg


@pytest.fixture
def project(tmp_path):
    spec = JobSpec(Input(str(three_shots(tmp_path))), (str(tmp_path / "out.mp4"),), "fast")
    with (
        closing(Project(spec)) as project,
        closing(WebServer("0", PreviewRoutes(project).table())) as server,
    ):
        project.url, project.port = server.url, urlsplit(server.url).port
        project.start_survey()
        yield project


def roughness(tab, across):
    screen = np.array(Image.open(BytesIO(tab["picture"].screenshot_as_png)).convert("L"), float)
    height, width = screen.shape
    return screen[height // 5 : height // 3, int(across * width) :][:, : width // 20].std()


def settled(tab):
    wait_until(lambda: tab["clock"].text and not tab["notice"].is_displayed())


@needs_tools("chromium", "chromedriver")
def test_from_the_hard_shot_to_the_finished_file(project, tmp_path_factory, tmp_path):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        tab = Tab(browser, project.url)
        wait_until(lambda: tab["shots"].text == "3 shots")
        tab["shot-on"].send_keys(Keys.ENTER)
        wait_until(lambda: tab["clock"].text == "0:02.00")
        for key, time in ((Keys.UP, "0:03.00"), (Keys.LEFT, "0:02.96"), (Keys.RIGHT, "0:03.00")):
            tab["time"].send_keys(key)
            wait_until(lambda time=time: tab["clock"].text == time)
        settled(tab)
        noisy, clean = roughness(tab, 0.33), roughness(tab, 0.62)
        assert clean < noisy / 3
        tab["pin"].send_keys(Keys.ENTER)
        browser.find_element("tag name", "summary").send_keys(Keys.ENTER)
        tab["fine_strength"].send_keys(Keys.HOME)
        wait_until(lambda: roughness(tab, 0.62) > 2 * clean and roughness(tab, 0.33) < noisy / 3)
        assert tab["before"].text == "Kept settings" and "--fine-strength 0" in tab["command"].text
        assert "fine_strength: 0.0" in text_at(
            project.port, urlsplit(tab["save"].get_attribute("href")).path
        )
        tab["loop"].send_keys(Keys.ENTER)
        wait_until(lambda: tab["clock"].text < "0:03.00")
        tab["estimate"].send_keys(Keys.ENTER)
        wait_until(lambda: tab["estimated"].text.startswith("Roughly"))
        tab["start"].send_keys(Keys.ENTER)
        wait_until(lambda: tab["run-words"].text.startswith("Written to"))
        (tmp_path / "shots.mp4").write_bytes(b"")
        wait_until(lambda: "has changed since the preview began" in tab["notice"].text)
    assert (tmp_path / "out.mp4").exists()


@needs_tools("chromium", "chromedriver")
def test_at_a_phones_width(project, tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        set_screen(browser, 360, 740, phone=True)
        tab = Tab(browser, project.url)
        wait_until(lambda: tab["darkest"].is_displayed() and tab["shots"].text == "3 shots")
        tab["darkest"].click()
        wait_until(lambda: tab["clock"].text >= "0:04")
        assert tab.script("return document.documentElement.scrollWidth") == 360
        for name in ("time", "frame-on", "loop", "darkest"):
            box = tab[name].rect
            assert min(box["width"], box["height"]) >= 36 and box["y"] + box["height"] < 740
        assert [entry["message"] for entry in browser.get_log("browser")] == []


def test_pictures_are_lossless_and_the_page_is_guarded(project):
    moment = project.clip.at(3)[0]
    result = project.render(moment.time, project.config, lambda: True)[0]
    for name, frame in (("source", moment.frame), ("result", result)):
        picture = Image.open(BytesIO(request(project.port, f"/page/{name}.png?t=3").read()))
        assert np.array_equal(picture, project.clip.renderer.rgb(frame))
    start = ("/page/run", "POST", json.dumps({"action": "start"}))
    assert status_of(project.port, *start, Content_Type="text/plain") == 415
    assert (
        status_of(project.port, *start, Content_Type="application/json", Origin="http://a.test")
        == 403
    )
    assert status_of(project.port, "/page/source.png", Host="a.test") == 403
    assert status_of(project.port, "/page/source.png?t=nan") == 400
    assert project.run.state["phase"] == "idle"
