"""Runs several configs on the same frames, and measures each."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from streamdenoise.api.denoiser import Denoiser
from streamdenoise.frame import Frame
from streamdenoise.pipeline.config.loading import Config, load_config
from streamdenoise.tools.metrics import psnr, ssim
from streamdenoise.tools.trial import Trial

_WARM_UP_FRAMES = 3
_LEAST_TIMINGS = 3

_CLASSIC: dict[str, tuple[dict[str, object], str]] = {
    "mean": ({"radius": 1}, "Averages all neighbours; blurs edges."),
    "gaussian": ({"sigma": 1}, "A softer average; blurs edges."),
    "median": ({"radius": 1}, "Removes specks; rounds off fine detail."),
    "sigma": ({"radius": 2, "threshold": "auto"}, "Averages like values only; keeps edges."),
}


@dataclass(frozen=True)
class Candidate:
    name: str
    config: Config
    usage: str  # how to ask for it
    remark: str = ""


@dataclass(frozen=True)
class Result:
    name: str
    frame: Frame
    usage: str = ""
    remark: str = ""
    ms: float | None = None
    psnr: float | None = None
    ssim: float | None = None


def find_candidates(names: Sequence[str]) -> list[Candidate]:
    """The named presets and files; if there are none, the classic filters and the default."""
    if names:
        return [_named(name) for name in names]
    candidates = []
    for stage, (options, remark) in _CLASSIC.items():
        written = ", ".join(f"{key}: {value}" for key, value in options.items())
        config = load_config({"stages": [{stage: options}]})
        candidates.append(Candidate(stage, config, f"- {stage}: {{{written}}}", remark))
    remark = "The default: adapts to the noise, uses past frames."
    return [*candidates, Candidate("balanced", load_config("balanced"), "-c balanced", remark)]


def _named(name: str) -> Candidate:
    config = load_config(name)
    config.refuse_lookahead(
        "compare shows the last frame that it reads; try it with run --duration"
    )
    stages = ", ".join(entry.stage.name for entry in config.stages) or "none"
    return Candidate(
        config.path.name if config.path else name, config, f"-c {name}", f"Stages: {stages}."
    )


def compare_configs(trial: Trial, candidates: Sequence[Candidate]) -> list[Result]:
    """The trial's last frame as it is, and then as each config leaves it."""
    results = [Result("input", trial.frames[-1], **_scores(trial.frames[-1], trial.clean))]
    for each in candidates:
        frame, ms = _run(each.config, trial.frames)
        scores = _scores(frame, trial.clean)
        results.append(Result(each.name, frame, each.usage, each.remark, ms, **scores))
    return results


def _scores(frame: Frame, reference: Frame | None) -> dict:
    return {"psnr": psnr(frame, reference), "ssim": ssim(frame, reference)} if reference else {}


def _run(config: Config, frames: Sequence[Frame]) -> tuple[Frame, float]:
    """The last frame filtered, and the median time of a frame in milliseconds."""
    seconds: list[float] = []
    # Under a budget it would be some cheaper level that is shown.
    with Denoiser(replace(config, budget_ms=None, on_overrun="warn")) as denoiser:
        denoiser.warm_up(frames[0])
        for frame in frames[:_WARM_UP_FRAMES]:  # these allocate at the real size
            denoiser.process(frame)
        while len(seconds) < _LEAST_TIMINGS:
            denoiser.reset()
            for frame in frames:
                began = time.perf_counter()
                result = denoiser.process(frame)
                seconds.append(time.perf_counter() - began)
    return result, 1000 * statistics.median(seconds)
