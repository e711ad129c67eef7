"""The kernels' machine code on disk, which any number of jobs may read and write at once.

Numba's own cache numbers its files and lists them in an index. Two jobs that compile one kernel for different
arguments then both take the first free number, and the index of one can end up pointing at the code of the other.
Here there is no index. Each file is named after what it was compiled for, and carries that key beside the code.
"""

import contextlib
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from sllb_hpc.cache import cache_key


class _KeyedFiles:
    """This holds one file for each compilation of a kernel, in the place of Numba's index and data files."""

    def __init__(self, folder: Path, kernel_name: str, source_stamp: Any) -> None:
        self._folder = folder
        self._kernel_name = kernel_name
        self._source_stamp = source_stamp

    def _file(self, key: Any) -> Path:
        return self._folder / f"{self._kernel_name}.{cache_key(repr(key))}.nbc"

    def save(self, key: Any, code: Any) -> None:
        """The key and the code arrive together, by one rename."""
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(dumps((self._source_stamp, key, code)))
            partial.replace(self._file(key))
        finally:
            partial.unlink(missing_ok=True)

    def load(self, key: Any) -> Any:
        """Return the code, or None if the file holds that of other arguments or of another source."""
        source_stamp, stored_key, code = pickle.loads(self._file(key).read_bytes())
        if source_stamp != self._source_stamp or stored_key != key:
            return None
        return code


class KernelCache(FunctionCache):
    """This is the cache of one kernel. A missing, damaged or unwritable file costs a compilation, never the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _KeyedFiles(Path(self.cache_path), self._impl.filename_base, source_stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)
