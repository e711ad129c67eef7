"""h5py, loaded so that it keeps to its own HDF5 library.

The DOLFINx wheel makes the symbols of another HDF5 version global. Where the user has imported it first,
as in a notebook, a plain `import h5py` binds to those and fails.
"""

import os
import sys

_flags = sys.getdlopenflags()
if "dolfinx.cpp" in sys.modules or "petsc4py.PETSc" in sys.modules:
    sys.setdlopenflags(_flags | getattr(os, "RTLD_DEEPBIND", 0))
try:
    from h5py import File, Group
finally:
    sys.setdlopenflags(_flags)

__all__ = ["File", "Group"]
