import shlex
import subprocess

import pytest
from support import command, sllb, study, write_study

from sllb_hpc import open_results


@pytest.mark.slow
def test_damaged_caches_cost_only_a_compilation(tmp_path):
    file, cache = write_study(tmp_path / "s.toml", study({"sampling.paths": 2})), tmp_path / "cache"
    for name in ("cold", "damaged"):
        done = sllb("run", file, "-o", tmp_path / name, "--engine=petsc", "--no-report", env={"SLLB_CACHE_DIR": cache})
        assert done.returncode == 0, done.stderr
        # A killed FFCx leaves its source without the mark that it is done; a full disk leaves empty files.
        spoiled = [*cache.glob("ffcx-*/*.cached"), *cache.glob("numba-*/*/*.nbi")]
        assert len(spoiled) > 5
        for path in spoiled:
            path.unlink() if path.suffix == ".cached" else path.write_bytes(b"")
    assert open_results(tmp_path / "cold").summary == open_results(tmp_path / "damaged").summary


@pytest.mark.parametrize("variable", ["SLLB_CACHE_DIR", "XDG_CACHE_HOME"])
def test_a_cache_folder_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch, variable):
    from sllb_hpc.cache import cache_root

    monkeypatch.delenv("SLLB_CACHE_DIR", raising=False)
    monkeypatch.setenv(variable, "/proc/no-such-folder")
    (probe := cache_root.__wrapped__() / tmp_path.name).touch()
    probe.unlink()
    assert not probe.is_relative_to("/proc")


def test_compiled_code_is_kept_apart_by_processor(monkeypatch):
    from sllb_hpc.lanes import compiler

    own = compiler._cache_folder.__wrapped__()
    monkeypatch.setattr(compiler, "processor", lambda: "another")
    assert compiler._cache_folder.__wrapped__() != own


def test_a_noexec_cache_folder_is_passed_over(tmp_path):
    mount = f"mount -t tmpfs -o noexec tmpfs {tmp_path}"
    if subprocess.run(["unshare", "-rm", "sh", "-c", mount], capture_output=True).returncode:
        pytest.skip("this needs a mount namespace")
    arguments = command("run", "simulation-3", "--engine=petsc", "--paths=1", "--no-report", "-o", tmp_path / "out")
    script = f"{mount} && SLLB_CACHE_DIR={tmp_path} {shlex.join(arguments)}"
    done = subprocess.run(["unshare", "-rm", "sh", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
