"""Long work shows that it is alive, on a screen and through a pipe."""

import io
import re
import sys
import threading

from support import command

from endemia.api import functions
from endemia.cli import terminal


class Stream(io.StringIO):
    def __init__(self, screen):
        super().__init__()
        self.isatty, self.changed = lambda: screen, threading.Condition()

    def flush(self):
        with self.changed:
            self.changed.notify_all()

    def expect(self, text):
        with self.changed:
            assert self.changed.wait_for(lambda: text in self.getvalue(), 60)


def test_a_pipe_gets_plain_lines_about_the_outermost_task(monkeypatch):
    monkeypatch.setattr(terminal, "PAUSES", (0.01,))
    monkeypatch.setattr(sys, "stderr", pipe := Stream(screen=False))
    with terminal.Terminal() as shown, shown.task("Solving base") as report:
        pipe.expect("Solving base...\n")
        report(0.4)
        with shown.task("A part") as inner:
            inner(0.9)
            pipe.expect("Solving base: 40%\n")
    for line in pipe.getvalue().split("\n")[:-1]:
        assert re.fullmatch(r"\[\d+:\d\d\] (Working\.\.\.|Solving base(\.\.\.|: 40%))", line)


def test_quick_work_is_silent_and_slow_work_never_is(monkeypatch):
    monkeypatch.setattr(terminal, "PAUSES", (600,))
    assert command("examples").err == ""
    monkeypatch.setattr(terminal, "PAUSES", (0.01,))
    told = threading.Event()
    monkeypatch.setattr(terminal, "tell", lambda text: "Working" in text and told.set())
    monkeypatch.setattr(functions, "examples", lambda: {"told": told.wait(60)})
    assert command("examples").out == "told  True\n"


def test_a_screen_keeps_messages_and_nothing_of_the_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Stream(screen=True))
    with terminal.Terminal() as shown, shown.task("Solving base") as report:
        report(0.5)
        screen.expect("[##########          ] 50%")
        shown.note("A note")
        report(0.75)
        screen.expect("75%")
    left = []
    for line in screen.getvalue().split("\n"):
        row = ""
        for part in line.split("\r"):
            row = part + row[len(part) :]
        left.append(row.strip())
    assert left == ["A note", ""]
