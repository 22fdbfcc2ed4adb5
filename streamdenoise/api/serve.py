"""Many cameras in one call."""

from streamdenoise.jobs.serving.loading import CameraSource
from streamdenoise.jobs.serving.service import Service


def serve(
    cameras: CameraSource, *, address: str | int | None = None, threads: int | None = None
) -> Service:
    """Start the cameras of a YAML file, of the same as a mapping, or of a list of URLs.

    They run on threads of their own, as under `streamdenoise serve`. `address` is the page's
    [HOST:]PORT; without one there is no page. The result is a context manager, and has `url`,
    `wait`, `reload`, `report` and `close`.
    """
    return Service(cameras, None if address is None else str(address), threads)
