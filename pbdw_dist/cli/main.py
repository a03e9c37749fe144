"""The pbdw command's entry point and exit codes."""

import io
import sys

from pbdw_dist.runtime.interrupts import exit_on_interrupt


def main() -> None:
    """Exit with 1 for a failed study, 2 for bad input, and 130 for an interrupt."""
    with exit_on_interrupt():  # first, so that it covers the imports
        from pbdw_dist.cli.commands import app
        from pbdw_dist.cli.output import say
        from pbdw_dist.errors import InputError, PbdwError

        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # ξ and β must survive any locale
                stream.reconfigure(encoding="utf-8", errors="replace")
        try:
            app()
        except PbdwError as error:
            say(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
