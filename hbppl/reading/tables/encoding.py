"""A file's bytes, and its text in whatever encoding it was saved."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from hbppl.errors import HbpplError
from hbppl.reading.tables import limits
from hbppl.reading.tables.notes import Notes

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def read_bytes(path: Path) -> bytes:
    mend = "Leave out columns or respondents that the study does not need."
    try:
        limits.refuse_above(limits.FILE_BYTES, path.stat().st_size, "bytes", path.name, mend)
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.FILE_BYTES + 1)
            limits.refuse_above(limits.FILE_BYTES, len(content), "bytes or more", path.name, mend)
    except FileNotFoundError:
        raise HbpplError(f"There is no file {path}. Check the path.") from None
    except IsADirectoryError:
        raise HbpplError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise HbpplError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if not content or content.isspace():
        raise HbpplError(f"{path.name} is empty. Export the data again.")
    return content


def as_utf8(content: bytes, name: str, encoding: str | None, notes: Notes) -> bytes:
    """Unicode declares itself. Any other encoding is the user's to name, or else an announced guess."""
    if not content.isascii() or b"\0" in content or (encoding or "").startswith("iso2022"):
        encoding = _unicode(content) or encoding or _guess(content, name, notes)
        try:
            content = content.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise HbpplError(
                f"{name}, line {line} is not {encoding} text. Retype it and save as UTF-8, "
                "or check --encoding."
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
    return "utf-8" if 4 * faults <= len(text) - len(text.encode("ascii", "ignore")) else None


def _guess(content: bytes, name: str, notes: Notes) -> str:
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:2000])
    if b"\0" in content or not sample:
        return "latin-1"
    # Accents stand alone among ASCII letters, where other alphabets come in runs.
    high = bytes(byte > 127 for byte in sample[:100_000])
    western = high.count(b"\1\1") * 4 < high.count(1) and not set(sample) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}
    match = None if western else from_bytes(sample, cp_isolation=_LEGACY).best()
    encoding = match.encoding if match else "cp1252"
    example = next(iter(lines)).decode(encoding, errors="replace")[:60]
    notes.warn(
        f"{name} is not Unicode and was read as {encoding}, as in {example!r}. "
        "If that looks wrong, give --encoding."
    )
    return encoding
