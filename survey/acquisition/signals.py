"""Catches the signals that would end the process before it has switched everything off."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGTSTP")


@contextmanager
def on_ending_signal(react: Callable[[int], None]) -> Iterator[None]:
    """Call `react(signal_number)` instead, in the main thread. It must not block.

    Ctrl-Z counts, since a suspended process could not stop a winch.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    # A signal that was ignored on purpose, as under nohup, stays so.
    wanted = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {n: signal.signal(n, lambda caught, _: react(caught)) for n in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
