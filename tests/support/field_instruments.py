"""A field instrument's driver, joined to its emulator by a pty or a loopback socket."""

import sys
from contextlib import contextmanager

from tests.support.wired import Wired, Workbench

SERIAL = "tcp" if sys.platform == "win32" else "pty"


@contextmanager
def joined(model, link="tcp", **options):
    """Yield the connected driver, the emulator and its server. They share `driver.clock`."""
    with Workbench() as bench:
        wired = bench.wire(model, link, seed=1, **options)
        yield wired.driver, wired.emulator, wired.server


def impatient(driver, timeout_s=0.3):
    return Wired(driver, None, None).impatient(timeout_s)
