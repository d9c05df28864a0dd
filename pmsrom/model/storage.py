"""The saved form of a model: a NumPy archive without pickles."""

from __future__ import annotations

import json
import os
from dataclasses import fields
from typing import Any

import numpy as np

from pmsrom.atomic import replacing
from pmsrom.errors import Error, InputError
from pmsrom.model.certificate import Certificate
from pmsrom.model.modes import Modes
from pmsrom.model.second_order import SecondOrder
from pmsrom.model.sizes import Sizes

# Format 1 lacks the names, the tables, the measured error and the evidence on the spectrum, all of which have defaults.
FORMAT_VERSION = 2
MATRICES = ("A", "B", "C", "D", "x0", "energy")
NAMES = ("input_names", "output_names")
# Each array of one of these is saved as TABLE.ARRAY.
TABLES = {"modes": Modes, "second_order": SecondOrder}


def write(path: str | os.PathLike[str], model: Any) -> None:
    entries: dict[str, Any] = {name: getattr(model, name) for name in MATRICES}
    entries |= {"format_version": FORMAT_VERSION, "sizes": list(vars(model.sizes).values())}
    # NumPy's own strings would lose a NUL at the end.
    entries |= {name: json.dumps(names) for name in NAMES if (names := getattr(model, name)) is not None}
    for name in TABLES:
        if (table := getattr(model, name)) is not None:
            entries |= {f"{name}.{key}": values for key, values in vars(table).items()}
    if model.certificate:
        entries["certificate"] = json.dumps(model.certificate.as_dict())
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **entries)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments of `ReducedModel`, and the attributes that it takes afterwards."""
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            if "format_version" not in archive:
                raise InputError(f"{path} is not a model saved by pmsrom: it has no format_version")
            if (version := int(archive["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a newer pmsrom than this one, which reads up to "
                    f"version {FORMAT_VERSION}. Upgrade pmsrom"
                )
            certificate = json.loads(str(archive["certificate"])) if "certificate" in archive else None
            arguments = {
                **{name: archive[name] for name in MATRICES},
                **{name: json.loads(str(archive[name])) for name in NAMES if name in archive},
                "sizes": Sizes(*map(int, archive["sizes"])),
                "certificate": certificate and Certificate.from_dict(certificate),
            }
            return arguments, {
                name: kind(*(archive[f"{name}.{field.name}"] for field in fields(kind)))
                for name, kind in TABLES.items()
                if any(entry.startswith(f"{name}.") for entry in archive)
            }
    except Error:
        raise
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror or cause}") from None
    except Exception as cause:
        # NumPy, zipfile and zlib each have their own errors for a damaged archive.
        detail = cause.args[0] if isinstance(cause, KeyError) else "it is damaged, cut off or of another kind"
        raise InputError(f"{path} is not a model saved by pmsrom: {detail}") from None
