"""The network that all queues share, in torch. `SharedNetwork` runs it in numpy."""

import torch
from torch import nn

from coordinators.learning import features
from coordinators.learning.networks import POOLED_LAYERS

_NEVER = -1e9


class QueueNetwork(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        layers = range(POOLED_LAYERS)
        self.first = nn.Linear(features.SIZE, width)
        self.own = nn.ModuleList(nn.Linear(width, width) for _ in layers)
        self.pooled = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in layers)
        self.last = nn.Linear(width, 1, bias=False)
        # The debts are 0 until a training with fairness, which must not start from noise.
        self.first.weight.data[:, -1] = 0

    def forward(self, described: torch.Tensor) -> torch.Tensor:
        """Map `(b, n, features)` to the `(b, n)` log chances that each queue gets the runway."""
        waiting = described[..., features.IS_WAITING] > 0
        rows, queues = waiting.nonzero(as_tuple=True)
        counts = waiting.sum(dim=1, keepdim=True).clamp(min=1)
        signal = self.first(described[rows, queues]).relu()
        for own, pooled in zip(self.own, self.pooled, strict=True):
            sums = signal.new_zeros(len(described), signal.shape[1]).index_add(0, rows, signal)
            signal = (own(signal) + pooled(sums / counts).index_select(0, rows)).relu()
        scores: torch.Tensor = signal.new_zeros(waiting.shape).index_put(
            (rows, queues), self.last(signal)[:, 0]
        )
        return scores.masked_fill(described[..., features.CAN_USE] == 0, _NEVER).log_softmax(dim=1)
