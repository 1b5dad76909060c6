"""Which sheets of a workbook hold the claims."""

from collections import Counter

from xlins.errors import XlinsError
from xlins.inputs.claims.columns import rating
from xlins.inputs.tables.body import layout_of
from xlins.inputs.tables.table import Table, several_sheets, sheet_list

_FEWEST_IN_A_LIST = 3


def choose_sheets(
    tables: list[Table], path: object, column: str | None, *, all_sheets: bool
) -> tuple[list[Table], str]:
    """The sheets to read, and a warning if one that is not read could hold claims too."""
    if len(tables) == 1:
        return tables, ""
    ratings = {table: rating(table, column) for table in tables}
    top = max(ratings.values())
    best = [table for table in tables if ratings[table] == top]
    longest = max(len(table.sample) for table in best)
    layouts = {layout_of(table) for table in best}
    # A summary may be better headed than the claims that it sums, but it is seldom longer.
    rivals = [
        table
        for table in tables
        if ratings[table] == top
        or (
            ratings[table]
            and (layout_of(table) in layouts or len(table.sample) >= max(longest, _FEWEST_IN_A_LIST))
        )
    ]
    chosen = rivals
    if len(rivals) > 1:
        (layout, count), *others = Counter(map(layout_of, rivals)).most_common()
        is_shared = bool(top) and count > max((count for _, count in others), default=1)
        if not (all_sheets and is_shared):
            if all_sheets and top:
                raise XlinsError(
                    f"The sheets {sheet_list(rivals)} of {path} have different headings. Give the claims' "
                    "sheets the same ones, or choose one with --sheet."
                )
            way_out = "--sheet" + ", or read them together with --all-sheets" * is_shared
            raise several_sheets(path, rivals, bool(top), way_out)
        chosen = [table for table in rivals if layout_of(table) == layout]
    if unread := [table for table in tables if table not in chosen]:
        chosen[0].notes.append(f"Sheets not read: {sheet_list(unread)}.")
    if passed := [table for table in rivals if table not in chosen]:
        return (
            chosen,
            f"{sheet_list(passed)} could hold claims too, but has other headings, and was not read.",
        )
    return chosen, ""
