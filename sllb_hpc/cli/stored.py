"""`sllb report`, `sllb status` and `sllb merge` work on stored results, and start no MPI."""

import argparse
from pathlib import Path

from sllb_hpc.activity import doing
from sllb_hpc.cli.screen import exit_status, print_results
from sllb_hpc.results.claim import is_claimed
from sllb_hpc.results.report_files import report_page
from sllb_hpc.results.results import Results
from sllb_hpc.runs.folders.merge import merge_shards
from sllb_hpc.runs.stored.reading import read_results


@doing("writing the report")
def _write_report(results: Results) -> None:
    from sllb_hpc.report.build import write_report  # Matplotlib is slow to load, and status has no use for it

    write_report(results)
    print(f"Wrote {report_page(results.directory)}")


def report(arguments: argparse.Namespace) -> int:
    _write_report(read_results(arguments.folder))
    return 0


def _print_status(folder: Path, *, verbose: bool) -> None:
    running = is_claimed(folder)
    if running and not any(folder.glob("**/*.h5")):
        print(f"{folder}: running, and still setting up")
        return
    results = read_results(folder)
    state = "finished" if results.summary["complete"] else "stopped; the same command resumes it"
    print(f"{folder}: {'running' if running else state}; {results.provenance['core_seconds'] / 3600:.3g} core-hours")
    print_results(results, verbose=verbose)


def status(arguments: argparse.Namespace) -> int:
    """Print the state of a run. The folder of a job array that is not merged yet stands for its shards."""
    folder = arguments.folder
    shards = [] if (folder / "results.h5").exists() else sorted(folder.glob("shard-*/"))
    for run_folder in shards or [folder]:
        _print_status(run_folder, verbose=arguments.verbose)
    return 0


def merge(arguments: argparse.Namespace) -> int:
    with doing("merging the shards"):
        results = merge_shards(arguments.folders, arguments.output)
    print_results(results, verbose=arguments.verbose)
    _write_report(results)
    return exit_status(results.summary)
