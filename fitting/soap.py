"""Adam in the eigenbasis of each matrix's gradients ("SOAP").

The flow's inputs are strongly correlated, which slows plain Adam.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch


class Soap:
    def __init__(self, weights: Sequence[torch.Tensor]) -> None:
        """Each weight is a stack of matrices."""
        self.weights, self.steps = weights, 0
        self.states: list[dict[str, Any]] = [
            {"mean": 0, "square": 0, "left": 0, "right": 0} for _ in weights
        ]

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.steps += 1
        for weight, state in zip(self.weights, self.states, strict=True):
            gradient, weight.grad = weight.grad, None
            state["left"] = 0.995 * state["left"] + gradient @ gradient.mT
            state["right"] = 0.995 * state["right"] + gradient.mT @ gradient
            if self.steps % 20 == 1:
                state["bases"] = [
                    torch.linalg.eigh(state[side].double())[1].float() for side in ("left", "right")
                ]
            left, right = state["bases"]
            state["mean"] = 0.95 * state["mean"] + 0.05 * gradient
            state["square"] = 0.99 * state["square"] + 0.01 * (left.mT @ gradient @ right) ** 2
            size = (state["square"] / (1 - 0.99**self.steps)).sqrt() + 1e-8
            turned = (left.mT @ state["mean"] @ right / size).clamp(-3, 3)
            weight -= rate * (left @ turned @ right.mT + 0.005 * weight)


def descend(
    weights: Sequence[torch.Tensor], loss: Callable[[], torch.Tensor], batches: range, rate: float
) -> Iterator[float]:
    """Yields each batch's loss. The rate rises quickly to its peak, and then falls evenly."""
    optimiser = Soap([weight.requires_grad_() for weight in weights])
    for number in batches:
        value = loss()
        value.backward()
        if torch.nn.utils.clip_grad_norm_(weights, 1.0).isfinite():
            rising = (number - batches.start + 1) / 200
            optimiser.step(rate * min(rising, 1) * (1.005 - number / batches.stop))
        for weight in weights:
            weight.grad = None
        yield value.item()
