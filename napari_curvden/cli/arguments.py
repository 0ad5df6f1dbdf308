"""The command's arguments, built from the tables of methods and parameters."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from napari_curvden.arrays import parameters as p
from napari_curvden.arrays import units
from napari_curvden.denoising.methods import METHOD, METHODS, REMOVE_OUTLIERS
from napari_curvden.io import files, outline_files, surface_files
from napari_curvden.measuring import differential, intensities, outlines, surfaces
from napari_curvden.measuring.outline_filters import FILTERS
from napari_curvden.version import __version__

_LINES = (p.LEVELS, p.SCALE, p.FLOW, p.GRID, p.OBJECTS, p.CHANNELS)
PARAMETERS: dict[str, dict[str, p.Parameter]] = {
    command: {parameter.name: parameter for parameter in reversed(parameters)}
    for command, parameters in {
        "denoise": (
            METHOD,
            *(each for m in METHODS.values() for each in m.parameters),
            REMOVE_OUTLIERS,
        ),
        "curvature": (
            *_LINES,
            p.ZOOM,
            p.DENSE,
            p.EDGES_ONLY,
            differential.KIND,
            differential.BLUR,
            differential.RELIEF,
        ),
        "lines": _LINES,
        "outlines": (
            outlines.KIND,
            *outlines.SEARCH,
            outlines.SMOOTHING,
            outlines.OBJECTS,
            outlines.CHANNELS,
            *FILTERS,
            intensities.WIDTH,
            intensities.OFFSET,
        ),
        "surfaces": (
            *surfaces.RARE,
            surfaces.LEVEL,
            outlines.SMOOTHING,
            outlines.OBJECTS,
            outlines.CHANNELS,
            intensities.WIDTH,
            intensities.OFFSET,
        ),
    }.items()
}
_SUMMARIES = {
    "denoise": "Remove noise.",
    "curvature": "Map curvature: of smoothed level lines or, with --kind, by finite differences.",
    "lines": "Write a CSV table of smoothed level lines.",
    "outlines": "Measure objects: a table, or outlines for QuPath or ImageJ, or labels.",
    "surfaces": "Measure the objects of a volume: a table, or meshes with their curvatures.",
}
# These are the output endings of the commands that measure. The others write images.
ENDINGS = {"lines": (".csv",), "outlines": outline_files.ENDINGS, "surfaces": surface_files.ENDINGS}
OF_OBJECTS = ("outlines", "surfaces")


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",") if word.strip()]


def levels(text: str) -> int | list[float]:
    return int(text) if text.strip().isdigit() else numbers(text)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        "curvden", description="Denoise images and measure their curvature."
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True)
    for name, summary in _SUMMARIES.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = command.add_argument
        add("inputs", nargs="+", type=Path, metavar="INPUT", help="image files, or folders of them")
        add(
            "-o",
            "--output",
            required=True,
            help="a folder, a file for one input, or one .csv table of all objects",
        )
        add("--overwrite", action="store_true", help="replace results that exist; never an input")
        add("--axes", help="a letter for each axis, such as ZYX, if the file does not say")
        add("--spacing", type=numbers, help="such as 2,0.3,0.3: one for each spatial axis")
        add("--unit", help="of --spacing, such as um; by default the file's")
        add("--stack", action="store_true", help="take each folder's numbered images as one stack")
        add("--series", type=int, help="which image of a file that holds several")
        add("--threads", type=int, help="all cores by default")
        add("--scheduler", metavar="ADDRESS", help="of a Dask cluster that sees the same files")
        add("--quiet", action="store_true", help="print only errors")
        if name == "lines":
            add("--vertices", action="store_true", help="a row for each vertex, not each line")
        elif name in ENDINGS:
            add("--vertices", action="store_true", help="a row for each vertex, not each object")
            add(
                "--format",
                choices=[e[1:] for e in ENDINGS[name]],
                help="of results in a folder" + "; zip is ROIs" * (name == "outlines"),
            )
            start = command.add_mutually_exclusive_group().add_argument
            start(
                "--labels",
                type=Path,
                help="a segmentation, or a folder of them named like the inputs",
            )
            start(
                "--masks",
                action=argparse.BooleanOptionalAction,
                help="whether the inputs are segmentations; by default each file's values tell",
            )
            add("--channel", help="the one to find objects in, by its name or its number from 0")
            add("--intensity", action="append", metavar="CHANNEL", help="one to measure in them")
            add("--pictures", type=Path, metavar="FOLDER", help="for each image with its outlines")
            if name == "outlines":
                start("--seeds", type=Path, help="like --labels, but each marks an object to find")
        else:
            add(
                "--format",
                choices=[e[1:] for e in files.WRITABLE[:7]],
                help="of results in a folder",
            )
        if name == "denoise":
            add("--noise", type=numbers, help="its standard deviation, or one for each channel")
            add("--guide", type=Path, metavar="FILE", help="a clean image of the same place")
            add("--dtype", help="'same', or a type such as uint16; float by default")
        _add_parameters(
            command.add_argument_group("parameters"), reversed(PARAMETERS[name].values())
        )
    return top


def parameters_among(options: argparse.Namespace) -> dict[str, Any]:
    """Return the options that are parameters of the command's function."""
    return {name: x for name, x in vars(options).items() if name in PARAMETERS[options.command]}


def check(options: argparse.Namespace) -> None:
    """Raise an error for wrong arguments, before any input is read."""
    parameters = parameters_among(options)
    p.THREADS.check(options.threads)
    if options.unit is not None and not options.spacing:
        raise ValueError("--unit is that of --spacing, and needs it.")
    if not (units.is_blank(options.unit) or units.named(options.unit)):
        raise ValueError(f"--unit must be one of length, such as um or mm, not {options.unit!r}.")
    if options.command == "denoise":
        own = {
            name: value
            for name, value in parameters.items()
            if name not in ("method", "remove_outliers")
        }
        METHODS[parameters.get("method", METHOD.default)].checked(own)
        return
    for name, value in parameters.items():
        PARAMETERS[options.command][name].check(value)
        if (
            options.command not in OF_OBJECTS
            and name not in ("kind", "objects")
            and (name in ("blur", "relief")) != ("kind" in parameters)
        ):
            relation = "does not go with" if "kind" in parameters else "needs"
            raise ValueError(f"{flag(name)} {relation} --kind.")


def _add_parameters(group: Any, parameters: Iterable[p.Parameter]) -> None:
    for parameter in parameters:
        options: dict[str, Any] = {
            "help": parameter.help.replace("%", "%%"),
            "default": argparse.SUPPRESS,
        }
        if isinstance(parameter, p.Choice):
            options["choices"] = parameter.choices
        elif isinstance(parameter, p.Switch):
            is_automatic = parameter.default is None
            options["action"] = argparse.BooleanOptionalAction if is_automatic else "store_true"
        elif isinstance(parameter, p.Number):
            options["type"] = int if parameter.whole else float
        else:
            options |= {
                "type": levels,
                "help": "A count such as 8, or values such as 100,150 or 100.0.",
            }
        group.add_argument(flag(parameter.name), **options)
