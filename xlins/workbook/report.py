"""A solved problem as a report workbook, with its inputs filled in so that it can be run again."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from xlins.analysis.fitting.pareto_tail import TailFit
from xlins.errors import XlinsError
from xlins.inputs.claims.losses.adjustments import HEADINGS as ADJUSTMENT_HEADINGS
from xlins.inputs.claims.losses.result import Claims, Restated
from xlins.model.catalogue import LOSS_FAMILIES, PRINCIPLES, as_loss, as_principle, as_utility, write_notation
from xlins.model.losses.loss import Loss
from xlins.model.losses.totals.compound import Compound
from xlins.model.losses.totals.per_claim import PerClaim
from xlins.model.notation import parse
from xlins.model.premiums.principles import Principle, PrincipleTable
from xlins.money import amounts_in
from xlins.numerics.arrays import Array
from xlins.solver.solution import Solution
from xlins.workbook.files.book import Value
from xlins.workbook.files.replacing import replacing
from xlins.workbook.files.saving import StrPath
from xlins.workbook.recalc.file_book import FileBook
from xlins.workbook.reports.claims_input import CLAIMS, source_with_warnings
from xlins.workbook.reports.input_cells import InputCells, set_inputs
from xlins.workbook.reports.kinds.report import report_of
from xlins.workbook.reports.problem import BASES, counts_claims
from xlins.workbook.reports.results import write_results
from xlins.workbook.templates import template_path

_SHEETS = "Results(/Details)?/Inputs/Claims(/Adjustments/Experience)?(/Threshold)?/Convergence/Lists"


def write_report(
    solution: Solution,
    path: StrPath,
    source: str = "",
    claims: Claims | None = None,
    units: str | None = None,
) -> tuple[str, ...]:
    """Write the `report` template for `solution`. `source` says where its claims came from.

    Returns a note for each input that a workbook cannot hold, which the report shows too; and for any copy
    that was kept of an earlier report.
    """
    copies: list[str] = []
    units = units or (claims.unit if claims else None)
    with replacing(path, _SHEETS, copies) as scratch, amounts_in(units):
        book = FileBook(template_path("report"))
        sheet = InputsSheet(book)
        set_inputs(book, {"title": "Optimal insurance contract", "units": units})
        sheet.state(solution, source, claims)
        origins = source or sheet.origin("loss"), sheet.origin("principle")
        results = report_of(solution, InputCells(book), *origins, claims)
        write_results(book, replace(results, notes=(*results.notes, *sheet.notes)))
        book.save(scratch)
    return (*sheet.notes, *copies)


class InputsSheet:
    """Fills a new template's inputs from models: the reverse of `read_problem`."""

    def __init__(self, book: FileBook) -> None:
        self._book, self._inputs = book, InputCells(book)
        self.notes: list[str] = []

    def origin(self, key: str) -> str:
        cell = self._inputs.cell(key)
        return (
            "Given from Python."
            if cell is None
            else f"As recorded on the {'Claims' if cell == CLAIMS else 'Inputs'} sheet."
        )

    def state(self, solution: Solution, source: str = "", claims: Claims | None = None) -> None:
        """`claims` are those of the solution's loss. Their warnings stay with the source, for later runs."""
        self._set(source=source_with_warnings(source, claims))
        restated = claims.restated if claims and self._inputs.area("trend") else None
        self._state_loss(solution.loss, restated, claims.kind if claims else "")
        self._book.show_sheet("Adjustments", bool(claims and claims.years))
        self._state_principle(solution.principle)
        self._set(gamma=solution.gamma or self._notation("utility", solution.utility, as_utility))

    def _set(self, **values: Value) -> None:
        set_inputs(self._book, {key: None if value == math.inf else value for key, value in values.items()})

    def _notation(self, key: str, model: object, read: Callable[[str], object]) -> str | None:
        """The model's notation, if it reads back as the same model."""
        try:
            again = read(str(model))
            if type(again) is type(model) and str(again) == str(model):
                return str(model)
        except XlinsError:
            pass
        self.notes.append(
            f"The {key} has no notation, so it is blank on Inputs. Give one to run this report again."
        )
        return None

    def _state_loss(self, loss: Loss | PerClaim, restated: Restated | None = None, kind: str = "") -> None:
        if isinstance(loss, Compound | PerClaim) and not counts_claims(loss.severity):
            count = parse(str(loss.count))
            frequency = float(loss.count.mean) if count.name == "poisson" else str(count)
            is_implied = restated and kind != "claims"
            basis = BASES["per_claim" if loss.basis == "per_claim" else "aggregate"]
            self._set(frequency=None if is_implied else frequency, basis=basis)
            loss = loss.severity
        if not counts_claims(loss):
            loss, cap, prob = loss.insured[0].unmodified
            self._set(cap=cap, prob=prob if prob < 1 else None)
        if isinstance(loss, TailFit):
            self._set(tail_above=loss.at, policy_limit=loss.policy_limit)
            loss = loss.body
        if restated:
            self._restate(restated)
        elif not counts_claims(loss) and (columns := loss.insured[0].columns):
            self._paste(columns)
        else:
            self._state_model("loss", self._notation("loss", loss, as_loss), LOSS_FAMILIES)

    def _restate(self, restated: Restated) -> None:
        """The data before its steps, and the steps, so that a reviewer can change them and run it again."""
        self._set(**restated.options)
        if (area := self._inputs.area("adjust")) and (table := restated.adjustments):
            blank = [None] * len(table["year"])
            columns = [table.get(name, blank) for name in ADJUSTMENT_HEADINGS]
            self._book.write(area.rows(1, len(blank)), list(zip(*columns, strict=True)))
        self._paste(restated.columns)

    def _state_principle(self, principle: Principle) -> None:
        notation: str | None
        if isinstance(principle, PrincipleTable):
            # A table of g is exactly a stop-loss principle with a layer at each kink.
            layers = [
                ("theta", principle.steps.tolist() or [0.0]),
                ("delta", principle.kinks.tolist() or [0.0]),
            ]
            notation = write_notation("stop_loss", [*layers, ("base", float(principle.base))])
        elif notation := self._notation("principle", principle, as_principle):
            term = parse(notation)
            named = {key: value for key, value in term.named.items() if key not in ("limit", "budget")}
            notation = str(term._replace(named=named))
        self._state_model("principle", notation, PRINCIPLES)
        self._set(limit=float(principle.limit), budget=principle.budget)

    def _state_model(self, key: str, notation: str | None, families: Mapping[str, object]) -> None:
        """As a family with its parameters in their own cells if they fit there, or else as notation."""
        cells = self._inputs.area(f"{key}_parameters")
        assert cells
        rows: list[list[Value]] = []
        if notation and "(" in notation and (term := parse(notation)).name in families:
            for name, value in term.named.items():
                rows += [[name, number] for number in (value if isinstance(value, tuple) else (value,))]
            notation, rows = (term.name, rows) if len(rows) <= cells.height else (notation, [])
        self._set(**{key: notation})
        self._book.write(cells, [*rows, *[[None, None]] * (cells.height - len(rows))])

    def _paste(self, columns: Mapping[str, Array]) -> None:
        self._state_model("loss", CLAIMS, {})
        area = self._inputs.area("claims")
        assert area
        size = len(next(iter(columns.values())))
        if size >= area.height:
            self.notes.append(
                f"The {size:,} claims are more than a sheet holds, so they are not in this workbook. "
                "To change the report, solve again from their file."
            )
            return
        heading = replace(area, height=1, width=len(columns))
        self._book.write(heading, [list(columns)])
        self._book.append_numbers(heading.rows(1, size), [column.tolist() for column in columns.values()])
