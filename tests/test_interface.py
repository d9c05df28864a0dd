"""The public interface is promised to users: `interface.txt` records it, a line for each name, signature and flag.

Add the lines of anything new. A line may change only by gaining an optional argument at its end.
"""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

import pytest

from pmsrom.cli.parser import build_parser

MODULES = ("", ".examples", ".fenicsx", ".interop", ".io", ".model", ".parallel", ".plot", ".projection")
RECORD = Path(__file__).with_name("interface.txt")


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def describe(name, item):
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from describe(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item):
        fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
        own = inspect.isfunction(item.__init__) and not fields
        yield f"{name}{signature(item.__init__) if own else ''}"
        inherited = dir(ImportError) if issubclass(item, Exception) else ()
        for member in sorted({*dir(item), *fields} - {*inherited}):
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", getattr(item, member, None))
    else:
        yield f"{name}{signature(item) if inspect.isroutine(item) and callable(item) else ''}"


def interface():
    for module in MODULES:
        yield from describe(f"pmsrom{module}", importlib.import_module(f"pmsrom{module}"))
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        yield from (f"pmsrom {command} {flag}" for action in parser._actions for flag in action.option_strings)


@pytest.mark.serial
def test_the_interface_is_the_recorded_one():
    pytest.importorskip("dolfinx")
    assert set(interface()) == set(RECORD.read_text().splitlines())
