"""Headers whose units are in capitals, or are minutes, hours or maxwells."""

import pytest
from support import GRAIN, study

from sllb_hpc import InputError
from sllb_hpc.cautions.words import worded
from sllb_hpc.machine import rank_memory
from sllb_hpc.results.corrections import MAXWELL
from sllb_hpc.runs.stored.corrections import all_corrections
from sllb_hpc.runs.systems import read_system
from sllb_hpc.tables.measured import read_columns


@pytest.fixture
def pulsed(tmp_path):
    def loaded(header, field="p(t)", **keys):
        (tmp_path / "p.csv").write_text(f"{header}\n0,1\n20,2\n")
        return study({"parameters.p": {"file": tmp_path / "p.csv"} | keys, "material.field": [0, 0, field]}, base=GRAIN)

    return loaded


@pytest.mark.parametrize(
    ("header", "clean"),
    [
        ("TIME (PS),B (T)", "t (ps),B (T)"),
        ("TIME (S),H (KA/M)", "t (s),H (kA/m)"),
        ("T [NS],H [KOE]", "t (ns),H (kOe)"),
        ("Time (FS),B (mT)", "t (fs),B (mT)"),
        ("TIME (ΜS),B (MILLITESLA)", "t (us),B (mT)"),
        ("TIME,FIELD\nPS,KG", "t (ps),B (kG)"),
        ("TIME (MIN),B (T)", "t (60 s),B (T)"),
        ("t (h),B (T)", "t (3600 s),B (T)"),
        ("t (ps),B (min)", "t (ps),B"),
    ],
)
def test_a_header_means_what_its_clean_twin_does(pulsed, header, clean):
    assert pulsed(header).material.field == pulsed(clean).material.field


@pytest.mark.parametrize(
    ("header", "message", "key", "clean"),
    [
        ("TIME (MS),B (T)", "may be ms or Ms.*p.time_unit", {"time_unit": "ms"}, "t (ms),B (T)"),
        ("TIME (PS),B (MT)", "may be mT or MT.*p.unit", {"unit": "mT"}, "t (ps),B (mT)"),
        ("TIME (PS),H (MA/M)", "may be mA/m or MA/m", {"unit": "MA/m"}, "t (ps),H (MA/m)"),
    ],
)
def test_milli_or_mega_is_not_guessed(pulsed, header, message, key, clean):
    with pytest.raises(InputError, match=message):
        pulsed(header)
    assert pulsed(header, **key).material.field == pulsed(clean, **key).material.field


def test_an_expression_that_converts_by_itself_needs_no_choice(pulsed):
    assert pulsed("TIME (MS),B (MT)", "p(t*1e3)*1e-3").material.field[2] == "p(t * 1000) * 0.001"
    assert pulsed("TIME (MS),B (MT)", "p(t/1 ms)*1 mT").material.field[2] == "p(t / 0.001) * 0.001"


def test_a_ratio_needs_no_choice_and_keeps_the_unit_as_it_is_written(pulsed):
    assert (
        pulsed("TIME,B (MT)", "2 T*p(t)/p(0)").material.field == pulsed("t,B (1e6 T)", "2 T*p(t)/p(0)").material.field
    )
    with pytest.raises(InputError, match="may be mT or MT"):
        pulsed("TIME,B (MT)", "p(t)**2/p(0)")


def test_a_stated_unit_must_be_one_of_the_readings(pulsed):
    with pytest.raises(InputError, match="time_unit is 1e-09 s, but"):
        pulsed("TIME (PS),B (T)", time_unit="1 ns")


def test_a_material_s_table_takes_the_reading_that_fits_its_column(tmp_path):
    (file := tmp_path / "m.csv").write_text("TEMP (DEG C),M,CHI (1/KG)\n27,0.8,0.001\n127,0.7,0.002\n")
    assert read_columns(str(file))[0][0] == pytest.approx([300.15, 0.8, 0.01], abs=0)
    file.write_text(file.read_text().replace("1/KG", "1/MT"))
    with pytest.raises(ValueError, match="may be 1/mT or 1/MT"):
        read_columns(str(file))


@pytest.mark.parametrize(("unit", "is_corrected"), [("Mx/cm2", True), ("G", False)])
def test_a_table_in_maxwells_is_marked_as_corrected(pulsed, unit, is_corrected):
    system = read_system(pulsed("t (ps),Mx", unit=unit), rank_memory())
    assert system.scope.tables["p"](0) == pytest.approx(1e-4, abs=0)
    assert (MAXWELL in all_corrections(system)) == is_corrected


@pytest.mark.parametrize(("header", "warns"), [("time (ps),b (g)", True), ("time (ps),b (t)", False)])
def test_a_gauss_in_small_letters_is_not_taken_for_tesla_in_silence(pulsed, header, warns):
    notes = read_system(pulsed(header), rank_memory()).inputs.notes
    assert ("unknown or unclear" in "".join(map(worded, notes))) == warns


@pytest.mark.parametrize(
    ("header", "field", "warns"),
    [("TIME (PS),B (T)", "p(t + 10 ps)", False), ("TIME (PS),B (T)", "p(t)", True), ("t,B (T)", "p(t + 10)", True)],
)
def test_a_short_run_amid_a_long_table_is_no_sign_of_other_units(pulsed, header, field, warns):
    short = study({"time.end": "2 fs"}, base=pulsed(header, field))
    cautions = read_system(short, rank_memory()).survey().warnings()
    assert any("other units" in text for text in map(worded, cautions)) == warns
