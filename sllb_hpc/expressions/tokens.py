"""This cuts a text, as people type and paste it, into numbers, names and signs."""

import re
import unicodedata
from typing import NamedTuple

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "‑": "-", "⋅": "·", "∙": "·", "÷": "/", "π": " pi ", "º": "°", "˚": "°"}
    | {"≤": "<=", "≥": ">=", "≠": "!=", "✕": "×", "⨯": "×", "∗": "*"}
)
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eEdD][+-]?{_DIGITS})?)"
    r"|(?P<name>[^\W\d]\w*|° ?[CFK]\b|°|%)|(?P<sign>\*\*|[<>=!]=|[-+*/^↑×·(),<>])|(?P<stray>\S))"
)
NOT_ARITHMETIC = "only numbers, names, + - * / **, comparisons, and, or, not and functions are allowed"
POWERS = ("**", "^", "↑")  # ↑ stands for a superscript
PRODUCTS = ("*", "×", "·")


class Token(NamedTuple):
    """A token is one number, name or sign of an expression, with its place in the text."""

    kind: str  # number, name, sign or end
    text: str
    start: int
    end: int


def normalised(text: str) -> str:
    """Give one spelling to what is pasted from papers, LaTeX and other programs, such as 10⁻³, x[0] and np.sin."""
    text = re.sub(f"[{_RAISED}]+", lambda run: f"↑{run[0].translate(_LOWERED)} ", text.translate(_SPELLINGS))
    # Unicode's normal form would put any other raised sign on the line, and turn a power into a product or a sum.
    for sign in text:
        if unicodedata.decomposition(sign).startswith(("<super>", "<fraction>")):
            raise ValueError(f"the character {sign!r} is not allowed; write powers with ^ and fractions with /")
    text = unicodedata.normalize("NFKC", text).replace("\\times", "×").replace("\\cdot", "·")
    text = re.sub(r"\^\{([^{}]*)\}", r"^(\1)", text)
    text = re.sub(r"(?<![\w.])(\d[\d.]*)\s*[xX]\s*(?=10\s*(\^|↑|\*\*))", r"\1×", text)
    text = re.sub(r"\bdeg(?:rees?)? (?:C|[Cc]elsius)\b", "°C", text)
    indexed = {"x": ("x", "y", "z"), "u": ("ux", "uy", "uz")}
    text = re.sub(r"(?i)\b([xu])\s*\[\s*([012])\s*\]", lambda match: indexed[match[1].lower()][int(match[2])], text)
    if re.search(r"(?i)\b(np|numpy)\.sinc\b", text):
        raise ValueError("NumPy's sinc(x) is sin(πx)/(πx), and ours is sin(x)/x; write sinc(pi*x) for NumPy's")
    return " ".join(re.sub(r"(?i)\b(?:np|numpy|math|ufl)\.(?=[a-z])", "", text).split())


def tokens(text: str) -> list[Token]:
    """Cut a normalised text into tokens."""
    sequence = []
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        if match["stray"] == "=":
            raise ValueError("it has a lone =; a comparison is written ==")
        if match["stray"] == ".":
            raise ValueError(NOT_ARITHMETIC)
        if match["stray"]:
            raise ValueError(f"the character {match['stray']!r} is not allowed")
        sequence.append(Token(kind, match[kind].replace(" ", ""), *match.span(kind)))
    return [*sequence, Token("end", "", len(text), len(text))]


class Cursor:
    """A cursor is a place among the tokens of a text."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.place = 0
        self._tokens = tokens(text)

    def peek(self, ahead: int = 0) -> Token:
        """Return a token without taking it. Beyond the tokens on either side, that is the end."""
        return self._tokens[max(-1, min(self.place + ahead, len(self._tokens) - 1))]

    def take(self) -> Token:
        self.place += 1
        return self.peek(-1)

    def skip(self, *texts: str) -> bool:
        """Take the next token if it is one of these."""
        if self.peek().text not in texts:
            return False
        self.take()
        return True

    def touches(self, ahead: int = 0) -> bool:
        """Say whether no space comes before that token."""
        return self.peek(ahead).start == self.peek(ahead - 1).end

    def whole_number(self) -> int | None:
        """Take a small whole number, with its sign and its brackets, if that is what comes next."""
        start = self.place
        bracket = self.skip("(")
        sign = self.take().text if self.peek().text in ("+", "-") else ""
        digits = self.take().text
        if re.fullmatch("[0-9]{1,3}", digits) and (not bracket or self.skip(")")):
            return int(sign + digits)
        self.place = start
        return None
