"""The `xlins` command: picks a subcommand, and turns refusals into one plain message."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from xlins import __version__
from xlins.errors import XlinsError

# Each is a module here with EXAMPLES, add_arguments(parser) and run(arguments).
COMMANDS = {
    "solve": "find the optimal contract for one loss",
    "compare": "rank quoted programmes, with the year's cost under each",
    "calibrate": "fit the premium principle that quotes reveal",
    "design": "find the best programme that a broker can place",
    "new": "copy out a template workbook, or the example files",
    "run": "read a template's inputs and write its results",
    "recalc": "calculate a workbook's formulas with no spreadsheet program",
    "claims": "show how a loss run or a model's table is read",
    "fit": "fit loss distributions to a claims file",
    "portfolio": "solve a table of policies, a row each",
    "addin": "build, install, check or remove the Excel or Calc add-in",
}

EXAMPLES = """\
  xlins solve --loss "exponential(mean=1)" --principle "quadratic(alpha=0.5)" --gamma 2
  xlins new report pricing.xlsx
  xlins run pricing.xlsx
  xlins solve --help"""


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser, with the options of the `chosen` command alone: importing the others costs time."""
    parser = argparse.ArgumentParser(
        prog="xlins",
        description="What insurance should I buy, and what is it worth?",
        epilog=f"examples:\n{EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"xlins {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # No abbreviations: a later flag would make today's ambiguous.
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == chosen:
            module = import_module(f"xlins.cli.{name}")
            command.epilog = f"examples:\n{module.EXAMPLES}"
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A cp1252 console cannot show every file name or header.
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser(words[0] if words else None).parse_args(words or ["--help"])
    try:
        status = arguments.run(arguments) or 0
        sys.stdout.flush()
    except XlinsError as refusal:
        print(f"xlins: {refusal}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("xlins: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader left, as `head` does; keep Python from complaining again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f" for '{error.filename}'" if error.filename else ""
        print(
            f"xlins: {error.strerror or error}{where}. Check the path and its permissions.", file=sys.stderr
        )
        return 2
    return int(status)
