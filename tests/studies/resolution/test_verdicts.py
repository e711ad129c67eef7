"""How often the check's verdict on a hard study is true, false or unknown. docs/errors.md has the counts."""

import collections
import os

import numpy as np
import pytest
from hard_studies import HARD
from support import study

SEEDS = range(1, 1 + int(os.environ.get("SLLB_VERDICT_SEEDS", "1")))


def found_and_right(hard, results, rerun):
    """The run's value with its standard error, and the answer."""
    final = results.summary["final"]
    if hard.aspect == "series":
        return results[f"{hard.name}_mean"][1:], 0, hard.answer(rerun, results["time"][1:])
    if hard.aspect == "spread":
        spread = results[f"{hard.name}_std"][-1]
        return spread, spread / np.sqrt(results.summary["paths"]["completed"]), hard.answer(rerun)
    estimate = final[hard.name] if hard.name in final else final[hard.name.removesuffix("_passed")]["passed"]
    return estimate["mean"], estimate["stderr"] or 0, hard.answer(rerun)


def judge(hard, seed, run):
    """The verdict, and whether it is true."""
    keys = hard.keys | {"sampling.seed": seed}
    results = run(study(keys, base=hard.base), check=True)
    summary = results.summary
    if hard.aspect == "reached":
        is_near = abs(summary["estimate"]["mean"] - hard.answer(None)) < 3 * hard.size
        return ("resolved", is_near) if summary["multilevel"]["reached"] else ("unknown", True)
    value, stderr, right = found_and_right(hard, results, lambda more: run(study(keys | more, base=hard.base)))
    error = np.abs(value - right).max()
    allowed = (0.1 if hard.aspect == "spread" else 0.05) * (hard.size or np.abs(right).max())
    checked = summary["resolution"].get("quantities", {}).get(hard.name, {})
    verdict = checked.get(hard.aspect, {"verdict": "unknown"})["verdict"]
    if verdict == "resolved" or summary["resolution"]["verdict"] == "resolved":
        return "resolved", error - 3 * stderr <= allowed
    return verdict, verdict == "unknown" or error + 3 * stderr > allowed


@pytest.mark.slow
@pytest.mark.parametrize("part", range(2))
def test_no_verdict_is_false_and_few_are_unknown(run, part):
    counts, false = collections.Counter(), []
    for name, hard in list(HARD.items())[part::2]:
        verdicts = [judge(hard, seed, run) for seed in (SEEDS if study(hard.keys, base=hard.base).is_random else [1])]
        print(name, dict(collections.Counter(verdict + " FALSE" * (not is_true) for verdict, is_true in verdicts)))
        counts.update(verdict for verdict, _ in verdicts)
        false += [name for _, is_true in verdicts if not is_true]
    print(dict(counts), f"{len(false)} false")
    assert not false
    assert counts["unknown"] < counts.total() / 3 and min(counts["resolved"], counts["unresolved"]) >= 4
