"""This turns the bytes of a study file, as editors really save them, into tables."""

import re
import tomllib
from pathlib import Path
from typing import Any

from sllb_hpc.errors import InputError
from sllb_hpc.schema.values import shown
from sllb_hpc.tables.encoding import decode

MAX_BYTES = 2**20

_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "–": "-"})
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None})


# A string, a comment, a key with its =, or a bare value up to the next comma outside brackets.
_TOKENS = re.compile(
    r""""[^"]*"|'[^']*'|#.*|[\w.\s-]*=(?!=)|\s+"""
    r"|(?P<bare>(?:\((?:[^()]|\([^()]*\))*\)|[<>=!]=|[^\[\]{},=#\"'])+)"
)


def _is_toml_value(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except ValueError:
        return False
    return True


def _unquoted(line: str) -> str:
    """Return the line's first value that is neither a string nor anything else that TOML knows, if it has one."""
    values = (match["bare"].strip() for match in _TOKENS.finditer(line[:1000]) if match["bare"])
    return next((value for value in values if not _is_toml_value(value)), "")


def _advice(line: str, cause: str) -> str:
    """Advise on a line that is not TOML. `cause` is in the words of the parser."""
    if "\ufffd" in line:
        return "a character is not UTF-8; save the file as UTF-8"
    if line.startswith("```"):
        return "remove the Markdown fence around the study"
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "a number has a comma; write a decimal point (0.5) and no thousands separator"
    if "\\" in line:
        return "a backslash starts an escape; write file names with / or in 'single quotes'"
    is_in_value = cause.startswith(("Invalid value", "Unclosed", "Expected newline"))
    value = _unquoted(line) if is_in_value else ""
    if not value:
        return ""
    if re.fullmatch(r"[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?", value):
        return "a decimal point needs a digit on each side (0.5, 2.0)"
    if value.lower() in ("true", "false"):
        return "true and false are lower case"
    if all(map(_is_toml_value, value.split())):
        return "a number has no spaces, and the numbers of a list need commas between them"
    if value.isdigit():
        return "a whole number cannot start with 0"
    return f'words, units and expressions need "quotes": write "{value[:70]}"'


def _explain(name: str, text: str, error: tomllib.TOMLDecodeError) -> InputError:
    match = re.search(r"(.*) \(at line (\d+)", str(error))
    if not match:
        return InputError(f"{name} is not valid TOML: {error}")
    cause, number = match.groups()
    line = text.split("\n")[int(number) - 1].strip()
    return InputError(f"{name}, line {number}: {shown(line)}: {_advice(line, cause) or cause.lower()}")


def parse_toml(name: str, text: str) -> dict[str, Any]:
    text = re.sub(r"\r+\n?", "\n", text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Only now, so that valid files keep their typography in titles and file names.
            text = text.translate(_TYPOGRAPHY).translate(_INVISIBLE)
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(name, text, error) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} has brackets nested too deeply, or a number that is too long") from None


def read_tables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the study file {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES // 2**20} MiB, the limit for a study file")
    text = decode(raw)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return parse_toml(str(path), text)
