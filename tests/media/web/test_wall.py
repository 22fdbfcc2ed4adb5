"""The wall of cameras, and what the page says when things go wrong."""

import json
import os
import signal
import time
from contextlib import ExitStack

import psutil
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from streamdenoise.media.web.access import TOKEN
from streamdenoise.media.writing.video.sink import VideoSink
from tests.helpers.environment import started
from tests.helpers.served import noisy_clip, served
from tests.helpers.servers import free_port, wait_until
from tests.helpers.serving import MjpegCamera, serving, serving_process, text_at
from tests.helpers.web import BROWSERS, Tab


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def service(tmp_path):
    with ExitStack() as stack:
        yard, front = (stack.enter_context(MjpegCamera((160, 96))) for _ in range(2))
        front.mode = "dead"
        file = {"defaults": {"config": "none"}, "cameras": {"yard": yard.url, "front": front.url}}
        yield stack.enter_context(serving(tmp_path, file))


def opened_yard(browser, service):
    tab = Tab(browser, f"{service.url}cameras/yard")
    wait_until(lambda: tab["strength"].is_enabled() and tab["split"].get_attribute("aria-valuenow"))
    return tab


def view_in(tab):
    return json.loads(tab.script("return sessionStorage.getItem(`view ${location.pathname}`)"))


def state_of_yard(service):
    return json.loads(text_at(service.port, "/cameras/yard/page/state"))


def test_the_wall_tells_each_cameras_state_and_opens_it(browser, service, tmp_path):
    tab = Tab(browser, service.url)
    wait_until(lambda: "yard\nLive\nfront\nDown: cannot read http://127.0.0.1" in tab["wall"].text)
    wait_until(lambda: "Next try in" in tab["wall"].text and "1 of 2 live" in tab["source"].text)
    wait_until(lambda: tab.script("return document.querySelector('canvas').width") == 160)
    (tmp_path / "cameras.yaml").write_text("cameras: {<b>: 1}")
    tab["reload"].click()
    wait_until(
        lambda: "Nothing was changed" in tab["reloaded"].text and "<b>" in tab["reloaded"].text
    )
    browser.find_element("partial link text", "yard").send_keys(Keys.ENTER)
    wait_until(lambda: browser.title.startswith("yard") and "out of" in tab["flow"].text)
    tab["back"].click()
    wait_until(lambda: "front" in tab["wall"].text)


def test_keys_and_the_wheel_move_the_view_which_outlasts_a_reload(browser, service):
    tab = opened_yard(browser, service)
    tab["zoom-out"].click()
    assert tab["zoom-fit"].text == "100%"
    tab["picture"].send_keys("0++", Keys.RIGHT, Keys.DOWN)
    tab["split"].send_keys(Keys.END)
    assert tab["split"].get_attribute("aria-valuenow") == "100"
    tab["split"].send_keys(Keys.HOME, Keys.RIGHT)
    ActionChains(browser).scroll_from_origin(
        ScrollOrigin.from_element(tab["picture"]), 0, 60
    ).perform()
    wait_until(lambda: 8 < view_in(tab)["zoom"] < 16)
    tab["show-removed"].click()
    view = view_in(tab)
    assert view["x"] > 0.52 and view["y"] > 0.52 and view["split"] == 0.05
    browser.refresh()
    wait_until(lambda: tab["after"].text.startswith("Removed"))
    assert tab["zoom-fit"].text == f"{view['zoom']:.0%}"
    tab["show-pair"].click()
    assert view_in(tab) == pytest.approx(view | {"kind": "pair"})


def test_regions_are_drawn_edited_and_reset(browser, service):
    tab = opened_yard(browser, service)
    tab["add-region"].click()
    box = tab["picture"].size
    drag = ActionChains(browser, 20).move_to_element(tab["picture"]).click_and_hold()
    drag.move_by_offset(-box["width"] // 4, box["height"] // 4).release().perform()
    [drawn] = wait_until(lambda: state_of_yard(service)["regions"])
    expected = {"left": 0.25, "top": 0.5, "width": 0.25, "height": 0.25, "strength": 0}
    assert drawn == pytest.approx(expected, abs=0.03)
    tab["add-region"].send_keys(Keys.ENTER)
    ActionChains(browser).send_keys(
        Keys.ENTER, Keys.HOME, Keys.DELETE * 2, "10", Keys.TAB
    ).perform()
    wait_until(lambda: [r["left"] for r in state_of_yard(service)["regions"]][1:] == [0.1])
    wait_until(tab["reset"].is_displayed)
    tab["reset"].click()
    wait_until(lambda: not tab["outlines"].text and not state_of_yard(service)["regions"])


def test_a_hung_or_dead_run_is_marked_stale_and_its_controls_are_off(browser, tmp_path):
    with (
        MjpegCamera() as camera,
        serving_process(
            tmp_path, camera.url, "-c", "none", env=os.environ | {"STATE_DIRECTORY": str(tmp_path)}
        ) as process,
    ):
        tab = Tab(browser, f"http://127.0.0.1:{process.port}/cameras/camera1/")
        for number, is_live in (
            (signal.SIGSTOP, False),
            (signal.SIGCONT, True),
            (signal.SIGKILL, False),
        ):
            wait_until(lambda is_live=is_live: tab["strength"].is_enabled() != is_live)
            process.send_signal(number)
            wait_until(lambda is_live=is_live: tab["strength"].is_enabled() == is_live)
            assert ("out of date" in tab["alarm"].text) != is_live


def test_an_outdated_token_is_called_wrong_and_asked_for_once(browser, tmp_path, monkeypatch):
    clip, port = noisy_clip(tmp_path / "in.y4m"), free_port()
    monkeypatch.setenv(TOKEN, "a" * 16)
    with served(clip, serve=str(port)):
        assert text_at(port, "/?token=b") == "the token is wrong\n"
        tab = Tab(browser, f"http://127.0.0.1:{port}/?token={'a' * 16}")
        wait_until(tab["strength"].is_enabled)
    monkeypatch.setenv(TOKEN, "b" * 16)
    with served(clip, serve=str(port)):
        wait_until(lambda: "The token is wrong" in tab["alarm"].text)
        tab["token"].send_keys("b" * 16, Keys.ENTER)
        wait_until(lambda: "b" * 16 in browser.current_url and tab["strength"].is_enabled())


def test_a_slow_output_is_named_as_the_cause_of_dropped_frames(browser, tmp_path, monkeypatch):
    write = VideoSink._write
    monkeypatch.setattr(VideoSink, "_write", lambda *given: time.sleep(0.15) or write(*given))
    with served(noisy_clip(tmp_path / "in.y4m"), tmp_path / "rec.mkv", realtime=True) as job:
        tab = Tab(browser, job.url)
        wait_until(lambda: "of the frames are dropped: writing" in tab["notice"].text)
        assert (
            "rec.mkv takes" in tab["notice"].text and tab["flow"].get_attribute("class") == "over"
        )


def test_a_run_that_waits_says_for_what_and_why(browser):
    port, url = free_port(), f"rtsp://127.0.0.1:{free_port()}/yard"
    with started("run", url, "--wait", "--serve", port) as process:
        wait_until(lambda: psutil.Process(process.pid).net_connections())
        tab = Tab(browser, f"http://127.0.0.1:{port}/")
        wait_until(
            lambda: f"cannot read {url}: connection refused. Next try in" in tab["notice"].text
        )
