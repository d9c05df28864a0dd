"""What shows only in a process of its own."""

import sys
from pathlib import Path

import pytest

import pmsrom

pytestmark = [pytest.mark.serial, pytest.mark.usefixtures("pmsrom_command")]

COMMAND = [sys.executable, "-m", "pmsrom"]
REDUCE = [*COMMAND, "reduce", "model.mat", "--order", "3"]


def test_two_ranks_report_once_and_pass_options_to_petsc(run):
    result = run([*REDUCE, "-log_view", ":log.txt"], ranks=2)
    assert (result.returncode, result.stdout.count("Reduced model")) == (0, 1), result.stderr
    assert "pmsrom dense" in Path("log.txt").read_text()


@pytest.mark.parametrize("arguments", [["--no-such-flag"], ["-B", "missing.csv"]])
def test_two_ranks_fail_with_one_message(run, arguments):
    result = run([*REDUCE, *arguments], ranks=2)
    assert (result.returncode, result.stderr.count("pmsrom: error")) == (2, 1)
    assert "Traceback" not in result.stderr


def test_a_closed_pipe_is_no_crash(run):
    result = run(["sh", "-c", '"$@" | true', "sh", *REDUCE])
    assert not result.stderr
    assert pmsrom.load("rom.npz").order == 3


def test_progress_shows_on_a_terminal(run):
    script = "import os, pty, sys; os.environ['TERM'] = 'xterm'; pty.spawn(sys.argv[1:])"
    assert "reading the model" in run([sys.executable, "-c", script, *REDUCE]).stdout


def test_an_interrupt_of_one_rank_ends_the_command_and_keeps_the_model(run):
    script = """
import os, signal, sys, pmsrom
from pmsrom.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
verify = pmsrom.verify
def interrupted(system, *arguments, **keywords):
    if system.comm.rank == 1:
        os.kill(os.getpid(), signal.SIGINT)
    return verify(system, *arguments, **keywords)
pmsrom.verify = interrupted
sys.exit(main(sys.argv[1:]))
"""
    result = run([sys.executable, "-c", script, "reduce", "model.mat", "--order", "3", "--verify"], ranks=2)
    assert (result.returncode, result.stderr.count("interrupted; the model is saved in rom.npz")) == (130, 1)
    assert pmsrom.load("rom.npz").order == 3
