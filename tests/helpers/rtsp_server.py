"""GStreamer's RTSP server on loopback, run by the system's Python: PORT SIZE [USER:PASSWORD].

SIGUSR1 makes the picture 96x64 without ending the session. In place of SIZE, a pipeline may be
given; one with depayloaders takes a stream in.
"""

import signal
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer  # noqa: E402


def caps(size):
    width, height = size.split("x")
    return f"video/x-raw,format=I420,width={width},height={height},framerate=20/1"


def require_login(server, factory, login):
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", "viewer")
    auth = GstRtspServer.RTSPAuth()
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic(*login.split(":", 1)), token)
    server.set_auth(auth)
    permissions = GstRtspServer.RTSPPermissions()
    for right in ("access", "construct"):
        permissions.add_permission_for_role("viewer", f"media.factory.{right}", True)
    factory.set_permissions(permissions)


def main(port, size, login=None):
    Gst.init(None)
    playing = []

    def resize():
        size_filter = playing[-1].get_element().get_by_name("size")
        size_filter.set_property("caps", Gst.Caps.from_string(caps("96x64")))

    factory = GstRtspServer.RTSPMediaFactory()
    if "depay0" in size:
        factory.set_transport_mode(GstRtspServer.RTSPTransportMode.RECORD)
    factory.set_launch(
        size
        if "!" in size
        else f"( videotestsrc is-live=true ! capsfilter name=size caps={caps(size)}"
        " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10"
        " ! rtph264pay name=pay0 config-interval=-1 )"
    )
    factory.connect("media-configure", lambda _, media: playing.append(media))
    server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
    server.get_mount_points().add_factory("/feed", factory)
    if login:
        require_login(server, factory, login)
    server.attach(None)
    GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signal.SIGUSR1, resize)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main(*sys.argv[1:])
