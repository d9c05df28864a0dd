"""The entries of a Nastran deck, read as Nastran reads them: with continuations, replication, INCLUDE and ENDDATA."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pmsrom.errors import InputError
from pmsrom.io.text import Text, number, quoted

# Nastran may leave out the letter of an exponent, as in 2.5+10.
BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[+-]\d)")
INCLUDE = re.compile(rb"""[ \t]*INCLUDE(?![\w-])[ \t,]*(?:'([^']*)'|"([^"]*)"|([^\s'"$]*))""", re.IGNORECASE)
END = re.compile(rb"[ \t]*END ?DATA\b", re.IGNORECASE)
REPEAT = re.compile(rb"=\(?(\d+)\)?")
# Far more than anyone generates from one line, and few enough to hold in memory.
MAX_REPEATS = 10**6
FIELDS_OF_A_LINE = 8


class Line(NamedTuple):
    """`first` is the entry's name or a mark of continuation, and `mark` announces the line that continues this one."""

    text: Text
    offset: int
    content: bytes
    first: bytes
    fields: list[bytes]
    mark: bytes

    @property
    def continues(self) -> bool:
        return self.first[:1] in b"+*"

    def error(self, message: str) -> InputError:
        return self.text.error(self.offset, message)


@dataclass
class Card:
    """An entry's name, its fields with those of its continuation lines, and its place."""

    name: bytes
    fields: list[bytes]
    text: Text
    offset: int


def real(word: bytes) -> float:
    return number(BARE_EXPONENT.sub(b"e", word))


def whole(word: bytes, most: int) -> int:
    if word and not (word.isdigit() and len(word) < 20 and int(word) <= most):
        raise ValueError(f"expected a whole number from 0 to {most} in this entry, but found {quoted(word)}")
    return int(word or 0)


def cards(text: Text, names: Collection[bytes], open_text: Callable[[str], Text]) -> Iterator[Card]:
    """The entries with these `names`. A line that may belong to one, and cannot be placed, is an error."""
    card: Card | None = None
    misplaced_name = re.compile(rb"[\s\"]*(%b)\b" % b"|".join(names), re.IGNORECASE)
    # Marks whose line did not come next, and lines that did not follow their mark, with whether that is in a card.
    awaited: dict[bytes, bool] = {}
    strays: dict[bytes, tuple[Line, bool]] = {}
    mark = b""
    for line in _replicated(_lines(text, open_text, (text.path,)), names):
        name = line.first.rstrip(b" *")
        if (own_mark := line.first[1:].strip() if line.continues else b"") != mark:
            awaited[mark] = awaited.get(mark, False) or card is not None
            strays[own_mark] = line, card is not None
        mark = line.mark
        if name not in names and (found := misplaced_name.match(line.content)):
            raise line.error(
                f"this {found[1].decode().upper()} entry is in none of Nastran's formats; start it in column 1, and "
                "part its fields with commas or give each 8 characters"
            )
        if not line.continues:
            if card and not name[:1].isalpha():
                raise line.error(
                    f"{quoted(line.content)} is no entry; a continuation starts with +, *, a comma or 8 blanks"
                )
            if card:
                yield card
            card = Card(name, [], line.text, line.offset) if name in names else None
        if card:
            card.fields += line.fields
    if card:
        yield card
    awaited[mark] = awaited.get(mark, False) or card is not None
    for mark, (line, in_card) in strays.items():
        if mark and mark in awaited and (in_card or awaited[mark]):
            raise line.error(f"the continuation {quoted(line.first)} is apart from its entry; move it below that")


def _lines(text: Text, open_text: Callable[[str], Text], chain: tuple[str, ...]) -> Iterator[Line]:
    """The lines of a file and of those that it includes, with any ENDDATA. `chain` leads from the deck to this file."""
    resume = 0
    for offset, content in text.lines():
        if offset < resume or content.lstrip().startswith((b"$", b"#", b"//")):
            continue
        if found := INCLUDE.match(text.data, offset):
            resume, path = found.end(), _included(text, found, chain)
            if os.path.getsize(path):
                yield from _lines(open_text(path), open_text, (*chain, path))
        elif content.strip(b" \t,"):
            yield _split(text, offset, content.partition(b"$")[0].expandtabs(8).rstrip())


def _included(text: Text, found: re.Match[bytes], chain: tuple[str, ...]) -> str:
    """The file that an INCLUDE names. Nastran's versions differ on which folder a relative path starts from."""
    name = os.fsdecode(b"".join(piece.strip() for piece in (found[1] or found[2] or found[3] or b"").split(b"\n")))
    if not name:
        raise text.error(found.start(), "this INCLUDE names no file, or lacks its closing quote")
    folders = dict.fromkeys(os.path.dirname(path) for path in (text.path, chain[0]))
    tried = [os.path.join(folder, name.replace("\\", "/")) for folder in folders]
    paths = {os.path.realpath(path): path for path in tried if os.path.isfile(path)}
    if not paths:
        raise text.error(found.start(), f"INCLUDE {name!r}: there is no file {' or '.join(tried)}")
    if len(paths) > 1:
        raise text.error(found.start(), f"INCLUDE {name!r} may mean {' or '.join(tried)}; give its whole path")
    ((real_path, path),) = paths.items()
    if real_path in map(os.path.realpath, chain):
        raise text.error(found.start(), f"INCLUDE {name!r} leads in a circle: {', '.join((*chain, path))}")
    return path


def _split(text: Text, offset: int, content: bytes) -> Line:
    first, *fields = content.split(b",") if b"," in content[:72] else [content[:8]]
    count = FIELDS_OF_A_LINE // 2 if b"*" in first else FIELDS_OF_A_LINE
    width = 64 // count
    fields = fields or [*(content[at : at + width] for at in range(8, 72, width)), content[72:80]]
    if not any(fields[count + 1 :]):
        del fields[count + 1 :]
    # A free field line may run on, but one more field than a line holds is the mark of its continuation.
    mark = fields.pop().strip().upper().lstrip(b"+*").strip() if len(fields) == count + 1 else b""
    fields = [one.strip() for one in fields] + [b""] * (-len(fields) % count)
    return Line(text, offset, content, first.strip().upper(), fields, mark)


def _replicated(lines: Iterator[Line], names: Collection[bytes]) -> Iterator[Line]:
    """The lines up to ENDDATA, with =, ==, *x and =n written out in the entries that have these `names`."""
    name, above, pattern = b"", None, None
    for line in lines:
        if END.match(line.content):
            return
        copies = line.first.startswith(b"=")
        if not (copies or line.continues):
            name = line.first.rstrip(b" *")
        if name not in names or not (copies or b"=" in line.content or b"*" in b"".join(line.fields)):
            above, pattern = line, None
            yield line
            continue
        if above is None or above.first != name or line.continues or not (copies or line.first == name):
            raise line.error(
                f"replication with = or * is read only below a {name.decode()} entry of one line, in small or free "
                "fields; write this line out"
            )
        if repeat := REPEAT.fullmatch(line.first):
            pattern = line.fields if any(line.fields) else pattern or [b"=="]
        elif line.first in (b"=", b"==", name):
            pattern = [b"=="] if line.first == b"==" else line.fields
        else:
            raise line.error(f"{quoted(line.content)} is no replication; part its fields with commas, as in =,=,*1,==")
        try:
            for _ in range(whole(repeat[1], MAX_REPEATS) if repeat else 1):
                yield (above := line._replace(first=name, fields=_copied(pattern, above.fields)))
        except ValueError as error:
            raise line.error(f"in this replication with = or *, {error}") from None


def _copied(pattern: list[bytes], above: list[bytes]) -> list[bytes]:
    """The fields that a `pattern` makes of those `above`."""
    fields: list[bytes] = []
    for word, old in zip(pattern, above + [b""] * len(pattern)):
        if word == b"==":
            fields += above[len(fields) :]
            break
        if word.startswith(b"*"):
            step = word[1:].removeprefix(b"(").removesuffix(b")")
            integers = old.isdigit() and step.lstrip(b"+-").isdigit()
            fields.append(repr(int(old) + int(step) if integers else real(old) + real(step)).encode())
        else:
            fields.append(old if word == b"=" else word)
    return fields + [b""] * (-len(fields) % FIELDS_OF_A_LINE)
