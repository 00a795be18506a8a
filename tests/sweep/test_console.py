# SPDX-License-Identifier: GPL-3.0-or-later
"""A plugin that prints or prompts in a worker."""

import os
import select
import signal
import termios
import time

import pytest

from app_runner import app, start

PLUGIN = """
import ctypes, os, pdb, sys
from gnuradio import cop_precoding as cop

@cop.perturbation("mine")
def mine(w, symbols, tau, mark=0):
    {}
    return 0 * symbols
"""


@pytest.fixture
def flags(tmp_path, monkeypatch):
    """The app's flags for a plugin that runs a statement, in two workers."""
    for name in ("PYTHONUNBUFFERED", "PYTHONBREAKPOINT"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")

    def flags(statement, precoders="mine"):
        (tmp_path / "mine.py").write_text(PLUGIN.format(statement))
        size = "--users 2 --channels 2 --coherence 1 --snr 20 --workers 2"
        return size, "--plugin", tmp_path / "mine.py", "--precoder", precoders

    return flags


@pytest.mark.parametrize(
    ("statement", "stdout", "stderr"),
    [
        ("print('<a>'); print('<b>', end=''); sys.stderr.write('<c>')", ["<a>", "<b>"], "<c>"),
        ("ctypes.CDLL(None).puts(b'<a>'); sys.stdin.read()", ["<a>"], ""),
    ],
)
def test_what_a_plugin_prints_reaches_a_pipe(flags, statement, stdout, stderr):
    done = app(*flags(statement))
    assert [done.stdout.count(each) for each in stdout] == [2] * len(stdout)
    assert stderr in done.stderr


def test_a_line_outlives_the_crash_that_follows_it(flags):
    assert "last words" in app(*flags("print('last words'); os._exit(3)"), status=1).stdout


@pytest.mark.parametrize("statement", ["breakpoint()", "pdb.set_trace()", "input('go? ')"])
def test_a_prompt_without_a_terminal_is_refused_at_the_users_line(flags, statement):
    errors = app(*flags(statement), status=1).stderr
    assert "needs a terminal" in errors
    assert errors.endswith(f"line 7\n    {statement}\n")


class Terminal:
    """The app on a pseudo-terminal."""

    def __init__(self, flags):
        self.keys, self.device = os.openpty()
        self.process = start(*flags, stdin=self.device, stdout=self.device, stderr=self.device)

    def until(self, text):
        """What the screen gets up to a text."""
        shown, deadline = b"", time.monotonic() + 60
        while not shown.endswith(text.encode()):
            assert time.monotonic() < deadline, shown[-500:]
            if select.select([self.keys], [], [], 1)[0]:
                shown += os.read(self.keys, 1)
        return shown.decode()

    def type(self, line, until="(Pdb) "):
        os.write(self.keys, f"{line}\n".encode())
        return self.until(until)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.keys)
        os.close(self.device)


def test_the_debugger_stays_with_one_call_and_quitting_it_ends_the_sweep(flags):
    with Terminal(flags("breakpoint()", "mine:mark=1 mine:mark=2")) as terminal:
        terminal.until("(Pdb) ")
        # The sleep gives the progress bar and the other calls time to intrude.
        ask = "p os.getpid(), mark, __import__('time').sleep(0.2)"
        answers = {terminal.type(ask) for _ in range(3)}
        assert len(answers) == 1
        assert "channels" not in answers.pop()
        assert "(Pdb)" not in terminal.type("quit", until="stopped from the debugger")
        assert terminal.process.wait(60) == 1


def test_the_sweep_goes_on_after_input_and_after_the_debugger(flags):
    with Terminal(flags("print(input('word? ').upper()); breakpoint()")) as terminal:
        terminal.until("word? ")
        assert "ONE" in terminal.type("one")
        terminal.type("continue", until="word? ")
        assert "TWO" in terminal.type("two")
        terminal.type("continue", until="Es/N0 at SER")
        assert terminal.process.wait(60) == 0


def test_an_interrupt_at_the_debuggers_prompt_leaves_the_terminal_as_it_was(flags):
    with Terminal(flags("breakpoint()")) as terminal:
        terminal.until("(Pdb) ")
        terminal.process.send_signal(signal.SIGINT)
        terminal.until("interrupted")
        assert terminal.process.wait(60) == 130
        assert termios.tcgetattr(terminal.device)[3] & termios.ECHO
