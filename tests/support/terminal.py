"""Runs a Python program on a pty of its own, as after a login."""

import os
import select
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.console import PATIENCE_S

_LOGIN = """
import fcntl, signal, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
"""
_LEAVE_SCREEN = "\x1b[?1049l"


class Terminal:
    def __init__(self, process, master):
        self.process, self._master = process, master
        self.shown = b""

    def type(self, keys):
        os.write(self._master, keys)

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s, self.shown[-3000:]
            self.read(0.03)

    def read(self, wait_s):
        if select.select([self._master], [], [], wait_s)[0]:
            with suppress(OSError):
                self.shown += (received := os.read(self._master, 1 << 16))
                return received
            time.sleep(wait_s)
        return b""

    def sees(self, text):
        self.until(lambda: text.encode() in self.shown)
        self.shown = self.shown.partition(text.encode())[2]

    def hang_up(self):
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), self._master)  # Closes the pty, and keeps its number ours.

    def ends_with(self, status):
        """Return what was printed after the screen closed."""
        self.until(lambda: self.process.poll() is not None)
        while self.read(0):
            pass
        assert self.process.returncode == status, self.shown[-3000:]
        return self.shown.decode(errors="replace").rpartition(_LEAVE_SCREEN)[2]


@contextmanager
def on_a_terminal(program, *arguments, folder=None, size=(80, 24)):
    master, slave = os.openpty()
    described = {"TERM": "xterm-256color", "COLUMNS": str(size[0]), "LINES": str(size[1])}
    with subprocess.Popen(
        [sys.executable, "-X", "utf8", "-c", _LOGIN + program, *map(str, arguments)],
        stdin=slave,
        stdout=slave,
        stderr=slave,
        cwd=folder,
        start_new_session=True,
        env=os.environ | described,
    ) as process:
        os.close(slave)
        try:
            yield Terminal(process, master)
        finally:
            process.kill()
            os.close(master)
