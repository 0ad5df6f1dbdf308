"""Compiles a function of pixels, and its gradient, into one pass each.

PyTorch would send every value in between through memory, which halves the speed of a fit.
"""

import ctypes
import string
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import torch
from symbols import Symbol, printed, slopes
from torch import Tensor

from napari_curvden.core.fitted.design import FLOOR, STEEPEST

_BLOCK = 96  # pixels
Rows = Sequence[Symbol]
Network = Callable[[Rows], Rows]
# Of the network, of the numbers that all pixels share, and of each array's rows.
Function = Callable[[Network, Rows, list[Rows]], Sequence[Rows]]


class _Compiled(NamedTuple):
    library: ctypes.CDLL
    results: list[int]  # how many rows each has
    tape: int  # floats for each pixel


def _rows(name: str, counts: Sequence[int], first: int = 0) -> list[Rows]:
    return [
        [Symbol(f"AT({name}[{array}], {row})") for row in range(count)]
        for array, count in enumerate(counts, first)
    ]


def _stores(targets: Sequence[Rows], values: Sequence[Symbol]) -> list[tuple[str, Symbol]]:
    return [(f"{to.operation} =", value) for to, value in zip(_all(targets), values, strict=True)]


def _all(arrays: Sequence[Rows]) -> list[Symbol]:
    return [row for rows in arrays for row in rows]


@cache
def _compiled(
    function: Function, sizes: tuple[int, ...], shared: int, counts: tuple[int, ...]
) -> _Compiled:
    layers, fed = len(sizes) - 1, list[Symbol]()

    def units(name: str, layer: int) -> Rows:
        return [Symbol(f"{name}[start({layer}) + {k}][v]") for k in range(sizes[layer])]

    def network(inputs: Rows) -> Rows:
        fed.extend(inputs)
        return outputs

    numbers = [Symbol(f"all(given[{layers}][{k}])") for k in range(shared)]
    outputs, given = units("tape", layers), _rows("given", counts, layers + 1)
    results = function(network, numbers, given)
    lengths = list(map(len, results))
    known = list(zip(_all(results), _all(_rows("known", lengths)), strict=True))
    last = slopes([*known, *zip(fed, units("back", 0), strict=True)], numbers + _all(given))
    stages = {
        "to_network": _stores([units("tape", 0)], fed),
        "to_results": _stores(_rows("results", lengths), _all(results)),
        "from_results": _stores([units("back", layers)], slopes(known, outputs)),
        "to_given": [(f"shared[{k}] +=", slope) for k, slope in enumerate(last[:shared])]
        + _stores(_rows("slopes", counts, layers + 1), last[shared:]),
    }
    code = string.Template(Path(__file__).with_suffix(".cpp").read_text()).substitute(
        {name: printed(statements) for name, statements in stages.items()},
        layers=layers,
        sizes=", ".join(map(str, sizes)),
        shared=shared,
        steepest=STEEPEST,
        floor=FLOOR,
    )
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-std=c++17", "-shared", "-fPIC", "-fno-signed-zeros"]
        target = f"{folder}/pixelwise.so"
        subprocess.run(["c++", *flags, "-xc++", "-", "-o", target], input=code.encode(), check=True)
        return _Compiled(ctypes.CDLL(target), lengths, sum(sizes) + len(sizes))


def _run(entry: Any, size: int, tape: Tensor, *groups: Sequence[Tensor]) -> None:
    addresses = ((ctypes.c_void_p * len(each))(*(t.data_ptr() for t in each)) for each in groups)
    entry(ctypes.c_long(size), ctypes.c_void_p(tape.data_ptr()), *addresses)


class _Pass(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, compiled: _Compiled, *given: Tensor) -> tuple[Tensor, ...]:
        size = given[-1].shape[1]
        tape, results = (
            torch.empty(compiled.tape, size),
            [torch.empty(n, size) for n in compiled.results],
        )
        _run(compiled.library.forward, size, tape, given, results)
        context.compiled = compiled
        context.save_for_backward(tape, *given)
        return tuple(results)

    @staticmethod
    def backward(context: Any, *known: Tensor) -> tuple[Tensor | None, ...]:
        tape, *given = context.saved_tensors
        found, known = [torch.empty_like(t) for t in given], tuple(t.contiguous() for t in known)
        _run(context.compiled.library.backward, tape.shape[1], tape, given, known, found)
        return None, *found


def apply(
    function: Function, shared: Tensor, arrays: Sequence[Tensor], matrices: Sequence[Tensor] = ()
) -> list[Tensor]:
    """Each array is (rows, pixels). A matrix's last column is its bias."""
    size, counts = arrays[0].shape[1], tuple(map(len, arrays))
    if spare := -size % _BLOCK:
        padded = [torch.nn.functional.pad(array, (0, spare)) for array in arrays]
        return [result[:, :size] for result in apply(function, shared, padded, matrices)]
    sizes = (matrices[0].shape[1] - 1, *map(len, matrices)) if matrices else (0,)
    given = (tensor.contiguous() for tensor in (*matrices, shared, *arrays))
    return list(_Pass.apply(_compiled(function, sizes, len(shared), counts), *given))
