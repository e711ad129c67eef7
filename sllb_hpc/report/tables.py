"""The tables that a summary calls for."""

from collections.abc import Callable, Iterator
from typing import Any

from sllb_hpc.report import labels
from sllb_hpc.report.table import Estimate, Interval, Table

type Summary = dict[str, Any]

_SWEEP_TITLES = {
    "space": "Errors in space",
    "time": "Errors in time",
    "joint": "Errors under joint refinement",
    "regularisation": "Distance to the solution with ε = 0",
}


def _sweep(name: str, sweep: Summary) -> Iterator[Table]:
    axes = [axis for axis in ("cells", "steps", "epsilons") if axis in sweep]
    norms = [norm for norm in labels.ERROR_NORMS if norm in sweep]
    levels = list(zip(*(sweep[axis] for axis in axes), strict=True))
    rows = [
        [*level, *(Estimate(sweep[n][i], sweep[f"{n}_stderr"][i]) for n in norms)] for i, level in enumerate(levels)
    ]
    footer = [
        "order",
        *[""] * (len(axes) - 1),
        *(Interval(sweep[f"{n}_order"], sweep[f"{n}_order_interval"]) for n in norms),
    ]
    note = "Root mean square ± standard error; orders with 95% intervals."
    note += f" Orders are in k, with h ~ k^{sweep['exponent']:.2f}." if "exponent" in sweep else ""
    yield Table(name, _SWEEP_TITLES[name], [*axes, *norms], rows, footer, note)
    if local := sweep.get("localised"):
        rows = [
            [
                kappa,
                Interval(local["probability"][j], local["probability_interval"][j]),
                *level,
                Estimate(local["error"][j][i], local["error_stderr"][j][i]),
            ]
            for j, kappa in enumerate(local["kappa"])
            for i, level in enumerate(levels)
        ]
        columns = ["kappa", "probability", *axes, sweep["theorem_norm"]]
        yield Table(f"{name}-localised", f"Path error on Ω_κ, {name} sweep", columns, rows)
        over = sweep["exceedance"]
        rows = [
            [
                *level,
                *(
                    Interval(p[i], ends[i])
                    for p, ends in zip(over["probability"], over["probability_interval"], strict=True)
                ),
            ]
            for i, level in enumerate(levels)
        ]
        columns = [*axes, *(f"c = {threshold:g}" for threshold in over["thresholds"])]
        note = "P[squared path error ≥ c (h² + k^2α)^(1−δ)], with 95% Wilson intervals."
        yield Table(f"{name}-exceedance", f"Exceedance probabilities, {name} sweep", columns, rows, note=note)


def _orders(summary: Summary) -> Iterator[Table]:
    """For files only: the sweeps' own tables show their orders."""
    rows = [
        [name, norm, Interval(summary[name][f"{norm}_order"], summary[name][f"{norm}_order_interval"])]
        for name in labels.SWEEPS
        for norm in labels.ERROR_NORMS
        if norm in summary.get(name, ())
    ]
    if rows:
        yield Table("orders", "Fitted orders", ["sweep", "norm", "order"], rows)


def _final(final: Summary) -> Iterator[Table]:
    yield Table(
        "final",
        "Means at the final time",
        ["quantity", "mean"],
        [[key, Estimate(**value)] for key, value in final.items()],
    )


def _moments(moments: Summary) -> Iterator[Table]:
    rows = [[key, *(Estimate(**entry) for entry in entries)] for key, entries in moments.items() if key != "powers"]
    yield Table("moments", "Discrete stability moments", ["quantity", *(f"p = {p}" for p in moments["powers"])], rows)


def _balance(balance: Summary) -> Iterator[Table]:
    note = "The residual is zero for the equation; a scheme leaves one of order k."
    yield Table(
        "balance",
        "Itô balance",
        ["supplied", "residual"],
        [[balance["supplied"], Estimate(**balance["residual"])]],
        note=note,
    )


def _exponential(moments: Summary) -> Iterator[Table]:
    keys = ["log_bound", "within_bound", "effective_paths"]
    rows = [
        [f"{name} moment", m["rate"], Estimate(**m["log_moment"]), *(m[key] for key in keys)]
        for name, m in moments.items()
    ]
    note = "The gradient's bound is proved for unit coefficients and one Wiener process only."
    yield Table("exponential", "Exponential moments", ["moment", "rate", "log_moment", *keys], rows, note=note)


def _small_noise(test: Summary) -> Iterator[Table]:
    note = (
        "Passed means β₀ ≥ 1 and G₀ < 15/32. There is a verdict only for unit coefficients and one process on an "
        "interval."
    )
    yield Table("small-noise", "Small-noise test", list(test), [list(test.values())], note=note)


def _stability(s: Summary) -> Iterator[Table]:
    parts = zip(s["amplitudes"], s["final_distance_squared"], s["decay_rate"], s["decay_rate_stderr"], strict=True)
    rows = [
        [a, Estimate(**final), Estimate(rate, stderr), s["predicted_decay_rate"]] for a, final, rate, stderr in parts
    ]
    note = (
        f"Rates are fitted from t = {s['fit_from']:g}. The prediction is from the noise-free drift linearised "
        "about the "
        f"initial state; about u = 0 it is {s['decay_rate_at_zero']:g}."
    )
    yield Table(
        "stability",
        "Distance at the final time",
        ["amplitude", "distance_squared", "decay_rate", "predicted"],
        rows,
        note=note,
    )


def _eigenvalues(pairs: list[list[float]]) -> Iterator[Table]:
    rows = [[index, *pair] for index, pair in enumerate(pairs)]
    note = "The decay rate is minus the real part, and the angular frequency is the imaginary part."
    yield Table("spectrum", "Slowest eigenvalues", ["mode", "real", "imaginary"], rows, note=note)


def _invariant(s: Summary) -> Iterator[Table]:
    keys = ["variance", "autocorrelation_time", "effective_samples"]
    rows = [
        [name, start, Estimate(entry["mean"], entry["stderr"]), *(entry[key] for key in keys)]
        for name, entries in s["observables"].items()
        for start, entry in zip(s["starts"], entries, strict=True)
    ]
    yield Table("invariant", f"Averages from t = {s['burn_in']:g}", ["observable", "start", "mean", *keys], rows)
    rows = [
        [name, *row]
        for name, entry in s["final_distance"].items()
        for row in zip(s["starts"][1:], entry["distance"], entry["sampling_noise"], entry["bin_width"], strict=True)
    ]
    if rows:
        note = "Wasserstein-1 distance to the law from the first start, and what sampling alone would give."
        yield Table(
            "laws",
            "Laws at the final time",
            ["observable", "start", "distance", "sampling_noise", "bin_width"],
            rows,
            note=note,
        )


def _multilevel(summary: Summary) -> Iterator[Table]:
    s, estimate = summary["multilevel"], summary["estimate"]
    t, rates = s["levels"], s["rates"]
    rows = [
        [
            i,
            t["cells"][i],
            t["steps"][i],
            t["paths"][i],
            Estimate(t["mean"][i], t["stderr"][i]),
            t["variance"][i],
            t["kurtosis"][i],
            t["cost"][i],
        ]
        for i in range(len(t["paths"]))
    ]
    footer = [
        "rate",
        "",
        "",
        "",
        *(Interval(rate, None) for rate in (rates["mean"], rates["variance"])),
        "",
        Interval(rates["cost"], None),
    ]
    columns = ["level", "cells", "steps", "paths", "mean", "variance", "kurtosis", "cost"]
    yield Table(
        "levels",
        "Differences by level",
        columns,
        rows,
        footer,
        "Cost is in cell-steps for one path; rates are powers of 2 for each level.",
    )
    row = [
        s["quantity"],
        Estimate(estimate["mean"], estimate["stderr"]),
        estimate["bias"],
        s["tolerance"],
        s["reached"],
        s["saving"],
    ]
    note = (
        "The saving is the modelled cost of plain Monte Carlo on the finest level, at the same standard error, "
        "over this run's."
    )
    yield Table(
        "estimate",
        "Multilevel estimate",
        ["quantity", "mean", "bias", "tolerance", "reached", "saving"],
        [row],
        note=note,
    )


_SECTIONS: dict[str, Callable[[Any], Iterator[Table]]] = {
    "final": _final,
    "moments": _moments,
    "balance": _balance,
    "exponential": _exponential,
    "small_noise": _small_noise,
    "stability": _stability,
    "eigenvalues": _eigenvalues,
    "invariant": _invariant,
}


def shown_tables(summary: Summary) -> list[Table]:
    tables = [table for name in labels.SWEEPS if name in summary for table in _sweep(name, summary[name])]
    tables += [table for key, build in _SECTIONS.items() if key in summary for table in build(summary[key])]
    return tables + (list(_multilevel(summary)) if "multilevel" in summary else [])


def saved_tables(summary: Summary) -> list[Table]:
    return [*shown_tables(summary), *_orders(summary)]
