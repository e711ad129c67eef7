import itertools
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from support import command, sllb, study, write_study

from sllb_hpc import open_results
from sllb_hpc.lanes import compiler, kernel_cache


@pytest.mark.slow
def test_damaged_caches_cost_only_a_compilation(tmp_path):
    file, cache = write_study(tmp_path / "s.toml", study({"sampling.paths": 2})), tmp_path / "cache"
    for name in ("cold", "damaged"):
        done = sllb("run", file, "-o", tmp_path / name, "--engine=petsc", "--no-report", env={"SLLB_CACHE_DIR": cache})
        assert done.returncode == 0, done.stderr
        # A killed FFCx leaves its source without the mark that it is done; a full disk leaves empty files.
        spoiled = [*cache.glob("ffcx-*/*.cached"), *cache.glob("numba-*/*.nbc")]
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
    here = kernel_cache.kernel_folder.__wrapped__()
    monkeypatch.setattr(kernel_cache, "processor", lambda: "another")
    assert kernel_cache.kernel_folder.__wrapped__() != here


def test_a_noexec_cache_folder_is_passed_over(tmp_path):
    mount = f"mount -t tmpfs -o noexec tmpfs {tmp_path}"
    if subprocess.run(["unshare", "-rm", "sh", "-c", mount], capture_output=True).returncode:
        pytest.skip("this needs a mount namespace")
    arguments = command("run", "simulation-3", "--engine=petsc", "--paths=1", "--no-report", "-o", tmp_path / "out")
    script = f"{mount} && SLLB_CACHE_DIR={tmp_path} {shlex.join(arguments)}"
    done = subprocess.run(["unshare", "-rm", "sh", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def _halved(number):
    return number / 2


@pytest.fixture
def kernel_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "kernel_folder", lambda: tmp_path)
    return tmp_path


def test_two_jobs_that_compile_at_once_each_find_their_own_code_later(kernel_folder, monkeypatch):
    """Both read the cache before either writes to it. Their writes then land in every possible order."""
    writes = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda source, target: writes.append((Path(target), Path(source).read_bytes())))
        for argument in (7, 3.5):
            compiler.kernel(_halved)(argument)
    assert len(writes) >= 2
    for order in itertools.permutations(writes):
        shutil.rmtree(kernel_folder)
        kernel_folder.mkdir()
        for file, content in order:
            file.write_bytes(content)
        for argument, half in ((3.5, 1.75), (7, 3.5)):
            later = compiler.kernel(_halved)
            assert later(argument) == half
            assert later.stats.cache_hits


def test_code_under_the_name_of_other_code_is_not_run(kernel_folder):
    for argument in (7, 3.5):
        compiler.kernel(_halved)(argument)
    first, second = kernel_folder.glob("*.nbc")
    first.rename(kernel_folder / "aside")
    second.rename(first)
    (kernel_folder / "aside").rename(second)
    assert compiler.kernel(_halved)(3.5) == 1.75
    assert compiler.kernel(_halved)(7) == 3.5
