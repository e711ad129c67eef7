"""The files that a study reads, with those that they name in turn."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from sllb_hpc.loading.shorthands import flatten, is_file_key
from sllb_hpc.schema.study import EQUATIONS, Study

_ARRAY = {"initial": {"values"}}


def named_files(study: Study) -> dict[str, Path]:
    """By the key that names each."""
    keys = flatten(study.model_dump(exclude={"scan": True, **dict.fromkeys(EQUATIONS, _ARRAY)}))
    return {key: Path(name) for key, name in keys if name and is_file_key(key)}


def is_xdmf(path: Path) -> bool:
    with path.open("rb") as file:
        return b"<Xdmf" in file.read(10_000)


def data_file(item: ElementTree.Element) -> str | None:
    """The file that an XDMF DataItem keeps its numbers in."""
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    return {"HDF": text.rpartition(":")[0], "BINARY": text}.get(form) if "Reference" not in item.attrib else None


def pieces_of(path: Path) -> list[str]:
    """The files that a .pvtu names. One that cannot be read names none."""
    try:
        return [piece.get("Source", "") for piece in ElementTree.parse(path).getroot().iter("Piece")]
    except (OSError, ElementTree.ParseError):
        return []


def _names_in(path: Path) -> Iterator[str | None]:
    if path.suffix.lower() == ".pvtu":
        yield from pieces_of(path)
    elif path.suffix.lower() == ".inp":
        yield from re.findall(r"(?im)^\*include\s*,\s*input\s*=\s*(.+?)\s*$", path.read_text(errors="replace"))
    elif is_xdmf(path):
        try:
            root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError:  # the reader says so
            return
        if path.suffix.lower() in (".xdmf", ".xmf"):  # stored digests count this one, named or not
            yield path.with_suffix(".h5").name
        yield from map(data_file, root.iter("DataItem"))
        yield from (element.get("href") for element in root.iter())


def with_companions(path: Path) -> list[Path]:
    if (path / "results.h5").is_file():
        return [path / "results.h5"]
    companions = (path.parent / name for name in _names_in(path) if name)
    return list(dict.fromkeys([path, *filter(Path.is_file, companions)]))
