"""Files that are read with a mesh: the tags of DOLFIN's XML, and the includes of Abaqus."""

import pytest
from support import GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.loading.identity import differences, file_digests
from sllb_hpc.loading.input_files import with_companions
from sllb_hpc.spaces.files.reading import read_mesh, read_tags

MESH = """<dolfin><mesh celltype="triangle" dim="2"><vertices size="4">
<vertex index="0" x="0" y="0"/><vertex index="1" x="3" y="0"/><vertex index="2" x="3" y="3"/>
<vertex index="3" x="0" y="3"/></vertices>
<cells size="2"><triangle index="0" v0="0" v1="1" v2="2"/><triangle index="1" v0="0" v1="2" v2="3"/></cells>
</mesh></dolfin>"""
COLLECTION = """<mesh_value_collection name="f" type="uint" dim="2" size="2">
<value cell_index="1" local_entity="0" value="2"/><value cell_index="0" local_entity="0" value="1"/>
</mesh_value_collection>"""
CENTRES = {1: [[2, 1]], 2: [[1, 2]]}


def function(values, dimension=2):
    entities = "".join(f'<entity index="{index}" value="{value}"/>' for index, value in enumerate(values))
    return (
        f'<dolfin><mesh_function type="uint" dim="{dimension}" size="{len(values)}">{entities}</mesh_function></dolfin>'
    )


UNRELATED = {
    "film_fine.xml": MESH,
    "film_fine_physical_region.xml": function([7, 8]),
    "film_facet_region.xml": function([0, 1, 1, 0, 2], dimension=1),
    "film_old.xml": function([1, 2, 3]),
    "film_notes.xml": "not XML",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / next(iter(files))


def centres(mesh):
    return {tag: points.tolist() for tag, points in read_tags(str(mesh), 2).items()}


def digests(mesh, region):
    keys = {"mesh": {"shape": "file", "path": mesh, "unit": "1 nm", "thickness": "4 nm"}}
    return file_digests(study(keys, {"regions.soft": region | {"damping": 0.3}}, base=GRAIN))


@pytest.mark.parametrize(
    "files",
    [
        {"film_physical_region.xml": function([1, 2])},
        {"film_phases.xml": f"<dolfin><mesh_function>{COLLECTION}</mesh_function></dolfin>"},
        {"film.xml": MESH.replace("</mesh>", f"<domains>{COLLECTION}</domains></mesh>")},
    ],
    ids=["dolfin-convert", "dolfin", "domains"],
)
def test_tags_are_read_and_unrelated_files_are_not(tmp_path, files):
    mesh = write(tmp_path, {"film.xml": MESH} | UNRELATED | files)
    assert read_mesh(str(mesh))[0].volumes.tolist() == [4.5, 4.5]
    assert centres(mesh) == CENTRES


@pytest.mark.parametrize(
    ("tags", "message"), [(function([1, 2, 3]), "another number of cells"), (function([1, 2])[:-20], "damaged")]
)
def test_unsuitable_tags_are_named_when_they_are_asked_for(tmp_path, tags, message):
    mesh = write(tmp_path, {"film.xml": MESH, "film_physical_region.xml": tags})
    assert len(read_mesh(str(mesh))[0].cells) == 2
    with pytest.raises(InputError, match=f"film_physical_region.xml.*{message}"):
        centres(mesh)


def test_tags_count_only_for_a_study_that_uses_them(tmp_path):
    mesh = write(tmp_path, {"film.xml": MESH})
    without_tags = digests(mesh, {"where": "x > y"})
    tags = write(tmp_path, {"film_physical_region.xml": function([1, 2])})
    before = digests(mesh, {"tag": 2})
    write(tmp_path, UNRELATED)
    assert digests(mesh, {"tag": 2}) == before
    assert with_companions(mesh) == [mesh, tags]

    tags.write_text(function([2, 1]))
    assert "the tags or nested includes beside mesh.path" in differences(before, digests(mesh, {"tag": 2}))[0]
    assert digests(mesh, {"where": "x > y"}) == without_tags


def test_an_include_within_an_include_counts(tmp_path):
    (tmp_path / "parts").mkdir()
    files = {
        "m.inp": " *Include, input=parts/all.inp\n",
        "parts/all.inp": "*INCLUDE,INPUT=nodes.txt\n*Element, type=CPS3\n1, 1, 2, 3\n",
        "parts/nodes.txt": "*Node\n1, 0, 0\n2, 2, 0\n3, 0, 2\n",
    }
    mesh = write(tmp_path, files)
    assert read_mesh(str(mesh))[0].volumes.tolist() == [2]
    assert with_companions(mesh) == [tmp_path / name for name in files]
    before = digests(mesh, {"where": "x > y"})
    write(tmp_path, {"parts/nodes.txt": files["parts/nodes.txt"].replace("2, 2, 0", "2, 3, 0")})
    assert digests(mesh, {"where": "x > y"}) != before
