"""The tables and figures of an ensemble study."""

from collections.abc import Iterator

from sllb_hpc.expressions.expression import validated
from sllb_hpc.expressions.names import SINC
from sllb_hpc.report import labels
from sllb_hpc.report.bounds import bound_tables
from sllb_hpc.report.fields import field_figures
from sllb_hpc.report.means import final_table
from sllb_hpc.report.series import draw_sample_paths, draw_series
from sllb_hpc.report.style import Movie, Plot, panels
from sllb_hpc.report.table import Summary, Table
from sllb_hpc.results.results import Results


def tables(summary: Summary) -> Iterator[Table]:
    yield from final_table(summary)
    yield from bound_tables(summary)


def _observed(results: Results) -> Iterator[Plot]:
    if "mean_x_mean" not in results:
        return
    figure, all_axes = panels(3, size=(3.7, 3.2))
    for axes, axis in zip(all_axes, "xyz", strict=True):
        draw_series(axes, results, f"mean_{axis}")
    yield Plot(
        "magnetisation", "The magnetisation, averaged over the domain: its mean, spread and sample paths.", figure
    )
    observables = results.study.get("observables", {})
    for name in observables:
        figure, (axes,) = panels(1, size=(6.2, 3.9))
        if f"{name}_survival" in results:
            axes.fill_between(
                results["time"], *results[f"{name}_survival_interval"].T, alpha=0.22, linewidth=0, label="95% interval"
            )
            axes.plot(results["time"], results[f"{name}_survival"], color="C0", linewidth=2, label="survival")
            axes.set(xlabel=labels.axis("t", results.study), ylabel=f"share of paths before {name}", ylim=(-0.02, 1.02))
        else:
            draw_series(axes, results, name)
        axes.legend()
        definition = ", ".join(
            f"{key} = {value}" for key, value in observables[name].items() if value is not None and key != "label"
        )
        yield Plot(f"observable-{name}", f"{name} over time ({definition.replace(f'{SINC}(', 'sinc(')}).", figure)
    # An observable of time alone, such as an applied field, is what a hysteresis loop is drawn against.
    curves = [name for name in observables if f"{name}_interval" not in results and f"{name}_survival" not in results]
    drivers = [name for name in curves if (text := observables[name]["formula"]) and validated(text).names == {"t"}]
    if drivers and (responses := [name for name in curves if not observables[name]["formula"]]):
        figure, all_axes = panels(len(responses), size=(5, 3.9))
        for axes, name in zip(all_axes, responses, strict=True):
            if f"{name}_samples" in results:
                draw_sample_paths(axes, results[f"{drivers[0]}_mean"], results[f"{name}_samples"])
            axes.plot(results[f"{drivers[0]}_mean"], results[f"{name}_mean"], linewidth=2, label="mean")
            axes.set(xlabel=drivers[0], ylabel=name)
        yield Plot("loops", f"The observables against {drivers[0]}: their means, and sample paths in grey.", figure)


def figures(results: Results) -> Iterator[Plot | Movie]:
    figure, (axes,) = panels(1, size=(6.2, 3.9))
    draw_series(axes, results, "energy")
    axes.legend()
    yield Plot("energy", "The energy over time.", figure)
    figure, both = panels(2)
    for axes, name in zip(both, ("l2_squared", "grad_squared"), strict=True):
        draw_series(axes, results, name)
    yield Plot("norms", "The squared norms over time: the mean, one standard deviation and sample paths.", figure)
    yield from _observed(results)
    yield from field_figures(results)
