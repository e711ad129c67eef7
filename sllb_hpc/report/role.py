"""Every table and figure has a role, which decides where it stands in the report."""

from enum import Enum, auto


class Role(Enum):
    """A role says how prominently the report shows a table or a figure."""

    ANSWER = auto()  # first on the page, and for a table on the terminal too
    INPUT = auto()
    DIAGNOSTIC = auto()  # folded away
    FILE = auto()  # written and not shown, since it is zero or repeats another


def answer_if(condition: object) -> Role:
    return Role.ANSWER if condition else Role.DIAGNOSTIC
