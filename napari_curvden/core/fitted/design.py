"""Definitions shared by the flow and its training. Changing any of them calls for retraining."""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Floats

# These are the tap spacings. Each scale but the first blurs the one before with its own spacing.
TAPS = (1, 1, 2, 4)
SCALES = len(TAPS)
# A scale's squared gradient and second derivatives, times these, are near 1 for unit white noise.
GRADIENT_NORMS = (1.0, 8.0, 35.0, 140.0)
HESSIAN_NORMS = (1 / 24, 1.6, 7.0, 28.0)
# At a speed of 1, a motion removes about a quarter of its frequency band.
GRADIENT_GAINS = (0.125, 0.5, 0.5, 0.5)
HESSIAN_GAINS = (1 / 128, 0.18, 0.18, 0.18)
RESIDUAL_GAINS = (1 / 32, 0.125, 0.125, 0.0)
TWIST_NORM, TWIST_GAIN = 1 / 36, 1 / 1024
FLOOR = 0.01  # of the noise's energy: less counts as zero
STEEPEST = 1e6  # times the noise's energy: the inputs saturate here
# A motion is halved where its derivatives' mean square is this many noise variances. So a small
# error in a speed cannot move a steep ramp or edge by more than the noise did.
GRADIENT_LIMITS = (30.0, 30.0, 30.0, 30.0)
HESSIAN_LIMITS = (2000.0, 80.0, 80.0, 80.0)

# Each pixel passes hidden state to the next step: some to its neighbourhood, some to itself.
SHARED_MEMORY, OWN_MEMORY = 4, 4
MEMORY = SHARED_MEMORY + OWN_MEMORY
INPUTS_A_SCALE, SPEEDS_A_SCALE = 7, 7
GUIDE_INPUTS_A_SCALE, GUIDE_SPEEDS_A_SCALE = 4, 2
OTHER_INPUTS, OTHER_SPEEDS = 7 + MEMORY, 4 + MEMORY
# These are the offsets of groups within a scale's inputs and speeds, and within the other ones.
AROUND_INPUTS, TURNING_SPEEDS = 3, 5
AGREEMENT_INPUTS, TWIST_SPEED = 3, 3
TRAITS = 3 * SCALES + 2
_LARGEST_SKEW = 4.0
_UNSEEN_PHOTONS = 0.05  # per pixel: a neighbourhood that caught none still has noise


class Colouring(NamedTuple):
    """The quantities that adapt the flow to the noise's spectrum."""

    norms: Floats  # turn energies into multiples of the noise's: gradients, Hessians, the twist
    tilts: Floats  # for each scale, from -1 to 1: how much steeper the noise is along the rows
    traits: Floats  # inputs that are the same at every pixel
    amount: float  # 0 for white noise, and nearly 1 for any other


def colouring(bands: Floats, between_planes: float) -> Colouring:
    """Return the flow's adaptation to a noise spectrum, given the ``bands`` of a ``Spectrum``."""
    down, across, bending, twist = np.split(np.exp(bands), [SCALES, 2 * SCALES, 3 * SCALES])
    energies = np.concatenate([(down + across) / 2, bending, twist])
    tilts, logs = (across - down) / (across + down), np.log(energies)
    return Colouring(
        np.array([*GRADIENT_NORMS, *HESSIAN_NORMS, TWIST_NORM]) / energies,
        tilts,
        np.concatenate([logs / 3, 2 * tilts**2, [2 * between_planes]]),
        float(np.tanh(1.5 * np.sqrt(np.mean(np.square(bands))))),
    )


def weight_and_skew(
    variance: Floats | float, gain: Floats | float
) -> tuple[Floats | float, Floats | float]:
    """Return the inverse variance and the skewness of Poisson–Gaussian noise.

    ``gain`` is the slope of the variance against brightness: the size of a photon.
    """
    variance = variance + _UNSEEN_PHOTONS * gain * gain
    return 1 / variance, np.minimum(gain / np.sqrt(variance), _LARGEST_SKEW)
