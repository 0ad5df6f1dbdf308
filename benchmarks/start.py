"""The first result in a new process, with an empty cache and with a warm one."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from common import ROOT, parse, race, row

_IMAGE = """
import numpy as np, napari_curvden as cd
discs = np.tile(np.hypot(*np.mgrid[-32:32, -32:32]) < 20, (4, 4))
image = np.random.default_rng(0).poisson(20 + 200 * discs).astype(np.uint16)
"""


def _run(code, folder, cache):
    settings = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": cache}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=settings)


def _first_call(function, folder):
    timed = f"import timeit; print(timeit.timeit(lambda: cd.{function}(image), number=1))"
    with tempfile.TemporaryDirectory() as cache:
        return float(_run(_IMAGE + timed, folder, cache))


def cold():
    row("Empty cache", "Seconds")
    for name in ("denoise", "outlines"):
        row(name, min(_first_call(name, ROOT) for _ in range(2)))


def warm():
    codes = {name: f"{_IMAGE}cd.{name}(image)" for name in ("denoise", "outlines")}
    codes["imports"] = "import numpy, scipy, pandas, numba"
    with tempfile.TemporaryDirectory() as cache:
        times = race({name: partial(_run, code, ROOT, cache) for name, code in codes.items()}, 8)
    row("Warm cache, the whole process", "Seconds", "Over the imports")
    for name, seconds in times.items():
        row(name, seconds, seconds / times["imports"])


if __name__ == "__main__":
    for part in parse(__doc__, {"cold": cold, "warm": warm}, needs_data=False)[1]:
        part()
