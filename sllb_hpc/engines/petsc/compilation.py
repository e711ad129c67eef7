"""FFCx compiles the forms here, into a cache that neither a race nor a kill can spoil."""

import contextlib
import os
import platform
import shutil
import signal
import sysconfig
import tempfile
import traceback
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ufl
from mpi4py import MPI

from sllb_hpc.activity import doing
from sllb_hpc.cache import cache_key, cache_root, processor
from sllb_hpc.errors import InputError

type CompiledForm = Any  # DOLFINx's form before it is bound to a mesh


class Untranslatable(Exception):
    """This is raised when FFCx fails because of the form, and not because of the machine."""

    def __init__(self, cause: Exception) -> None:
        self.cause = cause


def _compile(form: ufl.Form, folder: Path) -> CompiledForm:
    native = ["-march=native"] if platform.machine() == "x86_64" else []
    options = {"cache_dir": folder, "cffi_extra_compile_args": ["-O2", "-g0", *native], "timeout": 1}
    os.environ.setdefault("PATH", os.defpath)  # `sbatch --export` can drop it, and gcc finds its parts by it
    # The C compiler inherits the mask, so a request to stop the run does not kill it and look like a failure.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1))
    try:
        return dolfinx.fem.compile_form(MPI.COMM_SELF, form, {"scalar_type": dolfinx.default_scalar_type}, options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _end_compilers(scratch: str) -> None:
    """End the processes that work in a private folder. Those that the C compiler has started outlive it."""
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "cwd").readlink().is_relative_to(Path(scratch).resolve()) and int(
                process.name
            ) != os.getpid():
                os.kill(int(process.name), signal.SIGKILL)


def compile_form(form: ufl.Form) -> CompiledForm:
    """Compile a form, or load it. FFCx works in a private folder, which gets its final name once it is complete."""
    versions = (dolfinx.__version__, ffcx.__version__, sysconfig.get_config_var("EXT_SUFFIX"))
    final = cache_root() / f"ffcx-{cache_key(form.signature(), processor(), *versions)}"
    if final.is_dir():
        try:
            return _compile(form, final)
        except Exception:  # damaged from outside, as by a purge of old files
            shutil.rmtree(final, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=cache_root(), prefix="compiling-") as scratch:
        try:
            with doing("compiling the forms, which later runs reuse"):
                compiled = _compile(form, Path(scratch) / "form")
        except KeyboardInterrupt:
            _end_compilers(scratch)
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            if any(frame.name == "compile_ufl_objects" for frame in frames):  # which comes before the C compiler
                raise Untranslatable(error) from error
            raise InputError(
                f"DOLFINx could not compile and load its forms in {cache_root()} ({str(error).strip()[-200:]}). It "
                "needs a C compiler (CC) and a folder that is not mounted noexec (SLLB_CACHE_DIR)"
            ) from None
        with contextlib.suppress(OSError):  # another process was first
            (Path(scratch) / "form").rename(final)
    return compiled
