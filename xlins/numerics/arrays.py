"""Array types, and the checks on arrays that users pass."""

import math
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xlins.errors import XlinsError

Array: TypeAlias = NDArray[np.float64]
# A parameter is a float, or a column with a row per policy when many are solved together.
Numbers: TypeAlias = Any

EPSILON = float(np.finfo(float).eps)
UNDERFLOW = 1e-290  # near it nothing keeps its digits
LARGEST_AMOUNT = 1e100
SMALLEST_AMOUNT = 1 / LARGEST_AMOUNT
# Stands in for numpy on single floats. It is ten times as quick, but raises where numpy gives NaN or inf.
ON_FLOATS = SimpleNamespace(
    exp=math.exp,
    expm1=math.expm1,
    log=math.log,
    log1p=math.log1p,
    minimum=lambda one, other: other if other < one else one,
    maximum=lambda one, other: other if other > one else one,
    where=lambda holds, then, otherwise: then if holds else otherwise,
    clip=lambda value, low, high: low if value < low else high if value > high else value,
    mean=float,
)


def as_array(values: object, name: str) -> Array:
    """`values` as floats. Text, dates and booleans are refused: numpy would turn them into numbers."""
    if np.ma.is_masked(values):
        raise XlinsError(f"{name} has masked entries. Remove or fill them.")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiu" or isinstance(values, list | tuple):
            items = values if isinstance(values, list | tuple) else array.ravel()
            for kind in set(map(type, items)):
                if issubclass(kind, str | bytes | bool | np.bool_ | type(None)):
                    raise TypeError
        if array.dtype.kind not in "fiuO":
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise XlinsError(f"{name} must hold numbers only, but is {values!r:.80}.") from None


def as_number(value: object, name: str) -> float:
    array = as_array(value, name)
    if array.ndim or np.isnan(array):
        raise XlinsError(f"{name} is {value!r:.60}. Give one number.")
    return float(array)


def as_column(values: object, name: str) -> Array:
    array = as_array(values, name)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1 or not array.size:
        raise XlinsError(f"{name} must be a list of at least one number, but has the shape {array.shape}.")
    return array


def require_amounts(array: Array, name: str) -> None:
    wrong = np.flatnonzero(~((array >= 0) & (array <= LARGEST_AMOUNT)))
    if wrong.size:
        position = f" at position {wrong[0] + 1}" if array.ndim else ""
        raise XlinsError(
            f"{name}{position} is {array.flat[wrong[0]]:g}. Give a number from 0 to {LARGEST_AMOUNT:g}."
        )


def as_amounts(values: object, name: str) -> Array:
    array = as_column(values, name)
    require_amounts(array, name)
    return array


def plain(result: Numbers) -> Numbers:
    """A float for a single number, else the array."""
    return float(result) if np.ndim(result) == 0 else result
