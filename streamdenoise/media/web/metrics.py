"""The cameras' counters in Prometheus's terms."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.registry import Collector

from streamdenoise.media.controls import Controls
from streamdenoise.media.web.channel import Channel

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_GAUGES = {
    "load": "The processor time that is asked for; 1 is all that there is.",
    "up": "1 while frames come.",
    "viewers": "Requests for pictures that are under way.",
    "frame_age_seconds": "Time since the newest frame.",
    "frames_per_second": "The recent rate of written frames.",
    "budget_seconds": "The time that the chain may take for a frame.",
    "strength": "1 is the measured optimum.",
    "bypass": "1 while frames pass unfiltered.",
    "warnings": "How many the page shows: of dropped frames, and of outputs.",
    "noise_sigma": "The input's noise, on the 0-255 scale.",
    "stage_recent_seconds": "A stage's recent time.",
    "stage_level": "1 for the level in use.",
    "output_connected": "1 while a stream has its receiver.",
}
_COUNTERS = {
    "frames_read": "Frames that came from the source.",
    "frames_written": "Frames that were handed to the outputs.",
    "frames_dropped": "Frames that were overtaken, or dropped to keep to the budget.",
    "frames_over_budget": "Frames that took longer than their budget.",
}
_SUMMARIES = {
    "latency_seconds": "From a frame's arrival to its hand-over to the outputs, since the start.",
    "stage_seconds": "A stage's time, since the start.",
}
_QUANTILES = {"0.5": "p50", "0.95": "p95", "0.99": "p99"}

_Sample = tuple[str, str, dict[str, str], float | None]  # the family, a suffix, labels, the value


def exposition(channels: list[Channel], load: float | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Cameras(channels, load))
    return generate_latest(registry)


class _Cameras(Collector):
    def __init__(self, channels: list[Channel], load: float | None) -> None:
        self._channels, self._load = channels, load

    def collect(self) -> Iterator[Metric]:
        kinds = {"gauge": _GAUGES, "counter": _COUNTERS, "summary": _SUMMARIES}
        families = {
            name: Metric(f"streamdenoise_{name}", words, kind)
            for kind, table in kinds.items()
            for name, words in table.items()
        }
        samples: list[_Sample] = [("load", "", {}, self._load)]
        for channel in self._channels:
            own = {"camera": channel.camera} if channel.camera else {}
            samples += ((name, end, own | labels, v) for name, end, labels, v in _of(channel))
        for name, suffix, labels, value in samples:
            if value is not None:
                families[name].add_sample(families[name].name + suffix, labels, float(value))
        return (family for family in families.values() if family.samples)


def _of(channel: Channel) -> Iterator[_Sample]:
    yield "up", "", {}, channel.has_frames
    yield "viewers", "", {}, channel.pictures.viewers
    yield "frame_age_seconds", "", {}, channel.pictures.age
    if controls := channel.controls:
        yield from _state(controls)
        yield from _times(controls)


def _state(controls: Controls) -> Iterator[_Sample]:
    status = controls.status()
    yield "frames_per_second", "", {}, status.fps
    yield "budget_seconds", "", {}, status.budget_ms and status.budget_ms / 1000
    yield "strength", "", {}, controls.tuning.now.strength
    yield "bypass", "", {}, controls.tuning.bypass or status.compiling
    yield "warnings", "", {}, len(status.warnings)
    for plane, sigma in controls.noise().items():
        yield "noise_sigma", "", {"plane": plane}, sigma
    for place, stage in enumerate(status.stages):
        labels = {"place": str(place), "stage": stage.name}
        yield "stage_recent_seconds", "", labels, stage.ms / 1000
        yield "stage_level", "", labels | {"level": stage.level}, 1
    for place, (name, connected) in enumerate(controls.receivers()):
        output = name.encode(errors="replace").decode()
        yield "output_connected", "", {"place": str(place), "output": output}, connected


def _times(controls: Controls) -> Iterator[_Sample]:
    report, (of_latency, *of_stages) = controls.report(), controls.totals()
    for key, count in report["frames"].items():
        yield f"frames_{key}", "_total", {}, count
    latency = {f"{key}_ms": ms for key, ms in report["latency_ms"].items()}
    summaries: list[tuple[str, dict[str, str], dict[str, float], tuple[int, float]]]
    summaries = [("latency_seconds", {}, latency, of_latency)]
    for place, (stage, totals) in enumerate(zip(report["stages"], of_stages, strict=False)):
        labels = {"place": str(place), "stage": stage["name"]}
        summaries.append(("stage_seconds", labels, stage, totals))
    for name, labels, entry, (count, total) in summaries:
        for quantile, key in _QUANTILES.items():
            yield name, "", labels | {"quantile": quantile}, entry[f"{key}_ms"] / 1000
        yield from ((name, "_count", labels, count), (name, "_sum", labels, total))
