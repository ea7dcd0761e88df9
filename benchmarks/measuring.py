"""What every benchmark does: time a call, and print a figure with its verdict."""

import time
import timeit


def report(text: str, is_met: bool) -> bool:
    print(f"{'ok  ' if is_met else 'MISS'} {text}", flush=True)
    return is_met


def best_time_s(function, *arguments, number: int = 10, repeat: int = 9) -> float:
    """Return the processor time of one call, from the quickest of several rounds."""
    timer = timeit.Timer(lambda: function(*arguments), timer=time.process_time)
    return min(timer.repeat(repeat, number)) / number
