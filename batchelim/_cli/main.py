"""`batchelim OPERATION FILE...`: arguments in, one line on stderr and an exit status out."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from batchelim import __version__

from . import compare, diagnostics, minors, operations, timetables


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="batchelim", description="Exact linear algebra over stacks of matrices.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"batchelim {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="OPERATION")
    for module in operations, minors, compare, timetables, diagnostics:
        module.register(commands)
    return parser


def _terminate(number: int, frame: object) -> NoReturn:
    raise SystemExit(128 + number)  # unwinding removes a half-written draft


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if argv is None:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        return arguments.run(arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would complain as it flushes
        return 0
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (ValueError, TypeError, OverflowError, ImportError, MemoryError) as error:
        cause = str(error) or "out of memory"
    print("batchelim:", *cause.splitlines(), file=sys.stderr)
    return 2
