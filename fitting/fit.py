"""Makes all the shipped weights.

Needs PyTorch, OpenCV, a C++ compiler and Debian's libjxl-testdata.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import estimator_fit
import finder_fit
import flow_fit
import numpy as np
import pictures
import torch
from flow import Weights

from napari_curvden.core.types import Floats

_ROOT = Path(__file__).resolve().parents[1]
_CORE = _ROOT / "napari_curvden/core"
_BATCHES = {"lead": 90_000, "guided": 6_000, "volume": 5_000, "estimator": 58_000}
_BATCHES |= {"steered": 45_000}
_REPORT_EVERY = 500


def _path(name: str) -> Path:
    return _CORE / ("noise" if name == "estimator" else "fitted") / "weights" / f"{name}.npz"


def _load(name: str) -> Weights:
    with np.load(_path(name)) as saved:
        return Weights(**{key: torch.from_numpy(saved[key]) for key in saved})


def _start(
    name: str, rng: np.random.Generator, batches: range, fields: list[Floats]
) -> tuple[dict[str, torch.Tensor], Iterator[float]]:
    if name == "estimator":
        return estimator_fit.start(rng, batches, fields)
    if name == "lead":
        weights, losses = flow_fit.lead(rng, batches, fields)
    elif name == "steered":
        weights, losses = flow_fit.steered(rng, batches, _load("lead"), fields)
    else:
        follower = flow_fit.guided if name == "guided" else flow_fit.volume
        weights, losses = follower(rng, batches, _load("lead"))
    return weights._asdict(), losses


def _fit(name: str, done_before: int, nuclei: Path) -> None:
    seed = list(_BATCHES).index(name)
    torch.manual_seed(seed)
    rng = np.random.Generator(bits := np.random.PCG64(seed))
    fields = pictures.microscope_fields(nuclei / "images")
    weights, losses = _start(name, rng, range(done_before, _BATCHES[name]), fields)
    if done_before:
        bits.advance(done_before << 64)  # the same pictures, but new batches
        with np.load(_path(name)) as saved:
            for key, weight in weights.items():
                weight.detach().copy_(torch.from_numpy(saved[key]))
    start, total = time.time(), 0.0
    for done, loss in enumerate(losses, done_before + 1):
        total += loss
        if done % _REPORT_EVERY == 0:
            arrays: dict[str, Any] = {key: each.detach().numpy() for key, each in weights.items()}
            np.savez_compressed(_path(name), **arrays)
            seconds = time.time() - start
            print(f"{name} {done}: {total / _REPORT_EVERY:.3f}, {seconds:.0f} s", flush=True)
            total = 0.0


def main() -> None:
    parts = [*_BATCHES, "reference", "finder"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--resume",
        type=int,
        default=0,
        metavar="BATCHES",
        help="carry on with the first part from its saved weights: the last count that it printed",
    )
    parser.add_argument("--nuclei", type=Path, help="a folder with images/ and labels/ of BBBC038")
    arguments = parser.parse_args()
    if arguments.only != ["reference"] and arguments.nuclei is None:
        parser.error("The fits need --nuclei.")
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    torch.set_flush_denormal(True)
    for name in arguments.only:
        done = arguments.resume if name == arguments.only[0] else 0
        if name == "reference":
            flows = {flow: _load(flow) for flow in ("lead", "guided", "volume")}
            np.savez(_ROOT / "tests/core/fitted_reference.npz", **flow_fit.reference(flows))
        elif name == "finder":
            finder_fit.make(arguments.nuclei, done)
        else:
            _fit(name, done, arguments.nuclei)


if __name__ == "__main__":
    main()
