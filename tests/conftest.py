import os

import npe2
import numba
import pytest

# Two processes that compile into one cache can mix up its entries.
if {"PYTEST_XDIST_WORKER", "NUMBA_CACHE_DIR"} <= set(os.environ):
    os.environ["NUMBA_CACHE_DIR"] += os.sep + os.environ["PYTEST_XDIST_WORKER"]
    numba.config.reload_config()


@pytest.fixture
def plugins(npe2pm):
    for name in ("napari", "napari-curvden"):
        npe2pm.register(npe2.PluginManifest.from_distribution(name))
