"""Outlines against shapes whose curvature is known."""

from functools import cache

import numpy as np
import objects
import pytest
from drawn import smooth_noise
from objects import compare, discs, photons

import napari_curvden as cd

SHAPE = (110, 250)
BODIES = [
    objects.oval(34, 19, 54.3 + 44.6j, 0.7),
    objects.flower(30, 4, 0.16, 55.8 + 132.2j),
    objects.oval(14, 10, 50.4 + 210.7j, 2.0),
]
THREADS = [
    objects.snake(210, 9, 100, 30.2 + 125j, 0.04),
    objects.snake(200, 7, 70, 80.7 + 122j, -0.05),
]


@cache
def light(kind):
    return objects.light(THREADS if kind == "filament" else BODIES, SHAPE, kind)


def over_seeds(measure, curves=BODIES):
    results = [measure(seed) for seed in range(4)]
    assert [len(found) for found in results] == [len(curves)] * 4
    return np.mean([compare(curves, found, curves is BODIES) for found in results], axis=0)


@pytest.mark.parametrize(
    ("kind", "count", "most_curvature", "most_area"),
    [
        ("filled", 200, 0.08, 0.005),
        ("filled", 20, 0.15, 0.01),
        ("membrane", 200, 0.09, 0.005),
        ("filament", 100, 0.06, 0),
        ("filament", 15, 0.09, 0),
    ],
)
@pytest.mark.parametrize("start", ["image", "dark image", "strokes"])
def test_curvature_area_and_errors(kind, count, most_curvature, most_area, start):
    curves = THREADS if kind == "filament" else BODIES

    def measure(seed):
        image = photons(light(kind), count, seed)
        near = [objects.stroke(curve, curves is BODIES, seed=seed) for curve in curves]
        image = 1000 - image if start == "dark image" else image
        return cd.outlines(image, kind=kind, near=near if start == "strokes" else None)

    curvature, area, covered = over_seeds(measure, curves)
    assert curvature < most_curvature
    assert area <= most_area
    assert covered > 0.88


def test_texture_is_not_taken_for_shape():
    def measure(seed):
        return cd.outlines(
            photons(light("filled") * (1 + 0.2 * smooth_noise(SHAPE, 3, seed)).clip(0))
        )

    curvature, area, covered = over_seeds(measure)
    assert curvature < 0.15
    assert area < 0.01
    assert covered > 0.8


@pytest.mark.parametrize("width", [0.7, 1.5])
def test_errors_hold_in_correlated_noise(width):
    noisy = [200 * light("filled") + 8 * smooth_noise(SHAPE, width, seed) for seed in range(4)]
    assert over_seeds(lambda seed: cd.outlines(noisy[seed]))[2] > 0.85


def test_labels_alone_keep_their_areas_and_come_back():
    labels = objects.labels(BODIES, SHAPE)
    found = cd.outlines(labels=labels)
    curvature, _, covered = compare(BODIES, found)
    assert curvature < 0.11
    assert covered > 0.88
    assert found.table().area.tolist() == pytest.approx(np.bincount(labels.ravel())[1:])
    assert np.mean(found.to_labels() != labels) < 0.002


@pytest.mark.parametrize("off", [-2, 3])
def test_labels_that_are_too_tight_or_loose_move_to_the_edge(off):
    rough = [curve + off * np.exp(1j * np.angle(curve - curve.mean())) for curve in BODIES]
    found = cd.outlines(photons(light("filled")), labels=7 * objects.labels(rough, SHAPE))
    assert found.table().label.tolist() == [7, 14, 21]
    assert (compare(BODIES, found)[:2] < [0.08, 0.005]).all()


@pytest.mark.parametrize("pair", [False, True])
@pytest.mark.parametrize("radius", [5, 8, 30, 100])
def test_discs_do_not_shrink(radius, pair):
    centres = (radius + 14.3) * (1 + 1j) + 1j * (2 * radius + 3) * np.arange(1 + pair)
    shape = 2 * radius + 30, int(centres[-1].imag) + radius + 16
    clean, errors = discs(shape, centres, radius), []
    for seed in range(12 if radius < 10 else 1):
        found = cd.outlines(photons(clean, seed=seed))
        assert len(found) == len(centres)
        sizes = found.table().area / (np.pi * radius**2) - 1
        errors += [
            (size, np.sqrt(np.mean((line.curvature * radius - 1) ** 2)))
            for size, line in zip(sizes, found, strict=True)
        ]
    area, curvature = np.mean(errors, axis=0)
    assert abs(area) < 0.01
    assert curvature < 0.02


def test_the_tables_errors_match_its_scatter():
    clean = objects.light(BODIES[:1], (110, 90))
    tables = [cd.outlines(photons(clean, 50, seed)).table().iloc[0] for seed in range(30)]
    for name in ("length", "area", "circularity", "max_curvature", "bending_energy"):
        scatter = np.std([row[name] for row in tables], ddof=1)
        assert 0.3 < scatter / np.mean([row[f"{name}_error"] for row in tables]) < 1.5, name


@pytest.mark.parametrize("spacing", [(0.2, 0.2), (0.4, 0.2), (0.15, 0.45)])
def test_a_disc_in_physical_units_on_oblong_pixels(spacing):
    shape = tuple(int(24 / size) for size in spacing)
    image = photons(discs(shape, [12 + 12.1j], 8, 0.5, spacing))
    (row,) = cd.outlines(image, spacing=spacing).table().itertuples()
    assert (row.length, row.area) == pytest.approx((16 * np.pi, 64 * np.pi), rel=0.005)
    assert (row.min_curvature, row.max_curvature) == pytest.approx((1 / 8, 1 / 8), rel=0.03)
    assert (row.circularity, row.bending_energy) == pytest.approx((1, np.pi / 4), rel=0.005)
    assert (row.row * spacing[0], row.column * spacing[1]) == pytest.approx((12, 12.1), abs=0.03)
    assert row.blur == pytest.approx(0.5, rel=0.1)


def test_smoothing_trades_detail_and_the_error_owns_up_to_it():
    image = photons(light("filled"))
    results = [cd.outlines(image, smoothing=factor) for factor in (0.5, 1, 2, 4)]
    energies = [found.table().bending_energy.sum() for found in results]
    assert energies == sorted(energies, reverse=True)
    assert compare(BODIES, results[2])[2] > 0.85
