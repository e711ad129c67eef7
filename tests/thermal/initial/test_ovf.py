"""OVF files as initial states and as output. The files here are written from the format's description."""

import numpy as np
import pytest
from support import FILM, GRAIN, GRID, MILD, study

from sllb_hpc import InputError

MS = 1.048e6
COUNTS, WIDTHS = (5, 4, 3), (4e-9, 3e-9, 2e-9)
AT_START = GRID | {"study.frames": 1, "sampling.paths": 1, "time": {"end": "1 fs", "steps": 2}}


def turning(x, y, z):
    angle = 1e7 * (3 * x + 2 * y - 5 * z)
    return np.stack([0.6 * np.cos(angle), 0.6 * np.sin(angle), 0.8 + 0 * angle], axis=-1)


def ovf(version=2, form="Binary 8", unit="A/m", size=MS, origin=0.0, holes=(), **changed):
    z, y, x = np.meshgrid(
        *((np.arange(n) + 0.5) * h for n, h in zip(COUNTS[::-1], WIDTHS[::-1], strict=True)), indexing="ij"
    )
    values = size * turning(x, y, z).reshape(-1, 3)
    values[list(holes)] = 0
    header = {"meshtype": "rectangular", "meshunit": "m"}
    header |= (
        {"valueunit": unit, "valuemultiplier": 4} if version == 1 else {"valuedim": 3, "valueunits": f"{unit} " * 3}
    )
    for axis, count, width in zip("xyz", COUNTS, WIDTHS, strict=True):
        header |= {f"{axis}nodes": count, f"{axis}stepsize": width, f"{axis}base": origin + width / 2}
    lines = ["OOMMF: rectangular mesh v1.0" if version == 1 else "OOMMF OVF 2.0", "Segment count: 1", "Begin: Header"]
    lines += [f"{key}: {value} ## a remark" for key, value in (header | changed).items() if value is not None]
    values /= header.get("valuemultiplier", 1)
    if form == "Text":
        data = "".join(" {} {}\t{}\r\n".format(*row) for row in values).encode()
    else:
        control = 1234567.0 if form.endswith("4") else 123456789012345.0
        data = np.r_[control, values.ravel()].astype(f"{'>' if version == 1 else '<'}f{form[-1]}").tobytes()
    head = "".join(f"# {line}\r\n" for line in (*lines, "End: Header", f"Begin: Data {form}"))
    return head.encode() + data + f"# End: Data {form}\n# End: Segment\n".encode()


@pytest.fixture
def started(run, tmp_path):
    def from_bytes(content, *keys):
        (file := tmp_path / "m.omf").write_bytes(content)
        return run(study(AT_START, {"material.initial": {"file": file}}, *keys, base=GRAIN))

    return from_bytes


def notes(results):
    return " ".join(each for each in results.summary["warnings"] if each.startswith("material.initial"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("form", ["Text", "Binary 4", "Binary 8"])
def test_every_form_is_read_and_divided_by_ms(started, version, form):
    results = started(ovf(version, form))
    np.testing.assert_allclose(results["fields"][0, 0], turning(*results["points"].T), atol=1e-7)
    assert not notes(results)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"unit": "{}", "size": 1}, ""),
        ({"unit": "kA/m", "size": MS / 1000, "origin": -5e-8}, ""),
        ({"unit": "1"}, "so they are taken as A/m"),
        ({"xstepsize": 0, "ystepsize": 0, "zstepsize": 0, "xmax": 0}, ""),
        ({"xstepsize": 0, "xmin": 0, "xmax": 2e-8}, ""),
        ({"size": 1}, "says A/m, but its values are at most 1"),
    ],
)
def test_other_units_and_origins(started, keys, note):
    results = started(ovf(**keys))
    np.testing.assert_allclose(results["fields"][0, 0], turning(*results["points"].T), atol=1e-12)
    assert note in notes(results) and bool(note) == bool(notes(results))


@pytest.mark.parametrize(
    "header",
    [
        {"xstepsize": -4e-9, "xbase": 18e-9},
        {"xstepsize": -4e-9, "xbase": None, "xmin": 0, "xmax": 20e-9},
        {"xstepsize": None, "xbase": None, "xmin": 20e-9, "xmax": 0},
    ],
)
def test_a_negative_step_lists_the_cells_backwards(started, header):
    """The sample is only a part of the file, so that the file's origin counts."""
    results = started(ovf(**header), {"mesh.size": ["12 nm", "12 nm", "6 nm"], "mesh.cells": [3, 4, 3]})
    x, y, z = results["points"].T
    np.testing.assert_allclose(results["fields"][0, 0], turning(20e-9 - x, y, z), atol=1e-12)


def test_another_mesh_gets_a_field_that_turns_and_keeps_its_length(started):
    results = started(ovf(), {"mesh.shape": "box", "mesh.cells": [7, 3, 2]})
    inside = results["points"].clip(np.divide(WIDTHS, 2), np.multiply(WIDTHS, np.subtract(COUNTS, 0.5)))
    np.testing.assert_allclose(results["fields"][0, 0], turning(*inside.T), atol=2e-3)
    np.testing.assert_allclose(np.linalg.norm(results["fields"][0, 0], axis=1), 1, atol=1e-12)


@pytest.mark.parametrize(
    ("content", "keys", "note"),
    [
        (ovf(holes=[0, 1]), {}, "zero at 2 of the sample's 60 sites"),
        (ovf(size=8e5), {}, "not this material's saturation, so |m| starts at 0.763"),
        (ovf(), {"mesh.size": ["10 nm", "12 nm", "6 nm"]}, "only its part at x = 0 nm to 10 nm"),
        (ovf(), FILM | {"mesh.size": ["20 nm", "12 nm"]}, "averaged over z"),
    ],
    ids=["holes", "saturation", "part", "flat"],
)
def test_warnings(started, content, keys, note):
    assert note in notes(started(content, keys))


@pytest.mark.slow
def test_what_a_grid_writes_starts_the_same_grid_with_its_hole(run, started):
    hole = {"regions.hole": {"where": "x < 8 nm and y > 6 nm", "empty": True}}
    first = run(study(AT_START, hole, {"material.initial": "random"}, base=GRAIN), report=True)
    content = (first.directory / "fields/path-0-0001.ovf").read_bytes()
    numbers = np.frombuffer(content.partition(b"Binary 8\n")[2], "<f8", 181)
    assert numbers[0] == 123456789012345.0
    assert not numbers[1:].reshape(3, 4, 5, 3)[:, 2:, :2].any()
    second = started(content, hole)
    np.testing.assert_allclose(second["fields"][0, 0], first["fields"][0, -1], rtol=1e-14)
    assert not notes(second)


DAMAGED = {
    "promises 180 numbers, and 1.. follow": ovf()[:-300],
    "data do not end$": ovf(form="Text")[:-300],
    "promises 144 numbers, and 180 follow": ovf(form="Text", xnodes=4),
    "do not end where its header says": ovf(xnodes=4),
    "control number": ovf().replace(b"Binary 8\r\n", b"Binary 8\r\n "),
    "no number$": ovf(form="Text").replace(b"\t", b",", 1),
    "no line 'Begin: Data'": ovf()[:200],
    r"1e\+09 × 4 × 3 cells": ovf(xnodes=10**9),
    "far larger": ovf(form="Text") + b" " * 2**21,
    "no ynodes": ovf(ynodes=None),
    "'wide' in its header": ovf(xstepsize="wide"),
    "irregular mesh": ovf(meshtype="irregular"),
    "three components": ovf(valuedim=1),
    "has values in T": ovf(unit="T"),
    "not finite": ovf(size=np.nan),
    "names no unit": ovf(unit="1", size=MS / 1000),
    "xstepsize is zero.*its own 4 cells": ovf(xstepsize=0, xnodes=4, ynodes=5, ystepsize=0),
    "3 times the saturation": ovf(size=3 * MS),
    "zero all over": ovf(size=0),
    "covers x = 0 nm to 10 nm.*but the mesh x = 0 nm to 20 nm": ovf(xstepsize=2e-9, xbase=1e-9),
    "is no OVF file": b"",
}


@pytest.mark.parametrize("message", DAMAGED)
def test_a_damaged_or_unsuitable_file_gets_one_message(started, message):
    with pytest.raises(InputError, match=rf"^material\.initial: .*{message}"):
        started(DAMAGED[message])


def test_the_paper_s_equation_refuses_it(run, tmp_path):
    (tmp_path / "m.ovf").write_bytes(ovf())
    with pytest.raises(InputError, match=r"is for a \[material\]"):
        run(study({"model.initial": {"file": tmp_path / "m.ovf"}}, base=MILD))
