"""The rich console that sets text for a stream."""

import sys
from functools import partial
from typing import TextIO

from rich.console import Console


def console_for(out: TextIO) -> Console:
    """What it sets is captured, and then written to `out`, so it holds colour codes only where they show."""
    # FORCE_COLOR speaks for standard output, not for a file or a string.
    terminal = None if out is sys.stdout else out.isatty()
    made = partial(
        Console,
        file=out,
        force_terminal=terminal,
        force_jupyter=False,
        highlight=False,
        markup=False,
        emoji=False,
    )
    console = made()
    # The old Windows console is coloured by calls, and would print the codes as they are.
    return made(color_system=None) if console.legacy_windows else console
