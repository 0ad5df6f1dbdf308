"""Intensity against curvature, and the shape numbers, on drawn objects."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from common import in_new_process, parse, race, row

# isort: split
from bodies import lumpy_ball
from objects import TURN, curvature, discs, flower, labels, light, nuclei, oval, photons, vertices
from scipy.spatial import KDTree

import napari_curvden as cd

SHAPE = (1000, 1000)
CENTRES = [50 + 50j + 100 * complex(*at) for at in np.ndindex(10, 10)]


def _blobs(rng):
    def blob(centre):
        waves = np.arange(2, 7)[:, None]
        heights = rng.normal(0, 0.2, waves.shape) / waves
        radii = np.exp((heights * np.cos(waves * TURN + rng.uniform(0, 7, waves.shape))).sum(0))
        return centre + rng.uniform(18, 42) * radii / radii.max() * np.exp(1j * TURN)

    return list(map(blob, CENTRES))


def stains():
    curves = _blobs(np.random.default_rng(0))
    lights = {kind: light(curves, SHAPE, kind, 1.5) for kind in ("filled", "membrane")}
    bends = np.concatenate([curvature(curve) for curve in curves]).clip(-0.3, 0.3)
    tree = KDTree(vertices(np.concatenate(curves))[::4])
    growth = (
        1
        + 3
        * np.append(bends[::4], 0)[tree.query(np.indices(SHAPE).T, distance_upper_bound=12)[1].T]
    )
    row("Outline", "Stain", "Raw correlation", "Corrected", "Within two errors %", "Slope found %")
    for kind, shown in lights.items():
        found = cd.outlines(photons(shown), kind=kind)
        for name, stain in lights.items():
            channels = {"even": photons(stain, seed=1), "grows": photons(stain * growth, seed=2)}
            stained = found.with_intensities(channels)
            table, along = stained.table(), stained.vertex_table()
            raw = along.groupby("label")[["curvature", "even_raw"]].corr().iloc[::2, 1].mean()
            within = 100 * (table.even_correlation.abs() < 2 * table.even_correlation_error).mean()
            slope = np.polyfit(along.curvature, along.grows, 1)[0] / 6
            row(kind, name, raw, table.even_correlation.mean(), within, slope)


def on_surfaces():
    row("Planes apart", "Stain", "Raw correlation", "Corrected", "Within two errors %", "Slope %")
    for step in (1, 3):
        tables, slopes = defaultdict(list), defaultdict(list)
        for seed in range(50):
            lights, bends = lumpy_ball(seed, step)
            found = cd.surfaces(photons(lights["filled"], seed=seed), spacing=(step, 1, 1))
            found = found.select(found.table().area == found.table().area.max())
            for name, stain in lights.items():
                even, grows = (photons(stain * x, seed=seed + 99) for x in (1, 1 + 3 * bends))
                stained = found.with_intensities({"even": even, "grows": grows})
                along = stained.vertex_table()
                raw = along.mean_curvature.corr(along.even_raw)
                tables[name].append(stained.table().assign(raw=raw))
                along = along.dropna(subset="mean_curvature")
                slope, level = np.polyfit(along.mean_curvature, along.grows - 20, 1)
                slopes[name].append(100 * slope / level / 3)
        for name, own in tables.items():
            table = pd.concat(own)
            within = 100 * (table.even_correlation.abs() < 2 * table.even_correlation_error).mean()
            means = table[["raw", "even_correlation"]].mean()
            row(step, name, *means, within, np.mean(slopes[name]))


def bends():
    rng = np.random.default_rng(0)
    row("Shapes", "Photons", "With the right count of dents %", "Of bulges %")
    ovals = [oval(*rng.uniform(12, 40, 2), at, rng.uniform(0, 7)) for at in CENTRES]
    lobes = rng.integers(3, 8, len(CENTRES))
    flowers = [flower(32, n, 0.25, at) for n, at in zip(lobes, CENTRES, strict=True)]
    for name, curves, counts in (("ellipses", ovals, 0 * lobes), ("flowers", flowers, lobes)):
        shown, marks = light(curves, SHAPE), labels(curves, SHAPE)
        for count in (200, 20):
            table = cd.outlines(photons(shown, count), labels=marks).table()
            bulges = table.bulges == counts if counts.any() else table.bulges.isin([0, 2])
            row(name, count, 100 * np.mean(table.dents == counts), 100 * np.mean(bulges))


def speed():
    field = nuclei(1024, 200)
    found, channels = cd.outlines(field), {"one": field, "other": field[::-1]}
    runs = {"outlines": lambda: cd.outlines(field), "two": lambda: found.with_intensities(channels)}
    row("200 nuclei, s", "Two channels, s")
    row(*race(runs).values())


def folders():
    row("Files of 64² pixels", "Seconds", "MB before", "MB at the peak")
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "in").mkdir()
            for seed in range(count):
                image = photons(discs((64, 64), [32 + 32j], 14), seed=seed)
                tifffile.imwrite(Path(name) / "in" / f"{seed}.tif", image)
            first, every = (
                ["outlines", f"{name}/{source}", "-o", f"{name}/{out}.csv", "--quiet"]
                for source, out in (("in/0.tif", "first"), ("in", "all"))
            )
            setup = f"from napari_curvden.cli import main\nmain({first})"
            row(count, *in_new_process(setup, f"assert main({every}) == 0"))


if __name__ == "__main__":
    every = (stains, on_surfaces, bends, speed, folders)
    for part in parse(__doc__, {part.__name__: part for part in every}, False)[1]:
        part()
