"""Raise an error for a damaged TIFF, which tifffile would only log before reading on."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_DAMAGE = ("invalid page offset", "invalid offset", "corrupt", "failed to read", "is truncated")
_ABSENT_FILE = "OME series failed to read"


@contextmanager
def refusing_damage() -> Iterator[None]:
    messages: list[str] = []
    logger, thread = logging.getLogger("tifffile"), threading.get_ident()

    def collect(entry: logging.LogRecord) -> bool:
        # A crashed Micro-Manager acquisition lacks its closing blocks, but has its pixels.
        if entry.thread == thread and entry.funcName != "read_micromanager_metadata":
            messages.append(entry.getMessage())
        return entry.thread != thread

    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
        for message in messages:
            if any(sign in message for sign in _DAMAGE) and _ABSENT_FILE not in message:
                raise ValueError(f"it is truncated or damaged ({message.split('> ')[-1]})")
