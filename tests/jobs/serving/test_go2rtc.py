"""The manual's recipe for go2rtc, which Frigate holds too."""

from tests.helpers.go2rtc import Go2rtc, needs_go2rtc
from tests.helpers.relay import RtspCamera
from tests.helpers.servers import needs_rtsp, wait_until
from tests.helpers.serving import serving

pytestmark = [needs_go2rtc, needs_rtsp]


def sent(service):
    sinks = service.report()["cameras"]["garden"].get("sinks", [])
    return sum(each["frames"] for each in sinks if each["name"].startswith("rtsp"))


def test_a_camera_comes_from_go2rtc_and_goes_back_to_it_also_after_a_restart(tmp_path):
    with (
        RtspCamera(tmp_path) as camera,
        Go2rtc(tmp_path, {"raw": camera.url, "garden": None}) as server,
    ):
        file = {
            "defaults": {"outputs": [server.url("{camera}")]},
            "cameras": {"garden": server.url("raw")},
        }
        with serving(tmp_path, file) as service:
            for _ in range(2):
                enough = sent(service) + 30
                wait_until(lambda enough=enough: sent(service) > enough)
                server.kill()
                server.start()


def test_a_name_that_go2rtc_does_not_list_is_named_as_the_likely_cause(tmp_path, caplog):
    with RtspCamera(tmp_path) as camera, Go2rtc(tmp_path, {"garden": None}) as server:
        cameras = {"porch": {"input": camera.url, "outputs": [server.url("porch")]}}
        with serving(tmp_path, {"cameras": cameras}):
            wait_until(lambda: "only those that its config lists" in caplog.text)
