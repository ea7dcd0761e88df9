"""Runs every benchmark, or those named, each in a fresh process, and lists any that miss."""

import os
import subprocess
import sys
import time
from pathlib import Path


def main() -> int:
    folder = Path(__file__).parent
    runnable = [
        path.stem
        for path in sorted(folder.glob("[a-z]*.py"))
        if '__name__ == "__main__"' in path.read_text(encoding="utf-8")
    ]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    missed = []
    for name in sys.argv[1:] or runnable:
        print(f"\n== {name}", flush=True)
        start_s = time.monotonic()
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=folder.parent, env=environment, check=False).returncode:
            missed.append(name)
        print(f"({time.monotonic() - start_s:.0f} s)", flush=True)
    print(f"\nMissed a figure: {', '.join(missed)}" if missed else "\nEvery figure was met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
