"""The noise meter's network in PyTorch, and its training."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.training.examples import Example
from scripts.training.fitting import Batch, batch_of, rate_at, resumed, save
from streamdenoise.denoiser.measuring import model, patches, reading
from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.denoiser.measuring.network import MOST_WEIGHT
from streamdenoise.frame import Array

_BATCH, _RATE, _ROUND = 64, 4e-3, 1000
_INVISIBLE = 0.1  # a variance of noise that may as well be none


class Dense(nn.Linear):
    def __init__(self, inputs: int, outputs: int, context: int = 0, start: float = 1) -> None:
        super().__init__(inputs, outputs)
        self.weight.data *= start
        self.bias.data *= start
        self.context = nn.Parameter(torch.zeros(outputs, context)) if context else None

    def forward(self, inputs: Tensor, context: Tensor | None = None) -> Tensor:
        outputs = super().forward(inputs)
        return outputs if context is None else outputs + (context @ self.context.T)[:, None]


class Meter(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = Dense(patches.FEATURES, 96, start=2), Dense(96, 48, start=2)
        self.attention = Dense(48, reading.HEADS)
        self.summary = Dense(48 * reading.HEADS, 64)
        self.again = Dense(48, 48, 64)
        self.verdict = Dense(48 + patches.FEATURES, 2, start=0)
        self.overall = Dense(64 + patches.FEATURES, 96)
        self.findings = Dense(96, model.SCALES * 64 + 2, start=0)
        self.log_stiffness = nn.Parameter(torch.full((model.TERMS - 1,), -0.5))

    def stiffness(self) -> Tensor:
        """How much each term but the constant is drawn toward zero."""
        return torch.diag(functional.pad(torch.exp(10 * self.log_stiffness), (1, 0)))

    def forward(
        self, features: Tensor, terms: Tensor, noisy: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """Each patch's level and its fit, over the reference; spectra, correlation, doubt."""
        seen = self.second(self.first(features).relu()).relu()
        heeded = self.attention(seen).softmax(1)
        context = self.summary((heeded.mT @ seen).flatten(1)).relu()
        both = torch.cat([self.again(seen, context).relu(), features], -1)
        levels, belief = self.verdict(both).unbind(-1)
        levels = reading.OCTAVES * levels
        belief = belief.masked_fill(~noisy, -torch.inf).softmax(1)[..., None]
        shown = (belief * features).sum(1)
        found = self.findings(self.overall(torch.cat([context, shown], -1)).relu())
        weighted = (terms * belief).mT
        factors = torch.linalg.solve(
            weighted @ terms + self.stiffness(), weighted @ levels[..., None]
        )
        spectra = reading.OCTAVES * found[:, :-2].unflatten(1, (model.SCALES, 64))
        return (
            levels,
            (terms @ factors)[..., 0],
            spectra,
            found[:, -2],
            reading.OCTAVES * found[:, -1],
        )


def _misjudged(octaves_over: Tensor) -> Tensor:
    """How unlikely a variance is that lies so far over the one expected. It is least where the
    expected one is their mean; far above, it grows only linearly."""
    near = octaves_over.clamp(max=3)
    return torch.exp2(near) * (1 + 0.693 * (octaves_over - near)) - 0.693 * octaves_over - 1


def meter_loss(network: nn.Module, batch: Batch) -> dict[str, Tensor]:
    levels, fitted, spectra, correlation, doubt = network(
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
        "correlation": (
            visible * (batch["correlation"] > -1) * (correlation - batch["correlation"]) ** 2
        ).mean()
        * 2,
        "doubt": 0.02 * _misjudged(torch.log2(squared) - doubt).mean(),
    }


def train(examples: list[Example], seed: int, steps: int, checkpoint: Path) -> dict[str, Array]:
    """It goes on from the checkpoint, if there is one."""
    done, descent = resumed(checkpoint, seed, Meter)
    for first in range(done, steps, _ROUND):
        random, done = np.random.default_rng([seed, first]), min(first + _ROUND, steps)
        for step in range(first, done):
            batch = batch_of([examples[i] for i in random.integers(len(examples), size=_BATCH)])
            parts = meter_loss(descent.network, batch | {"noisy": batch["noisy"] > 0})
            descent.step(sum(parts.values()), _RATE * rate_at(step / steps))
            for each in descent.network.parameters():
                each.data.clamp_(-MOST_WEIGHT, MOST_WEIGHT)
        save(checkpoint, done, descent)
        print(f"meter {done}: {sum(parts.values()):.3f}", flush=True)
    values = descent.average.state_dict() | {"stiffness": descent.average.stiffness().detach()}
    return {f"meter.{name}": each.numpy() for name, each in values.items() if "log_" not in name}
