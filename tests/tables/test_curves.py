"""Tables among the parameters."""

import numpy as np
import pytest
from support import CONSTANT, FILM, GRAIN, study

from sllb_hpc import InputError, load_study
from sllb_hpc.report.tables.inputs import understood
from sllb_hpc.results.results import facts_of

PULSE = "time,field\n0,0\n0.05,2.5\n0.1,-1\n"


def pulsed(tmp_path, run, content, **keys):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    tables = {"parameters.pulse": {"file": tmp_path / "p.csv"} | keys, "model.source": [0, 0, "pulse(t)"]}
    tables |= {"model.kappa2": 0, "model.noise": [], "time.scheme": "splitting"}
    return run(study(CONSTANT, tables), paths=1).summary["final"]["mean_z"]["mean"]


@pytest.mark.parametrize(
    "content",
    [
        PULSE,
        PULSE.replace("\n", "\r\n").encode("utf-16"),
        b"\xef\xbb\xbf0,0\n0.05,2.5\n0.1,-1",
        "sep=;\nPuls 3 (µT)\n\nZeit;Feld;\n0;0;\n0,05;2,5;\n;;\n0,1;-1;\n".encode("cp1252"),
        '"t","h"\n"0","0"\n"0,05","2,5"\n"0,1","−1"\n',
        "# shot 12\n 1.0E-01\t-1\n5.0e-2\t+2.5\n0\t0\n",
        ",t,h,note\n,0,0,start\n,.05, 2.5\n,0.1,-1,end\n",
        "0  0\r0.05  2.5\r0.1  -1\r",
        ",time,field\n0,0,0\n1,0.05,2.5\n2,0.1,-1\n",
        ",Unnamed: 0,t,h\n0,4,0,0\n1,7,0.05,2.5\n2,9,0.1,-1\n",
        "id,time,field\n-,-,-\n0,0,0\n1,0.05,2.5\n2,0.1,-1\n",
        ",0,1\n0,0.0,0.0\n1,0.05,2.5\n2,0.1,-1.0\n",
        '"t" "h"\n"1" 0 0\n"2" 0.05 2.5\n"3" 0.1 -1\n',
        ",h,other\n0,0,7\n0.05,2.5,8\n0.1,-1,9\n",
        " 0.0D+00 0.1-100\n 5.0d-02 2.5D0\n 1.0D-01 -1.0D+00\n",
        "0,0 0,0\n0,05 2,5\n0,1 -1,0\n",
        "% made by hand\n0,0 # start\n0.05,2.5! peak\n#0.07,9\n0.1,-1, // end\n",
    ],
    ids=range(17),
)
def test_a_table_as_spreadsheets_save_it(tmp_path, run, content):
    """Its integral, with the last value held to the end."""
    assert pulsed(tmp_path, run, content) == pytest.approx(0.8 + 0.0625 + 0.0375 - 0.1)


def test_a_tables_column_and_unit(tmp_path, run):
    assert pulsed(tmp_path, run, "0,9,1\n200,9,3\n", column=3, time_unit=1e-3) == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PULSE.replace("2.5", "#N/A"), "line 3, column 2"),
        (PULSE.replace("0,0\n", "0,\n"), "line 2, column 2"),
        (PULSE.replace("0.1,", "0.04,"), "line 4.*must rise or fall"),
        (PULSE + "0.1,2\n0.1,3\n", "line 6.*only once"),
        *(
            (PULSE.replace("0,0\n", f"{row}\n"), "line 2, column 1")
            for row in (",0", "O,0", "#N/A,0", "#DIV/0!,0", "0;0", "0 s,0 T")
        ),
        ("nan,0\n0.05,2.5\n0.1,-1\n", "line 1, column 1"),
        (PULSE.replace("2.5", "inf"), "line 3, column 2.*not finite"),
        ("note,field,time\na,0,0\nb,2.5,0.05\n", "1 'note', 2 'field', 3 'time'.*time_column"),
        ("field,time\n0,0\n2.5,0.05\n", "times in column 2"),
        ("0,0\n0,05,2,5\n", "line 2 has more numbers"),
        ("0;1,250\n1;2,500\n", "thousands"),
        ("time\n", "at least two rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_table_that_cannot_be_trusted(tmp_path, run, content, message):
    with pytest.raises(InputError, match=f"parameters.pulse: .*{message}"):
        pulsed(tmp_path, run, content)


def test_columns_by_name_and_a_jump(tmp_path, run):
    content = "note,H,t\nstart,1,0\n,1,0.1\nstep,3,0.1\nend,3,0.2\n"
    assert pulsed(tmp_path, run, content, time_column="t", column="h") == pytest.approx(0.8 + 0.4, abs=0.013)
    with pytest.raises(InputError, match="no column 'B'; its columns are 1 'note'"):
        pulsed(tmp_path, run, content, time_column=3, column="B")


def with_table(tmp_path, content, keys, **options):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return study({"parameters.p": {"file": tmp_path / "p.csv"} | options, "sampling.paths": 1}, keys, base=GRAIN)


def extremes(run, loaded, key):
    results = run(loaded)
    return facts_of(results).ranges[key], results.summary["warnings"]


CELSIUS = "\n0,27\n0.1,127\n0.2,37\n"


@pytest.mark.parametrize(
    ("content", "text", "options"),
    [
        *(
            (header + CELSIUS, "p(t)", {})
            for header in ("t (ps),T (°C)", "time_ps,T/degC", "t（ps）,t (°c)", "Time,Temp\nps,°C")
        ),
        (("t [ps],T [°C]" + CELSIUS).encode("cp1252"), "p(t)", {}),
        ("# Time (1e-12 s) Electron temperature (deg C)" + CELSIUS.replace(",", " "), "p(t)", {}),
        ("t (ps),T (°C)" + CELSIUS, "p(t)", {"time_unit": "1 ps", "unit": "°C"}),
        ("t,T" + CELSIUS, "p(t)", {"time_unit": "ps", "unit": "degC"}),
        ("t (ps),T (°C)" + CELSIUS, "p(t/1 ps)", {}),
        ("t (ps),T (°C)" + CELSIUS, "p(1e12*t) + 273.15", {"unit": 1}),
        ("t (fs),T(t)\n-50,0\n50,100\n150,10\n", "300.15 K + p(t - 50 fs)", {}),
    ],
)
def test_a_headers_units_are_used(tmp_path, run, content, text, options):
    loaded = with_table(tmp_path, content, {"material.temperature": text}, **options)
    assert extremes(run, loaded, "material.temperature") == (pytest.approx([300.15, 400.15]), [])
    assert load_study(loaded) == loaded


@pytest.mark.parametrize(
    ("heading", "text", "peak", "warning"),
    [
        ("B (mT)", "-2*p(t)", -0.5, None),
        ("H (kA/m)", "p(t) + 0 T", 0.1 * np.pi, None),
        ("H (A/m)", "4e-7*pi*p(t)", 1e-4 * np.pi, None),
        ("H (kA/m)", "p(t)*4*pi*1e-4", 0.1 * np.pi, "convert the table p by itself"),
        ("H (Oe)", "4e-7*pi*79.5775*p(t)", 0.025, "convert the table p by itself"),
        ("B (mT)", "0.01*p(t)", 0.0025, "converted to SI units, and then multiplied by 0.01"),
        *((name, "p(t)", 0.1 * np.pi, None) for name in ("H/kA m-1", "H / kA m⁻¹", "H (kA/m) of sample 2")),
        *((name, "p(t)", 0.25, None) for name in ("B/10^-3 T", "mT")),
        *((name, "p(t)", 250, "unknown or unclear") for name in ("h_oe", "H_kA_m", "B_mT_measured", "B×10^3 (T)")),
        *((name, "p(t)", 250, None) for name in ("B_x", "M/Ms", "B(t)")),
        ("B (a.u.)", "p(t)/1000", 0.25, None),
        ("B (mT)", "1e-3*p(t)", 0.25, "convert the table p by itself"),
        ("B (mT)", "p(t)*1 mT", 0.25, "convert the table p by itself"),
        ("B (mT)", "0.5 T*p(t)/250", 0.5, "convert the table p by itself"),
        ("U (mV)", "0.1*p(t)", 25, "convert the table p by itself"),
        ("B (milli)", "p(t)/500", 0.5, "whose unit is unknown"),
    ],
)
def test_values_are_converted_once(tmp_path, run, heading, text, peak, warning):
    loaded = with_table(tmp_path, f"t (ps),{heading}\n0,0\n0.2,250\n", {"material.field": [0, 0, text]})
    found, warnings = extremes(run, loaded, "material.field[2]")
    assert found == pytest.approx(sorted([0, peak]))
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_all_points_of_a_scan_read_a_table_alike(tmp_path, run):
    keys = {"parameters.a": 1, "scan.a": [1e-3, 0.1, 1], "observables.b": {"formula": "a*p(t)"}}
    assert run(with_table(tmp_path, "t (ps),B (mT)\n0,0\n0.2,250\n", keys))["b"] == pytest.approx([25e-5, 25e-3, 0.25])


def test_a_step_or_a_vertex_on_a_jump_is_past_it(tmp_path, run):
    keys = {"mesh": {"shape": "interval", "size": "100 nm", "cells": 10, "cross_section": "25 nm2"}}
    keys |= {"observables.share": {"mean": "p(x)"}, "time": {"end": "1 fs", "steps": 1}}
    for place in range(10, 100, 10):
        results = run(with_table(tmp_path, f"x (nm),j\n0,1\n{place},1\n{place},0\n100,0\n", keys))
        assert results["share_mean"][0] == pytest.approx(place / 100 - 0.05)


def test_a_heading_that_is_also_a_parameter_is_refused(tmp_path):
    content = "t,A,B\n0,1,2\n1,3,4\n"
    assert with_table(tmp_path, content, {"parameters.n": 3}, column="n").parameters["p"].column == 3
    with pytest.raises(InputError, match="'B' is a parameter and a heading"):
        with_table(tmp_path, content, {"parameters.b": "2 T"}, column="B")


def test_the_columns_that_are_used_are_listed(tmp_path):
    loaded = with_table(tmp_path, ",time,T (°C)\n0,0,27\n1,5,40\n", {}, time_unit="1 ps")
    expected = ("parameters.p", "p.csv: 'T (°C)' against 'time'", "time_unit = 1e-12")
    assert understood(loaded.model_dump(mode="json"), {})[0] == expected


def test_a_column_of_celsius_that_is_added_is_a_rise(tmp_path, run):
    loaded = with_table(tmp_path, "t (ps),dT (°C)" + CELSIUS, {"material.temperature": "300 + p(t)"})
    assert extremes(run, loaded, "material.temperature")[0] == pytest.approx([327, 427])


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("time (ns),T (K)", {"time_unit": "1 ps"}, r"time_unit is 1e-12 s, but .* 'time \(ns\)'"),
        ("t,T (°C)", {"unit": "K"}, r"unit is K, but .* 'T \(°C\)'"),
        ("t (ps),B (mT)", {}, "is in T, but it is not a temperature"),
        ("x (nm),T", {}, "'t' is in s, but the table p is a function of m"),
        ("t,T", {"unit": "kelvins of heat"}, "not a known unit"),
    ],
)
def test_units_that_disagree(tmp_path, header, options, message):
    with pytest.raises(InputError, match=message):
        with_table(tmp_path, header + CELSIUS, {"material.temperature": "p(t)"}, **options)


@pytest.mark.parametrize(
    ("header", "text", "warning"),
    [("x (nm),T", "p(x)", ""), ("x,T", "p(x/1 nm)", ""), ("x,T", "p(x)", "as in x (nm)"), ("t,T", "p(t)", "time_unit")],
)
def test_a_table_is_measured_against_its_own_argument(tmp_path, run, header, text, warning):
    keys = FILM | {"material.temperature": text, "material.exchange": "1 pJ/m"}
    loaded = with_table(tmp_path, f"{header}\n0,300\n20,500\n", keys)
    found, warnings = extremes(run, loaded, "material.temperature")
    assert found == pytest.approx([300, 300 if warning else 500])
    assert [warning in each for each in warnings] == [True] * bool(warning)
    assert "x" not in text or "time_unit" not in "".join(warnings)


@pytest.mark.parametrize(
    ("content", "warning"), [("Samples,2\n0,300\n1,400\n", "line 1"), ("0,0,300\n1,5,400\n", "numbers of its rows")]
)
def test_a_doubtful_layout_is_named(tmp_path, run, content, warning):
    assert warning in run(with_table(tmp_path, content, {})).summary["warnings"][0]
