"""Makes all the shipped weights. Needs PyTorch, a C++ compiler and Debian's libjxl-testdata."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import estimator_fit
import flow_fit
import numpy as np
import torch
from flow import Weights

_ROOT = Path(__file__).resolve().parents[1]
_CORE = _ROOT / "napari_curvden/core"
_BATCHES = {"lead": 50_000, "guided": 6_000, "volume": 5_000, "estimator": 24_000}
_REPORT_EVERY = 500


def _path(name: str) -> Path:
    return _CORE / ("noise" if name == "estimator" else "fitted") / "weights" / f"{name}.npz"


def _load(name: str) -> Weights:
    with np.load(_path(name)) as saved:
        return Weights(**{key: torch.from_numpy(saved[key]) for key in saved})


def _start(name: str, batches: int) -> tuple[dict[str, torch.Tensor], Iterator[float]]:
    seed = list(_BATCHES).index(name)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    if name == "estimator":
        return estimator_fit.start(rng, batches)
    if name == "lead":
        weights, losses = flow_fit.lead(rng, batches)
    else:
        follower = flow_fit.guided if name == "guided" else flow_fit.volume
        weights, losses = follower(rng, batches, _load("lead"))
    return weights._asdict(), losses


def _fit(name: str) -> None:
    weights, losses = _start(name, _BATCHES[name])
    start, total = time.time(), 0.0
    _path(name).parent.mkdir(exist_ok=True)
    for done, loss in enumerate(losses, 1):
        total += loss
        if done % _REPORT_EVERY == 0:
            print(
                f"{name} {done}: {total / _REPORT_EVERY:.3f}, {time.time() - start:.0f} s",
                flush=True,
            )
            total, arrays = 0.0, {k: a.detach().numpy() for k, a in weights.items()}
            np.savez(_path(name), **arrays)


def main() -> None:
    parts = [*_BATCHES, "reference"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    for name in parser.parse_args().only:
        if name == "reference":
            flows = {flow: _load(flow) for flow in ("lead", "guided", "volume")}
            np.savez(_ROOT / "tests/core/fitted_reference.npz", **flow_fit.reference(flows))
        else:
            _fit(name)


if __name__ == "__main__":
    main()
