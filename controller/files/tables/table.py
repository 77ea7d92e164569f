"""Find a table in a file and read its columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from controller.files.tables.columns import Layout, Match, words
from controller.files.tables.grids import MOST_COLUMNS, Grid, Row, read_grids
from controller.files.tables.numbers import BLANKS, decimal_marks, is_number, parse_number
from controller.files.toml_file import located
from planning.common.values import Floats, Mask
from planning.errors import InputError

MOST_ROWS = 200_000
MOST_TITLE_ROWS = 30

_NO_HEADER = "its first row"
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF]) | {0xA0: " "}


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under their own names and in their own units. `labels` names each row as the user sees it.

    The rest says how a delimited file is written: the `header`'s label is empty if it has none.
    """

    path: Path
    labels: Sequence[str]
    texts: Mapping[str, Sequence[str]]
    values: Mapping[str, Floats]
    matches: Mapping[str, Match]
    header: str
    width: int
    delimiter: str
    decimal_mark: str

    def has(self, name: str) -> bool:
        return name in self.values

    def place(self, row: int) -> str:
        return f"{self.path}, {self.labels[row]}"

    def numbers(self, name: str) -> Floats:
        """NaN stands for an empty cell or an absent column."""
        return self.values.get(name, np.full(len(self.labels), np.nan))

    def required(self, name: str) -> Floats:
        self.refuse(np.isnan(self.numbers(name)), f"{name} is empty. Fill it in, or remove the row.")
        return self.values[name]

    def refuse(self, wrong: Mask, message: str) -> None:
        if wrong.any():
            raise InputError(f"{self.place(int(np.argmax(wrong)))}: {message}")


def read_table(
    path: Path, layout: Layout, encoding: str | None = None, *, may_be_empty: bool = False
) -> Table:
    grid, (label, headings), body = _find_header(path, read_grids(path, encoding), layout)
    rows = _data_rows(path, grid, headings, body)
    if not (rows or may_be_empty):
        raise InputError(f"{path}: there are no rows below the header. Add some.")
    if len(rows) > 1 and (joined := layout.with_units(headings, rows[0][1])):
        headings, rows = joined, rows[1:]
    columns = list(zip(*(cells for _, cells in rows), strict=True)) or [()] * len(headings)
    with located(f"{path}, {label}"):
        matches = layout.match(headings, [next(filter(None, cells), "") for cells in columns])
        if not any(all(name in matches for name in needed) for needed in layout.needs):
            raise InputError(f"the header needs {_needs(layout)}, in known units. Rename its columns.")
    labels = [label for label, _ in rows]
    numeric = {name: match for name, match in matches.items() if match.column.units}
    marks = _marks({name: set(columns[match.index]) for name, match in numeric.items()}, grid)
    return Table(
        path,
        labels,
        {name: columns[match.index] for name, match in matches.items() if name not in numeric},
        {name: _numbers(path, labels, columns[m.index], m, marks[name]) for name, m in numeric.items()},
        matches,
        "" if label == _NO_HEADER else label,
        len(headings),
        grid.delimiter,
        "," if marks.get("x") == {","} else ".",
    )


def _marks(columns: Mapping[str, set[str]], grid: Grid) -> dict[str, set[str]]:
    """The marks that count as decimal in a number like 1.234: the one that its column proves, or the file."""
    own = {name: decimal_marks(cells) for name, cells in columns.items()}
    everywhere = set().union(*own.values())
    if not everywhere:
        return {name: set(grid.usual_marks) for name in columns}
    return {name: marks if len(marks := own[name] or everywhere) == 1 else set() for name in columns}


def _needs(layout: Layout) -> str:
    return " or ".join(f'"{", ".join(needed)}"' for needed in layout.needs)


def _filled(grid: Grid) -> Iterator[Row]:
    for label, cells in grid.rows():
        cells = [(cell if cell.isascii() else cell.translate(_INVISIBLE)).strip() for cell in cells]
        if any(cells):
            yield label, cells


def _is_remark(cells: Sequence[str]) -> bool:
    """A comment or a ruled line. "#7,1,2" is neither: it is a row with an id that will be refused."""
    if cells[0].startswith("#"):
        return cells[0] == "#" or not any(map(is_number, cells[1:]))
    return not "".join(cells).strip("-=:+|`")


def _find_header(path: Path, grids: list[Grid], layout: Layout) -> tuple[Grid, Row, Iterator[Row]]:
    """The reading whose header fits its first row best; failing that, one that needs no header."""
    nearest: tuple[str, list[str]] | None = None
    found: list[tuple[tuple[bool, bool], Grid, Row, Iterator[Row]]] = []
    for grid in grids:
        rows = _filled(grid)
        for label, cells in islice(rows, MOST_TITLE_ROWS):
            cells = cells[1:MOST_COLUMNS] if cells[0] == "#" and grid.spaced else cells[:MOST_COLUMNS]
            lacking = layout.lacking(cells)
            if not lacking:
                first = list(islice(rows, 1))
                misfit = not first or len(first[0][1]) != len(cells)
                found.append(((grid.spaced, misfit), grid, (label, cells), chain(first, rows)))
                break
            if len(lacking) < (len(nearest[1]) if nearest else min(map(len, layout.needs)) - 1):
                nearest = label, lacking
    if len(found) > 1 and grids[0].sheet:
        places = " and ".join(label for _, _, (label, _), _ in found[:2])
        raise InputError(f"{path}: {places} both have a matching header. Hide one sheet, or merge them.")
    if found:
        return min(found, key=lambda reading: reading[0])[1:]
    if nearest:
        raise InputError(
            f"{path}, {nearest[0]}: the header has no column for {' or '.join(nearest[1])}."
            f" It needs {_needs(layout)}; rename or add a column."
        )
    for grid in grids:
        if body := _headerless(grid, layout):
            return grid, (_NO_HEADER, list(layout.headerless)), body
    raise InputError(f"{path}: no header row was found. Begin the table with {_needs(layout)}.")


def _headerless(grid: Grid, layout: Layout) -> Iterator[Row] | None:
    numeric = [bool(c.units) for name in layout.headerless for c in layout.columns if c.name == name]
    rows = (row for row in _filled(grid) if not _is_remark(row[1]))
    for label, cells in islice(rows, MOST_TITLE_ROWS):
        if sum(map(is_number, cells)) < max(sum(numeric), 1):
            continue
        # A fraction where text belongs shows other columns, such as "x y z" for "id x y".
        fits = (
            len(cells) >= len(numeric)
            and not any(cells[len(numeric) :])
            and all(
                is_number(cell) if wanted else not (is_number(cell) and {".", ","} & set(cell))
                for cell, wanted in zip(cells, numeric, strict=False)
            )
        )
        return chain([(label, cells)], rows) if fits else None
    return None


def _data_rows(path: Path, grid: Grid, headings: list[str], body: Iterator[Row]) -> list[Row]:
    rows: list[Row] = []
    for label, cells in body:
        if cells == headings or _is_remark(cells):
            continue
        if grid.spaced and len(cells) < len(headings):
            raise InputError(
                f"{path}, {label}: it has {len(cells)} of {len(headings)} cells, and spaces do not show which"
                " are empty. Write - for an empty cell."
            )
        if any(cells[len(headings) :]) and not grid.sheet:
            raise InputError(
                f"{path}, {label}: it has {len(cells)} cells but the table has {len(headings)} columns."
                " Give each column a heading, and put quotes around a cell that holds the separator."
            )
        if len(rows) == MOST_ROWS:
            raise InputError(f"{path}: it has more than the limit of {MOST_ROWS:,} rows. Split the site.")
        rows.append((label, cells[: len(headings)] + [""] * (len(headings) - len(cells))))
    if rows and next(filter(None, rows[-1][1]), "").lower().rstrip(":") in _TOTALS:
        rows.pop()
    return rows


def _numbers(
    path: Path, labels: Sequence[str], cells: Sequence[str], match: Match, marks: set[str]
) -> Floats:
    known: dict[str, float] = {}
    for label, cell in zip(labels, cells, strict=True):
        if cell not in known:
            try:
                known[cell] = np.nan if cell.lower() in BLANKS else _number(cell, match, marks)
            except InputError as error:
                raise InputError(f"{path}, {label}: {error}") from None
    values = np.array([known[cell] for cell in cells])
    given = values[~np.isnan(values)]
    bare = not any("%" in cell for cell in known)
    if "percent" in match.column.units and bare and (given <= 1).all() and (given % 1).any():
        raise InputError(
            f'{path}, column "{match.heading}": no value is above 1, so these may be fractions.'
            " Multiply them by 100, or write % after them."
        )
    return values


def _number(cell: str, match: Match, marks: set[str]) -> float:
    try:
        value, unit = parse_number(cell, marks)
        factor = match.column.units.get("".join(words(unit))) if unit else match.factor
        if factor is None:
            raise InputError(f"but its unit must be one of {', '.join(match.column.units)}.")
    except InputError as error:
        raise InputError(f'{match.heading} is "{cell[:40]}", {error}') from None
    # Rounding makes 2550 cm the very number that 25.5 m is.
    value = value if factor == 1 else float(f"{value * factor:.15g}")
    match.column.check(value)
    return value
