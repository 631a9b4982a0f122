"""A file as numbered lines of plain text, however it was saved."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

Lines = Iterator[tuple[int, str]]

#: Every integral of 32 orbitals, for three pairs of spins, makes 3.2 million lines.
MAX_LINES = 5_000_000
#: Far longer than any header line, and short enough that a binary file is refused at once.
MAX_LINE_LENGTH = 10_000

_NOT_TEXT = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"PK\x03\x04": "zip or Office",
    b"\x89HDF": "HDF5",
    b"{\\rtf": "rich text",
}
# Byte-order marks, zero-width and no-break spaces, DOS's end mark, and typographic signs.
_PLAIN = str.maketrans(
    dict.fromkeys("\ufeff\u200b\x1a", "")
    | dict.fromkeys("\xa0\udca0", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d", '"')
)


class FormatError(ValueError):
    """What is wrong with a file, and on which line."""

    def __init__(self, line: int, cause: str):
        super().__init__(line, cause)
        self.line, self.cause = line, cause


@dataclass(frozen=True)
class Assumption:
    """What a line leaves open, and how it was read. The reader warns of each."""

    line: int
    text: str


@contextmanager
def open_lines(path: str) -> Iterator[Lines]:
    """The lines, numbered from 1.

    All that matters in the format is ASCII. So only UTF-16 and UTF-32 need recognising, which
    JSON's rule does with or without a byte-order mark, and no code page is ever guessed.
    """
    with open(path, "rb") as raw:
        start = raw.peek(8)[:8]
        if not start:
            raise FormatError(1, "the file is empty. Check that the program wrote it to the end.")
        for magic, kind in _NOT_TEXT.items():
            if start.startswith(magic):
                raise FormatError(1, f"the format is {kind}. Unpack it or save it as plain text.")
        encoding = json.detect_encoding(start)
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        with io.TextIOWrapper(raw, encoding, errors) as stream:
            yield _numbered(stream)


def excerpt(text: str) -> str:
    """Text as an error message quotes it."""
    text = " ".join(text.split())
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _numbered(stream: io.TextIOWrapper) -> Lines:
    for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_LENGTH), ""), 1):
        if len(line) == MAX_LINE_LENGTH:
            raise FormatError(number, "the line is far too long. Is this an FCIDUMP file?")
        if number > MAX_LINES:
            raise FormatError(number, f"the limit is {MAX_LINES:,} lines. Use an active space.")
        yield number, line if line.isascii() and "\x1a" not in line else line.translate(_PLAIN)
