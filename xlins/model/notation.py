"""Reads and writes the one-line notation. It knows the grammar, not the models."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NoReturn, TypeAlias

from xlins.errors import XlinsError

MAX_LENGTH = 32_767  # what a cell can hold
MAX_DEPTH = 10

Value: TypeAlias = float | tuple[float, ...]


class Term(NamedTuple):
    """`name(unnamed, ..., key=value, ...)`."""

    name: str
    unnamed: tuple["Value | Term", ...]
    named: dict[str, Value]

    def __str__(self) -> str:
        items = [str(item) if isinstance(item, Term) else _write_value(item) for item in self.unnamed]
        items += [f"{key}={_write_value(value)}" for key, value in self.named.items()]
        return f"{self.name}({', '.join(items)})"


def write_number(number: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(float(number)).removesuffix(".0")


def _write_value(value: Value) -> str:
    return f"[{', '.join(map(write_number, value))}]" if isinstance(value, tuple) else write_number(value)


def write_notation(family: str, pairs: Iterable[tuple[str, float | Sequence[float]]]) -> str:
    """Notation at full precision. A name that repeats makes a list."""
    named: dict[str, list[float]] = {}
    for name, value in pairs:
        named.setdefault(name.strip().lower(), []).extend(value if isinstance(value, Sequence) else [value])
    values = {name: items[0] if len(items) == 1 else tuple(items) for name, items in named.items()}
    return str(Term(family.strip().lower(), (), values))


_NAME = re.compile(r"\s*([a-z][a-z0-9_]*(?:[\s-]+[a-z0-9][a-z0-9_]*)*)\s*")
_DIGITS = r"(?:[0-9]{1,3}(?:\s[0-9]{3})+(?![0-9])|[0-9]+)"
_NUMBER, _NUMBER_OR_DECIMAL_COMMA = (
    re.compile(rf"\s*([+-]?)\s*({_DIGITS}(?:\.[0-9]*|{comma})?|\.[0-9]+)(?:e([+-]?[0-9]{{1,4}}))?\s*(%?)")
    for comma in ("(?!)", ",[0-9]+")
)
_LIKE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_SIGN = re.compile(r"\s*(\S?)")
_PLAIN_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,2})?"
_PLAIN_LIST = rf"\[(?:(?!-?00){_PLAIN_NUMBER}(?:, (?!\])|(?=\])))+\]"  # not [1, 000]
_PLAIN_PAIR = rf"[a-z0-9]+=(?:{_PLAIN_NUMBER}|{_PLAIN_LIST})"
_PLAIN = re.compile(rf"([a-z][a-z0-9_]*)\(({_PLAIN_PAIR}(?:, {_PLAIN_PAIR})*)\)")
_NEXT_PAIR = re.compile(r", (?=[a-z0-9]+=)")


def parse(text: str) -> Term:
    """The structure of `text`. Nothing in it is ever evaluated."""
    if len(text) > MAX_LENGTH:
        raise XlinsError(
            f"The notation has {len(text):,} characters; the most is {MAX_LENGTH:,}. "
            "Give long lists of amounts as a range or a file."
        )
    # The commonest form, which the general reader takes longer over than the solver does.
    if len(text) < 200 and (plain := _PLAIN.fullmatch(text)):
        named: dict[str, Value] = {}
        for pair in (pairs := _NEXT_PAIR.split(plain[2])):
            key, value = pair.split("=")
            named[key] = tuple(map(float, value[1:-1].split(","))) if value[0] == "[" else float(value)
        if len(named) == len(pairs):
            return Term(plain[1], (), named)
    reader = _Reader(text)
    term = reader.term(depth=1)
    if reader.peek():
        reader.fail("the end of the text")
    return term


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text.strip().lower().replace("\N{MINUS SIGN}", "-")
        self.at = 0
        self.european = ";" in text

    def refuse(self, reason: str) -> NoReturn:
        shown = self.text if len(self.text) <= 120 else f"{self.text[:117]}..."
        raise XlinsError(f"Cannot read {shown!r}: {reason}")

    def fail(self, expected: str) -> NoReturn:
        rest = self.text[self.at :].strip()
        found = f"found {rest[:15]!r}" if rest else "the text ends"
        self.refuse(
            f"expected {expected} at character {self.at + 1}, but {found}. "
            "Write it like lognormal(mean=1000, cv=2), with no thousands separators."
        )

    def peek(self) -> str:
        sign = _SIGN.match(self.text, self.at)
        return sign[1] if sign else ""

    def take(self, signs: str) -> bool:
        sign = _SIGN.match(self.text, self.at)
        if not sign or not sign[1] or sign[1] not in signs:
            return False
        self.at = sign.end()
        return True

    def name(self) -> str | None:
        found = _NAME.match(self.text, self.at)
        if not found:
            return None
        self.at = found.end()
        return re.sub(r"[\s-]+", "_", found[1])

    def term(self, depth: int) -> Term:
        if depth > MAX_DEPTH:
            self.refuse(f"models nest more than {MAX_DEPTH} deep. Flatten the inner ones.")
        name = self.name() or self.fail("a name")
        unnamed: list[Value | Term] = []
        named: dict[str, Value] = {}
        if self.take("("):
            while not self.take(")"):
                start = self.at
                key = self.name()
                if key is None:
                    unnamed.append(self.value(None))
                elif self.take("="):
                    key = key.replace("_", "")
                    if key in named:
                        self.refuse(f"{key} is given twice. Keep one.")
                    named[key] = self.value(key)
                else:
                    self.at = start
                    unnamed.append(self.term(depth + 1))
                if not self.take(",;") and self.peek() != ")":
                    self.fail("a comma or ')'")
        return Term(name, tuple(unnamed), named)

    def value(self, key: str | None) -> Value:
        if not self.take("["):
            # Outside a list two numbers never stand side by side, so this comma is a decimal one.
            return self.number(key, _NUMBER_OR_DECIMAL_COMMA)
        items = []
        while not self.take("]"):
            items.append(self.number(key, _NUMBER_OR_DECIMAL_COMMA if self.european else _NUMBER))
            if not self.take(",;") and self.peek() != "]":
                self.fail("a comma or ']'")
        return tuple(items)

    def number(self, key: str | None, pattern: re.Pattern[str]) -> float:
        found = pattern.match(self.text, self.at) or self.fail(f"a number for {key}" if key else "a number")
        sign, digits, exponent, percent = found.groups()
        if key and not exponent and _LIKE_THOUSANDS.fullmatch(digits):
            # A European Excel writes semicolons, and no trailing zero.
            if not self.european or digits.endswith("0"):
                self.refuse(
                    f"{key}={digits} could mean {digits.replace(',', '')} or {digits.replace(',', '.')}. "
                    "Write the one you mean."
                )
        elif digits.startswith("00"):
            self.refuse(f"'{digits}' looks like part of a larger number. Leave out thousands separators.")
        self.at = found.end()
        digits = "".join(digits.split()).replace(",", ".")
        number = float(f"{sign}{digits}e{int(exponent or 0) - 2 * bool(percent)}")
        if not math.isfinite(number):
            self.refuse(f"{found[0].strip()[:30]} is too large. Use a larger currency unit.")
        return number
