"""Without DOLFINx these tests are skipped, unless PMSROM_DOLFINX asks for a release."""

import os

import pytest

if asked := os.environ.get("PMSROM_DOLFINX"):
    import dolfinx

    if dolfinx.__version__.split(".")[:2] != asked.split("."):
        raise pytest.UsageError(f"PMSROM_DOLFINX asks for DOLFINx {asked}, but {dolfinx.__version__} was imported")
