"""Reading and writing users' files, with errors that name the file. Imports nothing heavy."""

import codecs
import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from planning.errors import InputError, suggestion

log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"]


_NOTED: ContextVar[tuple[dict[Path, bytes | None], ...]] = ContextVar("noted", default=())
_INSTEAD: ContextVar[Mapping[Path, bytes] | None] = ContextVar("instead", default=None)


@contextmanager
def noting_reads(instead: Mapping[Path, bytes] | None = None) -> Iterator[dict[Path, bytes | None]]:
    """Gives what this thread reads meanwhile by absolute path, or None if it fails. `instead` replaces some files."""
    files: dict[Path, bytes | None] = {}
    tokens = _NOTED.set((*_NOTED.get(), files)), _INSTEAD.set(instead)
    try:
        yield files
    finally:
        _NOTED.reset(tokens[0])
        _INSTEAD.reset(tokens[1])


def read_bytes(path: Path, most_mb: int) -> bytes:
    data = (_INSTEAD.get() or {}).get(path.absolute())
    try:
        data = _read_bytes(path, most_mb) if data is None else data
    finally:
        for files in _NOTED.get():
            files[path.absolute()] = data
    return data


def _read_bytes(path: Path, most_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_mb * 10**6 + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        raise InputError(
            f"{path}: there is no such file.{suggestion(path.name, beside) or ' Check the path.'}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Name a readable file.") from None
    if len(data) > most_mb * 10**6:
        raise InputError(f"{path}: it is larger than the limit of {most_mb} MB. Is this the right file?")
    return data


def beside(path: Path, name: str) -> Path:
    """The file that another one names. Windows allows a backslash there, and any letter case."""
    if "\0" in name or len(name) > 1000:
        raise InputError(f"{name[:40]!r} is not the name of a file.")
    found = path.parent
    for part in Path(name.replace("\\", "/")).parts:
        alike = (
            []
            if os.path.lexists(found / part) or not os.path.lexists(found)
            else [p for p in found.glob("*") if p.name.lower() == part.lower()]
        )
        found = alike[0] if len(alike) == 1 else found / part
    return found


def write_bytes(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another place.") from None


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    """The text with plain line ends and no byte-order mark."""
    encoding = encoding or _detect(path, data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f'{path}: there is no encoding "{encoding}". Name one like "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{path}: it is not valid {encoding} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: it holds binary data. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encode_like(path: Path, old: bytes, text: str, encoding: str | None = None) -> bytes:
    """`text` with the encoding, byte-order mark and line ends of `old`."""
    encoding = encoding or _detect(path, old)
    was = old.decode(encoding)
    text = "\ufeff" * was.startswith("\ufeff") + text.replace("\n", "\r\n" if "\r\n" in was else "\n")
    try:
        return text.encode(encoding)
    except UnicodeError:
        raise InputError(
            f"{path} is in {encoding}, which lacks some of these letters. Save it as UTF-8."
        ) from None


def _detect(path: Path, data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        mended = data.decode(errors="replace")
        if 2 * mended.count("\ufffd") < len(mended) - len(mended.encode("ascii", "ignore")):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: this UTF-8 text has a stray byte. Retype the line."
            ) from None
        return _guess_code_page(path, data)
    return "utf-8"


def _guess_code_page(path: Path, data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Western text has an accent here and there. Detectors mistake a few of those for another alphabet.
    western = not any(min(data[i : i + 3]) > 127 for i in range(min(len(data) - 2, 100_000)))
    # Among numbers and English headings, a few foreign names would count for too little.
    foreign = (word for word in re.findall(rb"[\x40-\xff]+", data) if not word.isascii())
    best = None if western else from_bytes(b" ".join(foreign), cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    if b"\0" not in data:
        log.warning(
            "%s is not UTF-8, so it is read as %s. If names look wrong, save it as UTF-8.", path, encoding
        )
    return encoding
