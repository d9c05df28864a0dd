"""The saved form of a model: a NumPy archive without pickles."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np

from pmsrom.atomic import replacing
from pmsrom.errors import Error, InputError
from pmsrom.linalg.arrays import Array
from pmsrom.model.certificate import Certificate
from pmsrom.model.sizes import Sizes

# Format 1 lacks the measured error and the evidence on the spectrum, for which a certificate has defaults.
FORMAT_VERSION = 2
MATRICES = ("A", "B", "C", "D", "x0", "energy")


def write(
    path: str | os.PathLike[str], matrices: dict[str, Array], sizes: Sizes, certificate: Certificate | None
) -> None:
    entries: dict[str, Any] = {**matrices, "format_version": FORMAT_VERSION, "sizes": list(vars(sizes).values())}
    if certificate:
        entries["certificate"] = json.dumps(certificate.as_dict())
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **entries)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of `ReducedModel`."""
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
            return {
                **{name: archive[name] for name in MATRICES},
                "sizes": Sizes(*map(int, archive["sizes"])),
                "certificate": certificate and Certificate.from_dict(certificate),
            }
    except Error:
        raise
    except OSError as cause:
        raise InputError(f"cannot read {path}: {cause.strerror or cause}") from None
    except Exception as cause:
        # NumPy, zipfile and zlib each have their own errors for a damaged archive.
        detail = cause.args[0] if isinstance(cause, KeyError) else "it is damaged, cut off or of another kind"
        raise InputError(f"{path} is not a model saved by pmsrom: {detail}") from None
