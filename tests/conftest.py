import os
import threading

import npe2
import numba
import pytest

# Two processes that compile into one cache can mix up its entries.
if {"PYTEST_XDIST_WORKER", "NUMBA_CACHE_DIR"} <= set(os.environ):
    os.environ["NUMBA_CACHE_DIR"] += os.sep + os.environ["PYTEST_XDIST_WORKER"]
    numba.config.reload_config()

from napari_curvden import warming


@pytest.fixture(autouse=True)
def no_warming(monkeypatch):
    """Else a widget's test would leave a compiler running through the next ones."""
    monkeypatch.setattr(warming, "in_background", lambda job: threading.Thread())


@pytest.fixture
def plugins(npe2pm):
    for name in ("napari", "napari-curvden"):
        npe2pm.register(npe2.PluginManifest.from_distribution(name))
