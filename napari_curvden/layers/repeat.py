"""The Python call, or the command, that made a result."""

import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes, Vectors

from napari_curvden.io import files
from napari_curvden.layers.calibrating import header_of
from napari_curvden.layers.parts import LayerPart, Region
from napari_curvden.layers.records import Record, file_of, record_of, sources_of

_COMMANDS = {
    "denoise": "denoise",
    "curvature_map": "curvature",
    "differential_curvature": "curvature",
    "level_lines": "lines",
    "outlines": "outlines",
    "surfaces": "surfaces",
}
_ONLY_SHOWN = ("colours", "curvature", "max_lines", "outlines")


def python_call(result: Layer) -> str:
    """Write the Python code that makes a result layer again.

    Parameters
    ----------
    result : Layer
        A layer that this plugin made, and that has not been edited by hand. Its source layers must
        still exist.

    Returns
    -------
    str
        Code for napari's console, which adds the layer to the viewer and names it ``result``. For
        the Vectors that colour lines, it is the line to run after the code for their Shapes.
    """
    record = _record(result)
    if isinstance(result, Vectors) and record["function"] in ("level_lines", "outlines"):
        return "viewer.add_layer(layers.curvature_vectors(result))"  # after the call for its Shapes

    def layers_in(role: str) -> str:
        found = [f"viewer.layers[{layer.name!r}]" for layer in sources_of(result, role)]
        if not found:
            raise ValueError(f"The {role} of {result.name} has been deleted.")
        return found[0] if len(found) == 1 else f"[{', '.join(found)}]"

    arguments = [layers_in("source")] + [
        f"{name}={layers_in(name) if name in record['layers'] else repr(_plain(name, value))}"
        for name, value in record["parameters"].items()
        if value is not None
    ]
    several = record["function"] == "microscope" or len(record["layers"]["source"]) > 1
    call = f"layers.{record['function']}({', '.join(arguments)})"
    call += f"[{record['member']}]" if several and "member" in record else ""
    return f"from napari_curvden import layers\nresult = viewer.add_layer({call})"


def command(result: Layer) -> str:
    """Write the ``curvden`` command that computes a result's values from its source's file.

    Parameters
    ----------
    result : Layer
        An unedited layer that this plugin made from one whole file. A result that used a box, a
        plane, a second layer or a selection of lines raises a ValueError, because the command
        cannot repeat it.

    Returns
    -------
    str
        A command line, quoted for a POSIX shell, or on Windows for PowerShell.
    """
    record, sources = _record(result), sources_of(result)
    given = {name: value for name, value in record["parameters"].items() if value is not None}
    if len(sources) != 1:
        raise ValueError(
            "A command needs one layer that was opened from a file. Copy the Python call."
        )
    source = LayerPart(sources[0], Region(given["axes"]), (Layer,))
    partial = (
        given.get("resolution")
        or {"box", "guide", "labels", "near", "seeds"} & set(given)
        or given.get("plane")
    )
    chosen = given.get("outlines", "levels" not in given) and record["function"] == "level_lines"
    if record["function"] != "outlines":
        chosen |= any(name.startswith(("min_", "max_le", "closed")) for name in given)
    chosen |= isinstance(sources[0], Shapes)
    if partial or chosen or record["function"] not in _COMMANDS:
        raise ValueError(
            "The command works on whole files, and chooses no lines. Copy the Python call."
        )
    name = _COMMANDS[record["function"]]
    paths, flags = _about_the_file(source)
    world, axes = file_of(source.layer).get("world"), flags["axes"]
    is_scan = world is not None and world.true.is_anatomical
    ending = ".csv" if name.endswith(("lines", "surfaces")) else ".nii.gz" if is_scan else ".tif"
    output = paths[0].with_name(f"{files.stem_of(paths[0])}-{name}{ending}")
    words = ["curvden", name, *map(str, paths), "-o", str(output), *_flags(flags)]
    if not {"kind", "method"} & set(given) and "C" in axes and "S" not in axes:
        words.append("--channels=separate")
    if name in ("outlines", "surfaces") and isinstance(sources[0], Labels):
        words.append("--masks")
    elif name in ("outlines", "surfaces") and file_of(source.layer).get("is_labels"):
        words.append("--no-masks")
    if name in ("outlines", "surfaces"):
        stains = sources_of(result, "intensities")
        if len(stains) < len(given.pop("intensities", ())):
            raise ValueError(f"A layer whose intensity {result.name} holds has been deleted.")
        words += _channels(sources[0], stains)
    del given["axes"]
    words += _flags(given)
    return " ".join(map(_for_powershell, words)) if os.name == "nt" else shlex.join(words)


def for_a_folder(members: Sequence[Layer], name: str, settings: Mapping[str, Any]) -> list[str]:
    """Return the command and the flags that measure other files as these layers would be.

    Each file keeps its own axes and pixel size, unless the layer's differ from those of its file.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    stains, axes = given.pop("intensities", []), given.pop("axes", None)
    if {"labels", "near", "seeds"} & set(given) or any(isinstance(x, Shapes) for x in members):
        raise ValueError("A folder starts from its images alone. The command can add --labels.")
    if len(members) > 1:
        raise ValueError("For a folder, choose the one channel in which to find the objects.")
    words = [name, *_flags(given), *("--masks" for x in members if isinstance(x, Labels))]
    opened = file_of(members[0]) if members else {}
    words += ["--no-masks"] if opened.get("is_labels") and "--masks" not in words else []
    if not opened.get("paths") and not (members and header_of(members[0])):
        if stains:
            raise ValueError("To name the channels, open one of the folder's images with Curvden.")
        return words
    source = LayerPart(members[0], Region(axes), (Layer,))
    paths, flags = _about_the_file(source)
    if files.is_folder(paths[0]):
        return [*words, *_flags(flags), *_channels(members[0], stains)]
    picture = files.read(paths, flags.get("series"), lazy=True)
    if flags["axes"] == picture.axes:
        del flags["axes"]
        is_same = np.allclose(flags["spacing"], picture.geometry.spacing, atol=0)
        if is_same and flags["unit"] == picture.geometry.unit_name:
            del flags["spacing"], flags["unit"]
    names = picture.channel_names
    is_named = all(names) and len(set(names)) == len(names) and not any(map(str.isdecimal, names))
    return [*words, *_flags(flags), *_channels(members[0], stains, names if is_named else ())]


def _flags(given: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in given.items():
        value, flag = _plain(key, value), "--" + key.replace("_", "-")
        if key == "noise" and np.ndim(value) > 1:
            raise ValueError("The command takes no map of noise. Copy the Python call.")
        if key in ("remove_outliers", "close") and value is False:
            words.append(f"--no-{flag[2:]}")
        if key in (*_ONLY_SHOWN, "plane", "resolution") or value is False:
            continue
        text = ",".join(repr(float(v)) for v in value) if isinstance(value, list) else str(value)
        words.append(flag if value is True else f"{flag}={text}")
    return words


def _channels(source: Layer, measured: Sequence[Layer], names: Sequence[str] = ()) -> list[str]:
    """Return the flags for the outlined channel, and for those whose intensities are measured."""
    opened, stains = file_of(source), list(map(file_of, measured))
    images = {(each.get("paths"), each.get("series")) for each in (opened, *stains)}
    is_one_channel = opened.get("number") is not None or "C" not in opened.get("axes", "C")
    if stains and not (len(images) == 1 and is_one_channel):
        raise ValueError("A command measures only the channels of one file. Copy the Python call.")

    def named(number: int | None) -> object:
        return names[number or 0] if names else number or 0

    words = [] if opened.get("number") is None else [f"--channel={named(opened['number'])}"]
    return [*words, *(f"--intensity={named(each['number'])}" for each in stains)]


def _about_the_file(source: LayerPart) -> tuple[Sequence[Path], dict[str, Any]]:
    """Return a layer's files, and their series, axes, spacing and unit, in the files' order."""
    opened, axes = file_of(source.layer), source.layout.axes
    sizes, flags = {axes[axis]: size for axis, size in source.spacing.items()}, dict[str, Any]()
    if opened.get("paths"):
        paths, renamed = opened["paths"], dict(zip(opened["world"].true.axes, axes, strict=False))
        axes = "".join(renamed.get(axis, axis) for axis in opened["axes"])
        # The first axis of a folder's images counts them.
        flags |= {"stack": True} if opened["axes"][0] == "Q" and files.is_folder(paths[0]) else {}
        flags |= {"series": opened["series"][0]} if opened["series"][1] > 1 else {}
    else:
        header = header_of(source.layer)
        if header is None or source.layer.source.reader_plugin != "napari":
            raise ValueError(
                "A command needs one layer that was opened from a file. Copy the Python call."
            )
        if header.is_rescaled or header.shape != source.layout.shape:
            raise ValueError(
                "The command would read other values from the file than napari's own reader did. "
                "Open it with Curvden, or copy the Python call."
            )
        paths = (Path(source.layer.source.path).absolute(),)
    spacing = [sizes[axis] for axis in axes if axis in sizes]
    return paths, flags | {"axes": axes, "spacing": spacing, "unit": source.unit_name}


def _for_powershell(word: str) -> str:
    return (
        word
        if word.isalnum()
        else "'" + "".join(2 * c if c in "'\u2018\u2019\u201a\u201b" else c for c in word) + "'"
    )


def _record(result: Layer) -> Record:
    record = record_of(result)
    if "layers" not in record:
        raise ValueError(f"{result.name} was not made here by this plugin.")
    if record.get("edited"):
        raise ValueError(f"{result.name} was changed by hand, which no call repeats. Save it.")
    return record


def _plain(name: str, value: Any) -> Any:
    """Convert a value to built-in types, so that its ``repr`` is valid Python."""
    plain = np.asarray(value)
    if plain.dtype.kind not in "biufU" or plain.size > 10_000:
        raise ValueError(f"{name} was given as an object, which cannot be written out.")
    return plain.tolist()
