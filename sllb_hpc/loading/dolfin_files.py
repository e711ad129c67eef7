"""This finds the files with values for a DOLFIN XML mesh's cells, such as film_physical_region.xml for film.xml."""

import glob
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

_DIMENSIONS = {"triangle": "2", "tetrahedron": "3"}


class Entities(NamedTuple):
    """These are a mesh's cells, or what a mesh function has values for. The numbers are as the file spells them."""

    is_mesh: bool
    dimension: str | None
    size: str | None


def _entities(path: Path) -> Entities | None:
    """Parse the start of a file, and return None if it is neither a mesh nor a mesh function."""
    dimension = None
    try:
        with path.open("rb") as file:
            for _, element in ElementTree.iterparse(file, events=["start"]):
                if element.tag == "mesh":
                    dimension = _DIMENSIONS.get(element.get("celltype", ""))
                elif element.tag == "cells":
                    return Entities(True, dimension, element.get("size"))
                elif element.tag in ("mesh_function", "mesh_value_collection") and "size" in element.attrib:
                    return Entities(False, element.get("dim"), element.get("size"))
    except (OSError, ElementTree.ParseError):
        pass
    return None


def _cell_functions_beside(mesh: Path, dimension: str | None) -> dict[Path, str | None]:
    named_alike = sorted(mesh.parent.glob(f"{glob.escape(mesh.stem)}_*.xml"))
    contents = {file: entities for file in named_alike if (entities := _entities(file))}
    # film_fine_physical_region.xml belongs to film_fine.xml, if there is such a mesh.
    other_meshes = tuple(f"{file.stem}_" for file, entities in contents.items() if entities.is_mesh)
    return {
        file: entities.size
        for file, entities in contents.items()
        if not entities.is_mesh and entities.dimension == dimension and not file.name.startswith(other_meshes)
    }


def cell_function_files(mesh: Path) -> tuple[list[Path], list[Path]]:
    """Return the files with a value for each of this mesh's cells, and those for another number of cells."""
    cells = _entities(mesh) if mesh.suffix.lower() == ".xml" else None
    if not cells or not cells.is_mesh:
        return [], []
    counts = _cell_functions_beside(mesh, cells.dimension)
    if not counts and mesh.is_symlink():
        counts = _cell_functions_beside(mesh.resolve(), cells.dimension)
    fitting = [file for file, count in counts.items() if count == cells.size]
    return fitting, [file for file in counts if file not in fitting]
