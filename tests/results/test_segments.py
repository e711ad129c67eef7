"""A segment that was just written answers from memory, and must say what its file says."""

import h5py
import numpy as np
import pytest
from support import KINDS, study

from sllb_hpc import hdf5
from sllb_hpc.results.samples import Samples
from sllb_hpc.results.segment import TABLES, read_segment, write_segment
from sllb_hpc.results.store import Store

ARRAYS = [np.array(3), np.array(0.5), np.zeros((0, 3)), np.arange(6.0).reshape(2, 3).T, np.array([True, False])]
ARRAYS += [np.array([1 + 2j]), np.array([b"ab", b"c"]), np.arange(5, dtype=np.float32)[::2]]


@pytest.mark.parametrize("values", ARRAYS, ids=lambda values: f"{values.dtype}{values.shape}")
def test_an_array_and_a_text_are_written_as_h5py_writes_them(tmp_path, values):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        hdf5.add_text(hdf5.add_array(file, "ours/χ", values), "units", "m²")
        file.create_dataset("theirs/χ", data=values).attrs["units"] = "m²"
    with h5py.File(tmp_path / "a.h5") as file:
        ours, theirs = file["ours/χ"], file["theirs/χ"]
        assert (ours.dtype, ours.shape, dict(ours.attrs)) == (theirs.dtype, theirs.shape, {"units": "m²"})
        assert ours[()].tolist() == values.tolist()


@pytest.mark.parametrize("kind", ["ensemble", "invariant"])
def test_what_is_held_is_what_was_written(tmp_path, run, kind):
    store = Store(run(study(KINDS[kind])).directory)
    held = write_segment(tmp_path / "copy.h5", store.header, Samples(), store.segments)
    read = read_segment(tmp_path / "copy.h5")
    assert held.held and not read.held

    for statistic in held.tally().values():  # which must leave the next answer as it was
        for array in (value for value in vars(statistic).values() if isinstance(value, np.ndarray)):
            array[...] = 0

    assert list(held.tally()) == list(read.tally())
    for ours, theirs in zip(held.tally().values(), read.tally().values(), strict=True):
        assert list(map(type, vars(ours).values())) == list(map(type, vars(theirs).values()))
        np.testing.assert_equal(vars(ours), vars(theirs))
    for table in TABLES:
        assert [list(block) for block in held.blocks(table)] == [list(block) for block in read.blocks(table)]
        np.testing.assert_equal(list(held.blocks(table)), list(read.blocks(table)))
