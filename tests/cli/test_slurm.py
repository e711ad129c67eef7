"""Against a real Slurm on loopback."""

import os
import re
import shutil
import subprocess
import tempfile

import pytest
from support import BIN, ROOT, assert_same_run, command, paths_done, sllb, study, wait_for, write_study

from sllb_hpc import open_results

pytestmark = pytest.mark.launches
AWKWARD = "a b'$(touch pwned)%j"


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
            subprocess.run(["bash", ROOT / "scripts/local-slurm.sh", "start", folder], check=True)
            yield lambda *words: subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=120)
        finally:
            subprocess.run(["bash", ROOT / "scripts/local-slurm.sh", "stop", folder], check=True)


def submit(tmp_path, loaded, *options):
    file = write_study(tmp_path / f"{AWKWARD}.toml", loaded)
    done = sllb("submit", file, "-o", tmp_path / AWKWARD, *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    return tmp_path / AWKWARD, re.findall(r"Submitted job (\d+)", done.stdout)


def drain(slurm):
    wait_for(lambda: not slurm("squeue", "--noheader").stdout)


def restart(slurm, job):
    wait_for(lambda: "BeginTime" in slurm("squeue", "--noheader", "--format=%r").stdout)
    # Skips most of the two minutes after a requeue. A restart in the same second would find its credential revoked.
    slurm("scontrol", "update", f"jobid={job}", "StartTime=now+3")
    drain(slurm)


def test_one_world_under_srun(slurm, tmp_path, run):
    folder, (job,) = submit(tmp_path, study(), "--ntasks=2", "--no-report", "--sbatch=--comment=a b")
    drain(slurm)
    assert "2 group(s) of 1 rank(s)" in (folder / f"slurm/mpi-{job}.log").read_text()
    assert re.search(r"(?s)JobState=COMPLETED.*Comment=a b", slurm("scontrol", "show", "job", job).stdout)
    assert_same_run(open_results(folder), run(study()))
    assert not list(tmp_path.rglob("pwned"))


def test_an_array_and_its_merge(slurm, tmp_path, run):
    folder, jobs = submit(tmp_path, study(), "--array=3")
    drain(slurm)
    assert len(jobs) == 2 and (folder / "report.html").exists()
    assert_same_run(open_results(folder), run(study()))


@pytest.mark.parametrize("options", [["--ntasks=2"], ["--array=1"]], ids=["world", "array"])
def test_a_signal_requeues_the_job_and_it_finishes(slurm, tmp_path, run, options):
    loaded = study({"sampling.paths": 60_000, "time.steps": 160})
    folder, (job, *_) = submit(tmp_path, loaded, *options, "--checkpoint-interval=0.1", "--no-report")
    wait_for(lambda: paths_done(folder) or paths_done(folder / "shard-0"))
    slurm("scancel", "--signal=USR1", job)
    restart(slurm, job)
    logs = "".join(log.read_text() for log in folder.glob("slurm/*.log"))
    assert "stopped by SIGUSR1" in logs and "resuming with" in logs
    assert_same_run(open_results(folder), run(loaded))


def test_a_job_that_is_preempted_finishes(slurm, tmp_path, run):
    """The job comes back with its old number, on the same node."""
    loaded = study({"sampling.paths": 60_000, "time.steps": 160})
    folder, (job,) = submit(tmp_path, loaded, "--ntasks=2", "--checkpoint-interval=0.1", "--no-report")
    wait_for(lambda: paths_done(folder))
    slurm("scontrol", "requeue", job)
    restart(slurm, job)
    assert_same_run(open_results(folder), run(loaded))


def test_silent_copies_are_refused(slurm, tmp_path):
    done = slurm("srun", "-K", "--mpi=none", "-n2", *command("run", "simulation-1", "-o", tmp_path / "out"))
    assert done.returncode != 0
    assert done.stderr.count("alone in its MPI world") == 1
    assert not (tmp_path / "out").exists()


def test_a_script_runs_as_it_stands_in_the_checkout(slurm, tmp_path):
    options = ["--wait", f"--output={tmp_path}/log", f"--export=ALL,PATH={BIN}:{os.environ['PATH']}"]
    done = slurm("sbatch", *options, ROOT / "jobs/mpi.sbatch", "warnings", tmp_path / "out", "--no-report")
    assert done.returncode == 0
    assert paths_done(tmp_path / "out") == 4


def test_a_dry_run_writes_nothing_and_quotes_everything(tmp_path):
    options = ["--container", tmp_path / "my image.sif", "--set", f"title={AWKWARD}\n#SBATCH --x", "--nodes", 2]
    printed = sllb("submit", "simulation-1", "-o", tmp_path / AWKWARD, "--dry-run", *options).stdout
    assert "apptainer exec" in printed and "--nodes=2" in printed
    settings = printed.split("# --- settings ---")[1].split("# --- end")[0]
    echo = ["bash", "-c", settings + 'printf "%s|" "$image" "$output" "${options[0]}"']
    values = subprocess.run(echo, capture_output=True, text=True, cwd=tmp_path).stdout
    assert values == f"{tmp_path}/my image.sif|{tmp_path / AWKWARD}|--set=title={AWKWARD}\n#SBATCH --x|"
    assert not list(tmp_path.iterdir())
