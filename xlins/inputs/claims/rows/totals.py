"""Totals, known by arithmetic and structure.

A row is suspect if it lacks what claims have, is a summing formula, or is labelled like a total. `search`
finds those that add up. The rest are judged here, and what the file's totals do not confirm is warned of.
"""

import re
from collections import Counter
from functools import cached_property
from itertools import islice, takewhile

import numpy as np

from xlins.errors import XlinsError
from xlins.inputs.claims.rows.labels import is_plain_total, is_statistic
from xlins.inputs.claims.rows.search import A_CROWD, Search, Signs
from xlins.inputs.claims.rows.sums import (
    LONGEST_FOOTER,
    SUSPICIOUS,
    adds_up,
    is_rounder,
    odds_against,
)
from xlins.inputs.claims.rows.verdicts import NOT_A_CLAIM, TOTAL, Rows
from xlins.inputs.tables.body import counted
from xlins.inputs.tables.header_row import heading_text
from xlins.inputs.tables.headings import is_label, words
from xlins.inputs.tables.numbers import Indices, Mask

_FAULTS_SHOWN = 3
_MOST_CHECKED = 500
_SHORT = 0.85  # a figure below this share of a sum is not that sum, however it was rounded
_NO_LOSS = re.compile(r"(?i)premium|deductible|limit|payroll|retention|pr[aä]mie|\bprim[ae]\b|franchise")
_MORE_CLAIMS = re.compile(r"(?i)claims|losses|sch[aä]den|sinist|siniest|various|other|misc|ibnr")
_NEAR = 0.15  # a figure so near the sum of many claims is their total, though it does not add up


def leave_out_totals(rows: Rows, signs: Signs) -> bool:
    """Returns whether any total adds up."""
    is_suspect = signs.keys.lacks_some.copy()
    is_suspect[[*signs.labels, *signs.formulas]] = True
    suspects = np.flatnonzero(is_suspect & signs.has_figure & rows.used).tolist()
    if not suspects:
        return False
    search = Search(rows, signs, suspects)
    _Verdicts(rows, signs, search).give()
    return bool(search.runs)


class _Verdicts:
    def __init__(self, rows: Rows, signs: Signs, search: Search) -> None:
        self._rows, self._signs, self._search = rows, signs, search
        self._runs, self._patterns, self._is_full = search.runs, search.patterns, search.is_full
        runs, unmatched, patterns = search.runs, search.unmatched, search.patterns
        self._votes = Counter(patterns[row] for row in runs)  # for rows of each pattern being totals
        self._patterns_of_totals = set(self._votes)
        self._votes.subtract(patterns[row] for row in unmatched)
        plain = signs.has_figure & rows.used
        plain[[*runs, *unmatched]] = False
        self._claims = np.flatnonzero(plain)
        with np.errstate(over="ignore"):
            self._whole = float(np.nansum(signs.values[self._claims]))
        self._last_claim = int(self._claims.max(initial=-1))
        # A total of all the claims ends the table.
        grand = (row for row, run in runs.items() if run.claims >= self._claims.size and run.end == row)
        self._end = max(grand, default=len(rows.body))
        self._usual_fill = np.median([rows.fill(row) for row in self._claims[:50]] or [0])
        self._among_claims = {patterns[row] for row in unmatched if self._is_among_claims(row)}

    def give(self) -> None:
        rows, signs = self._rows, self._signs
        rows.leave_out(list(self._runs), TOTAL)
        covered = np.zeros(len(rows.body) + 1, np.int64)
        for row, run in self._runs.items():
            rows.details[row] = (
                f"It is the sum of {counted(run.claims, '{}')} {'above' if run.end == row else 'below'}."
            )
            covered[[run.start, run.end]] += 1, -1
        is_covered = np.cumsum(covered) > 0
        uncovered = self._claims[~is_covered[self._claims] & (signs.values[self._claims] != 0)]
        rows.leave_out(counting := self._counting_totals(uncovered), TOTAL)
        rows.details |= dict.fromkeys(counting, "It gives the number and the sum of claims above.")
        uncovered = np.setdiff1d(uncovered, counting)
        is_confirmed = bool(self._runs) and not uncovered.size
        faulty, figures, unidentified = list[int](), list[int](), list[int]()
        rows.leave_out(recap := self._recap(), TOTAL)
        rows.details |= dict.fromkeys(recap, "It is part of a summary that adds up to all the claims.")
        for row in sorted(set(self._search.unmatched).difference(recap)):
            if is_covered[row] and row in self._search.counted_as_claims:
                # The total that counts it confirms it, unless it is named or filled in as one itself.
                is_named = self._has_caption(row) or row in signs.labels
                is_alike = self._patterns[row] in self._patterns_of_totals
                unidentified += [row] * bool((is_named or is_alike) and signs.keys.lacks_all[row])
            elif is_statistic(signs.labels.get(row, "")) or np.isnan(signs.values[row]):
                rows.leave_out([row] * (row in signs.labels or row in signs.formulas), TOTAL)
            elif self._is_footer(row) or (is_confirmed and self._is_unlike_totals(row)):
                figures.append(row)
            elif row in self._search.closing and row not in signs.labels:
                (figures if self._follows_gap(row, self._claims) else unidentified).append(row)
            elif row in signs.formulas or not signs.keys.lacks_all[row] or self._is_marked_total(row):
                faulty.append(row)
            else:
                (figures if self._is_set_apart(row) else unidentified).append(row)
        rows.leave_out(faulty, TOTAL)
        rows.leave_out(figures, NOT_A_CLAIM)
        self._warn_of_faulty(faulty)
        figures = [row for row in figures if not self._is_note(row, is_confirmed)]
        self._warn_of_figures(figures)
        if unidentified := [row for row in unidentified if not self._is_too_small(row)]:
            columns = " or ".join(map(rows.body.table.label, signs.keys.columns))
            rows.warnings.append(
                f"Read {counted(len(unidentified), '{}')} with no usual {columns} "
                f"({rows.named(unidentified)}) as claims. Check that no total is among them."
            )
        if self._runs and uncovered.size and not faulty and not figures:
            self._check_uncovered(uncovered)
        self._warn_of_large(is_covered)
        self._warn_of_chance()

    def _counting_totals(self, uncovered: Indices) -> list[int]:
        """Of the rows that no total counts, those whose id is the number of claims above that they sum."""
        at, values = self._signs.keys.id, self._signs.values
        if at is None or not self._runs or uncovered.size > self._claims.size / 2:
            return []
        ids, claims, found = self._rows.body.labels(at), np.setdiff1d(self._claims, uncovered), []
        for row in uncovered[-_MOST_CHECKED:].tolist():
            count, end = heading_text(ids[row]), int(np.searchsorted(claims, row))
            if count.isdecimal() and len(count) < 8 and 1 < int(count) <= end:
                is_sum = adds_up(float(values[row]), float(values[claims[end - int(count) : end]].sum()), 1)
                found += [row] * is_sum
        return found

    def _recap(self) -> list[int]:
        """The rows under the claims that divide their whole in another way, such as by status or year."""
        signs, part = self._signs, list[int]()
        for row in self._search.unmatched:
            if row > self._last_claim and signs.keys.lacks_all[row]:
                part = [*part, row] if part and part[-1] == row - 1 else [row]
                if len(part) > 1 and adds_up(float(signs.values[part].sum()), self._whole, self._claims.size):
                    return part
        return []

    def _text(self, row: int) -> str:
        return " ".join(str(cell) for cell in self._rows.body.row(row) if is_label(cell))

    @cached_property
    def _texts_of_totals(self) -> set[str]:
        return set(map(self._text, self._runs)) - {""}

    def _is_footer(self, row: int) -> bool:
        """A figure under the claims that is no total, being too round or named as another thing."""
        signs = self._signs
        if row < self._last_claim or row in signs.labels or row in signs.formulas or not self._text(row):
            return False
        is_other = is_rounder(signs.values[row], signs.values[self._claims]) or self._is_named_other(row)
        stands_out = self._has_caption(row) or not self._is_full(row) or self._follows_gap(row, self._claims)
        return bool(signs.keys.lacks_all[row] and is_other and stands_out)

    def _is_unlike_totals(self, row: int) -> bool:
        """Whether a row below all the totals has words of its own, and none of theirs."""
        signs, said = self._signs, set(words(self._text(row)))
        if (
            row < max(self._runs)
            or row in signs.labels
            or row in signs.formulas
            or not signs.keys.lacks_all[row]
        ):
            return False
        return bool(said) and all(said.isdisjoint(words(text)) for text in self._texts_of_totals)

    def _is_named_other(self, row: int) -> bool:
        return bool(_NO_LOSS.search(self._text(row)))

    def _is_note(self, row: int, is_confirmed: bool) -> bool:
        """Whether a figure that was left out is surely neither a claim nor a total that fails."""
        value, whole = self._signs.values[row], self._whole
        if row in self._year_headings:
            return True
        if is_confirmed and row > max(self._runs):
            return self._is_footer(row) or not 0.5 * whole < value < 2 * whole
        if not self._is_footer(row) or _MORE_CLAIMS.search(self._text(row)):
            return False
        return self._is_named_other(row) or self._follows_gap(row, self._claims)

    def _is_too_small(self, row: int) -> bool:
        """Whether a row among the claims is less than the unbroken run of them that it would total."""
        values = self._signs.values
        if row > self._last_claim or self._has_caption(row):
            return False
        step = 1 if any(run.start > total for total, run in self._runs.items()) else -1
        beside = range(row + step, len(values) if step > 0 else -1, step)
        run = takewhile(lambda at: self._rows.reason(at) == "", islice(beside, A_CROWD * 4))
        return bool(values[row] < _SHORT * np.nansum(values[list(run)]))

    def _has_caption(self, row: int) -> bool:
        """A word such as "pending" in place of an id is none."""
        keys, cells = self._signs.keys, self._rows.body.row(row)
        return bool(keys.has_caption[row]) and any(is_label(cells[at]) for at in keys.columns)

    def _is_marked_total(self, row: int) -> bool:
        """By its label, or by looking like the totals. A claim for "Total theft" is filled in like others."""
        looks_like_claim = self._is_full(row) and not self._has_caption(row)
        if self._claims.size > A_CROWD and abs(self._signs.values[row] - self._whole) < _NEAR * self._whole:
            return True
        if (label := self._signs.labels.get(row)) is not None:
            return not looks_like_claim or is_plain_total(label) or self._votes[self._patterns[row]] > 1
        is_lone_claim = looks_like_claim and self._is_among_claims(row) and self._is_small(row)
        return self._votes[self._patterns[row]] > 0 and not is_lone_claim and row < self._end

    def _is_small(self, row: int) -> bool:
        """Whether it is below a claim that comes just before it, as no total is."""
        before = self._claims[max(int(np.searchsorted(self._claims, row)) - 1, 0)]
        return bool(before == row - 1 and self._signs.values[row] < self._signs.values[before])

    def _is_among_claims(self, row: int) -> bool:
        """Whether a claim comes just before it, and another just after."""
        after, numbers = int(np.searchsorted(self._claims, row)), self._rows.body.row_numbers
        return (
            0 < after < self._claims.size
            and numbers[self._claims[after]] - numbers[self._claims[after - 1]] <= 3
        )

    @cached_property
    def _year_headings(self) -> set[int]:
        """The figures that stand alone in their rows, if all of them are years."""
        lone = [row for row in self._search.unmatched if self._rows.fill(row) == 1]
        values = self._signs.values[lone]
        return set(lone) if ((values >= 1900) & (values < 2100) & (values % 1 == 0)).all() else set()

    def _is_set_apart(self, row: int) -> bool:
        """Whether a figure that adds up nothing stands where no claim would, as in a footer."""
        rows = self._rows
        if row in self._year_headings:
            return True
        if not self._is_full(row):
            return True
        after = int(np.searchsorted(self._claims, row))
        if 0 < after < self._claims.size:
            return self._has_caption(row) and rows.fill(row) < self._usual_fill
        if self._patterns[row] in self._among_claims and not self._follows_gap(row, self._claims[:after]):
            return False
        if after and len(self._signs.keys.columns) > 1 and self._signs.keys.identify:
            return True
        return self._has_caption(row) or self._follows_gap(row, self._claims[:after])

    def _follows_gap(self, row: int, above: Indices) -> bool:
        if not above.size:
            return False
        numbers, last = self._rows.body.row_numbers, above[-1]
        return not self._rows.used[last + 1 : row].all() or numbers[row] - numbers[last] != row - last

    def _warn_of_figures(self, figures: list[int]) -> None:
        if figures:
            self._rows.warnings.append(
                f"Left out {counted(len(figures), '{} with a figure')} set apart from the claims "
                f"({self._rows.named(figures)}). Check that no claim is among them."
            )

    def _warn_of_faulty(self, faulty: list[int]) -> None:
        rows, values = self._rows, self._signs.values
        claims, sentences = np.where(rows.used, np.nan_to_num(values), 0.0), list[str]()
        rows.details |= dict.fromkeys(faulty, "It does not add up.")
        for row in faulty:
            if len(sentences) == _FAULTS_SHOWN:
                break
            starts = {0, *(other for other in (*self._runs, *faulty) if other < row)}
            with np.errstate(over="ignore", invalid="ignore"):
                above = np.append(np.cumsum(claims[:row][::-1])[::-1], 0.0)[sorted(starts)]
                sums = np.append(above, claims.sum())
                nearest = sums[np.abs(sums - values[row]).argmin()]
            if adds_up(float(values[row]), float(nearest), 1):  # now that the other rows are judged
                faulty = [each for each in faulty if each != row]
                rows.details[row] = "It is the sum of rows above."
                continue
            sentences.append(
                f"The total in row {rows.body.row_name(row)} is {values[row]:,.15g}, but the rows read add "
                f"up to {nearest:,.12g}."
            )
        if faulty:
            more = f" {len(faulty) - len(sentences):,} more totals do not add up." * (
                len(faulty) > len(sentences)
            )
            rows.warnings.append(
                f"{' '.join(sentences)}{more} Rows may be missing, or a total may be a claim."
            )

    def _warn_of_chance(self) -> None:
        """Totals that are filled in as claims are, and whose sums are round enough to be chance."""
        signs, chancy = self._signs, []
        for group in self._search.alike(self._runs):
            row, runs = group[0], {each: self._runs[each] for each in group}
            is_marked = (
                row in signs.formulas or is_plain_total(signs.labels.get(row, "")) or self._has_caption(row)
            )
            is_grand = group == [self._end] and self._claims.size > LONGEST_FOOTER
            if (
                not (is_marked or is_grand)
                and len(group) < 3
                and self._search.usual_columns
                and self._is_full(row)
            ):
                chancy += group if odds_against(signs.values, runs) < SUSPICIOUS else []
        if chancy:
            self._rows.warnings.append(
                f"Left out as a total, though it looks like a claim: {self._rows.named(sorted(chancy))}. Its "
                "amount is the sum of those beside it. If it is a claim, give it an id."
            )

    def _warn_of_large(self, is_covered: Mask) -> None:
        """A doubtful row that is as large as those before it together may be a total of other rows."""
        rows, signs = self._rows, self._signs
        claims, large, start = np.where(rows.used, np.nan_to_num(signs.values), 0.0), [], 0
        for row in self._patterns:
            if not is_covered[row] and signs.keys.lacks_id[row] and not signs.keys.lacks_all[row]:
                before = claims[start:row]
                large += [row] * bool(np.count_nonzero(before) > 2 and claims[row] >= before.sum())
            start = row + 1 if signs.keys.lacks_id[row] else start
        if large:
            rows.warnings.append(
                f"An amount is at least the sum of those above it, in a row that lacks what they have "
                f"({rows.named(large)}). It was read as a claim: check that it is no total."
            )

    def _check_uncovered(self, claims: Indices) -> None:
        body, last = self._rows.body, max(self._runs)
        if not self._signs.keys.identify and claims[0] > last and self._runs[last].end == last:
            # Such as a premium or a loss ratio, noted under the table.
            values = self._signs.values
            if claims.size <= LONGEST_FOOTER and (
                self._follows_gap(claims[0], np.array([last]))
                or all(is_rounder(values[row], values[self._claims]) for row in claims)
            ):
                self._rows.leave_out(claims, NOT_A_CLAIM)
                self._warn_of_figures(claims.tolist())
                return
            raise XlinsError(
                f"{body.table_of(claims[0]).name}, row {body.row_numbers[claims[0]]}, has an amount below "
                f"the total in row {body.row_name(last)}. If it is a claim, delete the total; if not, "
                "delete the row."
            )
        self._rows.warnings.append(
            f"The file's totals leave out {counted(claims.size, '{}')} read as claims "
            f"({self._rows.named(claims)}). Check that they are claims."
        )
