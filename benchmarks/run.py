"""Measures popmap beside its yardsticks, and prints the table that docs/performance.md holds.

Run it with the Python in which popmap is installed. The exit status is 1 if a row is missed or not measured.
"""

import argparse
import compileall
import os
import platform
import re
import shutil
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from measure import PEERS, NotMeasured, output
from rows import GROUPS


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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(GROUPS)} (default: all)")
    chosen = parser.parse_args().rows or list(GROUPS)
    if unknown := [name for name in chosen if name not in GROUPS]:
        parser.error(f"there are no rows called {unknown[0]}; choose from {', '.join(GROUPS)}")
    if not (package := find_spec("popmap")):
        parser.error("popmap is not installed in this Python")
    # An installed package comes with its bytecode, as sympy does; a checkout may not have any.
    compileall.compile_dir(Path(package.origin).parent, quiet=1)
    print(f"{machine()}\n\n| work | popmap | against | result | target | met |\n{'| --- ' * 6}|", flush=True)
    failures = 0
    for name in chosen:
        try:
            for row in GROUPS[name]():
                print(f"| {' | '.join(row[:-1])} | {'yes' if row.met else '**no**'} |", flush=True)
                failures += not row.met
        except NotMeasured as reason:
            print(f"| {name} | | | | | **not measured** |", flush=True)
            print(f"{name}: {reason}", file=sys.stderr)
            failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
