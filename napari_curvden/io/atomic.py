"""Write output atomically, so that it appears complete or not at all."""

import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

_PREFIX = ".curvden-partial-"


@contextmanager
def whole(target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder, and move it to ``target`` on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    mine = f"{_PREFIX}{socket.gethostname()}-"
    for left in target.parent.glob(f"{_PREFIX}*"):
        owner = left.name.removeprefix(mine).partition("-")[0]
        # A folder that holds a replaced result is the only copy of it, and stays.
        if (
            owner.isdigit()
            and not psutil.pid_exists(int(owner))
            and not (left / "replaced").exists()
        ):
            shutil.rmtree(left, ignore_errors=True)
    # One process may save several files at once, so each has a folder of its own.
    folder = Path(tempfile.mkdtemp(prefix=f"{mine}{os.getpid()}-", dir=target.parent))
    draft, replaced = folder / target.name, folder / "replaced"
    try:
        yield draft
        if target.exists() and not overwrite:
            raise ValueError(f"{target} has appeared meanwhile, and stays as it is")
        if draft.is_dir() and target.exists():  # one folder cannot replace another in one step
            target.rename(replaced)
        draft.replace(target)
    finally:
        if replaced.exists() and not target.exists():
            replaced.rename(target)
        shutil.rmtree(folder, ignore_errors=True)
