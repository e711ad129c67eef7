"""This loads h5py so that it keeps to its own HDF5 library, and writes small objects through its low-level interface.

The DOLFINx wheel makes the symbols of another HDF5 version global. Where the user has imported it first,
as in a notebook, a plain `import h5py` binds to those and fails.
"""

import functools
import os
import sys

import numpy as np

_flags = sys.getdlopenflags()
if "dolfinx.cpp" in sys.modules or "petsc4py.PETSc" in sys.modules:
    sys.setdlopenflags(_flags | getattr(os, "RTLD_DEEPBIND", 0))
try:
    from h5py import Dataset, File, Group, h5a, h5d, h5p, h5s, h5t, string_dtype
finally:
    sys.setdlopenflags(_flags)

__all__ = ["File", "Group", "add_array", "add_text"]

# A run writes some hundred small objects. The usual calls spend most of their time making these anew for each.
_TEXT = string_dtype()
_TEXT_IN_FILE = h5t.py_create(_TEXT, logical=True)
_TEXT_IN_MEMORY = h5t.py_create(_TEXT)
_SCALAR = h5s.create(h5s.SCALAR)
_WITHOUT_TIMES = h5p.create(h5p.DATASET_CREATE)
_WITHOUT_TIMES.set_obj_track_times(False)
_IN_UTF8 = h5p.create(h5p.LINK_CREATE)
_IN_UTF8.set_char_encoding(h5t.CSET_UTF8)
_IN_UTF8.set_create_intermediate_group(True)
_type_of = functools.cache(h5t.py_create)


def add_array(group: Group, name: str, values: np.ndarray) -> Dataset:
    """Do what `group.create_dataset(name, data=values)` does, for numbers or bytes."""
    values = np.asarray(values, order="C")
    kind = _type_of(values.dtype)
    space = h5s.create_simple(values.shape) if values.ndim else _SCALAR
    dataset = h5d.create(group.id, name.encode(), kind, space, dcpl=_WITHOUT_TIMES, lcpl=_IN_UTF8)
    dataset.write(h5s.ALL, h5s.ALL, values, mtype=kind)
    return Dataset(dataset, readonly=True)


def add_text(owner: Group | Dataset, name: str, text: str) -> None:
    """Do what `owner.attrs[name] = text` does, for an attribute that is new."""
    attribute = h5a.create(owner.id, name.encode(), _TEXT_IN_FILE, _SCALAR)
    attribute.write(np.array(text, dtype=_TEXT), mtype=_TEXT_IN_MEMORY)
