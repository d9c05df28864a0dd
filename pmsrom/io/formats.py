"""Recognise a file by its content, and find a variable in it."""

from __future__ import annotations

import gzip
import io
import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO

from pmsrom.errors import InputError
from pmsrom.io import (
    cards,
    dmig,
    harwell_boeing,
    market,
    matlab,
    matlab_hdf5,
    numpy_files,
    op4,
    openfast,
    petsc,
    substructure,
    table,
)
from pmsrom.io.stored import Hints, Stored, check_memory, reading
from pmsrom.io.text import Text, decode
from pmsrom.io.variables import EXPORTED_NAMES, exported_role, find, listing, lookup

FROM_ANSYS = (
    "one of ANSYS's binary files, such as a .full file. Export its matrices in APDL: /AUX2, then FILE,job,full, then "
    "HBMAT,K,rsa,,ASCII,STIFF,YES,YES and HBMAT,M,rsa,,ASCII,MASS,NO. Then pass --stiffness K.rsa --mass M.rsa "
    "--dof-map K.mapping, and -B K.rsa:load for the load"
)
FROM_NASTRAN = "a Nastran OUTPUT2 file; write the matrices with OUTPUT4, or as DMIG with PARAM,EXTOUT,DMIGPCH"
FOREIGN = {
    # The first record of every such file has 100 integers, and that of OUTPUT2 holds the integer 3.
    b"\x64\0\0\0": FROM_ANSYS,
    b"\0\0\0\x64": FROM_ANSYS,
    b"\4\0\0\0\3\0\0\0\4\0\0\0\x0c\0\0\0": FROM_NASTRAN,
    matlab_hdf5.SIGNATURE: "an HDF5 file but not a MAT file; save it with MATLAB's -v7.3 or Octave's -v7",
    b"# Created by Octave": "in Octave's own text format; save it with -v7",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with 'git lfs pull'",
}


class Files(ExitStack):
    """Reads each file of named matrices once, and keeps it open for the variables that are loaded later."""

    def __init__(self) -> None:
        super().__init__()
        self._known: dict[str, dict[str, Stored]] = {}
        self._texts: dict[str, Text] = {}

    def variables(self, path: str, hints: Hints) -> dict[str, Stored]:
        """The matrices in a file by name. The name of a file's only matrix may be empty."""
        key = os.path.realpath(path)
        if key in self._known:
            return self._known[key]
        with reading(path):
            file = self._open(path)
            head = file.read(520)
            file.seek(0)
            found = self._read_binary(path, file, head)
            if found is None:
                with file:
                    text = decode(path, file.read())
                if (found := _read_named(text, hints, self.text)) is None:
                    return {"": _read_unnamed(text, hints)}
        if not found:
            raise InputError(f"{path} holds no matrices; of a MATLAB object such as ss, save the matrices themselves")
        self._known[key] = found
        return found

    def pick(self, source: str, hints: Hints, role: str = "") -> Stored:
        """The matrix FILE:VARIABLE. Without a variable it is the file's only matrix, or the one called `role`."""
        path, name = split_source(source)
        found = self.variables(path, hints)
        if not name and "" in found:
            return found[""]
        if not name and len(found) == 1:
            ((only, matrix),) = found.items()
            if role in EXPORTED_NAMES and exported_role(only) not in (None, role):
                problem = f"holds only {only}, which is named for another role than {role}"
                raise InputError(f"{path} {problem}; to use it all the same, write {path}:{only}")
            return matrix
        if stored := lookup(found, name) if name else find(found, role):
            return stored
        if list(found) == [""]:
            raise InputError(f"{path} holds one matrix without a name; leave out ':{name}'")
        problem = f"has no matrix {name!r}" if name else "holds several matrices"
        raise InputError(f"{path} {problem}; name one as {path}:NAME. It holds {listing(found)}")

    def text(self, path: str) -> Text:
        if path not in self._texts:
            with reading(path), self._open(path) as file:
                self._texts[path] = decode(path, file.read())
        return self._texts[path]

    def _open(self, path: str) -> IO[bytes]:
        file: IO[bytes] = self.enter_context(open(path, "rb"))  # noqa: SIM115
        if not (os.path.isfile(path) and file.seekable()):
            file = _slurp(path, file)
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        return self.enter_context(_slurp(path, gzip.GzipFile(fileobj=file))) if packed else file

    def _read_binary(self, path: str, file: IO[bytes], head: bytes) -> dict[str, Stored] | None:
        for signature, description in FOREIGN.items():
            if head.startswith(signature):
                raise InputError(f"{path} is {description}")
        if index := petsc.index_type(head):
            return petsc.read(path, file, index, seekable=not isinstance(file, io.BytesIO))
        if layout := op4.binary_layout(head):
            return op4.read(path, op4.BinaryFile(path, file.read(), *layout))
        if head.startswith(b"\x93NUMPY"):
            return {"": numpy_files.read_array(path, file)}
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return numpy_files.read_archive(path, file, self)
        if matlab_hdf5.recognise(head):
            return matlab_hdf5.read(path, file, self)
        if matlab.recognise(head):
            return matlab.read(path, file, head)
        if head.startswith(b"MATLAB 5.0 MAT-file"):
            raise InputError(f"{path} is a MAT file whose header is damaged or cut off")
        return None


def _slurp(path: str, stream: io.BufferedIOBase | IO[bytes]) -> IO[bytes]:
    """Read a stream of unknown length into memory."""
    copy = io.BytesIO()
    while block := stream.read(1 << 24):
        check_memory(path, copy.tell() + len(block))
        copy.write(block)
    copy.seek(0)
    return copy


def _read_named(text: Text, hints: Hints, open_text: Callable[[str], Text]) -> dict[str, Stored] | None:
    """The matrices of a text that may hold several."""
    if market.find_banner(text) is not None:
        return None
    if (header := harwell_boeing.find_header(text)) is not None:
        return harwell_boeing.read(text, header)
    if (header := op4.find_header(text)) is not None:
        return op4.read(text.path, op4.TextFile(text, header))
    if dmig.recognise(text):
        return dmig.read(text, open_text)
    if substructure.recognise(text):
        return substructure.read(text)
    return openfast.read(text, hints) if openfast.recognise(text) else None


def _read_unnamed(text: Text, hints: Hints) -> Stored:
    if (banner := market.find_banner(text)) is not None:
        return market.read(text, banner, hints)
    return cards.read(text, hints) if cards.recognise(text) else table.read(text, hints)


def split_source(source: str) -> tuple[str, str]:
    """FILE[:VARIABLE] as its two parts. A file whose own name has a colon wins, and so does a Windows drive."""
    path, colon, name = source.rpartition(":")
    in_path = "/" in name or "\\" in name or os.path.splitdrive(source)[0] == path + colon
    return (path, name) if path and not in_path and not os.path.exists(source) else (source, "")
