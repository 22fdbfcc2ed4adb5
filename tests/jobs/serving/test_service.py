"""Many cameras at once, from real servers."""

import json
import os
import shutil
import signal
import threading
from contextlib import ExitStack, suppress

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamdenoise import ConfigError, PlaneStage, register_stage, serve
from tests.helpers.environment import ROOT, run_cli
from tests.helpers.served import noisy_clip
from tests.helpers.servers import free_port, wait_until
from tests.helpers.serving import (
    MjpegCamera,
    frames_in,
    goes_on,
    post,
    serving,
    serving_process,
    state_of,
    text_at,
    written,
)
from tests.helpers.web import status_of
from tests.helpers.y4m import write_y4m


@pytest.fixture
def cameras():
    with ExitStack() as stack:
        yield [stack.enter_context(MjpegCamera()) for _ in range(3)]


def listed(cameras, **defaults):
    named = {name: {"input": each.url} for name, each in zip("abc", cameras, strict=False)}
    return {"defaults": {"config": "none"} | defaults, "cameras": named}


def samples_at(port, path="/metrics"):
    families = text_string_to_metric_families(text_at(port, path))
    return [sample for family in families for sample in family.samples]


def test_a_camera_that_misbehaves_costs_no_other_a_frame(tmp_path, cameras):
    well, unwell = cameras[:2]
    file = listed([well, unwell], config="fast", outputs="{camera}/%04d.mkv", segment=1)
    with serving(tmp_path, file) as service:
        for mode in ("hung", "rubbish", "dead", "well"):
            wait_until(lambda: written(service, "b"))
            unwell.mode, unwell.size = mode, (unwell.size[0] + 16, 64)
            goes_on(service, "a", 15)
            if mode == "dead":
                wait_until(
                    lambda: state_of(service, "b").startswith(f"Down: cannot read {unwell.url}")
                )
        goes_on(service, "b", 30)
    frames = service.report()["cameras"]["a"]["frames"]
    recorded = sum(len(frames_in(path)) for path in (tmp_path / "a").glob("*.mkv"))
    assert frames["dropped"] == 0 and recorded == frames["written"] >= frames["read"] - 40
    assert frames_in(max((tmp_path / "b").glob("*.mkv")))[0].width == unwell.size[0]
    assert well.connections == 1


def test_a_stage_that_hangs_or_fails_keeps_to_its_own_camera(tmp_path, cameras):
    release = threading.Event()

    @register_stage
    class Stuck(PlaneStage):
        name = "stuck_in_serve"

        def filter(self, source, out, index):
            if source.shape == (64, 96) and not release.is_set():
                release.wait()
                raise RuntimeError("broken")
            out[:] = source

    file = listed(cameras[:2])
    file["cameras"]["b"]["config"] = {"stages": ["stuck_in_serve"]}
    with serving(tmp_path, file, threads=1) as service:
        wait_until(lambda: service.report()["cameras"]["b"].get("frames", {}).get("read", 0) > 2)
        goes_on(service, "a", 20)
        assert written(service, "b") == 0
        release.set()
        wait_until(lambda: written(service, "b") > 5)
        assert cameras[1].connections == 2
        assert service.report()["cameras"]["a"]["frames"]["dropped"] == 0


def test_routes_and_metrics_speak_for_each_camera(tmp_path, cameras):
    cameras[1].mode = "dead"
    with serving(tmp_path, listed(cameras[:2], config="classic")) as service:
        goes_on(service, "a")
        port = service.port
        wait_until(lambda: "b: Down: cannot read" in text_at(port, "/healthz"))
        assert text_at(port, "/healthz").startswith("a: ok\n")
        paths = ["/healthz", "/cameras/a/healthz", "/cameras/b/healthz", "/cameras/z/healthz"]
        paths += [
            "/snapshot.jpg",
            "/cameras/a/snapshot.jpg",
            "/cameras/b/snapshot.jpg",
            "/cameras/a",
        ]
        assert [status_of(port, p) for p in paths] == [503, 200, 503, 404, 200, 200, 503, 302]
        found = {(s.name[14:], s.labels.get("camera")): s.value for s in samples_at(port)}
        assert (found["up", "a"], found["up", "b"]) == (1, 0) and ("load", None) in found
        assert found["latency_seconds_count", "a"] >= 10 and found["stage_seconds_sum", "a"] > 0
        own = samples_at(port, "/cameras/b/metrics")
        assert {each.labels.get("camera") for each in own} == {"b", None}
        cameras[1].mode = "well"
        wait_until(lambda: status_of(port, "/healthz") == 200)


def test_a_reload_restarts_only_what_changed_and_a_bad_file_nothing(tmp_path, cameras):
    file = listed(cameras[:2])
    with serving(tmp_path, file) as service:
        wait_until(lambda: written(service, "a") and written(service, "b"))
        (tmp_path / "cameras.yaml").write_text("cameras:\n  a: {input: 7}\n")
        status, answer = post(service.port, "/page/reload", {})
        assert status == 422 and "line 2" in answer and [*service.report()["cameras"]] == ["a", "b"]
        file["cameras"]["a"] |= {"priority": 3, "strength": 0}
        file["cameras"]["b"]["outputs"] = "b.mkv"
        file["cameras"]["c"] = cameras[2].url
        (tmp_path / "cameras.yaml").write_text(json.dumps(file))
        assert "added c; restarted b; adjusted a" in post(service.port, "/page/reload", {})[1]
        wait_until(lambda: written(service, "c") and (tmp_path / "b.mkv").exists())
        assert json.loads(text_at(service.port, "/cameras/a/page/state"))["strength"] == 0
        del file["cameras"]["c"]
        assert service.reload(file | {"cameras": {"a": file["cameras"]["a"]}}).endswith("b, c.")
        assert status_of(service.port, "/cameras/c/") == 404
        goes_on(service, "a")
    assert [each.connections for each in cameras] == [1, 2, 1]


def test_what_is_set_on_the_page_is_kept_until_it_is_reset_or_the_file_says_otherwise(
    tmp_path, cameras
):
    def settings():
        state = json.loads(text_at(service.port, "/cameras/yard/page/state"))
        return state["strength"], len(state["regions"]), state["bypass"]

    shutil.copy(ROOT / "tests/released/serving/cameras.page.json", tmp_path)
    text = f"cameras:\n  yard:\n    input: {cameras[0].url}\n    config: none\n"
    with serving(tmp_path, text) as service:
        assert settings() == (2, 1, True)
        assert post(service.port, "/cameras/yard/page/state", {"bypass": False})[0] == 200
    assert (tmp_path / "cameras.yaml").read_text() == text
    with serving(tmp_path, text + "    strength: 0.5\n") as service:
        assert settings() == (0.5, 1, False)
        post(service.port, "/cameras/yard/page/state", {"reset": True})
    with serving(tmp_path, text) as service:
        assert settings() == (1, 0, False)
    (tmp_path / "cameras.page.json").write_text('{"version": 2}')
    with pytest.raises(ConfigError, match="later version"):
        serve(tmp_path / "cameras.yaml")


def test_a_secret_shows_nowhere(tmp_path, cameras):
    hidden = {"LOGIN": "hunter2 @/", "WHERE": "hunter2-path", "OUT": "rtsp://127.0.0.1:{}/hunter2"}
    cameras[0].wants_login = True
    hidden["OUT"] = hidden["OUT"].format(free_port())
    url = cameras[0].url.replace("//", "//me:${LOGIN}@") + "/${WHERE}"
    file = {"cameras": {"a": {"input": url, "outputs": ["${OUT}", "%04d.mkv"], "config": "none"}}}
    (tmp_path / "c.yaml").write_text(json.dumps(file))
    words, seen = ("c.yaml", "--report", "report.json"), []
    with serving_process(tmp_path, *words, env=os.environ | hidden) as process:

        def a_child_is_seen():
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children():
                    if "sending" in str(child.cmdline()) and child.environ():
                        seen.append(str([child.cmdline(), child.environ()]))
                        return True
            return False

        wait_until(a_child_is_seen)
        wait_until(lambda: "a: cannot send to ${OUT}" in process.log.read_text())
        cameras[0].mode = "dead"
        wait_until(lambda: "a: cannot read" in process.log.read_text())
        paths = ("/", "/metrics", "/healthz", "/page/cameras", "/cameras/a/page/state")
        seen += [text_at(process.port, path) for path in paths]
        process.terminate()
        seen += process.communicate()[:1]
    seen += [path.read_bytes().decode("latin-1") for path in tmp_path.iterdir()]
    assert process.returncode == 0 and not [each for each in seen if "hunter2" in each]
    assert cameras[0].logins == {"me:hunter2 @/"}


def test_sighup_reads_the_file_again(tmp_path, cameras):
    file = tmp_path / "c.yaml"
    file.write_text(json.dumps(listed(cameras[:1])))
    with serving_process(tmp_path, file) as process:
        for text, said in (
            ("cameras: 3", "nothing was changed"),
            (json.dumps(listed(cameras)), "added b, c"),
        ):
            file.write_text(text)
            process.send_signal(signal.SIGHUP)
            wait_until(lambda said=said: said in process.log.read_text())
        wait_until(lambda: status_of(process.port, "/healthz") == 200)
    assert cameras[0].connections == 1


def test_inputs_need_no_file_and_files_end(tmp_path):
    clip = write_y4m(tmp_path / "in.y4m", frames=10)
    done = run_cli(
        "serve", clip, clip, "-c", "none", "--serve", "0", "--report", tmp_path / "r.json"
    )
    assert done.returncode == 0 and done.stdout.count("10 frames") == 2
    assert [*json.loads((tmp_path / "r.json").read_text())["cameras"]] == ["camera1", "camera2"]


def test_sixty_four_cameras_are_served_and_leave_nothing_behind(tmp_path):
    clip, threads = noisy_clip(tmp_path / "in.y4m"), threading.active_count()
    file = {"defaults": {"config": "none"}, "cameras": {f"c{n}": str(clip) for n in range(64)}}
    with serving(tmp_path, file) as service:
        wait_until(lambda: status_of(service.port, "/healthz") == 200)
        assert status_of(service.port, "/cameras/c63/snapshot.jpg") == 200
        assert threading.active_count() <= threads + 3 * 64 + 8
    wait_until(lambda: threading.active_count() <= threads)
