"""The one place where text is decoded, and where a place in it becomes a line number."""

from __future__ import annotations

import codecs
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from pmsrom.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LOOKALIKES = {"\ufeff": "", "\u2212": "-", "\u00a0": " ", "\u202f": " "}
# Fortran writes D or Q for E, may leave a blank for a plus, and drops the letter from an exponent of three digits.
NUMBER = re.compile(rb"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+ -]?\d+)|([+-]\d{3}))?", re.IGNORECASE)
EXPONENTS = bytes.maketrans(b"dDqQE", b"eeeee")
FULL_EXPONENT = re.compile(rb"\d[edq][+-]\d\d+$", re.IGNORECASE)


@dataclass(frozen=True)
class Text:
    """A file's text with Unix line ends. Only its ASCII characters carry meaning."""

    path: str
    data: bytes

    def lines(self, start: int = 0) -> Iterator[tuple[int, bytes]]:
        """The offset and text of each line from offset `start` that is not blank."""
        stream = io.BytesIO(self.data)
        stream.seek(start)
        for line in stream:
            if not line.isspace():
                yield start, line.rstrip()
            start += len(line)

    def after(self, offset: int) -> int:
        """The offset of the line after the one at `offset`."""
        return self.data.find(b"\n", offset) + 1 or len(self.data)

    def place(self, offset: int) -> str:
        line = self.data.count(b"\n", 0, min(offset, len(self.data) - 1)) + 1
        return f"{self.path}, line {line}"

    def error(self, offset: int, message: str) -> InputError:
        return InputError(f"{self.place(offset)}: {message}")

    def check_ending(self) -> None:
        """Refuse a file cut inside its last number, which shows where the numbers above it all have an exponent."""
        if self.data[-1:].isspace():
            return
        *above, last = [line.rstrip() for line in self.data[-2000:].split(b"\n")[-5:]]
        if len(above) > 1 and all(map(FULL_EXPONENT.search, above)) and not FULL_EXPONENT.search(last):
            message = "the file seems cut off inside its last number; if it is whole, end it with a line break"
            raise self.error(len(self.data), message)


def decode(path: str, data: bytes) -> Text:
    """Undo byte-order marks, UTF-16 and foreign line ends. A code page can only affect comments, so it stays."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None) or _unmarked_utf16(data[:400])
    if encoding:
        if len(data) % 2:
            raise InputError(f"{path} is UTF-16 text that is cut off within a character")
        data = data.decode(encoding).encode()
    if b"\0" in data[:4096]:
        raise InputError(
            f"{path} is in no format that pmsrom reads: MAT, NumPy, PETSc binary, Matrix Market, Harwell-Boeing, "
            "Nastran OP4 or DMIG, Abaqus or CalculiX text, or a table of numbers"
        )
    if not data.isascii():
        for character, plain in LOOKALIKES.items():
            data = data.replace(character.encode(), plain.encode())
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")
    if not data or data.isspace():
        raise InputError(f"{path} is empty")
    return Text(path, data)


def _unmarked_utf16(head: bytes) -> str | None:
    for encoding, letters, zeros in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
        if b"\0" not in letters and zeros.count(0) > len(zeros) * 0.8:
            return encoding
    return None


def number(field: bytes) -> float:
    """A finite number as C or Fortran writes it. The `ValueError` says what else the field is."""
    field = field.strip()
    if match := NUMBER.fullmatch(field):
        value = float(match[1] + b"e" + (match[2] or match[3] or b"0").lstrip())
        if math.isfinite(value):
            return value
    if not field:
        raise ValueError("a field is empty; write 0 for a zero")
    if match or field.lower().lstrip(b"+-") in (b"nan", b"inf", b"infinity"):
        raise ValueError(f"{quoted(field)} is not a finite number")
    if re.search(rb"\d[ij]\)?$", field[-3:]):
        raise ValueError(f"{quoted(field)} is complex, and pmsrom reduces real models only")
    raise ValueError(f"{quoted(field)} is not a number")


def quoted(text: bytes) -> str:
    return repr(text[:40].decode(errors="replace") + ("..." if len(text) > 40 else ""))
