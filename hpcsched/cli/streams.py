"""Standard output in a locale that lacks some of the letters in the user's names."""

import codecs
import io
import sys

_HANDLER = "hpcsched.replace"


def replace_unprintable() -> None:
    """Print a question mark for such a letter, which keeps the columns of a table in line."""
    codecs.register_error(_HANDLER, _replacement)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _replacement(error: UnicodeError) -> tuple[bytes, int]:
    """A path that the locale could not decode gets its own bytes back, so that it still works."""
    assert isinstance(error, UnicodeEncodeError)
    try:
        written = error.object[error.start].encode("ascii", "surrogateescape")
    except UnicodeEncodeError:
        written = b"?"
    return written, error.start + 1
