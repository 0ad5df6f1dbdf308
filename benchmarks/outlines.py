"""Fitted outlines: accuracy beside the tuned recipe, errors, speed and memory.

The drawn cases and their scorers lie in ``cases``.
"""

import warnings

import numpy as np
from cases import shapes
from common import in_new_process, parse, race, row
from objects import discs, nuclei, photons
from scipy.spatial import KDTree
from skimage.io import imread

import napari_curvden as cd

SEEDS = range(100, 110)


def accuracy(data):
    def scored(curves, found):
        lines = [(line.vertices, line.curvature, line.curvature_error) for line in found]
        return [*shapes.score(curves, lines, curves is not shapes.FILAMENTS)[:4], len(found)]

    def report(name, ours, theirs):
        curvature, area, _, covered, _ = np.mean(ours, axis=0)
        counts = sorted({each[-1] for each in ours})
        recipe = np.mean(theirs, axis=0)[:2].tolist() if theirs else ["", ""]
        row(name, curvature, area, covered, counts, *recipe)

    row("Case", "Curvature %", "Area %", "Covered %", "Lines", "Recipe: curvature", "Recipe: area")
    for name, case in {
        "Filled, 200 photons": {},
        "Filled, 20 photons": {"photons": 20},
        "Filled and textured": {"textured": True},
        "Membranes": {"kind": "membrane"},
        "Filaments, 100 photons": {"kind": "filament", "photons": 100},
        "Filaments, 15 photons": {"kind": "filament", "photons": 15},
    }.items():
        kind = case.get("kind", "filled")
        curves = shapes.FILAMENTS if kind == "filament" else shapes.OBJECTS
        pictures = [shapes.picture(curves, seed=seed, **case) for seed in SEEDS]
        ours = [scored(curves, cd.outlines(picture, kind=kind)) for picture in pictures]
        with warnings.catch_warnings(action="ignore"):  # some of its settings find nothing
            theirs = [shapes.best_recipe(curves, p) for p in pictures if kind == "filled"]
        report(name, ours, theirs)
    # Labels have no noise, so the seeds move the shapes by parts of a pixel.
    moved = [[c + np.random.default_rng(seed).random(2) for c in shapes.OBJECTS] for seed in SEEDS]
    ours = [scored(curves, cd.outlines(labels=shapes.labels(curves))) for curves in moved]
    report("Labels alone", ours, [shapes.best_recipe(c, shapes.labels(c), True) for c in moved])


def round_objects(data):
    row("Radius", "Discs", "Area: mean error %", "Its mean size %", "Curvature %")
    for count in (1, 2):
        for radius in (5, 7, 10, 20, 50, 100):
            areas, curvatures = [], []
            for seed in range(30 if radius < 20 else 5):
                first = (radius + 15) * (1 + 1j) + np.random.default_rng(seed).random(2) @ [1, 1j]
                centres = first + 1j * (2 * radius + 3) * np.arange(count)
                shape = 2 * radius + 32, int(centres[-1].imag) + radius + 16
                found = cd.outlines(photons(discs(shape, centres, radius, 1.53), seed=seed))
                assert len(found) == count
                areas += (100 * found.table().area / (np.pi * radius**2) - 100).tolist()
                curvatures += [np.sqrt(np.mean((k.curvature * radius - 1) ** 2)) for k in found]
            row(radius, count, np.mean(areas), np.abs(areas).mean(), 100 * np.mean(curvatures))


def noise(data):
    from drawn import smooth_noise

    row("Noise's correlation, px", "filled", "membrane", "filament")
    for width in (0, 0.7, 1.5, 3):
        fields = [smooth_noise((512, 512), width, seed) for seed in SEEDS]
        kinds = ("filled", "membrane", "filament")
        row(width, *(sum(len(cd.outlines(f, kind=kind)) for f in fields) for kind in kinds))


def repeats(data):
    """Four frames of the same nuclei: the scatter of each vertex's curvature, over its error."""
    if data is None:
        return
    frames = [cd.outlines(imread(p)) for p in sorted(data.glob("microscopy/noisy/*l_BPAE_B_*"))]
    ratios, lengths = [], []
    for first in frames[0]:
        tree = KDTree(first.vertices)
        same = [min(f, key=lambda line: tree.query(line.vertices)[0].mean()) for f in frames]
        nearest = [KDTree(line.vertices).query(first.vertices)[1] for line in same]
        values = [
            (k.curvature[at], k.curvature_error[at]) for k, at in zip(same, nearest, strict=True)
        ]
        curvatures, errors = np.transpose(values, (1, 0, 2))
        ratios.append(np.mean(curvatures.var(axis=0, ddof=1) / np.mean(errors**2, axis=0)))
        lengths.append(np.hypot(*np.diff(first.vertices, axis=0).T).sum())
    known = np.isfinite(ratios)
    ratios, lengths = np.array(ratios)[known], np.array(lengths)[known]
    row("Objects in each frame", "With errors in all", "Scatter over error", "Median", "Worst")
    pooled = np.sqrt([np.average(ratios, weights=lengths), np.median(ratios), ratios.max()])
    row([len(found.table()) for found in frames], known.sum(), *pooled.tolist())


def _long_object(length):
    """One wavy band, in a picture that grows with it."""
    rows, cols = np.indices((80, length + 40))
    inside = np.minimum(
        14 - np.abs(rows - 40 - 8 * np.sin(cols / 15)), length / 2 - np.abs(cols - 20 - length / 2)
    )
    return photons(1 / (1 + np.exp(-np.clip(inside, -30, 30))))


def speed(data):
    field, tenth, tenfold = nuclei(1024, 200), nuclei(1024, 20), nuclei(3240, 2000)
    short, long = _long_object(1000), _long_object(10_000)
    for image, count in ((field, 200), (tenth, 20), (short, 1), (long, 1)):
        assert len(cd.outlines(image)) == count
    cd.denoise(field)
    seconds = race(
        {
            "denoise, 1024²": lambda: cd.denoise(field),
            "200 nuclei, 1024²": lambda: cd.outlines(field),
            "20 nuclei, 1024²": lambda: cd.outlines(tenth),
            "2000 nuclei, 3240²": lambda: cd.outlines(tenfold),
            "an outline of 2,200 px": lambda: cd.outlines(short),
            "an outline of 22,000 px": lambda: cd.outlines(long),
        }
    )
    for name, value in seconds.items():
        row(name, value)


def memory(data):
    row("10.2 million pixels", "Seconds", "MB before", "MB at the peak")
    setup = """
from objects import nuclei
field = nuclei(1024, 200)
image = np.tile(field, (4, 4))[:3200, :3200].copy()
cd.outlines(field[:200, :200], kind=KIND)
"""
    for kind in ("filled", "membrane", "filament"):
        row(
            kind,
            *in_new_process(
                setup.replace("KIND", repr(kind)), f"cd.outlines(image, kind={kind!r})"
            ),
        )


if __name__ == "__main__":
    every = (accuracy, round_objects, noise, repeats, speed, memory)
    folder, parts = parse(__doc__, {part.__name__: part for part in every}, needs_data=False)
    for part in parts:
        part(folder)
