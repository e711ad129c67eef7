"""Errors against resolution, as tables."""

import itertools
from collections.abc import Iterator
from typing import Any

from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.labels.symbols import ERROR_NORMS, SWEEPS
from sllb_hpc.report.role import Role, answer_if
from sllb_hpc.report.tables.table import Estimate, Interval, Measured, Summary, Table

_SWEEP_TITLES = {
    "space": "Errors in space",
    "time": "Errors in time",
    "joint": "Errors under joint refinement",
    "regularisation": "Distance to the solution with ε = 0",
}


class _Sweep:
    def __init__(self, contents: Contents, name: str) -> None:
        self._contents = contents
        self._name = name
        self._sweep = contents.summary[name]
        self._axes = [axis for axis in ("cells", "steps", "epsilons") if axis in self._sweep]
        self._norms = [norm for norm in ERROR_NORMS if norm in self._sweep]
        self._levels = list(zip(*(self._sweep[axis] for axis in self._axes), strict=True))

    def _footer(self, fits: list[tuple[Summary, str]]) -> list[Any]:
        return [
            "order",
            *[""] * (len(self._axes) - 1),
            *(Interval(fit[key], fit[f"{key}_interval"]) for fit, key in fits),
        ]

    def errors(self) -> Iterator[Table]:
        name = self._name
        sweep = self._sweep
        axes = self._axes
        norms = self._norms
        units = {norm: self._contents.names.units.of_quantity(f"{name}_{norm}") for norm in norms}
        rows = [
            [*level, *(Measured(Estimate(sweep[n][i], sweep[f"{n}_stderr"][i]), units[n]) for n in norms)]
            for i, level in enumerate(self._levels)
        ]
        footer = self._footer([(sweep, f"{norm}_order") for norm in norms])
        note = "Root mean square ± standard error; orders with 95% intervals."
        if bent := [Name.of_heading(norm).text for norm in norms if not sweep[f"{norm}_straight"]]:
            note += f" No straight line fits {', '.join(bent)}: see the local orders."
        note += f" Orders are in k, with h ~ k^{sweep['exponent']:.2f}." if "exponent" in sweep else ""
        yield Table(name, _SWEEP_TITLES[name], [*axes, *norms], rows, footer, note, len(axes), Role.ANSWER)
        if len(self._levels) > 2:
            rows = [
                [*(f"{a:g} to {b:g}" for a, b in zip(*pair, strict=True))]
                + [Estimate(sweep[f"{n}_local_orders"][i], sweep[f"{n}_local_orders_stderr"][i]) for n in norms]
                for i, pair in enumerate(itertools.pairwise(self._levels))
            ]
            title = f"Orders between neighbouring levels, {name} sweep"
            yield Table(f"{name}-local-orders", title, [*axes, *norms], rows)

    def weak_errors(self) -> Iterator[Table]:
        """Yield the table of weak errors. A study with observables shows only those."""
        if not (weak := self._sweep.get("weak")):
            return
        own = self._contents.observables
        names = list(map(self._contents.names.quantity, weak))
        rows = [
            [
                *level,
                *(Measured.of(n, Estimate(weak[n.key]["error"][i], weak[n.key]["error_stderr"][i])) for n in names),
            ]
            for i, level in enumerate(self._levels)
        ]
        bent = [name.text for name in names if not weak[name.key]["straight"]]
        yield Table(
            f"{self._name}-weak",
            f"Weak errors, {self._name} sweep",
            [*self._axes, *names],
            rows,
            self._footer([(each, "order") for each in weak.values()]),
            "Each level's mean less the reference's. Orders are fitted to the errors that stand clear of their noise."
            + f" No straight line fits {', '.join(bent)}." * bool(bent),
            len(self._axes),
            answer_if(own),
            weak.keys() - own if own else self._contents.omitted,
        )

    def path_errors(self) -> Iterator[Table]:
        name = self._name
        sweep = self._sweep
        axes = self._axes
        levels = self._levels
        if not (local := sweep.get("localised")):
            return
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


def sweep_tables(contents: Contents) -> Iterator[Table]:
    summary = contents.summary
    for sweep in (_Sweep(contents, name) for name in SWEEPS if name in summary):
        yield from (*sweep.errors(), *sweep.weak_errors(), *sweep.path_errors())
    rows = [
        [name, norm, Interval(summary[name][f"{norm}_order"], summary[name][f"{norm}_order_interval"])]
        for name in SWEEPS
        for norm in ERROR_NORMS
        if norm in summary.get(name, ())
    ]
    yield Table("orders", "Fitted orders", ["sweep", "norm", "order"], rows, role=Role.FILE)
