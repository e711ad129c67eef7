"""The Python files that `--schemes` names are run here. Nothing else in the package runs a user's code."""

import dataclasses
import functools
import sys
import types
from collections.abc import Iterable
from pathlib import Path

from sllb_hpc.custom.registry import REGISTERED, Registered, in_words, users_line, watching
from sllb_hpc.errors import InputError

EXAMPLES = Path(__file__).parents[1] / "examples" / "schemes.py"
EXAMPLE_PREFIX = "example-"


def _run(file: Path) -> types.ModuleType:
    """Run a user's file as a module, so that what it keeps for `__main__` is left out."""
    try:
        source = file.read_bytes()
    except OSError as error:
        raise InputError(f"--schemes: cannot read {file}: {error.strerror}") from None
    module = types.ModuleType(f"sllb_schemes_{len(sys.modules)}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        if isinstance(error, SyntaxError):
            raise InputError(f"{error.filename or file}, line {error.lineno or 1}: SyntaxError: {error.msg}") from None
        raise InputError(f"{users_line(error, str(file)) or file}: {in_words(error)}") from None
    return module


def _imported_beside(file: Path, known: Iterable[str]) -> list[Path]:
    """Return the newly imported modules that were found only because they lie in the file's folder."""
    paths = []
    for name in sys.modules.keys() - known:
        path = Path(getattr(sys.modules[name], "__file__", None) or "")
        if not path.is_relative_to(file.parent):
            continue
        top_level = path.relative_to(file.parent).parts[0]
        if top_level.split(".")[0] == name.split(".")[0]:
            paths.append(path)
    return sorted(paths)


def load_schemes(files: Iterable[Path]) -> list[list[Path]]:
    """Run the files, and return each one followed by the modules beside it that it imported."""
    loaded = []
    seen = list[Registered]()

    def note(entry: Registered) -> None:
        for earlier in seen:
            if earlier.name == entry.name:
                earlier_file, line = earlier.registered_at
                raise InputError(f"the scheme {entry.name!r} is already defined in {earlier_file}, line {line}")
        seen.append(entry)

    for file in dict.fromkeys(path.expanduser().resolve() for path in files):
        known = set(sys.modules)
        count = len(seen)
        folder = str(file.parent)
        # It comes first, as for a script. A job's copies of its modules must win over those in the working folder.
        sys.path.insert(0, folder)
        # Python would take cached code for a module that is edited within a second and keeps its length.
        wrote_no_bytecode = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        try:
            with watching(note):
                _run(file)
        finally:
            sys.dont_write_bytecode = wrote_no_bytecode
            sys.path.remove(folder)  # from now on it must not hide a library
            sys.path.append(folder)
        if len(seen) == count:
            raise InputError(f'--schemes: {file} registers no scheme; put @sllb_hpc.scheme("name") above a function')
        loaded.append([file, *_imported_beside(file, known)])
    return loaded


@functools.cache
def _load_examples() -> None:
    from sllb_hpc.custom import first_examples  # UFL is slow to load

    users = dict(REGISTERED)
    as_first_written = list[Registered]()
    with watching(as_first_written.append):
        vars(_run(EXAMPLES)).update(noise=first_examples.noise, ito=first_examples.ito)
    _run(EXAMPLES)
    for first in (entry for entry in as_first_written if entry.name in first_examples.NAMES):
        REGISTERED[first.name] = dataclasses.replace(REGISTERED[first.name], first_written=first.function)
    REGISTERED.update(users)


def registered(name: str) -> Registered | None:
    """Return the scheme of this name, if there is one. The bundled examples need no flag."""
    if name.startswith(EXAMPLE_PREFIX):
        _load_examples()
    return REGISTERED.get(name)
