"""These are the commands that step paths: `sllb run`, `sllb replay` and `sllb resolve`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sllb_hpc.activity import doing
from sllb_hpc.cli.arguments import overrides, results_folder
from sllb_hpc.errors import STOPPED_EARLY
from sllb_hpc.runs.execution.launcher import refuse_lone_copies, unlink_shared_memory
from sllb_hpc.runs.settings import Settings, parse_duration, parse_shard
from sllb_hpc.sampling.stopping import Stop


def _execute(arguments: argparse.Namespace, folder: Path, prepare: Callable[[], tuple[Any, dict[str, Any]]]) -> int:
    """Run a job, and return its exit status. `prepare` runs on rank 0, and gives the loaded study and its settings."""
    stop = Stop(None if arguments.max_time is None else parse_duration("--max-time", arguments.max_time))
    interval = parse_duration("--checkpoint-interval", arguments.checkpoint_interval)
    # Listening starts before the slow imports and never ends, so that no signal can spoil the exit status.
    stop.listen()
    from mpi4py import MPI

    from sllb_hpc.cli.progress_display import ProgressDisplay
    from sllb_hpc.cli.screen import exit_status, print_results, print_whereabouts
    from sllb_hpc.custom.files import load_schemes
    from sllb_hpc.runs.execution.job import run_job
    from sllb_hpc.sampling.groups import agreed, on_first_rank
    from sllb_hpc.sealed import write_text
    from sllb_hpc.studies.registry import plan_of

    world = MPI.COMM_WORLD
    world.Barrier()
    unlink_shared_memory()
    if arguments.status_file and world.rank == 0:
        stop.watch(Path(f"{arguments.status_file}.stop"))
    refuse_lone_copies(world.size)
    with doing("setting up the study"):
        with agreed(world):
            load_schemes(arguments.schemes)
        loaded, chosen = on_first_rank(world, prepare)
    if not plan_of(loaded.study).samples:
        stop.stand_aside()
    general: dict[str, Any] = {"report": not arguments.no_report, "resolution_check": not arguments.no_resolution_check}
    general["saved_file"] = arguments.status_file and Path(f"{arguments.status_file}.saved").absolute()
    settings = Settings(group_size=arguments.group_size, checkpoint_interval=interval, **general | chosen)
    with ProgressDisplay() as progress:
        results = run_job(loaded, folder, settings, world, stop, progress)
    has_abandoned = world.allreduce(stop.has_abandoned, op=MPI.LOR)
    if world.rank == 0 and (folder / "results.h5").exists():
        print_results(results, verbose=arguments.verbose)
        print_whereabouts(results, has_report=settings.report and not has_abandoned)
    status = STOPPED_EARLY if has_abandoned else exit_status(results.summary)
    if arguments.status_file is None:
        return status
    on_first_rank(world, lambda: write_text(arguments.status_file, f"{status}\n"))
    return 0


def run(arguments: argparse.Namespace) -> int:
    shard = parse_shard(arguments.shard)
    folder = results_folder(arguments)
    if shard[1] > 1 and arguments.output is None:
        folder = folder.with_name(f"{folder.name}-shard-{shard[0]}-of-{shard[1]}")

    def prepare() -> tuple[Any, dict[str, Any]]:
        from sllb_hpc.loading.load import load

        return load(arguments.study, overrides(arguments)), {"engine": arguments.engine, "shard": shard}

    return _execute(arguments, folder, prepare)


def replay(arguments: argparse.Namespace) -> int:
    def prepare() -> tuple[Any, dict[str, Any]]:
        from sllb_hpc.runs.stored.replay import replay_study

        loaded, engine = replay_study(arguments.folder, arguments.path, arguments.frames)
        engine = engine if arguments.group_size == 1 else "petsc"
        return loaded, {"engine": engine, "resolution_check": False, "replayed": arguments.folder}

    return _execute(arguments, arguments.output or arguments.folder / f"path-{arguments.path}", prepare)


def resolve(arguments: argparse.Namespace) -> int:
    budget = None if arguments.budget is None else parse_duration("--budget", arguments.budget)

    def prepare() -> tuple[Any, dict[str, Any]]:
        from sllb_hpc.runs.execution.checking import study_to_resolve

        return study_to_resolve(arguments.folder, budget)

    return _execute(arguments, arguments.folder, prepare)
