"""The fitted flow in PyTorch. Every array is (rows, pixels)."""

import itertools
import math

import torch
from stencils import blur, derive, gather

from napari_curvden.core.fitted import design
from napari_curvden.core.fitted.design import FLOOR, MEMORY, SCALES, TAPS


def sizes(guided, hidden):
    inputs = design.INPUTS_A_SCALE + guided * design.GUIDE_INPUTS_A_SCALE
    speeds = design.SPEEDS_A_SCALE + guided * design.GUIDE_SPEEDS_A_SCALE
    return SCALES * inputs + design.OTHER_INPUTS, *hidden, SCALES * speeds + design.OTHER_SPEEDS


def new_weights(steps, guided, hidden):
    """For each layer, (step, output, input); the last input is the bias."""
    layers = [
        torch.randn(steps, after, before + 1) / math.sqrt(before)
        for before, after in itertools.pairwise(sizes(guided, hidden))
    ]
    layers[-1] *= 0.03
    return [layer.requires_grad_() for layer in layers]


def from_lead(lead):
    """Weights with a guide that at first do just what the lead flow does."""
    weights = [
        torch.zeros_like(layer)
        for layer in new_weights(len(lead[0]), True, [len(layer[0]) for layer in lead[:2]])
    ]

    def shared(own, lent, others):
        places = [scale * (own + lent) + k for scale in range(SCALES) for k in range(own)]
        return places + [SCALES * (own + lent) + k for k in range(others)]

    columns = shared(design.INPUTS_A_SCALE, design.GUIDE_INPUTS_A_SCALE, design.OTHER_INPUTS + 1)
    weights[0][:, :, columns], weights[1] = lead[0], lead[1].clone()
    weights[2][
        :, shared(design.SPEEDS_A_SCALE, design.GUIDE_SPEEDS_A_SCALE, design.OTHER_SPEEDS)
    ] = lead[2]
    # The input for pixels 2 apart now takes the correlation between planes.
    weights[0][:, :, -MEMORY - 4] += 0.35 * weights[0][:, :, -MEMORY - 3]
    weights[0][:, :, -MEMORY - 3] = 0
    return [layer.requires_grad_() for layer in weights]


def neighbours(image, depth, stacks):
    """For each plane, the mean of the two beside it. An end plane has only one."""
    planes = image.view(stacks, depth, -1)
    before, after = [1, *range(depth - 1)], [*range(1, depth), depth - 2]
    return ((planes[:, before] + planes[:, after]) / 2).reshape(1, -1)


def level(energy):
    """A logarithm read from the float's bits, as the Numba flow reads it."""
    energy = energy + FLOOR
    fixed = energy.detach()
    read = fixed.view(torch.int32).float() * 2.0**-25 - 31.35
    return read + (energy - fixed) / (fixed * 4 * math.log(2))


def energies(scale, parts, weight, guide):
    """What gets a local mean: the structure tensor, the bending, and the same with a guide."""
    gy, gx, trace, p, q, _ = parts.unbind()
    steep, bent = weight * design.GRADIENT_NORMS[scale], weight * design.HESSIAN_NORMS[scale]
    rows = [gx * gx + gy * gy, gx * gx - gy * gy, 2 * gx * gy]
    if guide is not None:
        hy, hx = guide[0], guide[1]
        rows[1:] = rows[1] + hx * hx - hy * hy, rows[2] + 2 * hx * hy
        rows += [hx * hx + hy * hy, gx * hx + gy * hy]
    return torch.stack([(trace * trace + p * p + q * q) * bent, *(row * steep for row in rows)])


def geometry(parts, means):
    """The tensor's direction, the bending across the level line, and the slope on the guide."""
    guided = len(means) > 4
    total = means[1] + (means[4] if guided else 0) + 10 * FLOOR
    a, b = means[2] / total, means[3] / total
    return a, b, a * parts[3] + b * parts[4], means[5] / (means[4] + FLOOR) if guided else None


def inputs(parts, means, guides, weight, residual, mean_residual, noise, memory):
    rows, traces = [], []
    for scale in range(SCALES):
        own, mean, guide = parts[scale].unbind(), means[scale].unbind(), guides[scale]
        gy, gx, trace, p, q, _ = own
        a, b, across, slope = geometry(own, mean)
        steep, bent = weight * design.GRADIENT_NORMS[scale], weight * design.HESSIAN_NORMS[scale]
        squares = (gx * gx + gy * gy) * steep, trace * trace * bent, (p * p + q * q) * bent
        rows += map(level, (*squares, across * across * bent, mean[0], mean[1]))
        rows.append(2 * (a * a + b * b))
        if guide is not None:
            rows.append(level((guide[0] ** 2 + guide[1] ** 2) * steep))
            rows.append(level((guide[2] ** 2 + guide[3] ** 2 + guide[4] ** 2) * bent))
            rows += [level(mean[4]), 2 * slope * mean[5] / (mean[1] + FLOOR)]
        traces.append(trace * math.sqrt(design.HESSIAN_NORMS[scale]))
    rows.append(level(parts[0][5] ** 2 * weight * design.TWIST_NORM))
    rows += [level(residual * residual * weight), level(mean_residual)]
    for fine, coarse in itertools.pairwise(traces[:3]):
        rows.append(2 * fine * coarse * weight / ((fine**2 + coarse**2) * weight + 10 * FLOOR))
    return torch.stack([*rows, *noise.unbind(), *memory.unbind()])


def fluxes(parts, means, guides, residual, speeds):
    """For each scale, what the adjoint of its derivatives turns into a change."""
    speeds, result = speeds.unbind(), []
    each = (len(speeds) - design.OTHER_SPEEDS) // SCALES
    other = speeds[each * SCALES :]
    for scale in range(SCALES):
        own, guide, c = parts[scale].unbind(), guides[scale], speeds[each * scale :]
        gy, gx, trace, p, q, twist = own
        a, b, across, slope = geometry(own, means[scale].unbind())
        turned = c[5] * across + c[6] * trace
        rows = [
            c[0] * gy + c[1] * (b * gx - a * gy),
            c[0] * gx + c[1] * (a * gx + b * gy),
            c[2] * trace + c[3] * across,
            c[4] * p + turned * a,
            c[4] * q + turned * b,
        ]
        if guide is not None:
            rows = [row + c[7 + (k > 1)] * slope * guide[k] for k, row in enumerate(rows)]
        gains = [design.GRADIENT_GAINS[scale]] * 2 + [design.HESSIAN_GAINS[scale]] * 3
        rows = [row * gain for row, gain in zip(rows, gains, strict=True)]
        if scale < 3:
            rows[2] = rows[2] + other[scale] * design.RESIDUAL_GAINS[scale] * residual
        rows.append(other[3] * design.TWIST_GAIN * twist if scale == 0 else torch.zeros_like(p))
        result.append(torch.stack(rows))
    return result


def all_energies(parts, weight, guides):
    return [energies(scale, parts[scale], weight, guides[scale]) for scale in range(SCALES)]


def middle(parts, means, guides, weight, residual, mean_residual, noise, memory, layers):
    values = inputs(parts, means, guides, weight, residual, mean_residual, noise, memory)
    for number, layer in enumerate(layers):
        values = layer[:, :-1] @ (values.relu() if number else values) + layer[:, -1:]
    return fluxes(parts, means, guides, residual, values), values[-MEMORY:] * 1.0


def pyramid(image):
    parts = []
    for scale, tap in enumerate(TAPS):
        image = blur(image, tap) if scale else image
        parts.append(derive(image, tap))
    return parts


def run(weights, noisy, weight, noise, guide=None, kernels=(all_energies, middle)):
    """``weight`` is 1 / the local variance. ``noise`` has the two correlations and the skew.

    ``guide`` is an image, or a function that makes one from the image at each step.
    """
    guides = pyramid(guide[None]) if torch.is_tensor(guide) else [None] * SCALES
    # With a gradient at every step, the compiled kernels come in one version.
    image = noisy[None].clone().requires_grad_(torch.is_grad_enabled())
    memory = torch.zeros(MEMORY, len(noisy), requires_grad=torch.is_grad_enabled())
    for layers in zip(*(layer.unbind() for layer in weights), strict=True):
        parts = pyramid(image)
        guides = pyramid(guide(image)) if callable(guide) else guides
        squares = kernels[0](parts, weight, guides)
        means = [blur(blur(rows, tap), 2) for rows, tap in zip(squares, TAPS, strict=True)]
        residual = noisy - image[0]
        mean_residual = blur(blur((residual * residual * weight)[None], 1), 2)[0]
        flux, memory = kernels[1](
            parts, means, guides, weight, residual, mean_residual, noise, memory, layers
        )
        memory = blur(blur(memory, 1), 2)
        change = 0
        for scale in reversed(range(SCALES)):
            change = change + gather(flux[scale], TAPS[scale])
            change = blur(change, TAPS[scale]) if scale else change
        image = image - change
    return image[0]
