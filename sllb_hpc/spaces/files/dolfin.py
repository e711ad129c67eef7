"""This reads DOLFIN's XML meshes. meshio's own reader takes every file beside one with a like name for its tags."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from meshio.dolfin._dolfin import _read_mesh

from sllb_hpc.loading.dolfin_files import cell_function_files
from sllb_hpc.spaces.files.source import Group, Source, Unusable, by_number, dimension_of, tag_array


def _values(function: ElementTree.Element, cell_count: int) -> np.ndarray:
    """Read the values of a mesh function in either of DOLFIN's two forms. A cell that it leaves out has 0."""
    values = np.zeros(cell_count)
    for entry in (*function.iter("entity"), *function.iter("value")):
        values[int(entry.get("index") or entry.attrib["cell_index"])] = float(entry.attrib["value"])
    return values


def _parsed(file: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(file).getroot()
    except ElementTree.ParseError as error:
        raise Unusable(f"has its tags in {file.name}, which is truncated or damaged ({error})") from None


def _groups(path: Path, kind: str, cells: np.ndarray) -> Iterator[Group]:
    """Yield the tagged cells, from the files beside the mesh or else from the mesh's own domains."""
    fitting, misfitting = cell_function_files(path)
    functions = {file.stem.removeprefix(f"{path.stem}_"): _parsed(file) for file in fitting}
    if not functions:
        domains = _parsed(path).findall(f"mesh/domains/mesh_value_collection[@dim='{dimension_of(kind)}']")
        functions = {domain.get("name", ""): domain for domain in domains}
    if misfitting and not functions:
        raise Unusable(f"has {len(cells):,} cells, but {misfitting[0].name} has tags for another number of cells")
    tags = tag_array({name: _values(function, len(cells)) for name, function in functions.items()})
    if tags is not None:
        yield from by_number(kind, cells, tags)


def read_dolfin(path: Path) -> Source:
    with contextlib.redirect_stderr(io.StringIO()):  # meshio warns of each entry that it skips
        points, blocks, _ = _read_mesh(str(path))
    if not blocks:
        raise Unusable("holds no DOLFIN mesh. If it holds a mesh's tags, give the mesh's own file")
    return Source(points, blocks, groups=lambda: _groups(path, *blocks[0]))
