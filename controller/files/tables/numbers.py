"""Numbers as people write them: either decimal mark, grouped thousands, a unit after them."""

import re
import unicodedata
from collections.abc import Iterable

from planning.errors import InputError

BLANKS = {"", "-", "–", "—", "n/a", "#n/a", "na", "null", "none"}

_NUMBER = re.compile(r"([+-]?)([.,]?\d[\d.,]*)([eE][+-]?\d+)?\s*([^\d\s.,]*)", re.ASCII)
_GAP_IN_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def _split(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _NUMBER.fullmatch(_GAP_IN_THOUSANDS.sub("", cell.removeprefix("'")))


def is_number(cell: str) -> bool:
    return _split(cell) is not None


def _last_mark(digits: str) -> str:
    return digits.rstrip("0123456789")[-1:]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves decimal, as 0,5 does and 1,234 does not."""
    marks = set()
    for cell in cells:
        parts = _split(cell)
        mark = _last_mark(parts[2]) if parts else ""
        if parts and mark and (parts[3] or not _GROUPED[mark].fullmatch(parts[2])):
            marks.add(mark)
    return marks


def parse_number(cell: str, marks: set[str]) -> tuple[float, str]:
    """The number, and whatever unit follows it."""
    parts = _split(cell)
    if parts is None:
        raise InputError("which is not a finite number. Write one, such as 12.5.")
    sign, digits, exponent, unit = parts.groups("")
    if mark := _last_mark(digits):
        other = "," if mark == "." else "."
        whole, _, fraction = digits.rpartition(mark)
        if _GROUPED[mark].fullmatch(digits) and mark in whole:
            digits = digits.replace(mark, "")
        elif _GROUPED[mark].fullmatch(digits) and mark not in marks:
            raise InputError(
                f"which may mean {whole}{fraction} or a little over {whole}."
                " Use one decimal mark throughout, and no thousands separator."
            )
        elif not whole or whole.isdecimal() or _GROUPED[other].fullmatch(whole):
            digits = f"{whole.replace(other, '')}.{fraction}"
        else:
            raise InputError("which is not a number. Write one, such as 12.5.")
    return float(sign + digits + exponent), unit
