"""A run replaces and removes only the files that it has written."""

import shutil

import pytest
from support import GRAIN, GRID, ROOT, study

import sllb_hpc
from sllb_hpc import InputError
from sllb_hpc.results.own_files import RECORD, OwnFiles

TABLE = "t (ps),T (K)\n0,300\n1,400\n"
WITH_FIELDS = {"study.frames": 1, "time.end": "4 fs", "sampling.paths": 2}
USERS = ("orders.csv", "units.tex", "fields/path-0-0001-copy.ovf", "fields/path-7-0000.ovf", "figures/mine.png")


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my {name}")


def assert_kept(folder, *names):
    for name in names:
        assert (folder / name).read_text() == f"my {name}"


def listed(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reported")
    sllb_hpc.run(study(GRID, WITH_FIELDS, base=GRAIN), folder, resolution_check=False)
    return folder


@pytest.fixture
def folder(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / "copy")


def test_a_report_is_written_beside_the_users_files_of_the_same_names(run, tmp_path, caplog):
    (tmp_path / "series.csv").write_text(TABLE)
    put(tmp_path, *(mine := ("report.html", "figures/energy.png", ".notes.partial")))
    keys = {"parameters.warm": {"file": str(tmp_path / "series.csv")}, "material.temperature": "warm(t)"}
    run(study(keys, base=GRAIN), tmp_path, report=True)
    assert (tmp_path / "series.csv").read_text() == TABLE
    assert_kept(tmp_path, *mine)
    assert "energy_mean" in (tmp_path / "series.new.csv").read_text()
    assert "Provenance" in (tmp_path / "report.new.html").read_text()
    assert "series.new.csv" in caplog.text
    run(study(keys, base=GRAIN), tmp_path, paths=22)
    assert listed(tmp_path) == {".claim", "results.h5", "summary.json", RECORD, "series.csv", *mine}


def test_a_page_of_the_users_is_not_taken_for_a_report(run, tmp_path):
    put(tmp_path, *USERS, "series.csv")
    (tmp_path / "report.html").write_text("<p>Saved as orders.csv.</p>")
    for paths in (2, 3):
        run(study(), tmp_path, paths=paths)
    assert_kept(tmp_path, *USERS, "series.csv")
    assert (tmp_path / "report.html").is_file()


@pytest.mark.parametrize("name", ["summary.json", "results.h5", "pieces/piece-1.h5"])
def test_a_folder_whose_file_has_a_name_that_the_results_need_is_refused(run, tmp_path, name):
    put(tmp_path, name)
    with pytest.raises(InputError, match=f"{name} was not written by a run"):
        run(study(), tmp_path)
    assert_kept(tmp_path, name)


@pytest.mark.parametrize("has_record", [True, False], ids=["with a record", "as earlier releases left it"])
def test_an_outdated_report_is_removed_whole_and_nothing_else(run, folder, has_record):
    if not has_record:
        (folder / RECORD).unlink()
        (folder / "report.html").write_text((folder / "report.html").read_text().replace(RECORD, ""))
    assert {"fields/path-0-0001.ovf", "fields/path-0.pvd", "series.csv", "units.csv"} < listed(folder)
    put(folder, *USERS)
    run(study(GRID, WITH_FIELDS, base=GRAIN), folder, paths=3)
    assert listed(folder) == {".claim", "results.h5", "summary.json", *USERS}


def test_nothing_is_replaced_once_the_record_is_lost(run, folder):
    put(folder, "answer.tex")
    (folder / RECORD).unlink()
    before = listed(folder)
    run(study(GRID, WITH_FIELDS, base=GRAIN), folder, paths=3)
    assert_kept(folder, "answer.tex")
    assert before <= listed(folder)


def test_edited_files_are_kept(run, folder, caplog):
    put(folder, "answer.tex", "summary.json")
    page = (folder / "report.html").read_text() + "<p>My remark</p>"
    (folder / "report.html").write_text(page)
    for paths in (3, 4):
        results = run(study(GRID, WITH_FIELDS, base=GRAIN), folder, paths=paths)
    assert (folder / "report.html").read_text() == page
    assert_kept(folder, "answer.tex")
    assert "answer.tex was edited" in caplog.text
    (kept,) = folder.glob("summary.kept-*.json")
    assert kept.read_text() == "my summary.json"
    assert f'"completed": {results.summary["paths"]["completed"]}' in (folder / "summary.json").read_text()


def test_a_field_of_an_earlier_report_is_kept_when_the_study_starts_from_it(run, folder):
    start = folder / "fields/path-0-0001.ovf"
    before = start.read_bytes()
    for name in ("results.h5", "summary.json"):
        (folder / name).unlink()
    run(study(GRID, WITH_FIELDS, {"material.initial": {"file": str(start)}}, base=GRAIN), folder)
    assert start.read_bytes() == before


def test_a_record_cannot_name_a_file_outside_its_folder(tmp_path):
    put(tmp_path, "outside.txt")
    (files := OwnFiles(tmp_path / "results")).folder.mkdir()
    files.adopt(["../outside.txt", str(tmp_path / "outside.txt")])
    files.remove_all(kept=())
    assert_kept(tmp_path, "outside.txt")


@pytest.mark.parametrize("name", ["format-1/ensemble", "format-2/material"])
def test_a_stored_runs_summary_is_known_as_its_own(run, tmp_path, name):
    folder = shutil.copytree(ROOT / "tests/data" / name, tmp_path / "stored")
    run(sllb_hpc.open_results(folder).study, folder)
    assert listed(folder) == {".claim", "results.h5", "summary.json"}
