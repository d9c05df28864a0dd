"""The public interface is promised to users: `interface.txt` records it, a line for each name, signature and flag.

Add the lines of anything new. A line may change only by gaining an optional argument at its end.
"""

import argparse
import dataclasses
import importlib
import inspect
import re
from functools import cache, cached_property
from pathlib import Path

import pytest

import pmsrom
from pmsrom.cli.parser import build_parser
from pmsrom.inspection import Inspection
from pmsrom.methods import parts
from pmsrom.verification import Verification

pytestmark = pytest.mark.serial

MODULES = (".examples", ".examples.paper", ".fenicsx", ".interop", ".io", ".model", ".parallel", ".plot", ".projection")
# Public calls return these, though no module exports them.
RESULTS = (Inspection, Verification)
# What these bases define is no part of the classes that inherit it. Their fields are.
HIDDEN_BASES = (Exception, ImportError, parts.Part)
RECORD = Path(__file__).with_name("interface.txt")


@pytest.fixture(autouse=True)
def needs_dolfinx():
    pytest.importorskip("dolfinx")


@cache
def instances():
    """One of each class that sets its attributes in `__init__`."""
    system = pmsrom.FirstOrderSystem([[-1.0]], [1.0])
    errors = (kind("") for kind in (pmsrom.OrderError, pmsrom.ToleranceError, pmsrom.UnstableError))
    found = system, system.B, pmsrom.SecondOrderSystem([[1.0]], [[1.0]], [1.0]), pmsrom.ReducedModel(-1, 1, 1), *errors
    return {type(instance): instance for instance in found}


def has_constructor(kind):
    return inspect.isfunction(kind.__init__) and not dataclasses.is_dataclass(kind)


def attributes(kind):
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:
        names = vars(instances()[kind]) if has_constructor(kind) else ()
    return {name for name in names if not name.startswith("_")}


def members(name, item):
    """Every public name at or below `name`, with its object. That of an instance attribute is None."""
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from members(f"{name}.{member}", getattr(item, member))
        return
    yield name, item
    if inspect.isclass(item):
        hidden = {member for base in HIDDEN_BASES if issubclass(item, base) for member in dir(base)}
        yield from ((f"{name}.{member}", None) for member in attributes(item))
        for member in {*dir(item)} - hidden - attributes(item):
            if not member.startswith("_"):
                yield from members(f"{name}.{member}", getattr(item, member))


def public():
    for module in ("", *MODULES):
        yield from members(f"pmsrom{module}", importlib.import_module(f"pmsrom{module}"))
    for result in RESULTS:
        yield from members(f"{result.__module__}.{result.__name__}", result)


def parameters(item):
    """Those of a function, a method or a constructor, and None for anything else."""
    if not (has_constructor(item) if inspect.isclass(item) else inspect.isroutine(item) and callable(item)):
        return None
    return [p.replace(annotation=p.empty) for p in inspect.signature(item).parameters.values() if p.name != "self"]


def interface():
    for name, item in public():
        yield name if parameters(item) is None else f"{name}{inspect.Signature(parameters(item))}"
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        yield from (f"pmsrom {command} {flag}" for action in parser._actions for flag in action.option_strings)


def section(docstring, title):
    """The names that a Google-style section lists."""
    found = re.search(rf"^{title}:\n((?: {{4}}.*\n?)+)", docstring, re.MULTILINE)
    return re.findall(r"^ {4}(\w+):", found[1], re.MULTILINE) if found else []


def omissions(item):
    docstring = inspect.cleandoc(item.__doc__ or "")
    # A dataclass without a docstring is given its signature as one.
    if not docstring or (inspect.isclass(item) and docstring.startswith(f"{item.__name__}(")):
        yield "no docstring"
    names = [parameter.name for parameter in parameters(item) or ()]
    if section(docstring, "Args") != names:
        yield f"Args must list {names}"
    if inspect.isclass(item):
        if set(section(docstring, "Attributes")) != attributes(item):
            yield f"Attributes must list {sorted(attributes(item))}"
    elif not isinstance(item, property | cached_property):
        plain_method = "." in item.__qualname__ and not names
        returns = inspect.signature(item).return_annotation not in (None, "None")
        if returns and not plain_method and "\nReturns:\n" not in docstring:
            yield "no Returns"


def test_the_interface_is_the_recorded_one():
    assert set(interface()) == set(RECORD.read_text().splitlines())


def test_every_public_name_documents_its_arguments_results_and_attributes():
    assert [f"{name}: {gap}" for name, item in public() if item is not None for gap in omissions(item)] == []
