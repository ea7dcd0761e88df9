"""A field instrument's driver, joined to its emulator by a pty or a loopback socket."""

import sys
from contextlib import closing, contextmanager

from daq.clock import SkippingClock
from daq.emulators.server import PtyServer, TcpServer
from daq.registry import make_emulator, open_instrument
from daq.spec import InstrumentSpec

PATIENT_S = 20.0
SERIAL = TcpServer if sys.platform == "win32" else PtyServer


@contextmanager
def joined(model, serve=TcpServer, **options):
    """Yield the connected driver, the emulator and its server. They share `driver.clock`."""
    clock = SkippingClock()
    emulator = make_emulator(model, clock, seed=1)
    with serve(emulator) as server:
        spec = InstrumentSpec(model=model, port=server.port, timeout_s=PATIENT_S, options=options)
        with closing(open_instrument("unit", spec, clock)) as driver:
            driver.connect()
            yield driver, emulator, server


@contextmanager
def impatient(driver, timeout_s=0.3):
    """Shorten the timeout only where one is expected, so that a busy machine fails no test."""
    usual = driver.link.settings
    driver.link.settings = usual.model_copy(update={"timeout_s": timeout_s})
    try:
        yield
    finally:
        driver.link.settings = usual
