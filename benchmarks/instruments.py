"""The default denoiser on noise as instruments leave it, on faint noise, and on time-lapses.

The cases and their scorers lie in ``cases``. No parameter is given.
"""

from functools import partial

import numpy as np
from cases.noise import CASES, best_simple, ct, movie, removed
from common import images, parse, race, row
from drawn import smooth_noise
from objects import discs, nuclear_light
from scipy import ndimage
from skimage import transform

import napari_curvden as cd


def _pieces(data, side=256, which=slice(None)):
    return [
        image[(top := (len(image) - side) // 2) : top + side, top : top + side] * 1.0
        for image in images(data / "set12")[which]
    ]


def _compare(cases, pictures):
    row("Case", "Ours, dB removed", "The best blur or TV", "Ahead by", "At worst")
    leads = []
    for name, case in cases.items():
        pairs = [case(clean, np.random.default_rng(n)) for n, clean in enumerate(pictures)]
        scores = np.array([(removed(cd.denoise(a), a, b), best_simple(a, b)) for a, b in pairs])
        leads.append(scores[:, 0] - scores[:, 1])
        row(name, *scores.mean(axis=0), leads[-1].mean(), leads[-1].min())
    row("mean", "", "", np.mean(leads), "")


def kinds(data):
    _compare(CASES, _pieces(data, which=slice(0, None, 2)))


def _scaled(case, factor):
    def spoil(clean, rng):
        noisy, truth = case(clean, rng)
        return truth + factor * (noisy - truth), truth

    return spoil


def _enlarged(zoom, order):
    def spoil(clean, rng):
        pair = clean[:170, :170] + rng.normal(0, 12, (170, 170)), clean[:170, :170]
        return [transform.rescale(image, zoom, order=order, mode="symmetric") for image in pair]

    return spoil


def _added(noise):
    return lambda clean, rng: (clean + noise(clean.shape, rng), clean)


def other_kinds(data):
    """Other strengths, sizes and kernels than the cases', on other pictures."""

    def spikes(shape, rng):
        return rng.normal(0, 15, shape) + rng.uniform(300, 3000, shape) * (rng.random(shape) < 5e-4)

    cases = {
        "ct, Shepp-Logan, a third": _scaled(partial(ct, kernel="shepp-logan"), 1 / 3),
        "ct, cosine, doubled": _scaled(partial(ct, kernel="cosine"), 2),
        "zero filled, halved": _scaled(CASES["zero filled"], 0.5),
        "repeated 1.5 times": _enlarged(1.5, 0),
        "repeated 3 times": _enlarged(3, 0),
        "bilinear, 1.5 times": _enlarged(1.5, 1),
        "cubic, 3 times": _enlarged(3, 3),
        "sloping level": _added(lambda s, rng: rng.normal(0, np.linspace(4, 25, s[1]), s)),
        "faint columns": _added(lambda s, rng: rng.normal(0, 12, s) + rng.normal(0, 4, s[1])),
        "streaks": _added(lambda s, rng: ndimage.uniform_filter1d(rng.normal(0, 35, s), 4)),
        "blurred by 1.5 px": _added(lambda s, rng: 15 * smooth_noise(s, 1.5, rng.integers(99))),
        "uneven hot pixels": _added(spikes),
        "half a photon": lambda c, rng: (rng.poisson(r := 0.5 * c / c.mean()) * 1.0, r),
        "0.03 photons": lambda c, rng: (rng.poisson(r := 0.03 * c / c.mean()) * 1.0, r),
    }
    _compare(cases, _pieces(data, 200, slice(1, None, 3)))


def harm(data):
    """The error after over the error before: the worst of the whole images, and of 32² regions."""
    rows, cols = np.indices((192, 192))
    kinds = {
        "photographs": [image[:256, :256] * 1.0 for image in images(data / "bsd68")[::8]],
        "ramps": [rows + 0.3 * cols, np.hypot(rows - 60, cols - 80) ** 2],
        "edges": [1.0 * (rows + 0.4 * cols > 120), discs(rows.shape, [90 + 95j], 50, 0.5)],
        "cells": [nuclear_light(192, 9, seed) for seed in (0, 1)],
    }
    shares = (1, 0.1, 0.03, 0.01, 1e-3, 1e-4)
    row("Noise over signal", *map(str, shares))
    for is_told in (False, True):
        for name, pictures in kinds.items():
            worst = [_growth(pictures, share, is_told) for share in shares]
            row(name + ", σ given" * is_told, *(f"{a:.2f}, {b:.2f}" for a, b in worst))


def _growth(pictures, share, is_told):
    ratios = []
    for seed, clean in enumerate(pictures):
        noise = np.random.default_rng(seed).normal(0, sigma := share * clean.std(), clean.shape)
        errors = cd.denoise(clean + noise, noise=sigma if is_told else None) - clean
        after, before = (ndimage.uniform_filter(e**2, 32)[16:-15, 16:-15] for e in (errors, noise))
        ratios.append([np.mean(errors**2) / np.mean(noise**2), (after / before).max()])
    return np.sqrt(np.max(ratios, axis=0))


def pure(data):
    row("Pure noise", "Share of its deviation that is left", "Tallest remnant, in deviations")
    for name, case in CASES.items():
        noisy, truth = case(np.full((256, 256), 100.0), np.random.default_rng(0))
        left, sigma = (cd.denoise(noisy) - truth)[48:-48, 48:-48], np.std(noisy - truth)
        row(name, left.std() / sigma, np.abs(left).max() / sigma)


def time_lapses(data):
    row("Pixels a frame", "Frame by frame", "Across time", "Gain", "Cost")
    for speed in (0, 0.5, 2):
        scores, seconds = [], []
        for seed, clean in enumerate(_pieces(data, which=slice(0, None, 4))):
            noisy, truth = movie(clean, np.random.default_rng(seed), speed)
            runs = {t: partial(cd.denoise, noisy, axes="TYX", across_time=t) for t in (False, True)}
            scores.append([removed(run(), noisy, truth) for run in runs.values()])
            seconds.append(list(race(runs, 1).values()))
        (apart, across), (short, long) = np.mean(scores, axis=0), np.sum(seconds, axis=0)
        row(speed, apart, across, across - apart, long / short)


def transients(data):
    (clean,), rng = _pieces(data, which=slice(1)), np.random.default_rng(0)
    squares = np.square(np.indices((32, 32)) - 16).sum(axis=0)
    row("Flash: σ, px", "Photons at its peak", "Height kept %", "In the frames beside it %")
    for width, peak in ((1.5, 100), (2, 30), (4, 20), (8, 10)):
        truth, spot = movie(clean, rng, 0.5)[1], np.exp(-squares / (2 * width**2))
        flashes = np.kron(np.indices((8, 8)).prod(axis=0) % 2, spot)
        light = truth + peak * flashes * (np.arange(len(truth)) == 6)[:, None, None]
        left = (cd.denoise(rng.poisson(light), axes="TYX", across_time=True) - truth) / peak
        heights = 100 * left[:, flashes > 0.9].mean(axis=1) / flashes[flashes > 0.9].mean()
        row(width, peak, heights[6], np.abs(heights[[5, 7]]).max())
    row(
        "An object's light", "Its worst frame, against the raw mean %", "Against the truth %", "Raw"
    )
    body, time = discs((128, 128), [64 + 64j], 25), np.arange(20)
    for name, course in {
        "steady": 1 + 0 * time,
        "bleaching": 0.97**time,
        "flickering by 3%": rng.normal(1, 0.03, 20),
        "a transient of 30%": 1 + 0.3 * (time > 8) * 0.6 ** (time - 9),
    }.items():
        noisy = rng.poisson(truth := 5 + 45 * course[:, None, None] * body)
        result = cd.denoise(noisy, axes="TYX", across_time=True)
        ours, raw, true = (each[:, body > 0.5].mean(axis=1) for each in (result, noisy, truth))
        row(
            name,
            *(100 * np.abs(a / b - 1).max() for a, b in ((ours, raw), (ours, true), (raw, true))),
        )


if __name__ == "__main__":
    every = (kinds, other_kinds, harm, pure, time_lapses, transients)
    folder, parts = parse(__doc__, {part.__name__: part for part in every})
    for part in parts:
        part(folder)
