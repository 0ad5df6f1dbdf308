"""What programs may rely on. Run it in a release to make that release's record."""

import argparse
import inspect
import json
from pathlib import Path

import npe2
import numpy as np

import napari_curvden as cd
from napari_curvden import layers
from napari_curvden.cli.arguments import parser


def parameters(function):
    """For each: its name, its kind, and its default as text."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def names():
    found = {}
    for module in (cd, layers):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            found[full] = parameters(value) if inspect.isfunction(value) else []
            if inspect.isclass(value):
                for member in {*dir(value), *inspect.get_annotations(value)}:
                    if not member.startswith("_"):
                        own = inspect.getattr_static(value, member, None)
                        found[f"{full}.{member}"] = (
                            parameters(own) if inspect.isfunction(own) else []
                        )
    return sorted(map(list, found.items()))


def flags():
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return [
        " ".join([name, flag, *choice])
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings
        for choice in [(), *((str(each),) for each in action.choices or ())]
    ]


def manifest():
    given = npe2.PluginManifest.from_file(
        Path(cd.__file__).parents[1] / "napari.yaml"
    ).contributions
    return [
        *(command.id for command in given.commands),
        *(f"widget {widget.display_name}" for widget in given.widgets),
        *(f"sample {sample.key}" for sample in given.sample_data),
    ]


def columns():
    depth = 9 - np.hypot(*np.mgrid[-12:13, -12:13])[None]
    film = np.stack([depth[0] > 0] * 2)
    ball = np.linalg.norm(np.mgrid[-6:7, -6:7, -6:7], axis=0) < 4
    return [
        f"{kind} {table} {column}"
        for kind, found in (
            ("outlines", cd.outlines(labels=film, axes="TYX")),
            ("surfaces", cd.surfaces(labels=np.stack([ball] * 2), axes="TZYX")),
        )
        for table in ("table", "vertex_table")
        for column in getattr(found, table)()
    ] + [
        f"{kind} {table} {column}"
        for kind, lines in (
            ("levels", cd.level_lines(depth, [0])),
            ("labels", cd.label_outlines(depth > 0)),
        )
        for table in ("table", "vertex_table", "corners", "inflections")
        for column in getattr(lines, table)()
    ]


if __name__ == "__main__":
    record = {each.__name__: each() for each in (names, flags, manifest, columns)}
    rows = (json.dumps([part, each]) for part, all_of in record.items() for each in all_of)
    print(*rows, sep="\n")
