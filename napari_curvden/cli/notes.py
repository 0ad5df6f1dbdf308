"""Collects what the user should be told about the image that is being worked on."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_NOTES: ContextVar[list[str]] = ContextVar("notes")


def tell(*notes: str) -> None:
    _NOTES.get().extend(filter(None, notes))


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield the list that ``tell`` adds to. In the main thread it gets the warnings too."""
    notes, warned = list[str](), list[warnings.WarningMessage]()
    with ExitStack() as stack:
        stack.callback(_NOTES.reset, _NOTES.set(notes))
        # Warnings are caught for the whole process, which a worker must not do.
        if threading.current_thread() is threading.main_thread():
            warned = stack.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("always", UserWarning)
        yield notes
    notes += [str(each.message) for each in warned if each.category is UserWarning]
