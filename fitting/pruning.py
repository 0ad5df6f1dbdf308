"""Thins out the first layer of a fitted flow, which takes the largest part of its time.

The plugin sums four units side by side, so each four keep or drop an input together. The inputs
that go first are those that the loss would miss least (LeCun, Denker and Solla, 1989).
"""

import torch
from flow import Weights

from napari_curvden.core.fitted.perceptron import GROUP

_KEPT_INPUTS = 20
_SHARE_OF_THE_FIT = 0.45  # The rest lets the flow recover.


class Pruning:
    def __init__(self, weights: Weights, batches: int) -> None:
        self.layers, self.batches = (weights.first, weights.first_coloured), batches
        self.squares = [torch.zeros_like(layer) for layer in self.layers]
        self.kept = self._by_group(weights.first.detach().abs()) > 0
        for layer, square in zip(self.layers, self.squares, strict=True):
            layer.requires_grad_().register_hook(lambda g, square=square: self._seen(g, square))

    @staticmethod
    def _by_group(values: torch.Tensor) -> torch.Tensor:
        return values.view(len(values), -1, GROUP, values.shape[2]).sum(2)

    def _mask(self) -> torch.Tensor:
        return self.kept.repeat_interleave(GROUP, 1)

    def _seen(self, gradient: torch.Tensor, square: torch.Tensor) -> torch.Tensor:
        if (size := gradient.norm()).isfinite():
            square.mul_(0.995).add_((gradient / (size + 1e-12)) ** 2)
        return gradient * self._mask()

    @torch.no_grad()
    def after(self, batch: int) -> None:
        """Drop the inputs that are due, quickly at first, and keep their weights at zero."""
        inputs = self.kept.shape[2] - 1
        left = max(1 - batch / (_SHARE_OF_THE_FIT * self.batches), 0) ** 2
        count = _KEPT_INPUTS + round((inputs - _KEPT_INPUTS) * left)
        if count < self.kept[..., :-1].sum(2).max():
            cost = self._by_group(self.layers[0] ** 2 * self.squares[0])[..., :-1]
            best = torch.where(self.kept[..., :-1], cost, -1).topk(count).indices
            self.kept[..., :-1] = torch.zeros_like(self.kept[..., :-1]).scatter(2, best, True)
        for layer in self.layers:
            layer *= self._mask()
