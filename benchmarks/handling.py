"""The default denoiser on real noise that was then cropped, turned, stitched or compressed.

The cases lie in ``cases``. No parameter is given, but ``magnitude`` where it applies.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from cases import handling
from cases.noise import best_simple, removed
from common import images, parse, psnr, row
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import napari_curvden as cd
from napari_curvden.cli.batch import picture_of
from napari_curvden.io import alignment

SIDE = 320
# The pixels that are cut off at the top, bottom, left and right. The heart lies near the right rim.
_CROPS = {"nowhere": (0, 0, 0, 0), "top": (50, 0, 0, 0), "bottom": (0, 50, 0, 0)}
_CROPS |= {"left": (0, 0, 50, 0), "right": (0, 0, 0, 4)}


def _middle(image):
    top, left = (np.array(image.shape) - SIDE).clip(0) // 2
    return image[top : top + SIDE, left : left + SIDE] * 1.0


def _scenes(data, frame):
    kinds = (images(data / "microscopy" / kind)[frame::4] for kind in ("noisy", "clean"))
    return [tuple(map(_middle, pair)) for pair in zip(*kinds, strict=True)]


def _lead(noisy, truth, **options):
    """The rivals get their gaps filled with the nearest pixel, and are scored on all pixels."""
    known = np.isfinite(noisy)
    ours = removed(cd.denoise(noisy, **options)[known], noisy[known], truth[known])
    nearest = ndimage.distance_transform_edt(~known, return_indices=True)[1]
    return ours - best_simple(noisy[tuple(nearest)], truth)


def _compare(cases, pairs):
    row("Case", "Lead over the best blur or TV, dB", "Worst scene", "Each scene")
    means = []
    for name, case in cases.items():
        handled = (case(*pair, np.random.default_rng(n)) for n, pair in enumerate(pairs))
        leads = [_lead(*pair, magnitude=name == "magnitude") for pair in handled]
        means.append(np.mean(leads))
        row(name, means[-1], min(leads), np.round(leads, 1))
    row("median", np.median(means), "", "")


def cases(data):
    _compare(handling.CASES, _scenes(data, 0))


def matched(data):
    """The same, against a truth of the frame's own brightness, which drifted in the recording."""
    pairs, gains = [], []
    for noisy, clean in _scenes(data, 0):
        line = np.polyfit(*(ndimage.gaussian_filter(x, 3).ravel() for x in (clean, noisy)), 1)
        pairs.append((noisy, np.polyval(line, clean)))
        gains.append(line[0])
    row("The frames' brightness over the truth's", *gains)
    _compare(handling.CASES, pairs)


def _seam(noisy, clean, rng):
    rows, cols = np.indices(noisy.shape)
    return clean + np.where(rows + 2 * cols > 1.7 * len(noisy), 2, 1) * (noisy - clean), clean


OTHERS = {
    "turned 1°": handling.turned(1),
    "turned 5°": handling.turned(5),
    "resized by 1.2": handling.resized(1.2),
    "resized by 0.93": handling.resized(0.93),
    "a slanted seam": _seam,
    "a fifth missing": partial(handling.scattered_gaps, share=0.2),
}


def others(data):
    """Other angles, factors and seams, on other frames."""
    _compare(OTHERS, _scenes(data, 2))


def photographs(data):
    """White noise of σ = 15 on photographs, which is then handled."""
    rng, pieces = np.random.default_rng(0), map(_middle, images(data / "set12")[::3])
    pairs = [(clean + rng.normal(0, 15, clean.shape), clean) for clean in pieces]
    names = ("turned 0.5°", "turned 2°", "resized by 1.05", "stitched", "scattered gaps")
    _compare({name: handling.CASES[name] for name in names}, pairs)


def scans(data):
    """The noise in the heart of one CT slice, whole and cropped at each side."""
    scan = np.asarray(picture_of(data / "segmentations/chest_ct").data, np.float32)
    row("Cropped", "The heart's noise before, HU", "After, as a volume", "As a plane")
    for name, (top, bottom, left, right) in _CROPS.items():
        part = scan[:, top : scan.shape[1] - bottom, left : scan.shape[2] - right]
        heart = np.s_[70 - top : 90 - top, 178 - left : 200 - left]
        results = part[29], cd.denoise(part, axes="ZYX")[29], cd.denoise(part[29])
        row(name, *(float(each[heart].std()) for each in results))


def magnitudes(data):
    """Rician noise of σ = 20 on a real T1 volume: the error of the mean in each range, over σ."""
    truth = np.asarray(picture_of(data / "medical/pet_ct_mr/STS_002_MR_T1.nii.gz").data, float)
    truth, rng = truth[len(truth) // 2 - 4 :][:8], np.random.default_rng(0)
    truth *= 250 / np.quantile(truth, 0.99)
    image = np.hypot(rng.normal(truth, 20), rng.normal(0, 20, truth.shape))
    smooth = ndimage.gaussian_filter(truth, (0, 2, 2))
    ranges = [(smooth >= low) & (smooth < high) for low, high in pairwise((0, 5, 20, 35, 60, 120))]
    row("True value over σ", *(truth[each].mean() / 20 for each in ranges))
    for magnitude in (False, True):
        errors = (cd.denoise(image, axes="ZYX", magnitude=magnitude) - truth) / 20
        row(f"magnitude={magnitude}", *(errors[each].mean() for each in ranges))


def guides(data):
    """The gain over no guide, and what is printed of a lesion that only the guide has."""
    pet, ct = (picture_of(data / f"medical/pet_ct_mr/STS_002_{x}.nii.gz") for x in ("PET", "CT"))
    ct, pet = np.asarray(alignment.onto(pet, ct, "CT", True)[0]), np.asarray(pet.data, float)
    density, t1 = (image * 1.0 for image in images(data / "medical/brainweb"))
    at, body = pet.sum(axis=(1, 2)).argmax(), pet[pet > 0.1 * pet.mean()].mean()
    cases = {f"PET, noise {k} times the body's mean": (pet, ct, k * body) for k in (0.5, 1, 2)}
    cases["PET slice"] = pet[at], ct[at], 0.5 * body
    cases |= {"Proton density": (density, t1, 20), "T1": (t1, density, 20)}
    row("Image", "Gain, dB", "The lesion, over σ")
    for name, (truth, guide, sigma) in cases.items():
        noisy = np.random.default_rng(0).normal(truth, sigma)
        middle = ndimage.center_of_mass(truth.reshape(-1, *truth.shape[-2:]).sum(axis=0))
        lesion = np.hypot(*(np.indices(truth.shape[-2:]).T - middle).T) < 4
        marked = guide + np.ptp(np.nanquantile(guide, [0.01, 0.99])) / 2 * lesion
        run = partial(cd.denoise, noisy, axes="ZYX"[-truth.ndim :])
        alone, led, misled = (run(guide=each) for each in (None, guide, marked))
        row(name, removed(led, alone, truth), abs((misled - led)[..., lesion].mean()) / sigma)


def curvature_image(data):
    """On set12 with σ = 25, in dB of PSNR."""
    scores = []
    for seed, clean in enumerate(map(_middle, images(data / "set12"))):
        noisy = np.random.default_rng(seed).normal(clean, 25)
        run = partial(cd.denoise, noisy, "curvature_image")
        best = max(psnr(clean, run(iterations=n, noise=25)) for n in (65, 80, 95, 115, 140, 170))
        tuned = max(psnr(clean, denoise_tv_chambolle(noisy, w)) for w in (11, 13, 15, 17, 20, 24))
        scores.append((best, psnr(clean, run()), tuned))
    row("At its best", "Automatic", "TV at its best")
    row(*np.mean(scores, axis=0))


if __name__ == "__main__":
    every = (cases, matched, others, photographs, scans, magnitudes, guides, curvature_image)
    folder, parts = parse(__doc__, {part.__name__: part for part in every})
    for part in parts:
        part(folder)
