"""What each network is asked to get right, and the descent that gets it there."""

import time
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from streamdenoise.denoiser.history import trust
from streamdenoise.denoiser.measuring.model import CONTEXT, WHITE
from streamdenoise.denoiser.network import MOST_WEIGHT

Batch = dict[str, Tensor]
Loss = Callable[[nn.Module, Batch], dict[str, Tensor]]

_FINE_TEXTURE = 2.7  # levels, at the most
_INVISIBLE = 0.1  # a variance of noise that may as well be none


def _misjudged(octaves_over: Tensor) -> Tensor:
    """How unlikely a variance is that lies so far over the one expected. It is least where the
    expected one is their mean; far above, it grows only linearly."""
    near = octaves_over.clamp(max=3)
    return torch.exp2(near) * (1 + 0.693 * (octaves_over - near)) - 0.693 * octaves_over - 1


def meter_loss(network: nn.Module, batch: Batch) -> dict[str, Tensor]:
    levels, fitted, spectra, lasting, doubt = network(
        batch["features"], batch["terms"], batch["noisy"]
    )
    counted = batch["noisy"] / batch["noisy"].sum(1, keepdim=True)
    truth = torch.log2(batch["variances"] + _INVISIBLE)

    def missed(found: Tensor) -> Tensor:
        found = found + batch["reference"][:, None]
        return truth - torch.logaddexp2(found, torch.log2(torch.tensor(_INVISIBLE)))

    miss = missed(fitted)
    whole = torch.log2((torch.exp2(miss.clamp(-12, 12)) * counted).sum(1))
    # In the frequencies that hold the noise a miss matters most, and in a clean picture not at all.
    visible = ((batch["variances"] * counted).sum(1) / 0.5).clamp(max=1)
    relative = batch["spectra"] / torch.from_numpy(WHITE)
    matters = (relative / relative.mean((1, 2), keepdim=True)) ** 0.25 * torch.tensor(
        [[2], [1], [0.5]]
    )
    spectra = spectra - torch.log2(torch.exp2(spectra[:, :1].clamp(max=12)).mean(2, keepdim=True))
    spectrum = (_misjudged(torch.log2(relative) - spectra) * matters).mean((1, 2))
    # Misses of the whole level count by their size, so that plain cases are made exact.
    squared = whole.detach() ** 2 + 0.003
    return {
        "level": (_misjudged(miss - whole.detach()[:, None]) * counted).sum(1).mean(),
        "patches": 0.1
        * (_misjudged(missed(levels) - whole.detach()[:, None]) * counted).sum(1).mean(),
        "whole": 0.7 * functional.smooth_l1_loss(whole, 0 * whole, beta=0.05),
        "spectrum": (spectrum * (0.1 + visible)).mean(),
        "lasting": (visible * (batch["lasting"] > -1) * (lasting - batch["lasting"]) ** 2).mean()
        * 2,
        "doubt": 0.02 * _misjudged(torch.log2(squared) - doubt).mean(),
    }


_SPREAD = functional.interpolate(torch.eye(12)[None], scale_factor=8, mode="linear")[0]


def _blended(network: nn.Module, batch: Batch) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
    """What `temporal` takes from each sample, the share of noise that it leaves, and its losses."""
    variance, difference, later = (
        batch["variance"],
        batch["difference"],
        ~batch["first"][:, None, None],
    )
    *maps, left = network(
        batch["features"], batch["context"], batch["before"], batch["least"], variance
    )
    kept, wariness = _SPREAD.T @ torch.stack(maps) @ _SPREAD
    taken = difference * (kept - (wariness * difference) ** 2).relu()
    squares = (batch["now"] - taken - batch["clean"]) ** 2
    share = functional.avg_pool2d(squares.detach(), 8) / variance.clamp(min=_INVISIBLE)
    misjudged = _misjudged(torch.log2(share.clamp(trust.LEAST_LEFT, 1.5) / left))
    losses = {
        "averaged": (squares[:, 4:-4, 4:-4] * later / batch["usual"][:, None, None]).mean(),
        "left": 0.1 * (misjudged * (variance > _INVISIBLE) * later).mean(),
    }
    return taken, torch.where(later, left.detach().clamp(trust.LEAST_LEFT, 1), 1), losses


def trust_loss(network: nn.Module, batch: Batch) -> dict[str, Tensor]:
    return _blended(network, batch)[2]


def _with_fine_texture(batch: Batch) -> Batch:
    """Real surfaces have detail below the noise, which only averaging brings out. The photographs
    have lost most of theirs. It is in the history too, so no difference changes."""
    white = torch.randn_like(batch["now"])
    chroma = batch["context"][:, CONTEXT - 1, None, None]
    level = _FINE_TEXTURE * torch.rand(len(white), 1, 1) ** 2 * (1 - 0.6 * chroma)
    texture = (white + 0.35 * (white.roll(1, 1) + white.roll(1, 2))) * level
    usual = batch["usual"] + texture.var((1, 2)) / 2
    return batch | {
        "now": batch["now"] + texture,
        "clean": batch["clean"] + texture,
        "usual": usual,
    }


def filter_loss(networks: nn.Module, batch: Batch) -> dict[str, Tensor]:
    """Of a trust network and a spatial filter in turn. Noise is cheaper to the pair than blur is,
    since the second can remove it."""
    batch = _with_fine_texture(batch)
    taken, left, losses = _blended(networks[0], batch)
    maps = torch.stack([batch["variance"] * left, left], 1)
    context = batch["context"][:, :CONTEXT]
    result = networks[1](batch["now"] - taken, taken, maps, batch["spectra"], context)
    squares = ((result - batch["clean"][:, 24:-24, 24:-24]) ** 2).mean((1, 2))
    # Part of the way to the crop's own decibels: noise shows more on a wall than in foliage.
    usual = batch["usual"] ** 0.7 * (squares.detach() + 0.3) ** 0.3
    return losses | {"averaged": 0.05 * losses["averaged"], "error": (squares / usual).mean()}


def _optimisers(network: nn.Module, rate: float) -> list[torch.optim.Optimizer]:
    """Muon takes the wide matrices further than Adam does in as many steps."""
    wide = [each for each in network.parameters() if each.ndim == 2 and min(each.shape) >= 8]
    rest = [each for each in network.parameters() if all(each is not other for other in wide)]
    return [
        torch.optim.AdamW(rest, rate, (0.9, 0.98), weight_decay=0.01, fused=True),
        torch.optim.Muon(wide, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
    ]


def fit(
    network: nn.Module, loss: Loss, examples: Batch, steps: int, size: int, rate: float
) -> None:
    optimisers = _optimisers(network, rate)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(each, lambda t: min(20 * (t + 1) / steps, 1 - t / steps))
        for each in optimisers
    ]
    began, recent, parameters = time.perf_counter(), {}, [*network.parameters()]
    for step in range(1, steps + 1):
        chosen = torch.randint(len(examples["usual"]), (size,))
        batch = {key: each[chosen] for key, each in examples.items()}
        parts = loss(
            network, {k: v if v.dtype == torch.bool else v.float() for k, v in batch.items()}
        )
        network.zero_grad()
        sum(parts.values()).backward()
        nn.utils.clip_grad_norm_(parameters, 1, error_if_nonfinite=True, foreach=True)
        for each in (*optimisers, *schedules):
            each.step()
        for each in parameters:
            each.data.clamp_(-MOST_WEIGHT, MOST_WEIGHT)
        recent = {name: recent.get(name, 0) + part.item() for name, part in parts.items()}
        if step % (steps // 4) == 0:
            means = ", ".join(f"{name} {4 * part / steps:.4f}" for name, part in recent.items())
            print(f"    {step}: {means} ({time.perf_counter() - began:.0f} s)", flush=True)
            recent = {}
