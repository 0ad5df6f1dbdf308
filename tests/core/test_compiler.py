"""The quicker compiler changes no result."""

import os
import subprocess
import sys

import numpy as np
import pytest

import napari_curvden as cd
from napari_curvden.core.jit import kernel

IMAGE = "np.random.default_rng(0).poisson(20 + 200 * (np.hypot(*np.mgrid[-24:24, -24:24]) < 14))"


def extremes(a, b, c):
    return min(a, b), max(a, b), min(a, b, c), max((a, b, c)), max(a, 0)


@pytest.mark.parametrize("numbers", [(3, -2, 7), (-0.5, 2.25, -4.0), (-3, 1.5, 2)])
def test_min_and_max_are_pythons(numbers):
    assert kernel(extremes)(*numbers) == extremes(*numbers)


def test_an_untested_numba_compiles_in_its_own_way(tmp_path):
    code = f"""
import sys, numba, numpy as np
numba.version_info = numba.version_info._replace(short=(9, 9))
import napari_curvden as cd
assert "napari_curvden.core.compiler" not in sys.modules
np.save(sys.argv[1], cd.denoise({IMAGE}))
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.npy"], env=settings, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), cd.denoise(eval(IMAGE)), atol=0.01)
