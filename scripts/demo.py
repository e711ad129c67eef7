"""The story of `make demo`: the paper's experiment on both engines, and then the equation's own answer."""

import shlex
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import sllb_hpc

ORDERS = [(sweep, norm) for sweep in ("space", "time") for norm in ("l2", "h1")]
OF_THE_PAPER = (2.06, 1.68, 0.50, 0.37)  # fitted to its errors, which docs/paper.md lists
BATCHED_PATHS = 2000


def stored_paths(folder: Path) -> int:
    """A folder that has been extended cannot be run with fewer."""
    try:
        return sllb_hpc.open_results(folder).summary["paths"]["requested"]
    except sllb_hpc.InputError:
        return 0


def run(ranks: str, folder: Path, *words: str) -> dict[str, Any]:
    """What a run prints goes into a log beside its folder, and is shown only if the run fails."""
    command = ["mpiexec", "-n", ranks, "sllb", "run", *words, "-o", str(folder)]
    print(f"   $ {shlex.join(command)}", flush=True)
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        print(done.stdout, end="")
        sys.exit(done.returncode)
    folder.with_suffix(".log").write_text(done.stdout)
    return sllb_hpc.open_results(folder).summary


def energy(summary: dict[str, Any]) -> str:
    mean, resolution = summary["final"]["energy"], summary["resolution"]
    error = resolution["errors"]["energy"]
    return (
        f"   energy {mean['mean']:.5f} ± {mean['stderr']:.5f}, discretisation error "
        f"{error['mean']:+.5f} ± {error['stderr']:.5f}: {resolution['verdict']}"
    )


def main(ranks: str, out: Path) -> None:
    paths = max(BATCHED_PATHS, stored_paths(out / "demo-batched"))
    print(f"1. The paper's Simulation 1, on PETSc with its 50 paths and on the batched engine with {paths:,}.")
    runs = {
        "PETSc": run(ranks, out / "demo-petsc", "simulation-1", "--engine", "petsc"),
        "batched": run(ranks, out / "demo-batched", "simulation-1", "--engine", "batched", "--paths", str(paths)),
    }
    rows = {"orders": ["space, L²", "space, H¹", "time, L²", "time, H¹"]}
    rows["the paper"] = [f"{order:.2f}" for order in OF_THE_PAPER]
    for name, summary in runs.items():
        fits = ([summary[sweep][f"{norm}_order{part}"] for part in ("", "_stderr")] for sweep, norm in ORDERS)
        rows[name] = [f"{order:.3f} ± {stderr:.3f}" for order, stderr in fits]
    print(
        "", *(f"   {name:11}{''.join(f'{cell:16}' for cell in row)}".rstrip() for name, row in rows.items()), sep="\n"
    )
    print(f"\n{energy(runs['batched'])}")
    print("   At the paper's mesh and step, these orders are not yet the asymptotic ones; see the report.\n")
    print("2. The same equation with a second-order scheme, 4 times the cells and 16 times the steps.")
    print(f"\n{energy(run(ranks, out / 'demo-resolved', 'simulation-1-resolved'))}\n")
    print(f"Open {out / 'demo-batched/report.html'} for the figures and the warnings.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the story and the reports tell them
    main(sys.argv[1], Path(sys.argv[2]))
