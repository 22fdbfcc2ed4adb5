"""The denoiser's networks in PyTorch."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.training.parts import Dense, from_octaves
from scripts.training.shrinkers import Shrink
from streamdenoise.denoiser.history import blend, overview, trust
from streamdenoise.denoiser.measuring import model, patches, reading
from streamdenoise.denoiser.shrinking.rules import OVERLAPS

TRUST_SIZES = {"fast": (16, 8), "balanced": (48, 24), "best": (48, 24)}
TRUST_CONTEXT = model.CONTEXT + overview.FACTS + 3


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
        """Each patch's level and the fitted one, over the reference; spectra, lasting, doubt."""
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


class Trust(nn.Module):
    def __init__(self, first: int, second: int) -> None:
        super().__init__()
        self.first = Dense(trust.FEATURES, first, TRUST_CONTEXT, start=2)
        self.second, self.last = Dense(first, second, start=2), Dense(second, 3, start=0)
        self.second.bias.data += 0.3

    def forward(
        self, features: Tensor, context: Tensor, before: Tensor, least: Tensor, noise: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Maps of the share of the history that is kept, of wariness, and of the noise left."""
        outputs = self.last(self.second(self.first(features, context).relu()).relu()) / trust.UNIT
        outputs = outputs.clamp(-trust.MOST_OCTAVES, trust.MOST_OCTAVES)
        factors = from_octaves(outputs * torch.tensor([1, 0.5, 1]))
        odds, wariness, growth = factors.unflatten(1, before.shape[1:]).unbind(-1)
        kept = 1 / (before.clamp(min=trust.LEAST_ODDS) * odds + least)
        left = (kept**2 * before + (1 - kept) ** 2).detach() * growth
        wariness = wariness * (kept / noise).sqrt() * trust.USUAL_WARINESS
        return kept, wariness.clamp(max=blend.MOST_WARINESS), left


def untrained() -> nn.ModuleDict:
    return nn.ModuleDict({
        "meter": Meter(),
        "trust": nn.ModuleDict({name: Trust(*sizes) for name, sizes in TRUST_SIZES.items()}),
        "shrink": nn.ModuleDict({effort: Shrink(effort) for effort in OVERLAPS}),
    })  # fmt: skip


def exported(networks: nn.ModuleDict) -> dict[str, np.ndarray]:
    """As `streamdenoise.denoiser.network.weights` gives them."""
    values = {name: each for name, each in networks.state_dict().items() if "log_" not in name}
    values["meter.stiffness"] = networks["meter"].stiffness()
    for name, module in networks.named_modules():
        for derived in {"taper", "window"} & set(dir(module)):
            values[f"{name}.{derived}"] = getattr(module, derived)()
    return {name: each.detach().numpy().astype(np.float32) for name, each in values.items()}
