import gc
import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import tolerances

import sllb_hpc
from sllb_hpc.report.figures.style import STYLE

SCRIPT = Path(__file__).parents[1] / "scripts/local-slurm.sh"
os.environ.update(UCX_NET_DEVICES="lo", FI_TCP_IFACE="lo", HYDRA_IFACE="lo")
if "PYTEST_XDIST_WORKER" in os.environ:
    # Waiting ranks pause between their polls, to leave the cores to other tests. A launch that runs alone loses by it.
    os.environ.update(MPIR_CVAR_CH4_PROGRESS_THROTTLE="1", MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT="100")
# Every run flushes its files to the disk, which takes a tenth of the tests' time. Compiled forms must load from there.
_IN_MEMORY = Path("/dev/shm")
if (
    _IN_MEMORY.is_dir()
    and shutil.disk_usage(_IN_MEMORY).free > 4e9
    and not os.statvfs(_IN_MEMORY).f_flag & os.ST_NOEXEC
):
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(_IN_MEMORY))

gc.set_threshold(50_000)  # the compilers leave millions of objects, which each full collection walks
pytest.approx = tolerances.approx
np.testing.assert_allclose = tolerances.assert_allclose

try:
    from hypothesis import settings
except ImportError:  # the check of a site's own stack runs tests/mpi alone
    pass
else:
    settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
    settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path):
    """Runs a study in a fresh folder, without the report, and without the resolution check unless `check` is set."""
    numbers = itertools.count()

    def run_study(study, output=None, *, check=False, **options):
        return sllb_hpc.run(
            study,
            output or tmp_path / f"run-{next(numbers)}",
            **({"report": False, "resolution_check": check} | options),
        )

    return run_study


@pytest.fixture(autouse=True)
def _plain_type(request, monkeypatch):
    """Cutting down fonts and setting ticks as mathematics are half of a figure's time. The report's tests do both."""
    if "report" not in request.path.parts[-3:]:
        monkeypatch.setitem(STYLE, "pdf.fonttype", 3)
        monkeypatch.setitem(STYLE, "axes.formatter.use_mathtext", False)


@pytest.fixture(scope="module")
def slurm():
    """Runs a Slurm client, and returns what it prints."""
    search = f"{os.environ['PATH']}:/usr/sbin"
    missing = [name for name in ("slurmctld", "slurmd", "munged") if not shutil.which(name, path=search)]
    if reason := (missing and f"{', '.join(missing)} not installed") or (os.geteuid() and "slurmd needs root"):
        (pytest.fail if os.environ.get("SLLB_REQUIRE_SLURM") else pytest.skip)(f"no local Slurm: {reason}")
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            subprocess.run(["bash", SCRIPT, "start", folder], check=True)
            yield lambda *words: subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=120)
        finally:
            subprocess.run(["bash", SCRIPT, "stop", folder], check=True)
