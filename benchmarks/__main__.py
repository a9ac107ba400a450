"""``python -m benchmarks [PART ...]`` prints Markdown tables. Each part has its own process."""

import importlib
import subprocess
import sys

PARTS = (
    "arrays",
    "paths",
    "reading",
    "viewer",
    "zoom",
    "study",
    "session",
    "starting",
    "first_use",
    "scale",
    "calibration",
    "colours",
    "halftoning",
    "enhancing",
    "peeling",
    "resampling",
    "lab",
)

chosen = sys.argv[1:] or PARTS
if unknown := set(chosen) - set(PARTS):
    sys.exit(f"unknown: {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
if len(chosen) == 1:
    importlib.import_module(f"benchmarks.{chosen[0]}").main()
else:
    sys.exit(max(subprocess.call([sys.executable, "-m", "benchmarks", part]) for part in chosen))
