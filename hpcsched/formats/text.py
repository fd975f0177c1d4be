"""The one place where a user's file becomes text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.retrying import retried

#: A table takes many times its file's size in memory, and a small gzip file can be huge inside.
MOST_BYTES = 500_000_000
_CHUNK = 1 << 20
#: Spaces and minus signs of typesetting, and characters that cannot be seen.
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2009\u2212", "   -", "\u200b\ufeff")
_GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, comment: str | None = None) -> str:
    return decode(read_bytes(path), path, comment)


def decode(raw: bytes, path: Path, comment: str | None = None) -> str:
    """With every kind of line end made a newline. Lines that start with the pattern `comment` are
    emptied first, so that their encoding does not matter."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), _unmarked(raw))
    if comment is not None and encoding == "utf-8-sig":
        raw = re.sub(rb"(?m)^[ \t]*%b[^\r\n]*" % comment.encode(), b"", raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        place = f"{path}, line {raw.count(10, 0, error.start) + 1}"
        # A file that has any UTF-8 in it is damaged, not written in a code page.
        if encoding != "utf-8-sig" or not raw.decode(errors="ignore").isascii():
            raise InputError(f"{place}: not valid text; save the file as UTF-8") from None
        text = raw.decode("cp1252", errors="replace")
        notice(
            f"{place}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8"
        )
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOKALIKES)


def _unmarked(raw: bytes) -> str:
    """In UTF-16, every other byte of plain text is zero."""
    even = raw[:200:2].count(0)
    odd = raw[1:200:2].count(0)
    if max(even, odd) > min(len(raw), 200) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def suffix_of(path: Path) -> str:
    """In lower case, and looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@retried
def read_bytes(path: Path) -> bytes:
    """Looking through gzip."""
    try:
        require_size(path, path.stat().st_size)
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            parts: list[bytes] = []
            while part := stream.read(_CHUNK):
                parts.append(part)
                require_size(path, sum(map(len, parts)))
        return b"".join(parts)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except ValueError:
        raise InputError(f"{str(path)!r}: is no file's name") from None


def require_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path}: holds more than the {MOST_BYTES / 1e6:,.0f} MB that fit; for this many "
            "scenarios, draw them with --samples"
        )
