"""The finder's network in PyTorch. ``napari_curvden.core.finding.network`` runs the same one."""

import numpy as np
import torch
from filtering import Layer
from torch.nn import functional

from napari_curvden.core.finding import contrast, maps
from napari_curvden.core.outlines.outline import KINDS
from napari_curvden.core.types import Floats

Weights = dict[str, torch.Tensor]
# For each level, from half the picture's size down: its channels, and its layers on each way.
_LEVELS = ((32, 1, 2), (64, 2, 1), (96, 2, 1), (128, 3, 0))


def fresh() -> Weights:
    """Each filter is a matrix, with a row for each output. Each kind has its own biases."""
    weights, before = {}, 4 * contrast.CHANNELS

    def add(name: str, inputs: int, outputs: int, gain: float) -> None:
        weights[name] = torch.randn(outputs, inputs) * gain / inputs**0.5
        weights[f"{name}.bias"] = torch.zeros(len(KINDS), outputs)

    for level, (channels, down, up) in enumerate(_LEVELS):
        add(f"enter{level}", 9 * before, channels, 1.4)
        if level:
            add(f"leave{level}", channels, before, 0.5)
        for way, count in (("down", down), ("up", up)):
            for layer in range(count):
                add(f"{way}{level}.{layer}", 9 * channels, channels, 0.4)
        before = channels
    weights["head"] = torch.zeros(len(KINDS), 4 * maps.COUNT, _LEVELS[0][0])
    weights["head.bias"] = torch.zeros(len(KINDS), 4 * maps.COUNT)
    return weights


def logits(weights: Weights, inputs: torch.Tensor, kinds: torch.Tensor) -> torch.Tensor:
    """Both are pictures, rows, columns and channels."""

    def framed(x: torch.Tensor) -> torch.Tensor:
        return functional.pad(x, (0, 0, 1, 1, 1, 1))

    def layer(name: str, x: torch.Tensor) -> torch.Tensor:
        taps = weights[name].T.unflatten(0, (9, -1))
        if not name.startswith("enter"):  # such a layer adds to its input
            taps = taps + torch.eye(9)[4, :, None, None] * torch.eye(taps.shape[1])
        return Layer.apply(x, taps.contiguous(), weights[f"{name}.bias"][kinds])

    def halved(name: str, x: torch.Tensor) -> torch.Tensor:
        filters = weights[name].unflatten(1, (3, 3, -1)).permute(0, 3, 1, 2)
        out = functional.conv2d(x.permute(0, 3, 1, 2), filters, stride=2).permute(0, 2, 3, 1)
        return framed((out + weights[f"{name}.bias"][kinds][:, None, None]).relu())

    def doubled(name: str, x: torch.Tensor) -> torch.Tensor:
        out = x[:, 1:-1, 1:-1] @ weights[name].T + weights[f"{name}.bias"][kinds][:, None, None]
        return framed(
            functional.interpolate(out.permute(0, 3, 1, 2), None, 2.0).permute(0, 2, 3, 1)
        )

    count, height, width, _ = inputs.shape
    x = inputs.view(count, height // 2, 2, width // 2, 2, -1).transpose(2, 3).flatten(3)
    x, skipped = framed(x), []
    for level, (_, down, _) in enumerate(_LEVELS):
        x = (halved if level else layer)(f"enter{level}", x)
        for each in range(down):
            x = layer(f"down{level}.{each}", x)
        skipped.append(x)
    for level in reversed(range(len(_LEVELS) - 1)):
        x = skipped[level] + doubled(f"leave{level + 1}", x)
        for each in range(_LEVELS[level][2]):
            x = layer(f"up{level}.{each}", x)
    out = x[:, 1:-1, 1:-1].flatten(1, 2) @ weights["head"][kinds].mT
    out = out + weights["head.bias"][kinds][:, None]
    out = out.view(count, height // 2, width // 2, 2, 2, -1).transpose(2, 3)
    return out.reshape(count, height, width, -1)


def shipped(weights: Weights) -> dict[str, Floats]:
    """In half precision, with the outputs last."""
    return {
        name: (each if name.endswith("bias") else each.mT).detach().numpy().astype(np.float16)
        for name, each in weights.items()
    }
