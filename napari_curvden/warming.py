"""Compiles a job's kernels before they are needed, by doing the job on a small drawn image."""

import atexit
import contextlib
import sys
import threading
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import ndimage

import napari_curvden as cd

# By default, the window would wait 5 ms for the compiler each time that it needs Python's lock.
_SWITCH_SECONDS = 2e-4
_leaving = threading.Event()
_one_at_a_time = threading.Lock()


JOBS: dict[str, Callable[..., object]] = {
    "denoise": cd.denoise,
    "outlines": lambda image, **options: cd.outlines(image, **options).table(),
    "level_lines": lambda image, **options: (
        cd.level_lines(image, 8, **options).select(outlines=True).table()
    ),
    "curvature_map": partial(cd.curvature_map, edges_only=True),
}


class _Leaving(Exception):
    pass


def _stop_if_leaving(_: float) -> None:
    if _leaving.is_set():
        raise _Leaving


def warm(job: str) -> None:
    discs = np.tile(np.hypot(*np.mgrid[-24:24, -24:24]) < 14, (2, 2))
    image = np.random.default_rng(0).poisson(ndimage.gaussian_filter(20 + 200.0 * discs, 1))
    JOBS[job](image.astype(np.uint16), threads=1, progress=_stop_if_leaving)


def _warm_beside_window(job: str) -> None:
    with _one_at_a_time, contextlib.suppress(_Leaving):
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            _stop_if_leaving(0)
            warm(job)
        finally:
            sys.setswitchinterval(usual)


@cache
def in_background(job: str) -> threading.Thread:
    """Start to compile a job in a background thread, once per process, and return the thread.

    At exit, Python waits for the thread, but only until the current kernel is compiled.
    """
    thread = threading.Thread(target=_warm_beside_window, args=[job], daemon=True)
    thread.start()
    atexit.register(thread.join)
    atexit.register(_leaving.set)  # the last to be registered runs first
    return thread
