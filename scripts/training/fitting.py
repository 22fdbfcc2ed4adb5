"""Gradient descent that can be stopped and resumed."""

import copy
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from streamdenoise.frame import Array

Batch = dict[str, Tensor]
_SPIKE = 5
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


def _orthogonal(matrix: Tensor) -> Tensor:
    """Nearly. PyTorch's own Muon does this in bfloat16, which is slow on most processors."""
    wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
    wide, (a, b, c) = wide / (wide.norm() + 1e-12), _NEWTON_SCHULZ
    for _ in range(5):
        square = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(square, square, square, beta=b, alpha=c), wide, beta=a)
    return wide if len(matrix) <= matrix.shape[1] else wide.T


class Descent:
    """Muon for the matrices, which it takes further than Adam does in as many steps, and Adam for
    the rest."""

    usual_norm = 1.0  # of the gradient
    steps = 0

    def __init__(self, network: nn.Module) -> None:
        self.network, named = network, dict(network.named_parameters())
        # Of all steps, the later the more. Rare examples lead each one astray for hundreds more.
        self.average = copy.deepcopy(network)
        wide = {n for n, each in named.items() if n.endswith("weight") and min(each.shape) >= 8}
        self._matrices = [(each, torch.zeros_like(each)) for n, each in named.items() if n in wide]
        rest = [each for name, each in named.items() if name not in wide]
        self._adam = torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.01, fused=True)

    def step(self, loss: Tensor, rate: float) -> None:
        self.network.zero_grad()
        loss.backward()
        # A tight bound would take the weight off the rare examples that matter most.
        most, parameters = _SPIKE * self.usual_norm, self.network.parameters()
        norm = nn.utils.clip_grad_norm_(parameters, most, error_if_nonfinite=True, foreach=True)
        self.usual_norm += (min(norm.item(), most) - self.usual_norm) / 50
        self._adam.param_groups[0]["lr"] = rate / 2
        self._adam.step()
        with torch.no_grad():
            for matrix, momentum in self._matrices:
                if matrix.grad is None:
                    continue
                momentum.lerp_(matrix.grad, 0.05)
                direction = _orthogonal(matrix.grad.lerp(momentum, 0.95))
                matrix.mul_(1 - 0.02 * rate).sub_(
                    direction, alpha=rate * 0.2 * max(matrix.shape) ** 0.5
                )
            self.steps += 1
            means, latest = [*self.average.parameters()], [*self.network.parameters()]
            torch._foreach_lerp_(means, latest, 2 / (self.steps + 1))


def rate_at(progress: float) -> float:
    """Over the highest rate."""
    return min(50 * progress + 0.05, 1, 1.5 * (1 - progress) + 0.005)


def batch_of(examples: list[dict[str, Array]]) -> Batch:
    columns = {key: np.array([each[key] for each in examples], np.float32) for key in examples[0]}
    return {key: torch.from_numpy(column) for key, column in columns.items()}


def resumed(checkpoint: Path, seed: int, untrained: Callable[[], nn.Module]) -> tuple[int, Descent]:
    """The steps that are done, and where they have led."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    if checkpoint.exists():
        return torch.load(checkpoint, weights_only=False)
    return 0, Descent(untrained())


def save(checkpoint: Path, done: int, descent: Descent) -> None:
    torch.save((done, descent), checkpoint.with_suffix(".partial"))
    checkpoint.with_suffix(".partial").replace(checkpoint)
