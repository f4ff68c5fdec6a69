"""A file's bytes, and its text in whatever encoding it was saved."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from pathlib import Path

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.tables import limits
from hbppl.reading.tables.notes import Notes

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_IN_CP1252 = {0x81, 0x8D, 0x8F, 0x90, 0x9D}
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is compressed with gzip, bzip2 or xz."""
    fix = "Leave out columns or respondents that the study does not need."
    try:
        limits.refuse_above(limits.FILE_BYTES, path.stat().st_size, "bytes", path.name, fix)
        content = path.read_bytes()
        if packed := _opened_if_packed(content):
            content = packed.read(limits.FILE_BYTES + 1)
            limits.refuse_above(limits.FILE_BYTES, len(content), "bytes or more", path.name, fix)
    except FileNotFoundError:
        raise HbpplError(f"There is no file {path}. Check the path.") from None
    except IsADirectoryError:
        raise HbpplError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            raise HbpplError(f"{path} cannot be read: {reason}.") from None
        raise HbpplError(f"{path} is damaged and cannot be read ({error}). Save it again.") from None
    if not content or content.isspace():
        raise HbpplError(f"{path.name} is empty. Export the data again.")
    return content


def _opened_if_packed(content: bytes) -> io.BufferedIOBase | None:
    if content.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(content))
    if re.match(rb"BZh\d1AY&SY", content):
        return bz2.BZ2File(io.BytesIO(content))
    if content.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(io.BytesIO(content))
    return None


def as_utf8(content: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """The text as UTF-8. Text that is not Unicode is read as `encoding`, or by a guess with a warning."""
    if not content.isascii() or b"\0" in content or (encoding or "").startswith("iso2022"):
        encoding = _unicode(content) or encoding or _guess(content, name, notes)
        try:
            content = content.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise HbpplError(
                f"{name}, line {line} is not {encoding} text. Retype it and save as UTF-8, "
                f"or check {spell('encoding')}."
            ) from None
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise HbpplError(
            f"{name} is not a text file, from line {line}. Save it as CSV, a workbook or Parquet."
        )
    return content


def read_text(path: Path, encoding: str | None, notes: Notes) -> str:
    return as_utf8(read_bytes(path), path.name, encoding, notes).decode()


def _unicode(content: bytes) -> str | None:
    """The Unicode encoding that the bytes are in, if they are in one."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    text = content.decode(errors="replace")
    faults = text.count("\ufffd") - content.count("\ufffd".encode())
    # A few stray bytes among good UTF-8 are damage, and another encoding would garble the rest.
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if 4 * faults <= beyond_ascii else None


def _guess(content: bytes, name: str, notes: Notes) -> str:
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:2000])
    if b"\0" in content or not sample:
        return "latin-1"
    # Accents stand alone among ASCII letters, where other alphabets come in runs.
    high = bytes(byte > 127 for byte in sample[:100_000])
    stand_alone = high.count(b"\1\1") * 4 < high.count(1)
    encoding = "cp1252"
    if not stand_alone or set(sample) & _NOT_IN_CP1252:
        match = from_bytes(sample, cp_isolation=_LEGACY).best()
        if match:
            encoding = match.encoding
    example = next(iter(lines)).decode(encoding, errors="replace")[:60]
    notes.warn(
        f"{name} is not Unicode and was read as {encoding}, as in {example!r}. "
        f"If that looks wrong, give {spell('encoding')}."
    )
    return encoding
