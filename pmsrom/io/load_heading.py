"""The heading of a load table: which column holds the time, and which holds each input."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

from pmsrom.errors import InputError
from pmsrom.io.remarks import NUMBER
from pmsrom.io.text import Text
from pmsrom.systems.names import printable

TIME = re.compile(r"t|times?|time ?stamp|zeit|temps|tempo|tiempo|tijd|tid")
BRACKETED = r"\s*(?:\[[^][]*\]|\([^()]*\)|\{[^{}]*\})"
COMMENT_MARK = re.compile(r"\s*(?:[#%!]+|//|\*\*)")
# As in "columns: time, load", or Tecplot's "VARIABLES = ...".
LABEL = re.compile(r"^\s*[A-Za-z]+\s*(?::\s|=)")
OPEN_CELL = re.compile(rb'(?:^|[,;\t])"[^"]*\Z')


@dataclass(frozen=True)
class Heading:
    """A line above the numbers, split into cells. It runs from offset `start` to `end` of its text."""

    text: Text
    start: int
    end: int
    cells: list[str]
    names: list[str]
    # False for words between blanks, which may as well be a sentence.
    delimited: bool

    @cached_property
    def named(self) -> list[list[int]]:
        """For each cell, the inputs that it may stand for."""
        return [_inputs_called(cell, self.names) for cell in self.cells]

    @property
    def count(self) -> int:
        """How many of the inputs it names."""
        return len({index for found in self.named for index in found})

    @property
    def times(self) -> list[int]:
        """The cells that name the time."""
        return [at for at, (cell, found) in enumerate(zip(self.cells, self.named)) if _is_time(cell) and not found]

    def fits(self, width: int) -> bool:
        """Whether it heads a table of `width` columns, as opposed to being a title."""
        if self.count and self.times:
            return True
        if self.count == len(self.names) == len(self.cells) == width - 1:
            return True
        return len(self.cells) == width and (self.delimited or bool(self.times) or not self.named[0])

    def columns(self, width: int) -> list[int]:
        """The columns of the time and of each input, for a heading that names inputs."""
        places = [self._place(index) for index in range(len(self.names))]
        others = [at for at in range(len(self.cells)) if at not in places]
        if not others and len(self.cells) == width - 1:
            return [0, *(at + 1 for at in places)]
        if len(self.cells) != width:
            raise self._error(f"the heading has {len(self.cells)} columns, but the rows have {width} numbers")
        if len(time := others if len(others) == 1 else self.times) != 1:
            raise self._error("the heading does not show which column is the time; call exactly one of them 'time'")
        return [*time, *places]

    def columns_by_position(self) -> list[int]:
        """The same for a heading that names no input. Its cells must not suggest another order than the model's."""
        # A T alone may be a temperature.
        time = next((at for at in self.times if not at or len(_bare(self.cells[at])) > 1), 0)
        inputs = [at for at in range(len(self.cells)) if at != time]
        for at, name in zip(inputs, self.names):
            mentioned = [one for one in self.names if f" {_words(one)} " in f" {_words(self.cells[at])} "]
            if mentioned and name not in mentioned:
                raise self._error(
                    f"the column {self.cells[at]!r} seems to be the input {mentioned[0]!r}, but stands in the place "
                    f"of {name!r}; {self._advice}"
                )
        return [time, *inputs]

    def _place(self, index: int) -> int:
        named, name = self.named, self.names[index]
        places = [at for at, found in enumerate(named) if index in found]
        if not places:
            raise self._error(f"the heading names some of the model's inputs, but not {name!r}; {self._advice}")
        if len(found := named[places[0]]) > 1:
            choices = " or ".join(repr(self.names[one]) for one in found)
            raise self._error(f"the column {self.cells[places[0]]!r} may be the input {choices}; {self._advice}")
        if len(places) > 1:
            raise self._error(f"the heading names the input {name!r} more than once; {self._advice}")
        return places[0]

    @property
    def _advice(self) -> str:
        return f"give each input one column under its name ({', '.join(map(printable, self.names))})"

    def _error(self, message: str) -> InputError:
        return self.text.error(self.start, message)


def possible_headings(text: Text, names: list[str]) -> list[Heading]:
    """Each line above the numbers, split in the way that names the most inputs."""
    found = []
    for start, end, line in _lines(text):
        comment = COMMENT_MARK.match(line)
        content = LABEL.sub("", line[comment.end() if comment else 0 :])
        ways = [Heading(text, start, end, cells, names, delimited) for cells, delimited in _splits(content, names)]
        best = max(ways, key=lambda way: way.count)
        numbers = [bool(NUMBER.fullmatch(word)) for word in re.findall(r'[^\s,;"]+', line)]
        if not comment and (numbers[:2] == [True, True] or 2 * sum(numbers) > len(numbers)) and not best.times:
            break
        found.append(best)
    return found


def _lines(text: Text) -> Iterator[tuple[int, int, str]]:
    """Each line with its two offsets. A spreadsheet may break a line inside a quoted cell."""
    end = 0
    for start, _ in text.lines():
        if start < end:
            continue
        end = text.after(start)
        while text.data.count(b'"', start, end) % 2 and b'"' in text.data[end : text.after(end)]:
            if not OPEN_CELL.search(text.data[start:end]):
                break
            end = text.after(end)
        try:
            line = text.data[start:end].decode()
        except UnicodeDecodeError:
            line = text.data[start:end].decode("cp1252", errors="replace")
        yield start, end, line.rstrip().replace("\n", " ")


def _splits(line: str, names: list[str]) -> Iterator[tuple[list[str], bool]]:
    """The line's cells for each delimiter that it has, and then for blanks."""
    for delimiter in (one for one in ";\t," if one in line):
        with suppress(csv.Error):
            cells = next(csv.reader([line.rstrip(delimiter + " ")], delimiter=delimiter, skipinitialspace=True))
            yield [cell.strip() for cell in cells] or [""], True
    spaced = "".join(rf"{re.escape(name)}(?![^\s(\[])|" for name in sorted(names, key=len, reverse=True) if " " in name)
    words = re.findall(rf"""(?:"[^"]*"|'[^']*'|{spaced}[^\s(\[]+)(?:{BRACKETED})*""", line, re.IGNORECASE)
    yield [word.replace('"', "") for word in words] or [""], False


def _inputs_called(cell: str, names: list[str]) -> list[int]:
    """The inputs with this name. Letter case and units count for as long as they tell inputs apart."""
    unquoted = cell.strip("'")
    comparisons = [(spelling, names) for spelling in (cell, unquoted, _bare(cell))]
    if not _is_time(cell):
        folded = list(map(_folded, names))
        comparisons += [(_folded(unquoted), folded), (_folded(_bare(cell)), folded)]
        comparisons += [(_folded(unquoted), list(map(_bare, folded)))]
    for spelling, known in comparisons:
        if spelling and spelling in known:
            return [index for index, name in enumerate(known) if name == spelling]
    return []


def _is_time(cell: str) -> bool:
    return bool(TIME.fullmatch(_folded(_bare(cell))))


@cache
def _bare(cell: str) -> str:
    """Without quotes, and without a unit in brackets."""
    return re.sub(rf"{BRACKETED}$", "", cell.strip("'")).strip("' ")


@cache
def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _words(name: str) -> str:
    return " ".join(re.findall(r"\w+", _folded(_bare(name)))) or name
