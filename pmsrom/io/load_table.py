"""A table of the time and each input of a model, to simulate it with."""

from __future__ import annotations

import io
import logging
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from pmsrom.errors import InputError
from pmsrom.io.formats import Files, split_source
from pmsrom.io.load_heading import Heading, possible_headings
from pmsrom.io.remarks import without_remarks
from pmsrom.io.stored import Hints
from pmsrom.linalg.arrays import Array
from pmsrom.model import ReducedModel
from pmsrom.model.reduced import port_names

OTHER_DELIMITER = re.compile(rb'[;"]|\d[ \t]+[-+\d]')
_log = logging.getLogger("pmsrom")


@dataclass(frozen=True)
class LoadTable:
    """A row of `inputs` for each of the `times`. They are linear between rows, and jump where a time is repeated."""

    times: Array
    inputs: Array

    def through(self, wanted: Array) -> LoadTable:
        """The same loads up to the last of `wanted`, with a row at each of those times too."""
        kept, added = self.times <= wanted[-1], np.setdiff1d(wanted, self.times)
        between = np.empty((len(added), self.inputs.shape[1]))
        for column, values in enumerate(self.inputs.T):
            between[:, column] = np.interp(added, self.times, values)
        times = np.r_[self.times[kept], added]
        order = np.argsort(times, kind="stable")
        return LoadTable(times[order], np.r_[self.inputs[kept], between][order])


class _OneFile(Files):
    """Keeps the file's content, since a pipe can be read only once."""

    content: bytes | None = None

    def _open(self, path: str) -> IO[bytes]:
        if self.content is None:
            self.content = super()._open(path).read()
        return io.BytesIO(self.content)


def read_load_table(source: str, rom: ReducedModel, decimal: str | None) -> LoadTable:
    """Columns are matched by name where a heading names the inputs, and otherwise taken in the model's order."""
    names = port_names(rom)[0]
    table, headings = _read(source, names, decimal)
    (rows, width), columns = table.shape, None
    if isinstance(table, np.ndarray):
        columns = _columns(headings, width, own_names=bool(rom.input_names))
    if columns is None or len(columns) != 1 + len(names) or rows < 2:
        raise InputError(
            f"{source} is {rows} x {width}, but must be a dense table of two or more rows, "
            f"with the time and then the model's {len(names)} inputs"
        )
    for column in sorted(set(range(width)) - set(columns)):
        _log.warning(f"{source}: column {column + 1} of the numbers was skipped, since it names no input.")
    times = table[:, columns[0]]
    if (falls := np.diff(times) < 0).any():
        before, after = times[falls.argmax() :][:2]
        raise InputError(f"{source}: the times must rise, or repeat for a jump, but {after:.15g} follows {before:.15g}")
    if times[0] == times[-1]:
        raise InputError(f"{source}: the times must rise, but all of them are {times[0]:g}")
    return LoadTable(times, table[:, columns[1:]])


def _read(source: str, names: list[str], decimal: str | None) -> tuple[Array, list[Heading]]:
    with _OneFile() as files:
        headings: list[Heading] = []
        # A binary file has no heading, and any other fault shows again below.
        with suppress(InputError):
            text = files.text(split_source(source)[0])
            headings = possible_headings(text, names)
            # With an input there are two columns, so a comma that alone parts two numbers is no decimal mark.
            if names and not OTHER_DELIMITER.search(text.data, headings[-1].end if headings else 0):
                decimal = decimal or "point"
        # Names such as 844:2 would be taken for mistyped numbers.
        if naming := [heading for heading in headings if heading.count]:
            data = bytearray(naming[0].text.data)
            for heading in naming:
                data[heading.start : heading.end] = re.sub(rb".", b" ", data[heading.start : heading.end])
            if data.isspace():
                raise InputError(f"{source} has a heading, but no rows of numbers")
            files.content = bytes(data)
        stored = files.pick(source, Hints(table=True, decimal=decimal))
        table = stored.load()
    for note in stored.notes:
        _log.warning(note)
    return table, headings


def _columns(headings: list[Heading], width: int, own_names: bool) -> list[int]:
    """The columns of the time and of each input."""
    fitting = [one for one in (_without_remarks(one, width) for one in reversed(headings)) if one.fits(width)]
    if not fitting:
        return list(range(width))
    heading = max(fitting, key=lambda one: (one.count, bool(one.times)))
    # A model without names has u1, u2 and so on, which a heading such as u0, u1 meets by chance.
    if not own_names and heading.count < len(heading.names):
        heading = replace(heading, names=[])
    if heading.count:
        return heading.columns(width)
    return heading.columns_by_position() if len(heading.cells) == width else list(range(width))


def _without_remarks(heading: Heading, width: int) -> Heading:
    """The heading without the columns of words, which the table's reader skips."""
    if len(heading.cells) <= width or not (heading.count or heading.times):
        return heading
    remarks = without_remarks(replace(heading.text, data=heading.text.data[heading.end :]))[1]
    return replace(heading, cells=[cell for column, cell in enumerate(heading.cells, 1) if column not in remarks])
