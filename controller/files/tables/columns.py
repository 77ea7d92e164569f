"""Which heading means which column, and in what unit."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from planning.errors import InputError

# After a column's name, these mark a unit that must not be passed over, even without brackets.
_FOREIGN_UNITS = {"mah", "ah", "ma", "ua", "a", "kw", "kwh", "uj", "dbm", "px", "yd", "percent", "v", "mv"}


def words(heading: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", heading[:200]).lower()
    for sign, word in (("%", " percent "), ("°", " deg "), ("μ", "u")):
        plain = plain.replace(sign, word)
    return re.findall(r"[^\W_]+", plain)


@dataclass(frozen=True)
class Column:
    """A column of numbers, or of text when it has no `units`, which map to factors.

    `synonyms` is a list with commas, the most telling first. One that ends in ? counts only with a unit.
    """

    name: str
    synonyms: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    low: float = 0.0
    high: float = math.inf
    positive: bool = False

    @cached_property
    def names(self) -> list[str]:
        return [re.sub("[ _]", "", name) for name in [self.name, *self.synonyms.split(",")] if name]

    def check(self, value: float) -> None:
        if math.isfinite(value) and self.low <= value <= self.high and (value > 0 or not self.positive):
            return
        rule = f"from {self.low:g} to {self.high:g}"
        if self.high == math.inf:
            rule = "finite and above 0" if self.positive else f"finite, and {self.low:g} or more"
        raise InputError(f"{self.name} is {value:g} but must be {rule}. Check the value and its unit.")


@dataclass(frozen=True)
class Match:
    """A column in the file. Without a `factor`, each cell must name its own unit."""

    column: Column
    index: int
    heading: str
    rank: int
    factor: float | None


@dataclass(frozen=True)
class Layout:
    """A kind of table. It has all columns of one entry of `needs`, or just those of `headerless`."""

    columns: tuple[Column, ...]
    needs: tuple[tuple[str, ...], ...]
    headerless: tuple[str, ...] = ()

    def lacking(self, headings: Sequence[str]) -> list[str]:
        """The fewest columns that would make these headings a header."""
        found = {match.column.name for heading in headings for match in self._readings(0, heading)}
        return min(([name for name in needed if name not in found] for needed in self.needs), key=len)

    def match(self, headings: Sequence[str], samples: Sequence[str]) -> dict[str, Match]:
        """The columns by name. `samples` has a cell of each, in case only the cells name the unit."""
        found: dict[str, Match] = {}
        matches = [self._choose(i, heading, samples[i]) for i, heading in enumerate(headings)]
        for match in sorted(filter(None, matches), key=lambda match: match.rank):
            best = found.setdefault(match.column.name, match)
            if best is not match and best.rank == match.rank:
                raise InputError(
                    f'the columns "{best.heading}" and "{match.heading}" both give {match.column.name}.'
                    " Remove or rename one."
                )
        for heading, chosen in zip(headings, matches, strict=True):
            if chosen is None:
                self._refuse_near_miss(heading, found)
        return found

    def with_units(self, headings: Sequence[str], cells: Sequence[str]) -> list[str] | None:
        """The headings joined with `cells`, if those are a row of units that contradicts none of them."""
        if any(re.search(r"\d", cell) for cell in cells):
            return None
        joined, fits = [], False
        for heading, cell in zip(headings, cells, strict=True):
            units = {unit for match in self._readings(0, heading) for unit in match.column.units}
            unit, own = "".join(words(cell)), "".join(words(heading)[1:][-1:])
            if unit and own in units and unit != own:
                return None
            fits |= unit in units
            joined.append(f"{heading} ({unit})" if unit and units and unit != own else heading)
        return joined if fits else None

    def _readings(self, index: int, heading: str) -> list[Match]:
        """Each way to read a heading as a column's name and then a unit."""
        parts = words(heading)
        found = []
        for cut in range(len(parts), max(len(parts) - 3, 0), -1):
            name, unit = "".join(parts[:cut]), parts[cut:]
            if unit[:-1] not in ([], ["in"]):
                continue
            for column in self.columns:
                for rank, known in enumerate(column.names):
                    if known.rstrip("?") != name:
                        continue
                    factor = column.units.get(unit[-1]) if unit else None if known[-1] == "?" else 1.0
                    if not unit or factor or unit[-1] in _FOREIGN_UNITS or re.search(r"[(\[]", heading):
                        found.append(Match(column, index, heading, rank, factor if column.units else 1.0))
        return found

    def _choose(self, index: int, heading: str, sample: str) -> Match | None:
        readings = self._readings(index, heading)
        unit = "".join(words(re.sub(r"^.*\d", "", sample[:200])))
        in_cell = [match for match in readings if unit in match.column.units and len(words(heading)) < 3]
        in_heading = [match for match in readings if match.factor]
        return next(iter([m for m in in_cell if m.factor] or in_cell or in_heading), None)

    def _refuse_near_miss(self, heading: str, found: Mapping[str, Match]) -> None:
        """An extra column is passed over, but not one that seems meant for a column which is absent."""
        meant = [match.column for match in self._readings(0, heading)]
        if meant and not any(column.name in found for column in meant):
            units = ", ".join(dict.fromkeys(unit for column in meant for unit in column.units))
            raise InputError(
                f'the column "{heading}" has a missing or unknown unit. Put one of these in its heading:'
                f" {units}. To ignore the column, rename it."
            )
        absent = {column.names[0]: column.name for column in self.columns if column.name not in found}
        close = difflib.get_close_matches("".join(words(heading)), absent, n=1, cutoff=0.82)
        if close and not meant and len(close[0]) > 3:
            raise InputError(
                f'there is no column "{heading}". Did you mean "{absent[close[0]]}"?'
                " To ignore the column, rename it."
            )
