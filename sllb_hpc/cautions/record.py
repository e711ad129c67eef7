"""A caution is a warning as a record. The code passes records around, and only `words.py` turns them into English."""

import string
from dataclasses import dataclass, field

type Detail = str | int | float

_SUBJECTS = ("key", "name", "sweep")


@dataclass(frozen=True)
class Caution:
    """This is one warning. Its code says what is wrong, and its fields hold the names and figures of this case."""

    code: str
    fields: dict[str, Detail] = field(default_factory=dict, hash=False)
    stored_words: str = field(default="", compare=False)  # a stored run keeps the words that it was given

    @property
    def subject(self) -> tuple[Detail | None, ...]:
        """Return what the warning is about. Two with the same code and subject differ only in their figures."""
        return tuple(map(self.fields.get, _SUBJECTS))


def _plain(value: object) -> Detail:
    """Return a value as JSON can hold it."""
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, int | float) else str(value)


@dataclass(frozen=True)
class Wording:
    """A wording is the text of one sort of warning, with gaps for its fields. Calling it makes such a caution."""

    code: str  # which runs store, so it must not change
    text: str
    separator: str = ""  # where there is one, all warnings of this sort in a run are told as one, with it in each gap
    joint_text: str = ""  # for those, where the details of each would be too much
    ranked_by: str = ""  # the field by which a scan finds its worst point, unless that is the first number in the text
    least_is_worst: bool = False  # of those figures. Otherwise the greatest is
    implied_by: "Wording | None" = None  # a warning about the same subject, which has the same cause and remedy

    def __call__(self, **fields: object) -> Caution:
        return Caution(self.code, {name: _plain(value) for name, value in fields.items()})

    def fits(self, caution: Caution) -> bool:
        return caution.code == self.code

    def gravity(self, caution: Caution) -> float:
        """Return a number that is larger for the worse of two such cautions, and 0 if they have no figure."""
        gaps = [name for _, name, _, _ in string.Formatter().parse(self.text) if name]
        values = map(caution.fields.get, [self.ranked_by, *gaps])
        figure = next((abs(value) for value in values if isinstance(value, int | float)), 0.0)
        return -figure if self.least_is_worst else figure
