"""The project's one way to compile a function."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from napari_curvden.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast maths assumes that every number is finite, but some kernels do get NaN: those must test its
# bits. Kernels never allocate, so we can switch off reference counting, which costs more than the
# work on a short level line.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile at the first call, release the GIL, and cache where a folder is writable."""
    compiled = partial(numba.njit, **_OPTIONS)
    # Numba names its cache files after the qualified name. Files from an earlier release survive an
    # upgrade, and may hold types that have since moved, or helpers that have changed.
    function.__qualname__ += f"_{__version__.replace('.', '_')}"
    try:
        return cast(Function, compiled(cache=True)(function))
    except RuntimeError:
        return cast(Function, compiled()(function))


def inlined(function: Function) -> Function:
    """Compile a kernel's helper, to be inlined into each of its callers."""
    return _part(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """Compile a kernel's helper that is too large to inline. Python cannot call it."""
    return _part(function, forceinline=False)


def _part(function: Function, forceinline: bool) -> Function:
    options = _OPTIONS | {"nopython": True, "no_cpython_wrapper": True, "forceinline": forceinline}
    return cast(Function, numba.jit(**options)(function))


class _CompileWatch(event.Listener):
    """A listener that counts Numba's compilations. Loading from the cache does not count."""

    depth = finished = 0

    def on_start(self, event: event.Event) -> None:
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        self.depth -= 1
        self.finished += 1


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def compilations() -> int:
    return _watch.finished


def is_compiling() -> bool:
    return _watch.depth > 0
