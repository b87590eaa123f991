"""The ``ttepe`` command."""

import sys
from collections.abc import Sequence

__all__ = ["main"]

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    >>> main(["fit", "no-such-file.csv", "--eligible-by", "3"])
    2
    """
    try:
        # Imported here, so that Ctrl-C is quiet during the slow imports too.
        from ttepe_lib.cli.outcome import carry_out

        return carry_out(list(sys.argv[1:] if arguments is None else arguments))
    except (KeyboardInterrupt, Exception) as error:
        if not _follows_interrupt(error):
            raise
        return INTERRUPTED


def _follows_interrupt(error: BaseException | None) -> bool:
    """A compiled module that is interrupted as it loads raises an error of its own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
