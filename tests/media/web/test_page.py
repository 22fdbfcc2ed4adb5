"""The page in Chromium, judged by what is on its screen."""

import json
from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.pointer_input import PointerInput

from streamdenoise.media.web.access import TOKEN
from streamdenoise.pipeline.config.overrides import Overrides
from tests.helpers.environment import needs_tools
from tests.helpers.served import BRIGHT, DARK, SIGMA, noisy_clip, served
from tests.helpers.servers import free_port, http_server, send_header, wait_until
from tests.helpers.web import chromium, set_screen

pytestmark = needs_tools("chromium", "chromedriver")

MARKUP = "<img src=x onerror=document.title=1>&amp;"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


class Page:
    def __init__(self, browser, job, query="", login="", size=(1100, 700), phone=False):
        self.browser, self.job, self.origin = browser, job, f"http://127.0.0.1:{job.port}/"
        browser.get("about:blank")
        set_screen(browser, *size, phone=phone)
        for log in ("browser", "performance"):
            browser.get_log(log)
        browser.get(self.origin.replace("//", f"//{login}") + query)
        wait_until(lambda: self.is_noisy(0.1) and self["notice"].text != "Connecting")

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def patch(self, across):
        """Of the picture, at this share of its width, clear of the labels."""
        screen = np.array(Image.open(BytesIO(self["picture"].screenshot_as_png)).convert("L"))
        height, width = screen.shape
        return screen[height // 4 : height // 2 - 40, int(across * width) :][:, : width // 10]

    def is_noisy(self, across):
        return self.patch(across).std() > SIGMA / 2.5

    def drag(self, name, across, device="mouse"):
        actions = ActionChains(self.browser, 20, [PointerInput(device, device)])
        actions.drag_and_drop_by_offset(
            self[name], int(across * self["picture"].size["width"]), 0
        ).perform()


@pytest.fixture
def job(tmp_path, request):
    clip, outputs = noisy_clip(tmp_path / f"{MARKUP}.y4m"), getattr(request, "param", ())
    with served(
        clip,
        *(url.format(port=free_port()) for url in outputs),
        config="fast",
        overrides=Overrides(budget_ms=500),
    ) as job:
        wait_until(lambda: job.runner.written > 10)
        yield job


def test_split_zoom_and_what_was_removed(browser, job):
    page = Page(browser, job)
    assert page.is_noisy(0.3) and not page.is_noisy(0.6)
    page.drag("split", 0.3)
    assert page.is_noisy(0.6) and not page.is_noisy(0.85)
    page["split"].send_keys(Keys.LEFT * 12)
    assert page["split"].get_attribute("aria-valuenow") == "20" and not page.is_noisy(0.3)

    page["zoom-in"].click()
    page["zoom-in"].click()
    assert page["zoom-fit"].text == "1600%"
    assert page.patch(0.3).mean() == pytest.approx(DARK, abs=4)
    page.drag("picture", -0.4)
    assert page.patch(0.3).mean() == pytest.approx(BRIGHT, abs=4)
    page["zoom-out"].click()
    assert page["zoom-fit"].text == "800%"
    page["zoom-fit"].click()
    assert page.patch(0.3).mean() == pytest.approx(DARK, abs=4)

    page["show-removed"].click()
    wait_until(lambda: abs(page.patch(0.7).mean() - 128) < 8)
    assert page.patch(0.7).std() > 2 * SIGMA and not page["split"].is_displayed()
    assert [entry["message"] for entry in browser.get_log("browser")] == []


def test_strength_and_bypass_reach_the_run_and_follow_it(browser, job):
    page = Page(browser, job)
    page["strength"].send_keys(Keys.RIGHT * 10)
    wait_until(lambda: job.engine.tuning.now.strength == 1.5)
    page["bypass"].click()
    wait_until(
        lambda: (
            job.engine.tuning.bypass and page.is_noisy(0.7) and page["notice"].text == "Bypassed"
        )
    )
    job.engine.tuning.change({"bypass": False, "strength": 0.25})
    wait_until(lambda: page["strength-value"].text == "0.25" and not page["bypass"].is_selected())
    job.runner.stop()
    wait_until(lambda: page["notice"].text.startswith("No frames for"))


@pytest.mark.parametrize("job", [["rtmp://127.0.0.1:{port}/<b>/key"]], indirect=True)
def test_figures_names_as_text_and_nothing_from_another_site(browser, job):
    page = Page(browser, job)
    assert "cannot send to" in page["notice"].text.lower()
    assert page["source"].text.endswith(f"{MARKUP}.y4m") and browser.title == "streamdenoise"
    assert "/<b>/***" in page["receivers"].text and not browser.find_elements(
        "css selector", "img, b"
    )
    assert page["total"].text.endswith("of 500.0 ms")
    assert page["stages"].text.splitlines()[::2] == ["impulse", "temporal (fast)", "dct (fast)"]
    plane, sigma = page["planes"].text.splitlines()
    assert (page["noise"].text, plane) == ("heavy", "Brightness (Y)")
    assert float(sigma) == pytest.approx(SIGMA, rel=0.15)
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    ]
    assert len(urls) > 2 and all(url.startswith((page.origin, "data:")) for url in urls)


def test_on_a_phone(browser, job):
    page = Page(browser, job, size=(360, 740), phone=True)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    assert page["picture"].size["width"] > 340
    for name in ("show-removed", "zoom-in", "strength", "split"):
        box = page[name].rect
        assert min(box["width"], box["height"]) >= 36 and box["y"] + box["height"] < 740
    page.drag("split", 0.35, "touch")
    assert page.is_noisy(0.6)


def touch(browser, *paths):
    """Each finger goes from one point to another."""

    def send(kind, share):
        points = [
            {"id": n, "x": a[0] + share * (b[0] - a[0]), "y": a[1] + share * (b[1] - a[1])}
            for n, (a, b) in enumerate(paths)
        ]
        event = {"type": kind, "touchPoints": points * (kind != "touchEnd")}
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    for kind, share in [
        ("touchStart", 0),
        *(("touchMove", n / 8) for n in range(1, 9)),
        ("touchEnd", 1),
    ]:
        send(kind, share)


def test_a_finger_scrolls_over_the_slider_drags_it_across_and_pinches_the_picture(browser, job):
    page, tuning = Page(browser, job, size=(360, 600), phone=True), job.engine.tuning
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    y = page["picture"].rect["y"] + 40
    touch(browser, ((60, y), (20, y)), ((100, y), (140, y)))
    assert browser.execute_script("return view.zoom") > 8
    tuning.change({"strength": 3})
    wait_until(lambda: page["strength-value"].text == "3")
    x, y = page["strength"].rect["x"] + 12, page["strength"].rect["y"] + 18
    touch(browser, ((x, y), (x + 60, y)))
    wait_until(lambda: tuning.now.strength < 2)
    tuning.change({"strength": 3})
    wait_until(lambda: page["strength-value"].text == "3")
    touch(browser, ((x, y), (x + 4, y - 120)))
    wait_until(lambda: browser.execute_script("return scrollY") > 30)
    assert (page["strength"].get_attribute("value"), tuning.now.strength) == ("3", 3)


@pytest.mark.parametrize("where", ["query", "login"])
def test_with_a_token(browser, tmp_path, monkeypatch, where):
    monkeypatch.setenv(TOKEN, "a" * 16)
    given = {"query": "?token={}", "login": "me:{}@"}[where].format("a" * 16)
    with served(noisy_clip(tmp_path / "in.y4m")) as job:
        Page(browser, job, **{where: given})["bypass"].click()
        wait_until(lambda: job.engine.tuning.bypass)


def test_another_site_can_neither_change_nor_show_anything(browser, job):
    def blank_page(handler):
        send_header(handler, "text/html", 0)

    attempts = """
        const [origin, done] = arguments, body = '{"bypass": true}', picture = new Image();
        const state = origin + "/page/state";
        const post = (options) => fetch(state, { method: "POST", body, ...options });
        picture.src = origin + "/snapshot.jpg";
        Promise.allSettled([
            post({ mode: "no-cors" }),
            post({ headers: { "Content-Type": "application/json" } }),
            picture.decode(),
        ]).then((results) => done(results.map((result) => result.status)));
    """
    with http_server(blank_page) as url:
        browser.get(url)
        results = browser.execute_async_script(attempts, f"http://127.0.0.1:{job.port}")
    assert results == ["rejected"] * 3 and not job.engine.tuning.bypass
