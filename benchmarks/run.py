"""Measures popmap beside its yardsticks, and prints the table that docs/performance.md holds.

Run it with the Python in which popmap is installed. The exit status is 1 if a row could not be measured.
"""

import argparse
import compileall
import os
import platform
import re
import shutil
import sys
from collections.abc import Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from measure import PEERS, NotMeasured, output
from rows import GROUPS, Figure, Row


def machine() -> str:
    listing = Path("/proc/cpuinfo").read_text() if os.path.exists("/proc/cpuinfo") else ""
    named = re.search(r"model name\s*: (.*)", listing)
    vectors = next((f" with {flag}" for flag in ("avx512f", "avx2") if f" {flag}" in listing), "")
    present = [name for name in ("numpy", "llvmlite", "orjson", "sympy") if find_spec(name)]
    parts = [
        f"{named[1] if named else platform.machine()}{vectors}, {os.cpu_count()} cores",
        platform.system(),
        f"Python {platform.python_version()}",
        *(f"{name} {metadata.version(name)}" for name in present),
        *([output("cc", "--version").splitlines()[0]] if shutil.which("cc") else []),
        *([Path(awk).resolve().name] if (awk := shutil.which("awk")) else []),
        *(f"{peer} {version}" for peer, version in PEERS.items()),
    ]
    return f"Measured on {'; '.join(parts)}."


def spread(figures: Sequence[Figure]) -> str:
    """The least and the greatest, to two or three digits."""
    values = [figure.value for figure in figures]
    low, high = (f"{x:,.0f}" if x >= 100 else f"{x:#.2g}".rstrip(".") for x in (min(values), max(values)))
    return (low if low == high else f"{low} to {high}") + figures[0].unit


def line(runs: Sequence[Row]) -> str:
    against = (f"{key} {spread([run.against[key] for run in runs])}" for key in runs[0].against)
    result = spread([run.result for run in runs]) if runs[0].result else ""
    return f"| {runs[0].work} | {spread([run.popmap for run in runs])} | {'; '.join(against)} | {result} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(GROUPS)} (default: all)")
    parser.add_argument("--runs", type=int, default=3, help="how often to measure each row (default: 3)")
    options = parser.parse_args()
    chosen = options.rows or list(GROUPS)
    if unknown := [name for name in chosen if name not in GROUPS]:
        parser.error(f"there are no rows called {unknown[0]}; choose from {', '.join(GROUPS)}")
    if not (package := find_spec("popmap")):
        parser.error("popmap is not installed in this Python")
    # An installed package comes with its bytecode, as sympy does; a checkout may not have any.
    compileall.compile_dir(Path(package.origin).parent, quiet=1)
    if before := os.environ.get("POPMAP_BEFORE"):
        compileall.compile_dir(Path(before, "popmap"), quiet=1)
    print(f"{machine()}\n\n| work | popmap | against | result |\n{'| --- ' * 4}|", flush=True)
    failures = 0
    for name in chosen:
        try:
            for runs in zip(*[list(GROUPS[name]()) for _ in range(max(1, options.runs))], strict=True):
                print(line(runs), flush=True)
        except NotMeasured as reason:
            print(f"| {name} | | | **not measured** |", flush=True)
            print(f"{name}: {reason}", file=sys.stderr)
            failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
