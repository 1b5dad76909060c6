"""A new renewal workbook that holds a problem's inputs, and has been run."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xlins.analysis.design.brief import Brief
from xlins.analysis.design.results import Design
from xlins.analysis.market.calibration import FROM_THE_QUOTES
from xlins.analysis.programmes.book import Book, as_book
from xlins.analysis.programmes.ranking import Settings
from xlins.analysis.programmes.terms import QuotedLayer
from xlins.errors import XlinsError
from xlins.inputs.claims.losses.result import Claims
from xlins.model.catalogue import as_utility
from xlins.model.premiums.principle import Principle
from xlins.model.utilities.utility import Utility
from xlins.solver.solution import Solution
from xlins.workbook.files.book import Value
from xlins.workbook.files.replacing import check_replaceable, replacing
from xlins.workbook.files.saving import StrPath, check_target
from xlins.workbook.recalc.file_book import FileBook
from xlins.workbook.report import InputsSheet
from xlins.workbook.reports.claims_input import source_with_warnings
from xlins.workbook.reports.input_cells import set_inputs
from xlins.workbook.reports.kinds import renewal
from xlins.workbook.reports.kinds.renewal import LINES
from xlins.workbook.reports.kinds.renewal_design import BRIEF_INPUTS
from xlins.workbook.reports.names import Names
from xlins.workbook.run import run_book
from xlins.workbook.templates import template_path

# Any workbook of this template, with no sheet added.
_SHEETS = "Summary(/({}))+".format(
    "Details|Layers|Frontier|Market|Programmes|Towers|Bad years|Experience|Threshold|Convergence|Inputs|"
    "Questions|Lines|Claims|Adjustments|Comparison|Terms|Gamma|Sensitivity|Price|Programme data|Chart data|"
    "Lists"
)


def check_renewal(path: StrPath) -> None:
    """For a refusal before the work, not after it."""
    check_target(path)
    check_replaceable(path, _SHEETS)


def write_renewal(
    solution: Solution,
    path: StrPath,
    source: str = "",
    claims: Claims | None = None,
    units: str | None = None,
) -> tuple[str, ...]:
    """Write and run the `renewal` template for the same problem, with no quotes yet."""
    models = as_book(solution.loss), solution.principle, solution.utility
    notes = write_comparison([], *models, Settings(), path, source, claims, units=units)
    return *notes, f'Enter the quotes on the sheet Questions, save and close it, then: xlins run "{path}"'


def write_comparison(
    layers: Sequence[QuotedLayer],
    book: Book,
    principle: Principle | None,
    utility: Utility,
    settings: Settings,
    path: StrPath,
    source: str = "",
    claims: Claims | None = None,
    table_warnings: Sequence[str] = (),
    *,
    brief: Brief | None = None,
    design: Design | None = None,
    fitted: bool = False,
    units: str | None = None,
) -> list[str]:
    """The same for quotes, with the example's questions emptied. A `fitted` principle is fitted anew.

    A `design` for these very inputs is shown, and not sought again.
    Returns what the user should be told, such as where an earlier workbook was kept.
    """
    workbook = FileBook(template_path("renewal"))
    sheet = _RenewalInputs(workbook)
    sheet.state_quotes(layers, book, settings)
    stated = source_with_warnings(source, claims, *table_warnings)
    sheet.state_problem(book, None if fitted else principle, utility, stated, claims)
    set_inputs(workbook, {"units": units or (claims.unit if claims else None)})
    sheet.state_design(brief or Brief(), principle if fitted else None)
    if sheet.notes:
        raise XlinsError(f"A renewal workbook must hold all its inputs. {sheet.notes[0]}")
    if design:
        recalled = {*table_warnings, *(claims.warnings if claims else ())}  # given as the inputs are read
        design = replace(design, warnings=tuple(each for each in design.warnings if each not in recalled))
    notes: list[str] = []
    with replacing(path, _SHEETS, notes) as scratch:
        workbook.save(scratch)
        workbook = FileBook(scratch)  # pasted rows can be read only from a file
        outcome = run_book(workbook, results_of=partial(renewal.results, designed=design))
        workbook.save(scratch)
    if layers and brief is None and (principle or len(book.lines) == 1):  # the caller only ranked the quotes
        advice = outcome.summary.partition("\n")[0]
        notes.append(f"The workbook also tries to design a better programme. Its advice: {advice}")
    return notes


class _RenewalInputs(InputsSheet):
    def __init__(self, book: FileBook) -> None:
        super().__init__(book)
        for name in Names(book).starting("input_"):
            area = self._inputs.area(name.removeprefix("input_"))
            # Tables to paste in are empty already, and the others begin with their headings.
            if area and area.height < 1000:
                cells = area.rows(1, area.height - 1) if name in ("input_quotes", "input_adjust") else area
                book.write(cells, [[None] * cells.width] * cells.height)

    def state_problem(
        self, book: Book, principle: Principle | None, utility: Utility, source: str, claims: Claims | None
    ) -> None:
        self._set(title="Insurance renewal", source=source)
        self._set(gamma=utility.gamma or self._notation("utility", utility, as_utility))
        if principle:
            self._state_principle(principle)
        has_lines = book.lines != ("",)
        used = {"Lines": has_lines, "Claims": not has_lines, "Adjustments": bool(claims and claims.years)}
        for sheet, is_used in used.items():
            self._book.show_sheet(sheet, is_used)
        if not has_lines:
            self._state_loss(book.insured, claims.restated if claims else None, claims.kind if claims else "")
            return
        self._set(loss=LINES)
        area, columns = self._inputs.area(LINES), book.columns()
        assert area
        heading, size = replace(area, height=1, width=len(columns)), len(next(iter(columns.values())))
        self._book.write(heading, [list(columns)])
        if size >= area.height:
            self.notes.append(f"The table's {size:,} rows are more than a sheet holds. Use --json instead.")
        elif book.streams:
            self._book.write(heading.rows(1, size), list(zip(*columns.values(), strict=True)))
        else:
            self._book.append_numbers(
                heading.rows(1, size), [np.asarray(each).tolist() for each in columns.values()]
            )

    def state_design(self, brief: Brief, fitted: Principle | None) -> None:
        given = {name: getattr(brief, key) for key, name in BRIEF_INPUTS.items()}
        self._set(**{name: "unlimited" if each == math.inf else each for name, each in given.items()})
        if fitted:
            self._set(principle=FROM_THE_QUOTES, budget=fitted.budget)

    def state_quotes(self, layers: Sequence[QuotedLayer], book: Book, settings: Settings) -> None:
        changed = {key: each for key, each in vars(settings).items() if each != getattr(Settings(), key)}
        self._set(**{"simulated_years" if key == "years" else key: each for key, each in changed.items()})
        area = self._inputs.area("quotes")
        assert area
        if (more := len(layers) + 1 - area.height) > 0:
            self._book.insert_rows(area.rows(2, more))
            self._book.copy_format(area.rows(1, 1), area.rows(2, more))
        headings = [str(cell).casefold().replace(" ", "_") for cell in self._book.read(area.rows(0, 1))[0]]
        rivals = (
            not any(layer.programme for layer in layers)
            and max(Counter(layer.name.casefold() for layer in layers if layer.name).values(), default=1) == 1
        )
        rows: list[list[Value]] = []
        for layer in layers:
            # A pasted table has no basis of its own to lend a layer.
            basis = layer.basis or (None if book.streams else book.basis(0))
            terms = vars(layer) | {"layer": layer.name, "basis": basis}
            terms |= {"programme": layer.name, "layer": None} if rivals else {}
            blank = {key: getattr(QuotedLayer(), key, "") for key in headings[2:]}
            rows.append(
                [None if terms[key] in (blank.get(key), math.inf, "") else terms[key] for key in headings]
            )
        if rows:
            self._book.write(area.rows(1, len(rows)), rows)
