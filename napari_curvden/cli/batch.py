"""Which inputs there are, and where each one's result goes."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from napari_curvden.io import files, outline_files

_LABEL_ENDS = ("", "_cp_masks", "_masks", "_labels")


@dataclass(frozen=True)
class Job:
    sources: tuple[Path, ...]  # several for a DICOM series
    target: Path
    name: Path = Path()  # of the input, within the folder that was given


def names_a_file(output: str) -> bool:
    path = Path(output)
    ends_like_one = bool(files.ending_of(path)) or path.suffix.lower() in outline_files.ENDINGS
    return ends_like_one and not output.endswith(("/", os.sep))


def plan(inputs: Sequence[Path], output: str, command: str, ending: str | None) -> list[Job]:
    target, found = Path(output), []
    for given in dict.fromkeys(inputs):
        if given.is_dir() and not files.is_zarr(given):
            base = given if len(inputs) == 1 else given.parent
            paths = list(_walk(given, target.resolve()))
            if not paths:
                raise ValueError(f"{given} holds no image files.")
            found += [(group, group[0].relative_to(base)) for group in _with_series(paths)]
        else:
            found.append(((given,), Path(given.name)))
    if names_a_file(output):
        allowed = {"lines": (".csv",), "outlines": outline_files.ENDINGS}.get(
            command, files.WRITABLE
        )
        if len(found) > 1:
            raise ValueError(f"{len(found)} inputs need a folder as output, not the file {output}.")
        if not target.name.lower().endswith(allowed):
            raise ValueError(f"The output must end in {', '.join(allowed)}, or be a folder.")
        return [Job(found[0][0], target, found[0][1])]
    jobs = []
    for sources, name in found:
        stem = name.name[: len(name.name) - len(files.ending_of(name))]
        jobs.append(
            Job(
                sources, target / name.with_name(stem + (ending or _ending(sources, command))), name
            )
        )
    # a.jpg and a.png would both give a.png: such results keep their source's full name.
    uses = Counter(str(job.target).lower() for job in jobs)
    for number, job in enumerate(jobs):
        source, wanted = job.sources[0], ending or _ending(job.sources, command)
        if uses[str(job.target).lower()] > 1 and source.name != job.target.name:
            jobs[number] = replace(job, target=job.target.with_name(source.name + wanted))
    for clash, count in Counter(str(job.target).lower() for job in jobs).items():
        if count > 1:
            raise ValueError(f"{count} inputs would all be written to {clash}. Give their folders.")
    return jobs


def labels_for(job: Job, given: Path) -> Path:
    """A file, or the one in a folder that has the input's name. Cellpose adds to that name."""
    if not given.is_dir() or files.is_zarr(given):
        return given

    def stem(path: Path) -> str:
        return path.name[: len(path.name) - len(files.ending_of(path))]

    folder, sources = given / job.name.parent, {path.resolve() for path in job.sources}
    images = [
        p for p in sorted(folder.glob("*")) if files.ending_of(p) and p.resolve() not in sources
    ]
    found = [p for p in images if stem(p) in (stem(job.name) + end for end in _LABEL_ENDS)]
    if len(found) != 1:
        raise ValueError(
            f"{folder} must hold one file of labels named like it, but has {len(found)}"
        )
    return found[0]


def _ending(sources: tuple[Path, ...], command: str) -> str:
    own = files.ending_of(sources[0])
    if command in ("lines", "outlines"):
        return ".csv"
    if files.ENDINGS.get(own) == "photo":
        return ".png" if command == "denoise" else ".tif"
    if own in files.WRITABLE:
        return own
    return (
        ".ome.zarr"
        if sources[0].is_dir()
        else ".tif"
        if own == ".btf"
        else ".nii.gz"
        if len(sources) > 1
        else ".tif"
    )


def _walk(folder: Path, output: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name == "DICOMDIR" or path.resolve() == output:
            continue
        if not path.is_dir():
            if files.ending_of(path) or _is_dicom(path):
                yield path
        elif files.is_zarr(path):
            yield path
        elif not path.is_symlink():
            yield from _walk(path, output)


def _is_dicom(path: Path) -> bool:
    try:
        return path.is_file() and files.format_of(path) == "dicom"
    except OSError:
        return False


def _with_series(paths: list[Path]) -> list[tuple[Path, ...]]:
    slices = dict.fromkeys(filter(_is_dicom, paths))
    groups = files.module("dicom").series_among(list(slices)) if slices else []
    return sorted([(path,) for path in paths if path not in slices] + list(map(tuple, groups)))
