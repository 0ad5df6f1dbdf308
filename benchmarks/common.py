"""What the benchmarks share."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from skimage.io import imread

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))  # for the drawn images

from drawn import psnr  # noqa: E402


def parse(description, parts, needs_data=True):
    """Returns the data folder and the parts to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, nargs=None if needs_data else "?", help="test images")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    return options.data, [parts[name] for name in options.only]


def images(folder):
    return [imread(path) for path in sorted(folder.glob("*.png"))]


def as_uint8(image):
    return np.clip(image, 0, 255).round().astype(np.uint8)


def best(run, settings, pairs, every=1):
    """The setting with the best mean PSNR on some (clean, noisy) pairs, and its score on all."""

    def score(setting, pairs):
        return np.mean([psnr(clean, run(spoilt, setting)) for clean, spoilt in pairs])

    chosen = (
        settings[0]
        if len(settings) == 1
        else max(settings, key=lambda setting: score(setting, pairs[::every]))
    )
    return chosen, score(chosen, pairs)


def race(runs, rounds=3):
    """The least seconds of each run. They take turns, so that load on the machine hits all."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def in_new_process(setup, statement, env=None):
    """The seconds of ``statement``, and the process's peak MB before and after it (Linux)."""
    code = f"""
import time, numpy as np, napari_curvden as cd
from common import *
from drawn import *
from skimage import data
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
{setup}
open("/proc/self/clear_refs", "w").write("5")
before, start = peak(), time.perf_counter()
{statement}
print(time.perf_counter() - start, before, peak())
"""
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT / "benchmarks", env=env
    )
    return tuple(map(float, printed.split()[-3:]))


def row(*cells):
    print(
        "|",
        " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )
