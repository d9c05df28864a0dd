"""`pmsrom info`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pmsrom
from pmsrom.cli.arguments import add_command, add_saved_model
from pmsrom.cli.console import Console

EXAMPLES = """
  pmsrom info rom.npz
  pmsrom info rom.npz --json"""


def register(commands: Any) -> None:
    add_saved_model(add_command(commands, "info", "print the report of a saved model", EXAMPLES, run=run))


def run(options: Namespace, console: Console) -> None:
    rom = pmsrom.load(options.rom)
    console.result(str(rom), rom.as_dict())
