"""The training keeps up with the denoiser's insides, and its twin computes what the kernels do."""

import av
import cv2
import numpy as np
import pytest
from PIL import Image

from scripts.training import examples
from scripts.training.cameras import Recording
from scripts.training.changes import faint_contrast
from scripts.training.clips import TRAINING, ClipSource, make_clip
from scripts.training.footage import read_footage
from scripts.training.mean import mean_of
from scripts.training.meter_examples import CLIPS, readings_of
from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.weights import weights
from tests.denoiser.scenes import PRESETS, frame_of, noisy, pan
from tests.helpers.environment import needs_torch


@pytest.fixture
def source(tmp_path):
    random = np.random.default_rng(0)
    for number in range(8):
        colours = Image.fromarray(random.integers(40, 220, (24, 24, 3), np.uint8))
        colours.resize((256 + number, 256)).save(tmp_path / f"{number}.png")
    (tmp_path / "video").mkdir()
    with av.open(tmp_path / "video" / "clip.mkv", "w") as file:
        stream = file.add_stream("ffv1", 30, width=400, height=400)
        for t in range(12):
            file.mux(stream.encode(av.VideoFrame.from_image(colours.resize((400, 400)).rotate(t))))
        file.mux(stream.encode(None))
    return ClipSource(tmp_path, seed=1)


@pytest.fixture
def own_weights():
    shipped = dict(weights())
    yield
    weights().update(shipped)


def panned(full_chroma=False, frames=4):
    clean = pan(1, frames, shape=(examples.CROP, examples.CROP))
    if full_chroma:
        clean = [[luma, *(c.repeat(2, 0).repeat(2, 1) for c in chroma)] for luma, *chroma in clean]
    parts = (
        zip(*(frame_of(each).planes for each in clip), strict=True)
        for clip in (clean, noisy(clean))
    )
    return Recording(*([np.array(plane) for plane in part] for part in parts), coded=False)


def test_validation_has_footage_of_its_own(source):
    training, validation = (read_footage(source.footage, validation=each) for each in (False, True))
    assert [each.shape[1] for each in training.photographs] == [*range(256, 263)]
    assert [each.shape[1] for each in validation.photographs] == [263]


def test_a_clip_depends_only_on_the_seed_and_its_number(source):
    first, second = ([make_clip(source, number) for number in TRAINING[:8]] for _ in range(2))
    for one, other in zip(first, second, strict=True):
        assert all(map(np.array_equal, one.noisy, other.noisy))
    assert any(clip.changes is not None for clip in first)
    reseeded = make_clip(source._replace(seed=2), TRAINING[0])
    assert not np.array_equal(reseeded.noisy[0], first[0].noisy[0])


@pytest.mark.parametrize(("blur", "deviations"), [(0.01, 1), (0.5, 1), (1.4, 2.1)])
def test_a_figure_is_drawn_bolder_in_noise_that_is_coarse(blur, deviations):
    white = np.random.default_rng(0).normal(0, 1, (3, 192, 192)).astype(np.float32)
    noise = np.array([cv2.GaussianBlur(frame, (0, 0), blur) for frame in white])
    assert faint_contrast(8 * noise / noise.std()) == pytest.approx(8 * deviations, rel=0.1)


@needs_torch
@pytest.mark.parametrize(("group", "sign"), [("luma", 1), ("luma", -1), ("chroma", 1)])
def test_the_loss_charges_for_a_figure_that_is_erased_and_not_for_one_that_never_came(group, sign):
    import torch

    from scripts.training.fitting import batch_of
    from scripts.training.loss import losses

    batch = batch_of(examples.run_through(panned(), "fast", np.random.default_rng(0))[1][-1:])
    scene, figure = batch[f"{group}.clean"].clone(), batch[f"{group}.changes"]
    figure[:, -1, 10:40, 20:32] = 8 * sign
    batch[f"{group}.clean"] += figure

    def charge(given, kept):
        batch[f"{group}.first"] = (scene + given * figure) * FIXED_ONE
        planes = {"luma": batch["luma.clean"], "chroma": batch["chroma.clean"]}
        result = [*(planes | {group: scene + kept * figure}).values()]
        return losses(lambda _: (result, result, torch.zeros(1)), batch, 1)["changes"].item()

    assert charge(1, 0) > 2 * charge(1, 0.6) > 10 * charge(1, 0.9) > 0
    assert charge(1, 1) == charge(0.5, 0.5) == charge(0.5, 0.7) == 0


@needs_torch
@pytest.mark.parametrize("level", PRESETS)
@pytest.mark.parametrize("kind", ["4:2:0", "4:4:4", "grey", "both ways"])
def test_the_kernels_give_what_the_twin_gives(level, kind, own_weights):
    import torch

    from scripts.training.denoiser import install
    from scripts.training.fitting import batch_of
    from scripts.training.loss import Preset

    torch.manual_seed(0)
    preset, clip = Preset(level), panned(kind == "4:4:4")
    if kind == "grey":
        clip = Recording(clip.clean[:1], clip.noisy[:1], coded=False)

    def denoised():
        install(preset, level)
        return examples.run_through(
            clip, level, np.random.default_rng(0), both_ways=kind == "both ways"
        )

    untrained = denoised()[0]
    for name, each in preset.named_parameters():  # so that every part has an effect
        each.data += torch.randn_like(each) * (0.02 if name.endswith("context") else 0.04)
    results, found = denoised()
    for example in (found[0], found[len(found) // 2], found[-1]):
        t = next(t for t, luma in enumerate(clip.clean[0]) if (luma == example["luma.clean"]).all())
        luma, chroma = (each[0].detach().numpy() for each in preset(batch_of([example]))[1])
        for twin, plane, other in zip([*luma, *chroma], results[t], untrained[t], strict=False):
            assert np.std(twin - plane) < 0.45 < np.std(twin - other)  # rounding alone gives 0.3


@needs_torch
@pytest.mark.parametrize("level", PRESETS)
def test_refining_starts_from_the_very_weights(level):
    from scripts.training.denoiser import Plan, _first, exported

    again = exported(_first(Plan(level, 1, 1, afresh=False)), level)
    assert all(np.array_equal(each, weights()[name]) for name, each in again.items())


@needs_torch
@pytest.mark.parametrize("fuses", [False, True])
def test_the_slopes_of_the_shrinkage(fuses):
    import torch

    from scripts.training.blocks import Blending, Shrinkage

    torch.manual_seed(0)
    detail, logits = 2 * torch.randn(2, 2, 24, 24), 0.1 + 0.3 * torch.rand(2, 5, 5, 40)
    given = [each.requires_grad_() for each in (logits, detail)[: 2 - fuses]]
    cells, target = torch.full((2, 5, 5, 2), 0.5), torch.randn(2, 2, 24, 24)

    def loss(logits, detail=detail):
        if fuses:
            lost, squares = Blending.apply(detail, logits, cells, cells / 4, 0, 0)
            return (lost.double() * target).sum() + 30 * squares.sum()
        lost = Shrinkage.apply(detail, logits, cells, cells / 4, torch.ones(2, 2, 16), 2, 0, 0)
        return (lost.double() * target).sum()

    for n, slope in enumerate(torch.autograd.grad(loss(*given), given)):
        step = 0.003 * slope / slope.abs().max()
        ends = [loss(*given[:n], given[n] + sign * step, *given[n + 1 :]) for sign in (1, -1)]
        assert (ends[0] - ends[1]).item() / 2 == pytest.approx(
            (slope * step).sum().item(), rel=0.03
        )


@needs_torch
def test_training_learns_and_goes_on_from_its_checkpoint(source, own_weights, monkeypatch):
    from scripts.training import denoiser

    clips = [panned(), panned(full_chroma=True)]
    monkeypatch.setattr(denoiser, "make_clip", lambda _, number: clips[number % 2])
    for name, value in {"_ROUND": 12, "_BATCH": 4, "_CLIPS": 2, "VALIDATION": range(1)}.items():
        monkeypatch.setattr(denoiser, name, value)
    scores, path = [], source.footage / "checkpoint"
    for steps in (1, 36):
        learnt = denoiser.train(source, denoiser.Plan("fast", steps, 0.01), path)
        scores.append(denoiser.validate(source, "fast")["dB"])
    assert scores[1] > scores[0]
    again = denoiser.train(source, denoiser.Plan("fast", 36, 0.01), path)
    assert set(again) == {name for name in weights() if ".fast." in name}
    assert all(np.array_equal(again[name], learnt[name]) for name in learnt)


@needs_torch
def test_the_meter_can_be_trained(source):
    from scripts.training import meter

    readings = [each for number in CLIPS[-6:] for each in readings_of(source, number)]
    learnt = meter.train(readings, 1, 3, source.footage / "checkpoint")
    shipped = {name: each for name, each in weights().items() if name.startswith("meter.")}
    assert {n: each.shape for n, each in learnt.items()} == {n: e.shape for n, e in shipped.items()}
    assert all(np.isfinite(each).all() for each in learnt.values())
    assert learnt["meter.verdict.weight"].any()  # it starts from zeros


def test_the_mean_of_runs_is_rounded_to_their_own_types():
    runs = [{"whole": np.int8([n, -127]), "real": np.float32([n])} for n in (127, 126, 127)]
    mean = mean_of(runs)
    assert (mean["whole"].tolist(), mean["whole"].dtype) == ([127, -127], np.int8)
    assert mean["real"] == np.float32(380 / 3)
