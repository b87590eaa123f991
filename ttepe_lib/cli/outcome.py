"""Run a command line, and turn whatever happens into output, messages and an exit status."""

import codecs
import contextlib
import io
import os
import shlex
import sys
from typing import TextIO

from ttepe_lib.cli import commands
from ttepe_lib.cli.parser import make_parser
from ttepe_lib.cli.wording import printable, questions, with_flags
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, coded, collect_notes
from ttepe_lib.core.text import Text
from ttepe_lib.readers.questions import Unsettled

BAD_INPUT, CLOSED_PIPE = 2, 141
_PLAIN = {"−": "-", "–": "-", "×": "x", "≤": "<=", "≥": ">=", "±": "+/-"}


def carry_out(typed: list[str]) -> int:
    codecs.register_error("ttepe", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ttepe")
    if sys.stderr is not None:
        return _run(typed)
    # Standard error is closed. What is printed to it must not land among the output.
    with contextlib.redirect_stderr(io.StringIO()):
        return _run(typed)


def _run(typed: list[str]) -> int:
    notes: list[Note] = []
    try:
        options = vars(make_parser(scoped="report" in typed[:1]).parse_args(typed))
        # Warnings wait for the end, so that bad input gives one message and no more.
        with collect_notes() as notes:
            output = commands.run(options, shlex.join(["ttepe", *typed]))
        was_read = _print(output, sys.stdout)
        for note in dict.fromkeys(notes):
            _tell("warning", note)
        return 0 if was_read else CLOSED_PIPE
    except Unsettled as error:
        _tell("error", *questions(error, typed))
    except InputError as error:
        # A mistyped row leaves a gap where it belongs, which may be what was refused.
        _tell("error", Text.joined(error.text, *coded(notes, "isolated")))
    except MemoryError:
        _tell("error", "The data does not fit in memory. Use fewer rows, strata or ages.")
    except OSError as error:
        _tell("error", f"Reading or writing failed: {error}. Check the path, and the free space.")
    return BAD_INPUT


def _print(text: str, stream: TextIO) -> bool:
    """False if the stream is a pipe that nobody reads any more."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Python flushes the stream again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
        return False
    return True


def _tell(kind: str, *lines: str) -> None:
    text = "\n".join(printable(with_flags(line)) for line in lines)
    # If standard error fails too, there is nowhere left to say so.
    with contextlib.suppress(OSError):
        _print(f"ttepe: {kind}: {text}", sys.stderr)


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """For a stream that lacks a character, as redirected output does on Windows."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _PLAIN.get(letter, ascii(letter)[1:-1]), error.start + 1
