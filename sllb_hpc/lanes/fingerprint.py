"""A fingerprint is a digest of everything that decides a kernel's machine code, and of nothing else.

That is the kernel's bytecode, the constants and functions that it names, all that those name in turn, and the formulas
of its arguments' classes. So an edit elsewhere keeps the compiled code, and so does moving the installation.
"""

import enum
import functools
from collections.abc import Callable, Iterable, Iterator
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from sllb_hpc.cache import cache_key

# Their code is not followed. The versions of the two compilers are part of the cache folder's name.
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", "builtins", "typing", "collections", "math", "cmath", "operator"}


def _is_followed(module_name: str) -> bool:
    return module_name.partition(".")[0] not in _LIBRARIES


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


class _Description:
    """This is a list of texts that describes the objects which were added, and everything that they refer to."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._numbers: dict[FunctionType | type, int] = {}

    def add(self, thing: object) -> None:
        """Describe a constant by its value, and a function or a class by its code."""
        if isinstance(thing, Dispatcher):
            self.add(thing.targetoptions)
            self.add(thing.py_func)
        elif isinstance(thing, _Intrinsic):
            self.add(thing._defn)
        elif isinstance(thing, FunctionType | type):
            self._add_definition(thing)
        elif isinstance(thing, classmethod | staticmethod):
            self.add(thing.__func__)
        elif isinstance(thing, property):
            self.add(thing.fget)
        elif isinstance(thing, BuiltinFunctionType):
            self.texts.append(f"{thing.__module__}.{thing.__qualname__}")
        elif isinstance(thing, ModuleType):
            self.texts.append(thing.__name__)
        elif isinstance(thing, CodeType):
            self.texts.append(f"{thing.co_code.hex()} {thing.co_names} {thing.co_varnames} {thing.co_freevars}")
            self.add(thing.co_consts)
        elif isinstance(thing, tuple | list):
            self._add_all(thing)
        elif isinstance(thing, dict):
            self._add_all(thing.items())
        elif isinstance(thing, set | frozenset):
            self._add_all(sorted(thing, key=repr))
        elif isinstance(thing, np.ndarray):
            self.texts.append(f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}")
        else:
            self.texts.append(repr(thing))

    def _add_all(self, things: Iterable[object]) -> None:
        self.texts.append("(")
        for thing in things:
            self.add(thing)
        self.texts.append(")")

    def _add_definition(self, definition: FunctionType | type) -> None:
        if definition in self._numbers:
            self.texts.append(f"definition {self._numbers[definition]}")
            return
        self._numbers[definition] = len(self._numbers)
        self.texts.append(f"{definition.__module__}.{definition.__qualname__}")
        if not _is_followed(definition.__module__):
            return
        if isinstance(definition, FunctionType):
            self._add_function(definition)
        elif issubclass(definition, enum.Enum):
            self._add_all(definition)
        else:
            self._add_class(definition)

    def _add_function(self, function: FunctionType) -> None:
        self.add(function.__code__)
        self.add(function.__defaults__)
        self.add(function.__kwdefaults__)
        self.add(getattr(function, "implementation", None))
        self._add_all(cell.cell_contents for cell in function.__closure__ or ())
        names = [name for code in _with_inner_code(function.__code__) for name in code.co_names]
        self._add_named(list(dict.fromkeys(names)), function.__globals__)

    def _add_named(self, names: list[str], namespace: dict[str, object]) -> None:
        for name in filter(namespace.__contains__, names):
            self.add(value := namespace[name])
            if isinstance(value, ModuleType) and _is_followed(value.__name__):
                self._add_named([other for other in names if other != name], vars(value))

    def _add_class(self, named_class: type) -> None:
        self.add(named_class.__bases__)
        self.add(getattr(named_class, "_fields", None))
        for name, member in vars(named_class).items():
            if isinstance(member, Dispatcher | FunctionType | classmethod | staticmethod | property):
                self.add((name, member))

    def add_argument(self, argument_type: types.Type) -> None:
        """Describe a type. A kernel can reach a named tuple's fields and formulas, but not its Python methods."""
        self.texts.append(argument_type.name)
        if isinstance(argument_type, types.BaseNamedTuple):
            named_tuple = argument_type.instance_class
            self.add((named_tuple.__module__, named_tuple._fields))
            self._add_all(pair for pair in vars(named_tuple).items() if isinstance(pair[1], Dispatcher))
        if isinstance(argument_type, types.BaseTuple):
            for member_type in argument_type.types:
                self.add_argument(member_type)


@functools.cache
def _of_function(function: Callable[..., object]) -> str:
    description = _Description()
    description.add(function)
    return cache_key(*description.texts)


@functools.cache
def _of_argument(argument_type: types.Type) -> str:
    description = _Description()
    description.add_argument(argument_type)
    return cache_key(*description.texts)


def fingerprint(function: Callable[..., object], argument_types: Iterable[types.Type]) -> str:
    """Return the digest of a function's code for arguments of these types."""
    return cache_key(_of_function(function), *map(_of_argument, argument_types))
