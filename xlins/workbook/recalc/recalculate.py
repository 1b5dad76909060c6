"""Calculate a workbook's formulas, ours and ordinary ones, and store their values beside them."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from pathlib import Path

from xlins.errors import XlinsError
from xlins.workbook.files.chart_data import refresh_chart_caches
from xlins.workbook.files.replacing import keep_copy, save_version
from xlins.workbook.files.saving import StrPath, Watched, check_target, open_workbook, same_file
from xlins.workbook.recalc import scopes
from xlins.workbook.recalc.engine.calculator import CELL_SECONDS, Calculator, Scope
from xlins.workbook.recalc.engine.sheets import Formula
from xlins.workbook.recalc.freezing import freeze
from xlins.workbook.recalc.outcome import Recalculation


def recalc(
    path: StrPath,
    out: StrPath | None = None,
    *,
    values: bool = False,
    keep_stored: bool = False,
    time_limit: float = CELL_SECONDS,
    progress: Callable[[float], None] | None = None,
) -> Recalculation:
    """Calculate a workbook's formulas, ours and Excel's, and store their values beside them.

    A formula that cannot be calculated is left as it was, and so is every one that depends on it.

    Parameters
    ----------
    path : str or path
        An .xlsx or .xlsm workbook.
    out : str or path, optional
        Where to write. By default, back to `path`.
    values : bool
        Swap formulas that need xlins for their values. In place, a copy with the formulas is kept.
    keep_stored : bool
        Calculate only `OPTINS_` formulas, their dependants, and formulas that have no value.
    time_limit : float
        Seconds of processor time after which one formula is given up.
    progress : callable, optional
        In a long calculation, called now and then with the share that is done, from 0 to 1.

    Returns
    -------
    Recalculation
        Look at `complete`, `changed` and `problems()`.

    Raises
    ------
    XlinsError
        If the file is not a sound workbook, or cannot be written. No file is changed.

    Examples
    --------
    >>> import openpyxl, xlins
    >>> book = openpyxl.Workbook()
    >>> book.active["A1"] = '=OPTINS_M("exponential(mean=1)", "expected_value(theta=0.3)", 2)'
    >>> book.save("quote.xlsx")
    >>> result = xlins.recalc("quote.xlsx", keep_stored=True)
    >>> result.calculated, result.complete, result.changed
    (1, True, {})
    """
    if not (isinstance(time_limit, Real) and 0 < time_limit <= math.inf):
        raise XlinsError(f"The time limit must be a number of seconds above 0, not {time_limit!r}.")
    target = path if out is None else out
    watched = Watched(path)
    workbook = open_workbook(path)
    check_target(target, path)
    new_calculator = partial(Calculator, workbook, time_limit=time_limit, progress=progress)
    summary = calculate(new_calculator, values=values, keep_stored=keep_stored)
    watched.check_before_writing(target)
    if summary.replaced and same_file(target, path):
        labels = (f"formulas {number}" if number > 1 else "formulas" for number in itertools.count(1))
        summary.backup = keep_copy(Path(path), labels)
    summary.notes += save_version(workbook.to_bytes(), target, path)
    return summary


def calculate(new_calculator: Callable[[], Calculator], *, values: bool, keep_stored: bool) -> Recalculation:
    calculator, summary = new_calculator(), Recalculation()
    workbook = calculator.workbook
    from_a_script = workbook.setting("fullCalcOnLoad") in ("1", "true")
    calculator.run(partial(scopes.ours_and_empty if keep_stored else scopes.everything, calculator))

    def ours_and_their_dependants() -> set[Formula]:
        ours = calculator.our_formulas()
        return {*ours, *calculator.dependants(ours)}

    changed = scopes.store(calculator, summary, expected=ours_and_their_dependants)
    if values:
        frozen = freeze(calculator)
        summary.replaced = len(frozen)
        if frozen and calculator.looks_at_formulas():
            again = new_calculator()
            again.run(lambda: Scope(alone=again.dependants(areas=frozen)))
            changed += scopes.store(again, Recalculation(), expected=set)
    # A script that changed a cell has not changed the charts' copies of it.
    refresh_chart_caches(workbook, None if from_a_script and not keep_stored else changed, fill_empty=True)
    scopes.finish(calculator, summary)
    return summary
