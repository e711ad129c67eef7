"""The names and units of a table's columns are read from the lines above its numbers."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from sllb_hpc.expressions.unit_grammar import lone_unit
from sllb_hpc.expressions.units import Unit
from sllb_hpc.tables.capitals import spellings
from sllb_hpc.tables.cells import SEPARATORS, Row, split

# Without brackets only these count as units, since M/Ms, T_C and m_s are names.
_PLAINLY_UNITS = r"[fpnuµμm]s|[nuµμm]m|[uµμm]T|k?Oe|[kM]?A(?:/m|[ ·]m(?:\^?-1|⁻¹))|°C|degC|[Cc]elsius"
_TEN_TO = r"[×x*]?\s*10\s*(?:\^|\*\*|[⁻⁰¹²³⁴-⁹])"
_FORMS = (  # of a name with its unit, in the order in which they are tried
    re.compile(r"(.*?)\s*\((.*)\)"),
    re.compile(r"(.*?)\s*[\[{](.*)[\]}]"),
    re.compile(rf"(.+?)\s*/\s*({_TEN_TO}.*)"),
    re.compile(rf"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_]+)({_PLAINLY_UNITS})"),
    re.compile(r"(.+?)(?:\s+in\s+|\s*/\s*)(s|K|m)"),
    re.compile(r"(.*?)\s*[(\[](.*?)[)\]].*"),
    re.compile(rf"()({_PLAINLY_UNITS})"),
)
_HINTS_AT_UNIT = re.compile(
    rf"(?i)(?<=[\s_/])([fpnuµμ]s|[nuµμ]m|[uµμm]t|k?oe|[km]?a_?(per_)?m|c|degc|k?g|gauss)(?![a-z])|{_TEN_TO}"
)
_NO_UNIT = re.compile(r"(?i)|[-1]|[a-ln-rt-z]|a\.? ?u\.?|arb.*|norm.*|rel.*|counts?|dimensionless|none")
_ROW_OF_UNITS = re.compile(rf"[(\[]?({_PLAINLY_UNITS}|s|m|K|min|[FPNUM]?S|[NU]M)[)\]]?")
_TIME = re.compile(r"t|(?i:time|zeit|delay)([\W_].*)?")
_ARGUMENT = re.compile(r"(?i)([txyzr]|time|zeit|delay|temp|temperature|pos|position)([\W_].*)?")
_LINES_SEARCHED = 3


class Heading(NamedTuple):
    """A heading is the text above one column of a table, with the name and the unit that it gives."""

    text: str = ""
    name: str = ""
    unit_text: str = ""
    case_counts: bool = False  # whether any unit of the header has a small letter

    @classmethod
    def of(cls, text: str) -> "Heading":
        for form in _FORMS:
            if match := form.fullmatch(text):
                return cls(text, match[1], match[2].strip())
        return cls(text, text)

    @property
    def is_argument(self) -> bool:
        """Say whether the column is named like what a table is a function of."""
        return bool(_ARGUMENT.fullmatch(self.name))

    @property
    def names_unit(self) -> bool:
        """Say whether the text in brackets is a unit. The t of T(t) is an argument."""
        return self.unit_text in ("T", "K", "G", "A", "J", "C", "F") or not _NO_UNIT.fullmatch(self.unit_text)

    @property
    def is_doubtful(self) -> bool:
        """Say whether it seems to have a unit that is not understood. B×10³ (T) may mean millitesla or kilotesla."""
        if self.names_unit and not self.unit:
            return True
        if self.unit_text in ("c", "g"):  # °C or gauss, in a header that is all in small letters
            return True
        return bool(re.search(_TEN_TO, self.name) if self.names_unit else _HINTS_AT_UNIT.search(self.text))

    @property
    def _written_unit(self) -> str:
        # Of a legacy code page's signs, a header hardly has others than the degree and micro.
        text = re.sub(r"^(?i:[\ufffdo]|deg\.? ?)?([CF])$", r"°\1", self.unit_text).replace("\ufffd", "μ")
        return text.removeprefix("in ").replace("°c", "°C")

    @property
    def readings(self) -> dict[str, Unit]:
        """Return the units that the heading may mean, by their spellings. One in capitals, as MT, may mean several."""
        text = self._written_unit
        if text.lower() in ("h", "min"):  # which are no times in m(h) and T (min)
            is_time = _TIME.fullmatch(self.name) and self.unit_text != "H"
            texts = [text.lower()] if is_time else []
        elif not self.names_unit:
            texts = []
        else:
            usual = [spelling for spelling in spellings(text) if lone_unit(spelling)]
            usual.sort(key=lambda spelling: spelling != text)  # where the unit cancels, stored studies have this one
            texts = [text] if not usual or (self.case_counts and text in usual) else usual
        units = {spelling: lone_unit(spelling) for spelling in texts}
        return {spelling: unit for spelling, unit in units.items() if unit}

    @property
    def unit(self) -> Unit | None:
        """Return the first of the heading's readings."""
        return next(iter(self.readings.values()), None)


def _cuts(row: Row, separator: str) -> list[list[str]]:
    """Return the ways to cut a line into headings. A comment need not have the separator of the numbers."""
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))?\S*', row.text)]
    phrases = [phrase.strip(" ,;\t") for phrase in re.findall(r"[^()\[\]]+[(\[][^()\[\]]*[)\]]", row.text)]
    others = [split(row.text, other) for other in SEPARATORS if other != " "]
    cuts = [*others, re.split(r"\s{2,}", row.text), words, phrases]
    return cuts if separator == " " else [row.cells, *cuts]


def _names(row: Row, separator: str, width: int) -> list[str] | None:
    for cells in _cuts(row, separator):
        is_cut_like_data = cells is row.cells and sum(map(bool, cells)) > 1
        if is_cut_like_data or Row(0, cells, "").width == width:
            return cells
    return None


def _likelihood(headings: list[Heading]) -> tuple[bool, bool, bool]:
    """Rank a line by how likely it is the header, which a line of remarks or of dashes may follow."""
    return (
        any(heading.unit_text for heading in headings),
        any(heading.is_argument for heading in headings),
        any(sign.isalpha() for heading in headings for sign in heading.text),
    )


def _header(above: Sequence[Row], separator: str, width: int) -> list[Heading]:
    fitting = [_names(row, separator, width) for row in above[-_LINES_SEARCHED:]]
    lines = [cells for cells in fitting if cells]
    for names, units in itertools.pairwise(lines):
        first_unit = next(unit for unit in units if unit)
        if _ROW_OF_UNITS.fullmatch(first_unit):
            padded = itertools.zip_longest(names, units[: len(names)], fillvalue="")
            return [Heading(f"{name} ({unit})" if unit else name, name, unit.strip("()[]")) for name, unit in padded]
    headers = [[Heading.of(cell) for cell in cells] for cells in lines]
    return max(reversed(headers), key=_likelihood, default=[])  # of equally likely lines, the lowest


def read_headings(above: Sequence[Row], separator: str, width: int) -> list[Heading]:
    """Return the headings, which are empty if no line fits the columns. A line of units may follow the names."""
    headings = _header(above, separator, width)
    case_counts = any(re.search("[a-z]", heading.unit_text) for heading in headings)
    return [heading._replace(case_counts=case_counts) for heading in headings]
