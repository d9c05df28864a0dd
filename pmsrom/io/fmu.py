"""A reduced model as an FMI 2.0 unit for co-simulation. `fmu.c` is its code, and no name ever enters that."""

from __future__ import annotations

import hashlib
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from importlib import resources
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from pmsrom.errors import InputError
from pmsrom.linalg.arrays import Array
from pmsrom.model import ReducedModel
from pmsrom.model.reduced import port_names
from pmsrom.model.simulation import duration
from pmsrom.systems.names import distinct, printable

# FMI's name for each platform, and the ending of its libraries.
PLATFORMS = {"linux": ("linux", "so"), "darwin": ("darwin", "dylib"), "win32": ("win", "dll")}
# In the order of preference. The last is Microsoft's.
COMPILERS = ("cc", "gcc", "clang", "cl")
# The ZIP format's number for the system whose permissions an entry has.
UNIX = 3
# Seconds that a compiler may take.
PATIENCE = 600
# The steps of the experiment that an importer offers.
STEPS = 1000


def write(path: Path, rom: ReducedModel, name: str) -> None:
    """`name` is the model's, from which its C identifier is made."""
    if not len(rom.C):
        raise InputError("an FMU needs outputs, but the model has none; reduce the system with C")
    identifier = re.sub(r"^(?![A-Za-z])", "rom_", re.sub(r"\W", "_", name, flags=re.ASCII))
    data = _data(rom)
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(repr((data, port_names(rom))).encode()).digest()[:16])}}}"
    code = resources.files("pmsrom.io").joinpath("fmu.c").read_bytes()
    sources = {f"{identifier}.c": code, "model.h": f'#define GUID "{guid}"\n{data}'.encode()}
    files = {"modelDescription.xml": _description(rom, name, identifier, guid), **_binary(sources, identifier)}
    files |= {f"sources/{source}": text for source, text in sources.items()}
    files["documentation/report.txt"] = f"{rom}\n".encode()
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in files.items():
            # Without a date, equal models make equal files.
            entry = zipfile.ZipInfo(member)
            entry.create_system, entry.external_attr = UNIX, 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def _data(rom: ReducedModel) -> str:
    (outputs, inputs), sizes = rom.D.shape, rom.sizes
    counts = {"STATES": rom.order, "INPUTS": inputs, "OUTPUTS": outputs}
    counts |= {"AT_ZERO": sizes.zero, "OSCILLATING": sizes.oscillating}
    matrices = {"A": rom.A, "B": rom.B, "C": rom.C, "D": rom.D, "X0": rom.x0[None]}
    return "".join([*(f"#define {name} {count}\n" for name, count in counts.items()), *map(_array, matrices.items())])


def _array(named: tuple[str, Array]) -> str:
    """With a spare zero, since C allows no empty array."""
    name, matrix = named
    rows = "".join(f"    {', '.join(map(repr, row))},\n" for row in matrix.tolist() if row)
    return f"static const double {name}[] = {{\n{rows}    0}};\n"


def _description(rom: ReducedModel, name: str, identifier: str, guid: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=printable(name),
        guid=guid,
        description=str(rom).partition("\n")[0],
        generationTool="pmsrom",
        variableNamingConvention="flat",
    )
    abilities = ("canHandleVariableCommunicationStepSize", "canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate")
    unit = SubElement(root, "CoSimulation", {"modelIdentifier": identifier} | dict.fromkeys(abilities, "true"))
    SubElement(SubElement(unit, "SourceFiles"), "File", name=f"{identifier}.c")
    stop = float(f"{duration(rom):.1g}")
    SubElement(root, "DefaultExperiment", startTime="0", stopTime=repr(stop), stepSize=f"{stop / STEPS:g}")

    inputs, outputs = port_names(rom)
    variables = SubElement(root, "ModelVariables")
    # XML cannot hold most control characters, and an input and an output may not share a name.
    taken = set(inputs)
    names = distinct(map(printable, [*inputs, *(f"{one} (output)" if one in taken else one for one in outputs)]))
    for reference, port in enumerate(names):
        causality, start = ("input", {"start": "0"}) if reference < len(inputs) else ("output", {})
        variable = SubElement(
            variables, "ScalarVariable", name=port, valueReference=str(reference), causality=causality
        )
        SubElement(variable, "Real", start)
    structure = SubElement(root, "ModelStructure")
    for kind in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, kind)
        for index, row in enumerate(rom.D, len(inputs) + 1):
            SubElement(unknowns, "Unknown", index=str(index), dependencies=" ".join(map(str, np.flatnonzero(row) + 1)))
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _binary(sources: dict[str, bytes], identifier: str) -> dict[str, bytes]:
    """The library for this platform under its place in the archive, or nothing and a warning."""
    compiler = _compiler()
    problem = "no C compiler was found"
    if compiler and sys.platform in PLATFORMS:
        system, ending = PLATFORMS[sys.platform]
        library = f"{identifier}.{ending}"
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for name, text in sources.items():
                Path(folder, name).write_bytes(text)
            command = [*compiler, *_flags(compiler, f"{identifier}.c", library)]
            try:
                done = subprocess.run(command, cwd=folder, capture_output=True, timeout=PATIENCE)
                if not done.returncode:
                    return {
                        f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{library}": Path(
                            folder, library
                        ).read_bytes()
                    }
                complaint = (done.stderr or done.stdout).decode(errors="replace").strip()
                problem = f"{compiler[0]} failed ({complaint[-200:]})"
            except (OSError, subprocess.TimeoutExpired) as cause:
                problem = f"{compiler[0]} failed ({cause})"
    elif compiler:
        problem = f"FMI 2.0 has no name for the platform {sys.platform}"
    logging.getLogger("pmsrom").warning(f"The FMU holds C sources and no binary, since {problem}. CC names a compiler.")
    return {}


def _compiler() -> list[str]:
    """The full path of the first compiler that is found, and any arguments that CC gives it."""
    stated = os.environ.get("CC", "")
    # On Windows a backslash is part of a path, and the path may hold blanks without any quotes.
    words = [word.strip('"') for word in shlex.split(stated, posix=sys.platform != "win32")]
    for name, *arguments in filter(None, ([stated], words, *([name] for name in COMPILERS))):
        if name and (path := shutil.which(name)):
            return [os.path.abspath(path), *arguments]
    return []


def _flags(compiler: list[str], source: str, library: str) -> list[str]:
    if Path(compiler[0]).stem.lower() in ("cl", "clang-cl"):
        return ["/nologo", "/O2", "/LD", source, f"/Fe{library}"]
    # On Windows all code can be relocated, and the C library holds the mathematical functions.
    unix = [] if sys.platform == "win32" else ["-fPIC", "-lm"]
    return ["-std=c99", "-O2", "-shared", "-o", library, source, *unix]
