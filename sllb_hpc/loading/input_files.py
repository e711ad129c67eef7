"""This lists the files that a study reads, with those that they name in turn."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from sllb_hpc.loading.dolfin_files import cell_function_files
from sllb_hpc.loading.shorthands import flatten, is_file_key
from sllb_hpc.schema.study import EQUATIONS, Study

_ARRAY = {"initial": {"values"}}
ABAQUS_INCLUDE = re.compile(r"(?i)\*include\s*,\s*input\s*=\s*(.+)")


def named_files(study: Study) -> dict[str, Path]:
    """Return the files that a study names, by the key that names each."""
    keys = flatten(study.model_dump(exclude={"scan": True, **dict.fromkeys(EQUATIONS, _ARRAY)}))
    return {key: Path(name) for key, name in keys if name and is_file_key(key)}


def is_xdmf(path: Path) -> bool:
    with path.open("rb") as file:
        return b"<Xdmf" in file.read(10_000)


def data_file(item: ElementTree.Element) -> str | None:
    """Name the file that an XDMF DataItem keeps its numbers in, if there is one."""
    text = (item.text or "").strip()
    form = item.get("Format", "XML").upper()
    return {"HDF": text.rpartition(":")[0], "BINARY": text}.get(form) if "Reference" not in item.attrib else None


def pieces_of(path: Path) -> list[str]:
    """Return the files that a .pvtu names. One that cannot be read names none."""
    try:
        return [piece.get("Source", "") for piece in ElementTree.parse(path).getroot().iter("Piece")]
    except (OSError, ElementTree.ParseError):
        return []


def _included_by(path: Path) -> list[str]:
    """Return the files that an Abaqus file includes directly."""
    lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    return [match[1] for line in lines if (match := ABAQUS_INCLUDE.fullmatch(line.strip()))]


def _names_in(path: Path) -> Iterator[str | None]:
    if path.suffix.lower() == ".pvtu":
        yield from pieces_of(path)
    elif path.suffix.lower() == ".inp":
        yield from _included_by(path)
    elif is_xdmf(path):
        try:
            root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError:  # the reader says so
            return
        if path.suffix.lower() in (".xdmf", ".xmf"):  # stored digests count this one, named or not
            yield path.with_suffix(".h5").name
        yield from map(data_file, root.iter("DataItem"))
        yield from (element.get("href") for element in root.iter())


def with_named_files(path: Path) -> list[Path]:
    """Return a file, followed by those that it names itself."""
    if (path / "results.h5").is_file():
        return [path / "results.h5"]
    named = (path.parent / name for name in _names_in(path) if name)
    return list(dict.fromkeys([path, *filter(Path.is_file, named)]))


def side_files(path: Path, *, with_tags: bool) -> list[Path]:
    """Return the files that are read with a mesh without being named in it: nested includes, and DOLFIN's tags."""
    if path.suffix.lower() != ".inp":
        return cell_function_files(path)[0] if with_tags else []
    named = with_named_files(path)
    files = list(named)
    for file in files:  # which grows
        for name in _included_by(file):
            included = file.parent / name
            if included.is_file() and not any(map(included.samefile, files)):
                files.append(included)
    return files[len(named) :]


def with_companions(path: Path) -> list[Path]:
    """Return a file, followed by all that a copy of it needs beside it."""
    return [*with_named_files(path), *side_files(path, with_tags=True)]
