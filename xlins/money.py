"""Amounts as text: in full for a table, and rounded, with their unit, for a sentence."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

EXACT = 7  # digits, for a contract's terms and for what the user typed

_SYMBOLS = {"EUR": "€", "EURO": "€", "EUROS": "€", "GBP": "£"}
_SCALES = (
    (1e3, r"['’]?000(?:['’]?s)?|thousands?|k"),
    (1e6, r"millions?|mio\.?|mn|mm|m"),
    (1e9, r"billions?|bn"),
)
_CURRENCY = r"[A-Z]{0,2}[$£€¥]|[A-Z]{3}|(?i:euros?|eur|gbp|usd|aud|cad|chf|dkk|jpy|nok|sek)"


class _Unit(NamedTuple):
    before: str = ""
    scale: float = 1.0
    after: str = ""


_unit: ContextVar[_Unit | None] = ContextVar("unit", default=None)


def _read_unit(text: str) -> _Unit:
    """A currency, with any scale. Other words are put after each amount as they stand."""
    for scale, words in ((1.0, ""), *_SCALES):
        for pattern in (rf"({_CURRENCY})[ _]?(?i:{words})", rf"(?i:{words}) ?(?:of )?({_CURRENCY})"):
            if found := re.fullmatch(pattern, text):
                name = _SYMBOLS.get(found[1].upper(), found[1].upper())
                return _Unit(f"{name} " if name.isalpha() else name, scale)
    if re.fullmatch(_SCALES[0][1], text, re.IGNORECASE):
        text = "thousand"
    return _Unit(after=f" {re.sub(r'(?<=illion)s$', '', text)}")


def unit_in_words(text: str) -> str:
    """Spells out a scale that is run together with its currency: "mdkk" is "DKK million"."""
    before, scale, _ = _read_unit(text)
    words = {1e3: "thousand", 1e6: "million", 1e9: "billion"}
    return f"{before.strip()} {words[scale]}" if scale > 1 and text.isalpha() else text


@contextmanager
def amounts_in(unit: str | None) -> Iterator[None]:
    """Within this, `money` gives that unit, such as "EUR" or "$000"."""
    token = _unit.set(_read_unit(unit.strip()) if unit and unit.strip() else None)
    try:
        yield
    finally:
        _unit.reset(token)


def format_amount(amount: float) -> str:
    """Seven significant digits with thousands separators, and never fewer than the whole units."""
    if amount == math.inf:
        return "infinite"
    if amount == 0 or not 1e-6 <= abs(amount) < 1e15:
        return f"{amount:.7g}"
    text = f"{amount:,.{max(0, 6 - math.floor(math.log10(abs(amount))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded(amount: float, digits: int) -> float:
    return float(f"{amount:.{digits}g}")


def rough(amount: float, digits: int = 3) -> str:
    return format_amount(rounded(amount, digits))


def money(amount: float, digits: int = 3) -> str:
    """For a sentence: €280,000 or €1.25m, or bare figures if no unit is known."""
    if (unit := _unit.get()) is None or not math.isfinite(amount):
        return format_amount(amount) if digits == EXACT else rough(amount, digits)
    size = rounded(abs(amount) * unit.scale, 15 if digits == EXACT else digits)
    text = format_amount(size)
    if unit.before and 1e6 <= size == rounded(size, 4):
        text = f"{format_amount(size / 1e9)}bn" if size >= 1e9 else f"{format_amount(size / 1e6)}m"
    return f"{'-' if amount < 0 else ''}{unit.before}{text}{unit.after}"


def digits_to_tell_apart(one: float, other: float) -> int:
    """Three, or as many as move neither by more than a tenth of their difference."""
    for digits in range(3, EXACT):
        if max(abs(rounded(each, digits) - each) for each in (one, other)) <= abs(one - other) / 10:
            return digits
    return EXACT


def span(low: float, high: float) -> str:
    """An interval's ends."""
    if rough(low, EXACT) == rough(high, EXACT):
        return "no spread"
    digits = digits_to_tell_apart(low, high)
    return f"{money(low, digits)} to {money(high, digits)}"
