import contextlib
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import GRAIN, KINDS, MILD, paths_done, study, wait_for

import sllb_hpc
from sllb_hpc.runs.folders.unnamed_folder import unnamed_folder
from sllb_hpc.runs.settings import Settings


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
    assert set(sllb_hpc.__all__) == {
        "InputError",
        "SchemeTerms",
        "StorageError",
        "__version__",
        "load_study",
        "open_results",
        "run",
        "scheme",
    }
    assert dir(sllb_hpc) == sorted(sllb_hpc.__all__)


def test_warnings_and_incompleteness_reach_a_python_user(run):
    with pytest.warns(RuntimeWarning, match="unresolved"):
        results = run(study(), check=True)
    assert "resolution unresolved" in repr(results) and "warning: The run is unresolved" in repr(results)
    with pytest.warns(RuntimeWarning, match="incomplete, with 0 of 21") as caught:
        partial = sllb_hpc.open_results(run(study(), max_time=1e-9).directory)
    assert len(caught) == 2 and caught[1].filename == __file__
    assert "incomplete" in repr(partial)


@pytest.mark.parametrize(("options", "runs"), [({}, 2), ({"on_interrupt": "raise"}, 1)])
def test_an_interrupt_leaves_a_loop_of_runs_on_request(tmp_path, run, options, runs):
    def interrupt():
        wait_for(lambda: paths_done(tmp_path / "0"))
        os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor() as pool, contextlib.suppress(KeyboardInterrupt):
        pool.submit(interrupt)
        for number, paths in enumerate((10**9, 1)):
            run(study(), tmp_path / str(number), paths=paths, checkpoint_interval=0.1, **options)
    assert len(list(tmp_path.glob("*/summary.json"))) == runs


@pytest.mark.parametrize(
    ("loaded", "name"),
    [
        (study(KINDS["ensemble"]), "ensemble-45165cf1"),
        (study({"scan": {"model.gamma": [1, 2], "time.scheme": ["semi-implicit", "splitting"]}}), "ensemble-6154ea8c"),
        (
            study(
                {
                    "material.name": "Co",
                    "material.temperature": 300,
                    "material.initial": [0.5, 0, 0.8],
                    "time.dt": "1 fs",
                },
                base=GRAIN,
            ),
            "ensemble-0489c217",
        ),
    ],
)
def test_an_unnamed_folder_keeps_the_name_that_earlier_releases_gave_it(loaded, name):
    assert unnamed_folder(loaded, Settings()).name == name
