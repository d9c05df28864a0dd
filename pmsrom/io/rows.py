"""Rows of numbers in text, whatever separates them."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io.text import EXPONENTS, Text, number, quoted

# Large enough for NumPy's parser to set the pace, and small enough to go through again in Python to find a fault.
BLOCK_BYTES = 1 << 20
# A spreadsheet's #N/A and #DIV/0! are failed numbers and no comments, and so is Fortran's row of stars.
COMMENT = re.compile(rb"^[ \t]*(?:[%!]|#(?!N/A|[A-Z/0]+[!?])|\*\*(?!\*)|//).*|[ \t][%#!][ \t]+[A-Za-z].*", re.MULTILINE)
# A number such as 1,250.75, which blanks part from the next one.
GROUPED = re.compile(rb"\d,\d{3}(?:\.\d*)?[ \t]+[-+.\d]|[\d.][ \t]+[-+]?\d{1,3},\d{3}")
COMMENT_MARKS = (b"%", b"#", b"!", b"*", b"/")


@dataclass(frozen=True)
class Rows:
    """The numbers of a text from offset `start`, a row for each line that holds any."""

    values: np.ndarray
    text: Text
    start: int
    delimiter: bytes | None

    def error(self, row: int, message: str) -> InputError:
        offset, _ = next(islice(_fields(self.text, self.start, self.delimiter), row, None))
        return self.text.error(offset, message)

    def integers(self, column: int, name: str, low: int, high: int) -> np.ndarray:
        """A column that must hold whole numbers from `low` to `high`."""
        values = self.values[:, column]
        wrong = (values < low) | (values > high) | (values != np.rint(values))
        if wrong.any():
            row = int(wrong.argmax())
            hint = "; this format counts from 1" if values[row] == 0 else ""
            raise self.error(row, f"the {name} {values[row]:.15g} is not a whole number from {low} to {high}{hint}")
        return values.astype(np.int32)


def read_rows(text: Text, start: int, decimal: str | None, width: int | None = None) -> Rows:
    """Parse from offset `start` to the end. Every row has `width` numbers, or else as many as the first."""
    text.check_ending()
    text, delimiter = _plain(text, start, "comma" if width == 1 else decimal)
    blocks, offset = [], start
    while offset < len(text.data):
        end = text.after(offset + BLOCK_BYTES)
        block = _parse_quickly(text.data[offset:end], delimiter)
        if block is None or width not in (None, block.shape[1]):
            block = _parse_carefully(text, offset, end, delimiter, width)
        if block.size:
            blocks.append(block)
            width = block.shape[1]
        offset = end
    return Rows(np.concatenate(blocks) if blocks else np.empty((0, width or 0)), text, start, delimiter)


def _plain(text: Text, start: int, decimal: str | None) -> tuple[Text, bytes | None]:
    """The same lines without comments, quotes and decimal commas, and their delimiter (None for blanks)."""

    def has(mark: bytes) -> bool:
        return text.data.find(mark, start) >= 0

    def with_body(body: bytes) -> Text:
        return Text(text.path, text.data[:start] + body)

    if any(map(has, COMMENT_MARKS)):
        text = with_body(COMMENT.sub(b"", text.data[start:]))
    if has(b'"'):
        text = with_body(_unquoted(text.data[start:], has(b";"), has(b"\t")))
    delimiter = b";" if has(b";") else None
    if not has(b","):
        if delimiter and decimal != "point":
            _refuse_thousands(text, start, ".", "point")
        return text, delimiter
    if has(b"."):
        comma = text.data.find(b",", start)
        if delimiter or GROUPED.search(text.data, max(start, comma - 80), comma + BLOCK_BYTES):
            message = "there are both commas and points in the numbers; save them without thousands separators"
            raise text.error(comma, message)
        return text, b","
    if delimiter is None and not _commas_are_decimal(text, start, decimal):
        return text, b","
    if decimal == "point":
        raise text.error(
            text.data.find(b",", start), "a number has a comma, but the decimal mark is said to be a point"
        )
    if delimiter is None and decimal is None:
        _refuse_thousands(text, start, ",", "comma")
    return with_body(text.data[start:].replace(b",", b".")), delimiter


def _refuse_thousands(text: Text, start: int, mark: str, name: str) -> None:
    """Refuse a decimal mark that is foreign to the delimiter, if each one could as well separate thousands."""
    first = text.data.find(mark.encode(), start)
    surely_decimal = re.compile(rf"[{mark}](?!\d{{3}}(?![\deEdD]))|(?<!\d)0?[{mark}]|\d{{4}}[{mark}]".encode())
    if first >= 0 and not surely_decimal.search(text.data, start):
        message = f"each {name} is followed by three digits, so it may separate thousands"
        raise text.error(first, f"{message}; remove them, or pass --decimal {name} (decimal= in Python)")


def _unquoted(body: bytes, semicolons: bool, tabs: bool) -> bytes:
    if semicolons or tabs or not re.search(rb'" *,|, *"|"[^",\n]*,[^"\n]*"', body):
        return body.replace(b'"', b" ")
    lines = body.decode("latin-1").split("\n")
    return "\n".join(";".join(next(csv.reader([line], skipinitialspace=True))) + ";" for line in lines).encode(
        "latin-1"
    )


def _commas_are_decimal(text: Text, start: int, decimal: str | None) -> bool:
    """Decide for a text that has commas, but no points and no semicolons."""

    def find(pattern: bytes) -> re.Match[bytes] | None:
        return re.compile(pattern).search(text.data, start)

    if find(rb"\d[ \t]+[-+\d]"):
        return True
    if find(rb",(?!\d)|,[^,\n]*,"):
        return False
    if decimal:
        return decimal == "comma"
    if find(rb",0\d"):
        return True
    # Two columns that pick unknowns are far likelier than one column of 0,0 and 0,1 and 1,0.
    if all(re.fullmatch(rb"\s*-?[01],[01]", line) for _, line in text.lines(start)):
        return False
    offset, line = next((offset, line) for offset, line in text.lines(start) if b"," in line)
    raise text.error(
        offset,
        f"{quoted(line.strip())} may be one number with a decimal comma or two numbers; "
        "say which with --decimal comma or --decimal point (decimal= in Python)",
    )


def _parse_quickly(block: bytes, delimiter: bytes | None) -> np.ndarray | None:
    if not block.isascii():
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            lines = io.StringIO(block.translate(EXPONENTS).decode())
            values = np.loadtxt(lines, delimiter=delimiter.decode() if delimiter else None, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _parse_carefully(text: Text, start: int, end: int, delimiter: bytes | None, width: int | None) -> np.ndarray:
    rows = []
    for offset, fields in _fields(text, start, delimiter):
        if offset >= end:
            break
        try:
            rows.append([number(field) for field in fields])
        except ValueError as error:
            raise text.error(offset, str(error)) from None
        width = width or len(fields)
        if len(fields) != width:
            cut = "; the file seems cut off" if len(fields) < width and text.after(offset) == len(text.data) else ""
            raise text.error(offset, f"expected {width} numbers, but found {len(fields)}{cut}")
    return np.array(rows)


def _fields(text: Text, start: int, delimiter: bytes | None) -> Iterator[tuple[int, list[bytes]]]:
    for offset, line in text.lines(start):
        if content := line.rstrip(b" \t" + (delimiter or b"")):
            yield offset, content.split(delimiter)
