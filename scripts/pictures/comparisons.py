"""Draws the manual's comparisons. The headline needs the package bm3d."""

import sys
from pathlib import Path

import bm3d
import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

import napari_curvden as cd
from napari_curvden.denoising.methods import METHODS

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from drawn import impulses, noisy, psnr  # noqa: E402


def sheet(name, panels, columns, clean=None):
    rows = -(-len(panels) // columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(2 * columns, 2.2 * rows), layout="constrained"
    )
    for axes in grid.flat:
        axes.axis("off")
    for axes, (title, image) in zip(grid.flat, panels.items(), strict=False):
        axes.imshow(np.clip(image / 255, 0, 1), "gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set_title(title if clean is None else f"{title}, {psnr(clean, image):.1f} dB", size=8)
    figure.savefig(ROOT / "docs" / "pictures" / f"{name}.png", dpi=100)


def best(clean, results):
    return max(results, key=lambda result: psnr(clean, result))


# The fit never saw this photograph.
clean = data.cell()[290:470, 340:520] * 1.0
image = noisy(clean, 25)
headline = {
    "noisy": image,
    "Gaussian": best(clean, (gaussian_filter(image, s) for s in np.arange(0.6, 4, 0.2))),
    "TV": best(clean, (denoise_tv_chambolle(image, w) for w in range(12, 90, 4))),
    "non-local means": best(
        clean, (denoise_nl_means(image, 5, 6, h, sigma=25) for h in range(8, 40, 3))
    ),
    "BM3D": bm3d.bm3d(image, 25),
    "curvden": cd.denoise(image),
}
sheet("headline", headline, 6, clean)

photo = data.astronaut()[40:200, 150:310]
image = noisy(photo, 25)
sheet("methods", {"noisy": image} | {name: cd.denoise(image, name) for name in METHODS}, 5, photo)

grey = noisy(data.camera()[90:218, 190:318], 40).clip(0, 255)
grids = ("bilinear", "symmetric", "hex1", "hex2")
sheet(
    "grids",
    {"σ = 40": grey} | {g: cd.denoise(grey, "level_lines", scale=2, grid=g) for g in grids},
    5,
)
scales = {f"scale {s}": cd.denoise(photo, "pseudo_level_lines", scale=s) for s in (0, 1, 2, 5)}
kappa = cd.curvature_map(photo, scale=5, dense=True)
sheet(
    "scales",
    scales | {"curvature at 5": 255 * plt.cm.viridis(0.5 + np.tanh(10 * kappa) / 2)[..., :3]},
    5,
)
panels = {}
for title, image in (("σ = 40", noisy(photo, 40).clip(0, 255)), ("20% impulses", impulses(photo))):
    panels[title] = image
    panels[f"pseudo-level lines ({title})"] = cd.denoise(image, "pseudo_level_lines", scale=1.25)
    panels[f"each channel ({title})"] = cd.denoise(image, "level_lines", scale=1.5)
sheet("colour", panels, 3)
