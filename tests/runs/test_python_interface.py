import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from support import MILD, study

import sllb_hpc


def test_in_a_program_that_has_imported_dolfinx_first(tmp_path):
    script = f"""
from mpi4py import MPI
import dolfinx
import sllb_hpc
results = sllb_hpc.run({MILD!r}, engine="petsc", report=False)
assert sllb_hpc.open_results(results.directory).summary["paths"]["completed"] == 21
"""
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script], check=True, cwd=tmp_path)


def test_a_run_gives_the_signal_handlers_back_and_works_off_the_main_thread(run):
    before = signal.getsignal(signal.SIGINT)
    summary = run(study()).summary
    assert signal.getsignal(signal.SIGINT) is before
    with ThreadPoolExecutor() as pool:
        assert pool.submit(run, study()).result().summary["paths"] == summary["paths"]


def test_the_public_names():
    assert all(getattr(sllb_hpc, name) for name in sllb_hpc.__all__)
    assert set(sllb_hpc.__all__) == {"InputError", "StorageError", "__version__", "load_study", "open_results", "run"}
