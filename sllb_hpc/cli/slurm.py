"""`sllb submit` fills in the scripts of jobs/ and hands them to sbatch."""

import argparse
import logging
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from sllb_hpc.cache import cache_root
from sllb_hpc.cli.arguments import overrides, results_folder
from sllb_hpc.cli.submission import Submission
from sllb_hpc.custom.files import load_schemes
from sllb_hpc.errors import InputError
from sllb_hpc.loading.load import load
from sllb_hpc.results.own_files import OwnFiles
from sllb_hpc.runs.planning.idle import idle_ranks
from sllb_hpc.runs.settings import parse_duration
from sllb_hpc.studies.registry import plan_of

_SETTINGS = re.compile(r"(?s)(?<=# --- settings ---\n).*?(?=# --- end of settings ---)")
# The merge is one task, and takes the other site options as they are.
_NOT_FOR_MERGE = re.compile(r"--(nodes|ntasks|ntasks-per-node|array|signal|dependency|exclusive)\b|-[Nnad]")
_HOST_ONLY = "PYTHONPATH PYTHONHOME CC CFLAGS CPPFLAGS LDFLAGS LDSHARED CPATH C_INCLUDE_PATH LIBRARY_PATH"
_SIZE_OPTION = re.compile(r"(?:--(nodes|ntasks|ntasks-per-node)[= ]|-([Nn]) ?)(\d+)")
_log = logging.getLogger(__name__)

type Values = dict[str, str | list[str]]


def _template(name: str) -> str:
    installed = Path(__file__).with_name("jobs")
    checkout = Path(__file__).parents[2] / "jobs"
    return ((installed if installed.is_dir() else checkout) / f"{name}.sbatch").read_text("utf-8")


def _in_bash(value: str | list[str]) -> str:
    """Quote a word, or an array of words."""
    return shlex.quote(value) if isinstance(value, str) else f"({shlex.join(value)})"


def _filled(name: str, values: Values) -> str:
    """Fill in a job script. Users' values go only into quoted assignments, and never into #SBATCH lines."""
    template = _template(name)
    lines = [f"{key}={_in_bash(value)}\n" for key, value in values.items() if re.search(rf"(?m)^{key}=", template)]
    return _SETTINGS.sub(lambda _: "".join(lines), template)


def _run_options(arguments: argparse.Namespace) -> list[str]:
    parse_duration("--checkpoint-interval", arguments.checkpoint_interval)
    options = [f"--set={override}" for override in overrides(arguments)]
    options += [f"--engine={arguments.engine}", f"--group-size={arguments.group_size}"]
    options += [f"--checkpoint-interval={arguments.checkpoint_interval}"]
    if arguments.max_time is not None:
        parse_duration("--max-time", arguments.max_time)
        options.append(f"--max-time={arguments.max_time}")
    if arguments.no_resolution_check:
        options.append("--no-resolution-check")
    if arguments.no_report or arguments.array:
        options.append("--no-report")
    return options


def _values(arguments: argparse.Namespace, submission: Submission, folder: Path) -> Values:
    values: Values = {
        "sllb": [sys.executable, "-m", "sllb_hpc"],
        "study": str(submission.study),
        "output": str(folder),
        "options": _run_options(arguments) + submission.options,
        "mpi": arguments.mpi,
        "shards": str(arguments.array),
    }
    if arguments.container:
        image = str(arguments.container.absolute())
        binds = [str(folder), str(cache_root())]
        if awkward := [bind for bind in binds if re.search("[,:]", bind)]:
            raise InputError(f"Apptainer cannot bind a folder with a comma or a colon in its name: {awkward[0]}")
        inside = ["env", *(f"--unset={name}" for name in _HOST_ONLY.split()), f"SLLB_CACHE_DIR={cache_root()}"]
        inside += ["apptainer", "exec", "--bind", ",".join(binds), image, "sllb"]
        values |= {"image": image, "binds": str(folder), "sllb": inside}
    return values


def _submit(name: str, values: Values, options: list[str], folder: Path, *, dry_run: bool) -> str:
    files = OwnFiles(folder / "slurm")
    script = files.place_for(f"{name}.sbatch")
    text = _filled(name, values)
    log_folder = str(script.parent).replace("%", "%%")
    job_pattern = "%A_%a" if name == "array" else "%j"
    log = f"{log_folder}/{name}-{job_pattern}.log"
    command = ["sbatch", "--parsable", f"--output={log}", *options, str(script)]
    if dry_run:
        print(f"# {str(script)!r} would hold:\n{text}\n# and be submitted with:\n{shlex.join(command)}\n")
        return "JOB_ID"
    files.write_text(f"{name}.sbatch", text)
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    if answer.returncode:
        raise InputError(f"sbatch refused {script}: {' '.join(answer.stderr.split())}")
    job = answer.stdout.split()[-1].split(";")[0]
    print(f"Submitted job {job} ({name}); its script and log are in {script.parent}")
    return job


def _ranks_asked(site_options: list[str]) -> int:
    """Count the tasks that the options of sbatch ask for, in each job."""
    sizes = {}
    for match in filter(None, map(_SIZE_OPTION.match, site_options)):
        sizes[match[1] or {"N": "nodes", "n": "ntasks"}[match[2]]] = int(match[3])
    return sizes.get("ntasks", sizes.get("nodes", 1) * sizes.get("ntasks-per-node", 1))


def submit(arguments: argparse.Namespace) -> int:
    schemes = load_schemes(arguments.schemes)
    study, points = load(arguments.study, overrides(arguments))
    folder = results_folder(arguments).resolve()
    site_options = arguments.sbatch or []
    dry_run = arguments.dry_run
    if stray := [option for option in site_options if not option.startswith("-")]:
        raise InputError(f"--sbatch takes one whole option, such as --sbatch=--qos=long, not {stray[0]!r}")
    if arguments.array is not None:
        if arguments.array < 1:
            raise InputError("--array must be at least 1")
        plan_of(study).check_shards(arguments.array)
    if not dry_run and not shutil.which("sbatch"):
        raise InputError("sbatch is not on PATH; run this on a login node, or see the scripts with --dry-run")
    groups = _ranks_asked(site_options) // max(1, arguments.group_size)
    if notice := idle_ranks([point.study for point in points], groups, arguments.array or 1):
        _log.warning(f"warning: {notice}")
    submission = Submission(arguments.study, study, folder, schemes)
    submission.refuse_other_study()
    values = _values(arguments, submission, folder)
    if not dry_run:
        submission.copy()
    if arguments.array:
        job = _submit("array", values, [f"--array=0-{arguments.array - 1}", *site_options], folder, dry_run=dry_run)
    else:
        job = _submit("apptainer" if arguments.container else "mpi", values, site_options, folder, dry_run=dry_run)
    if not dry_run:
        submission.record()
    if arguments.array:
        options = [option for option in site_options if not _NOT_FOR_MERGE.match(option)]
        _submit("merge", values, [*options, f"--dependency=afterok:{job}"], folder, dry_run=dry_run)
    return 0
