"""A run's counters in Prometheus's terms."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streamdenoise.media.controls import Controls
from streamdenoise.media.web.gallery import Gallery

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_FRAMES = {
    "read": "Frames that came from the source.",
    "written": "Frames that were handed to the outputs.",
    "dropped": "Frames that were overtaken, or dropped to keep to the budget.",
    "over_budget": "Frames that took longer than their budget.",
}
_QUANTILES = {"0.5": "p50", "0.95": "p95", "0.99": "p99"}


def exposition(gallery: Gallery, controls: Controls | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Run(gallery, controls))
    return generate_latest(registry)


class _Run(Collector):
    def __init__(self, gallery: Gallery, controls: Controls | None) -> None:
        self._gallery, self._controls = gallery, controls

    def collect(self) -> Iterator[Metric]:
        yield _gauge("viewers", "Requests for pictures that are under way.", self._gallery.viewers)
        yield _gauge("frame_age_seconds", "Time since the newest frame.", self._gallery.age)
        if self._controls:
            yield from _state(self._controls)
            yield from _times(self._controls.report())


def _state(controls: Controls) -> Iterator[Metric]:
    status = controls.status()
    yield _gauge("frames_per_second", "The recent rate of written frames.", status.fps)
    budget = status.budget_ms and status.budget_ms / 1000
    yield _gauge("budget_seconds", "The time that the chain may take for a frame.", budget)
    yield _gauge("strength", "1 is the measured optimum.", controls.strength)
    yield _gauge("bypass", "1 while frames pass unfiltered.", controls.bypass or status.compiling)
    noise = _gauge("noise_sigma", "The input's noise, on the 0-255 scale.", None, "plane")
    for plane, sigma in controls.noise().items():
        noise.add_metric([plane], sigma)
    recent = _gauge("stage_recent_seconds", "A stage's recent time.", None, "place", "stage")
    level = _gauge("stage_level", "1 for the level in use.", None, "place", "stage", "level")
    for place, stage in enumerate(status.stages):
        recent.add_metric([str(place), stage.name], stage.ms / 1000)
        level.add_metric([str(place), stage.name, stage.level], 1)
    up = _gauge("output_connected", "1 while a stream has its receiver.", None, "place", "output")
    for place, (name, connected) in enumerate(controls.receivers()):
        up.add_metric([str(place), name.encode(errors="replace").decode()], connected)
    yield from (noise, recent, level, up)


def _times(report: dict[str, Any]) -> Iterator[Metric]:
    for key, words in _FRAMES.items():
        yield CounterMetricFamily(f"streamdenoise_frames_{key}", words, report["frames"][key])
    words = "From a frame's arrival to its hand-over to the outputs, since the start."
    latency = Metric("streamdenoise_latency_seconds", words, "summary")
    stages = Metric("streamdenoise_stage_seconds", "A stage's time, since the start.", "summary")
    for quantile, key in _QUANTILES.items():
        latency.add_sample(latency.name, {"quantile": quantile}, report["latency_ms"][key] / 1000)
        for place, stage in enumerate(report["stages"]):
            labels = {"place": str(place), "stage": stage["name"], "quantile": quantile}
            stages.add_sample(stages.name, labels, stage[f"{key}_ms"] / 1000)
    yield from (latency, stages)


def _gauge(name: str, words: str, value: float | None, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"streamdenoise_{name}", words, value, labels or None)
