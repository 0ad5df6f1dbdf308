"""Fits the flow's speeds. Needs PyTorch's CPU build and a C++ compiler."""

import argparse
import time
from functools import partial
from pathlib import Path

import examples
import flow
import numpy as np
import pictures
import stencils
import torch
from soap import Soap
from stencils import SIDE

ROOT = Path(__file__).resolve().parents[1]
CROPS = 6
PEAK_RATE = 3e-3


def batch(crops):
    return torch.from_numpy(np.concatenate(crops, axis=1))


def fit(weights, next_batch, batches, name, peak_rate=PEAK_RATE):
    kernels = [torch.compile(part, dynamic=False) for part in (flow.all_energies, flow.middle)]
    optimiser, losses, start = Soap(weights), [], time.time()
    for number in range(batches):
        rows, guide = next_batch()
        result = flow.run(weights, rows[1], rows[2], rows[3:], guide, kernels)
        errors = ((result - rows[0]) ** 2).view(-1, SIDE, SIDE)[:, 2:-2, 2:-2].mean((1, 2))
        # The logarithm makes noise levels count alike; the offset keeps flat crops from ruling.
        loss = torch.log(errors + 0.06).mean()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(weights, 1.0).isfinite():
            optimiser.step(peak_rate * min((number + 1) / 200, 1.005 - number / batches))
        for layer in weights:
            layer.grad = None
        losses.append(loss.item())
        if (number + 1) % 500 == 0:
            print(
                f"{name} {number + 1}: {np.mean(losses[-500:]):.3f}, {time.time() - start:.0f} s",
                flush=True,
            )
        yield number + 1


def fit_lead(rng, batches):
    pool, weights = pictures.grey_pool(rng, 1600), flow.new_weights(4, False, (32, 24))

    def next_batch():
        return batch([examples.grey(rng, pool) for _ in range(CROPS)]), None

    return weights, fit(weights, next_batch, batches, "lead")


def fit_guided(rng, batches, lead):
    """Its guide is what the lead flow makes of the channels' mean."""
    pool, weights = pictures.channel_pool(rng, 900), flow.new_weights(3, True, (24, 24))
    ready = []

    def next_batch():
        if not ready:  # each guide serves two batches, which halves the cost of the lead flow
            for _ in range(100):
                means, others = zip(
                    *(examples.channels(rng, pool) for _ in range(CROPS)), strict=True
                )
                rows = batch(means)
                with torch.no_grad():
                    guide = flow.run(lead, rows[1], rows[2], rows[3:])
                ready.append((batch(others), guide))
            ready.extend(list(ready))
        return ready.pop()

    return weights, fit(weights, next_batch, batches, "guided")


def fit_volume(rng, batches, lead):
    """At each step, a plane's guide is the mean of its neighbours."""
    pool, weights = pictures.volume_pool(rng, 260), flow.from_lead(lead)
    guide = partial(flow.neighbours, depth=5, stacks=2)

    def next_batch():
        return batch([examples.planes(rng, pool, 5) for _ in range(2)]), guide

    return weights, fit(weights, next_batch, batches, "volume", PEAK_RATE / 2)


def load(path, name):
    with np.load(path) as saved:
        return [torch.from_numpy(saved[f"{name}_{layer}"]) for layer in range(3)]


def train(name, weights, progress, path):
    for done in progress:
        if done % 500 == 0:
            saved = dict(np.load(path)) if path.exists() else {}
            saved |= {f"{name}_{k}": layer.detach().numpy() for k, layer in enumerate(weights)}
            np.savez(path, **saved)


def save_reference(path, reference):
    """A small case for the tests. The ring's seams lie beyond the reach of its middle."""
    rng, margin, side = np.random.default_rng(1), 200, 24
    clean = 8 * pictures.leaves(rng)[:, :side, : side + 5]
    noisy = (clean + rng.normal(size=clean.shape)).astype(np.float32)
    padded = torch.from_numpy(np.pad(noisy, ((0,), (margin,), (margin,)), "symmetric"))
    stencils.SIDE, rows = padded.shape[2], padded.flatten(1)
    weight = torch.ones(rows.shape[1])
    noise = torch.tensor([[0.4], [0.1], [0.0]]) * weight
    with torch.no_grad():
        lead = flow.run(load(path, "lead"), rows[0], weight, noise)
        guided = flow.run(load(path, "guided"), rows[1], weight, noise, lead)
        beside = partial(flow.neighbours, depth=3, stacks=1)
        volume = flow.run(
            load(path, "volume"), rows.flatten(), weight.repeat(3), noise.repeat(1, 3), beside
        )
    results = torch.cat([lead, guided, volume]).view(5, *padded.shape[1:])
    results = results[:, margin:-margin, margin:-margin].numpy()
    np.savez(
        reference, noisy=noisy, planes=results[:2], volume=results[2:], correlations=[0.2, 0.05]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--weights", type=Path, default=ROOT / "napari_curvden/core/fitted/weights.npz"
    )
    parser.add_argument("--reference", type=Path, default=ROOT / "tests/core/fitted_reference.npz")
    parser.add_argument("--lead", type=int, default=22_000, help="batches; 0 keeps the saved fit")
    parser.add_argument("--guided", type=int, default=8_000, help="the same for the guided flow")
    parser.add_argument("--volume", type=int, default=3_500, help="the same for volumes")
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if options.lead:
        torch.manual_seed(0)
        train("lead", *fit_lead(np.random.default_rng(0), options.lead), options.weights)
    if options.guided:
        torch.manual_seed(1)
        lead = load(options.weights, "lead")
        train(
            "guided", *fit_guided(np.random.default_rng(1), options.guided, lead), options.weights
        )
    if options.volume:
        lead = load(options.weights, "lead")
        train(
            "volume", *fit_volume(np.random.default_rng(2), options.volume, lead), options.weights
        )
    save_reference(options.weights, options.reference)


if __name__ == "__main__":
    main()
