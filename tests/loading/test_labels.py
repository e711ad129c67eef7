import pytest
from support import GRAIN, study

from sllb_hpc import InputError, load_study, open_results

PLAIN = {"parameters.heat": "620 K", "material.temperature": "heat", "observables.mz": {"mean": "uz"}}
LABELLED = PLAIN | {
    "parameters.heat": {"value": "620 K", "label": "$T$"},
    "observables.mz": {"mean": "uz", "label": "2 T along z"},
}


def test_labels_are_no_part_of_what_is_computed(run, tmp_path):
    run(study(PLAIN, base=GRAIN), tmp_path, paths=8)
    run(study(LABELLED, base=GRAIN), tmp_path, paths=16)
    results = open_results(tmp_path)
    assert results.summary["paths"]["completed"] == 16
    assert results.study["observables"]["mz"]["label"] == "2 T along z"


@pytest.mark.parametrize("change", ["parameters.heat=600", "parameters.heat.value=600", "scan.heat=[600, 610]"])
def test_a_parameter_keeps_its_label_and_unit_with_another_value(change):
    loaded = load_study(study(LABELLED, base=GRAIN), [change])
    assert (loaded.parameters, loaded.reading.labels, loaded.reading.units) == (
        {"heat": 600},
        {"heat": "$T$"},
        {"heat": "K"},
    )


def test_a_table_may_have_a_label_and_a_label_may_be_set(tmp_path):
    (tmp_path / "p.csv").write_text("0,600\n1,610\n")
    loaded = study(PLAIN, {"parameters.pulse": {"file": tmp_path / "p.csv", "label": "measured"}}, base=GRAIN)
    assert load_study(loaded, ["parameters.heat.label=peak"]).reading.labels == {"pulse": "measured", "heat": "peak"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters.heat": {"label": "T"}}, "a labelled number is written"),
        ({"parameters.heat": {"value": 620, "lable": "T"}}, "a labelled number is written"),
        ({"parameters.heat": {"value": 620, "label": 5}}, "parameters.heat.label: must be a text"),
        ({"parameters.cold.label": "T"}, "no such parameter"),
        ({"observables.mz.label": "$\theta$"}, "observables.mz.label: .* use single quotes"),
        ({"observables.mz.label": "m" * 81}, "1 to 80 characters"),
    ],
)
def test_bad_labels(keys, message):
    with pytest.raises(InputError, match=message):
        study(PLAIN, keys, base=GRAIN)
