"""This reads Abaqus input files. meshio keeps only the last block of nodes, and leaves an assembly's instances out."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sllb_hpc.cautions.inputs import IN_PARTS, SEPARATE_PARTS
from sllb_hpc.loading.input_files import ABAQUS_INCLUDE
from sllb_hpc.spaces.files.source import Group, Source, Unusable, side_by_side

_SHAPES = {
    r"(?:T[23]D|DC1D)([23])|B[23](2)": {2: "line", 3: "line3"},
    r"(?:CP[SE]G?|CAX|STRI|D?S|[MR]3D|SFM3D|(?:D|A|EM)C2D)([34689])": {3: "triangle", 6: "triangle6", 4: "quad"},
    r"(?:D|A|EM)?C3D(\d+)": {4: "tetra", 10: "tetra10", 5: "pyramid", 6: "wedge", 15: "wedge15"},
}
_GENERATING = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
_AGAIN = "write the input file again with every node and element listed, in Cartesian coordinates"
_MOST_NESTING = 10


class _Card(NamedTuple):
    """A card is a line that starts with *, with the rows of data below it."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


def _lines(path: Path, depth: int = 0) -> Iterator[str]:
    """Yield a file's lines without comments, and with those of included files in their place."""
    for line in map(str.strip, path.read_text("utf-8-sig", errors="replace").splitlines()):
        if included := ABAQUS_INCLUDE.fullmatch(line):
            if depth >= _MOST_NESTING:
                raise Unusable("includes files without end")
            yield from _lines(path.parent / included[1], depth + 1)
        elif line and not line.startswith("**"):
            yield line


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", {}, [])]
    for line in _lines(path):
        first, *rest = (cell.strip() for cell in line.split(","))
        if first.startswith("*"):
            options = {}
            for option in rest:
                key, _, value = option.partition("=")
                options[key.strip().lower()] = value.strip(' "')
            cards.append(_Card(first[1:].replace(" ", "").lower(), options, []))
        else:
            cards[-1].rows.append([first, *rest])
    return cards


def _numbers(cells: list[str], count: int) -> list[float]:
    """Read so many numbers from a row. Those that are left out are zero."""
    numbers = [float(re.sub("[dD]", "e", cell) or 0) for cell in cells[:count]]
    return numbers + [0.0] * (count - len(numbers))


def _shape(element: str) -> tuple[str, int]:
    """Return meshio's name for one of Abaqus's types of element, and its number of nodes."""
    if re.fullmatch(r"B[23][13]\w*", element):
        return "line", 2
    for pattern, kinds in _SHAPES.items():
        if match := re.match(pattern, element):
            count = int(match[1] or 3)
            return kinds.get(count, f"quad{count}" if 4 in kinds and 3 in kinds else "hexahedron"), count
    raise Unusable(f"has elements of Abaqus's type {element}; use lines, triangles, quadrilaterals or tetrahedra")


class _Part:
    """A part numbers its nodes for itself. Where a number is given again, it holds for the elements that follow."""

    def __init__(self) -> None:
        self._points = list[list[float]]()
        self._places = dict[int, int]()
        self._waiting = list[tuple[str, np.ndarray]]()
        self._blocks = list[tuple[str, np.ndarray]]()
        self._elements: list[tuple[np.ndarray, str]] = []  # for each block, their numbers and the set that it names
        self.sets: list[_Card] = []

    def _settle(self) -> None:
        """Turn the node numbers of the waiting elements into places among the points, or −1 for an unknown one."""
        for kind, numbers in self._waiting:
            places = [self._places.get(number, -1) for number in numbers.ravel().tolist()]
            self._blocks.append((kind, np.array(places, dtype=np.int64).reshape(numbers.shape)))
        self._waiting = []

    def add(self, card: _Card) -> None:
        if "input" in card.options or card.options.get("system", "R").upper() != "R":
            raise Unusable(f"has a *{card.keyword} with the option input or system; {_AGAIN}")
        if card.keyword == "element":
            kind, count = _shape(card.options["type"].upper())
            numbers = np.array([cell for row in card.rows for cell in row if cell], dtype=np.int64)
            self._waiting.append((kind, numbers.reshape(-1, count + 1)[:, 1:]))
            self._elements.append((numbers[:: count + 1], card.options.get("elset", "").lower()))
            return
        places = {int(row[0]): len(self._points) + index for index, row in enumerate(card.rows)}
        if places.keys() & self._places.keys():
            self._settle()
        self._places |= places
        self._points += [_numbers(row[1:], 3) for row in card.rows]

    def _groups(self, further: Sequence[_Card]) -> Iterator[Group]:
        """Yield the cells of each named set. A set lists elements, ranges of them, or earlier sets."""
        members = dict[str, list[int]]()
        for numbers, name in self._elements:
            members.setdefault(name, []).extend(numbers.tolist())
        for card in (*self.sets, *further):
            listed = members.setdefault(card.options.get("elset", "").lower(), [])
            for row in card.rows:
                words = [cell.strip('"').lower() for cell in row if cell]
                if "generate" in card.options:
                    listed += range(int(words[0]), int(words[1]) + 1, int(words[2]) if len(words) > 2 else 1)
                    continue
                for word in words:
                    listed += [int(word)] if word.isdigit() else members[word]
        members.pop("", None)  # the elements that name no set
        for name in members:
            for (kind, cells), (numbers, _) in zip(self._blocks, self._elements, strict=True):
                yield name, kind, cells[np.isin(numbers, members[name])]

    def placed(self, rows: list[list[str]], sets: Sequence[_Card] = ()) -> Source:
        """Place an instance, whose first row shifts it and whose second turns it. `sets` are the assembly's."""
        self._settle()
        points = np.array(self._points).reshape(-1, 3)
        if rows:
            points = points + _numbers(rows[0], 3)
        if len(rows) > 1:
            *ends, degrees = _numbers(rows[1], 7)
            origin = np.array(ends[:3])
            axis = np.subtract(ends[3:], ends[:3])
            turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True)
            points = origin + turn.apply(points - origin)
        return Source(points, self._blocks, groups=lambda: self._groups(sets))


def read_abaqus(path: Path) -> Source:
    cards = _cards(path)
    loose = _Part()
    parts = dict[str, _Part]()
    instances = list[tuple[_Card, _Part]]()
    current = loose
    for card in cards:
        if card.keyword == "part":
            current = parts.setdefault(card.options.get("name", "").lower(), _Part())
        elif card.keyword == "instance":  # which holds the mesh itself, if its part does not
            current = _Part()
            instances.append((card, current))
        elif card.keyword in ("endpart", "endinstance"):
            current = loose
        elif card.keyword in ("node", "element"):
            current.add(card)
        elif card.keyword == "elset" and "instance" not in card.options:
            current.sets.append(card)
        elif card.keyword in _GENERATING and card.rows:
            raise Unusable(f"has a *{card.keyword}, which is not read; {_AGAIN}")
    placed = [loose.placed([])]
    for card, inline in instances:
        name = card.options.get("part", "").lower()
        if name not in parts:
            raise Unusable(f"has an instance of the part {name!r}, which is not in it")
        instance = card.options.get("name", "?").lower()
        sets = [
            other
            for other in cards
            if other.keyword == "elset" and other.options.get("instance", "").lower() == instance
        ]
        placed += [part.placed(card.rows, sets) for part in (parts[name], inline)]
    if not instances:
        placed += [part.placed([]) for part in parts.values()]
    meshed = [part for part in placed if part.blocks]
    source = side_by_side(meshed or placed)
    if len(meshed) > 1:
        source.notes.append(SEPARATE_PARTS(count=len(meshed)))
    is_moved = any(any(_numbers(row, 7)) for card, _ in instances for row in card.rows)
    if is_moved or len(instances) > 1 or sum(card.keyword == "node" for card in cards) > 1:
        source.notes.append(IN_PARTS())
    return source
