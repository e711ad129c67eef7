"""Any two features are either refused with one message, or run to their report, reopen and extend."""

import itertools

import pytest
from combinations.design import Design, is_wanted, pairs_in
from custom import analysts_schemes  # noqa: F401
from matplotlib.figure import Figure

import sllb_hpc
from sllb_hpc.schema.study import EQUATIONS

MOST_REFUSED_LATE = 0.1  # of the combinations. One that is refused only when it runs tries none of its pairs


@pytest.fixture(autouse=True)
def _cheaply(monkeypatch):
    """Every figure is built, but only the first of each family is drawn. The step's limit is sought at fewer times."""
    save, drawn = Figure.savefig, set()

    def save_if_first(figure, file, **options):
        family = file.name.split(".")[1].split("-")[0]
        if family in drawn:
            file.touch()
        else:
            drawn.add(family)
            save(figure, file, **options)

    monkeypatch.setattr(Figure, "savefig", save_if_first)
    monkeypatch.setattr("sllb_hpc.thermal.solvers.step_limit._MOST_SAMPLES", 2**8)


def run_and_extend(combination, folder):
    """Return the message, if the study is refused."""
    study, options = combination.study, {"engine": combination.engine, "resolution_check": False}
    try:
        first = sllb_hpc.run(study, folder, **options)
    except sllb_hpc.InputError as refusal:
        return str(refusal)
    assert first.summary["complete"]
    assert not first.summary.get("paths", {}).get("failed")
    assert "Provenance" in (folder / "report.html").read_text()
    assert sllb_hpc.open_results(folder).summary == first.summary
    extended = sllb_hpc.run(study, folder, paths=2 * study.sampling.paths, report=False, **options)
    assert extended.summary["complete"]
    if study.study.kind not in ("spectrum", "multilevel"):  # which choose their own numbers of paths
        assert extended.summary["paths"]["completed"] == 2 * first.summary["paths"]["completed"]
    return None


def first_look(combinations):
    """Return the plainest study of each kind, and the fullest ensemble. Each further set of terms must be compiled."""
    by_kind = {}
    for combination in sorted(combinations, key=lambda combination: len(combination.features)):
        by_kind.setdefault(combination.study.study.kind, []).append(combination)
    return [*(of_kind[0] for of_kind in by_kind.values()), by_kind["ensemble"][-1]]


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize("chosen", [first_look, pytest.param(list, marks=pytest.mark.slow, id="all")])
def test_a_pair_of_features_is_refused_or_runs_to_its_report_reopens_and_extends(tmp_path, equation, chosen):
    design = Design(equation, tmp_path)
    tried = set(design.refusals).union(*(pairs_in(combination.features) for combination in design.combinations))
    assert {frozenset(pair) for pair in itertools.combinations(design.features, 2) if is_wanted(*pair)} <= tried
    combinations = chosen(design.combinations)
    late_refusals = []
    for number, combination in enumerate(combinations):
        try:
            late_refusals += filter(None, [run_and_extend(combination, tmp_path / str(number))])
        except Exception as error:
            error.add_note(f"The study has {combination.features}.")
            raise
    assert len(late_refusals) < MOST_REFUSED_LATE * len(combinations), late_refusals
    for message in (*design.refusals.values(), *late_refusals):
        assert message and "\n" not in message
