"""How the time to open a DICOM series grows with its length, beside SimpleITK's."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK
from common import race, row
from dicoms import save_series

from napari_curvden import layers


def ours(folder):
    return np.asarray(layers.read(folder)[0].data)


def theirs(folder):
    return SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        plane = np.random.default_rng(0).integers(0, 4096, (128, 128), np.uint16)
        folders = {
            n: save_series(Path(scratch, str(n)), [plane] * n, range(n)) for n in (200, 2000)
        }
        row("Seconds", *folders, "Ratio")
        for name, read in {"Ours": ours, "SimpleITK": theirs}.items():
            short, long = race({n: partial(read, folder) for n, folder in folders.items()}).values()
            row(name, short, long, long / short)
