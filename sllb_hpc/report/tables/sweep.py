"""These tables give a sweep's errors against its resolution, with the fitted orders."""

import itertools
from collections.abc import Iterator

from sllb_hpc.report.labels.contents import Contents
from sllb_hpc.report.labels.names import Name
from sllb_hpc.report.labels.symbols import ERROR_NORMS, SWEEPS
from sllb_hpc.report.role import Role, answer_if
from sllb_hpc.report.tables.table import BriefEstimate, Cell, Estimate, Interval, Measured, Table
from sllb_hpc.results.headline import Summary
from sllb_hpc.schema.study import options_of

_SWEEP_TITLES = {
    "space": "Errors in space",
    "time": "Errors in time",
    "joint": "Errors under joint refinement",
    "regularisation": "Distance to the solution with ε = 0",
}


_AGAINST = {"exact": " Against the exact solution.", "next": " Each level against the next finer one."}


class _Sweep:
    """This makes the tables of one sweep, each with a row for every level."""

    def __init__(self, contents: Contents, name: str, field: str = "") -> None:
        """Take the errors of u, or those of an auxiliary field."""
        self._contents = contents
        self._name = name
        self._field = field
        self._sweep = contents.summary[name]["fields"][field] if field else contents.summary[name]
        self._against = _AGAINST.get(self._sweep.get("reference") or contents.summary.get("reference", ""), "")
        self._axes = [axis for axis in ("cells", "steps", "epsilons") if axis in self._sweep]
        self._norms = [norm for norm in ERROR_NORMS if norm in self._sweep]
        self._levels = list(zip(*(self._sweep[axis] for axis in self._axes), strict=True))

    def _footer(self, fits: list[tuple[Summary, str]]) -> list[Cell]:
        """Return the row of fitted orders. Each fit is a part of the summary, with the key of its order."""
        blanks = [""] * (len(self._axes) - 1)
        return ["order", *blanks, *(Interval(fit[key], fit[f"{key}_interval"]) for fit, key in fits)]

    def _estimate(self, key: str, index: int) -> Estimate:
        # Errors in space against a known solution hardly depend on the path, and would fill the page with digits.
        cell = BriefEstimate if self._contents.summary.get("reference") == "exact" else Estimate
        return cell(self._sweep[key][index], self._sweep[f"{key}_stderr"][index])

    def errors(self) -> Iterator[Table]:
        name = self._name
        sweep = self._sweep
        norms = self._norms
        columns = [*self._axes, *norms]
        units = {norm: self._contents.names.units.of_quantity(f"{name}_{norm}") for norm in norms}
        rows = [
            [*level, *(Measured(self._estimate(norm, index), units[norm]) for norm in norms)]
            for index, level in enumerate(self._levels)
        ]
        footer = self._footer([(sweep, f"{norm}_order") for norm in norms])
        note = "Root mean square ± standard error; orders with 95% intervals."
        if self._contents.study.is_deterministic:
            note = "Nothing is random, so the errors and orders have no intervals."
        note += self._against
        if bent := [Name.of_heading(norm).text for norm in norms if not sweep[f"{norm}_straight"]]:
            note += f" No straight line fits {', '.join(bent)}: see the local orders."
        if "exponent" in sweep:
            note += f" Orders are in k, with h ~ k^{sweep['exponent']:.2f}."
        elif name == "space" and "steps" in sweep:
            note += f" Orders are in h, with k ~ h^{options_of(self._contents.study).step_exponent:g}."
        file = f"{name}-field-{self._field}" if self._field else name
        of_field = f", of the field {self._field}" if self._field else ""
        title = _SWEEP_TITLES[name] + of_field
        yield Table(file, title, columns, rows, footer, note, keys=len(self._axes), role=Role.ANSWER, is_whole=True)
        if len(self._levels) > 2:
            rows = []
            for index, (level, following) in enumerate(itertools.pairwise(self._levels)):
                spans = [f"{start:g} to {end:g}" for start, end in zip(level, following, strict=True)]
                rows.append([*spans, *(self._estimate(f"{norm}_local_orders", index) for norm in norms)])
            title = f"Orders between neighbouring levels, {name} sweep{of_field}"
            yield Table(f"{file}-local-orders", title, columns, rows)

    def weak_errors(self) -> Iterator[Table]:
        """Yield the table of weak errors. A study with observables shows only those."""
        weak = self._sweep.get("weak")
        if not weak:
            return
        observables = self._contents.observables
        names = list(map(self._contents.names.quantity, weak))

        def error(name: Name, index: int) -> Measured:
            return Measured.of(name, Estimate(weak[name.key]["error"][index], weak[name.key]["error_stderr"][index]))

        note = (
            "Each level's mean less the reference's. Orders are fitted to the errors that stand clear of their noise."
        )
        note += self._against
        if bent := [name.text for name in names if not weak[name.key]["straight"]]:
            note += f" No straight line fits {', '.join(bent)}."
        yield Table(
            f"{self._name}-weak",
            f"Weak errors, {self._name} sweep",
            columns=[*self._axes, *names],
            rows=[[*level, *(error(name, index) for name in names)] for index, level in enumerate(self._levels)],
            footer=self._footer([(fit, "order") for fit in weak.values()]),
            note=note,
            keys=len(self._axes),
            role=answer_if(observables),
            omitted=weak.keys() - observables if observables else self._contents.omitted,
        )

    def path_errors(self) -> Iterator[Table]:
        name = self._name
        sweep = self._sweep
        axes = self._axes
        levels = self._levels
        localised = sweep.get("localised")
        if not localised:
            return
        second = [norm for norm in self._norms if norm in localised]
        rows = [
            [
                kappa,
                Interval(localised["probability"][j], localised["probability_interval"][j]),
                *level,
                *(Estimate(localised[key][j][i], localised[f"{key}_stderr"][j][i]) for key in ("error", *second)),
            ]
            for j, kappa in enumerate(localised["kappa"])
            for i, level in enumerate(levels)
        ]
        columns = ["kappa", "probability", *axes, sweep["theorem_norm"], *second]
        yield Table(f"{name}-localised", f"Path error on Ω_κ, {name} sweep", columns, rows)
        exceedance = sweep["exceedance"]
        by_threshold = list(zip(exceedance["probability"], exceedance["probability_interval"], strict=True))
        rows = [
            [*level, *(Interval(shares[i], ends[i]) for shares, ends in by_threshold)] for i, level in enumerate(levels)
        ]
        columns = [*axes, *(f"c = {threshold:g}" for threshold in exceedance["thresholds"])]
        note = "P[squared path error ≥ c (h² + k^2α)^(1−δ)], with 95% Wilson intervals."
        yield Table(f"{name}-exceedance", f"Exceedance probabilities, {name} sweep", columns, rows, note=note)


def sweep_tables(contents: Contents) -> Iterator[Table]:
    summary = contents.summary
    for name in SWEEPS:
        if name in summary:
            sweep = _Sweep(contents, name)
            yield from sweep.errors()
            for field in summary[name].get("fields", ()):
                yield from _Sweep(contents, name, field).errors()
            yield from sweep.weak_errors()
            yield from sweep.path_errors()
    sweeps = {name: summary[name] for name in SWEEPS if name in summary}
    sweeps |= {
        f"{name} ({field})": table for name, sweep in sweeps.items() for field, table in sweep.get("fields", {}).items()
    }
    rows = [
        [name, norm, Interval(sweep[f"{norm}_order"], sweep[f"{norm}_order_interval"])]
        for name, sweep in sweeps.items()
        for norm in ERROR_NORMS
        if norm in sweep
    ]
    yield Table("orders", "Fitted orders", ["sweep", "norm", "order"], rows, role=Role.FILE)
