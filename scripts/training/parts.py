"""What the networks are built from, in PyTorch."""

import torch
from torch import Tensor, nn


def octaves(values: Tensor) -> Tensor:
    return (values.detach().view(torch.int32) - (127 << 23)) * 2.0**-23


def from_octaves(values: Tensor) -> Tensor:
    whole = values.detach().floor()
    smooth = torch.exp2(values)  # its slope is the better guide
    return smooth * (torch.exp2(whole) * (1 + values - whole) / smooth).detach()


class Dense(nn.Linear):
    def __init__(self, inputs: int, outputs: int, context: int = 0, start: float = 1) -> None:
        super().__init__(inputs, outputs)
        self.weight.data *= start
        self.bias.data *= start
        self.context = nn.Parameter(torch.zeros(outputs, context)) if context else None

    def forward(self, inputs: Tensor, context: Tensor | None = None) -> Tensor:
        outputs = super().forward(inputs)
        return outputs if context is None else outputs + (context @ self.context.T)[:, None]
