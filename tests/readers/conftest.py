from collections import Counter

import pandas as pd
import pytest

from ttepe_lib import InputError
from ttepe_lib.readers import bulk, rows, text


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, exactly as given, and returns its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(autouse=True)
def both_readers(monkeypatch, request):
    """Load every text file both in bulk and carefully, whatever its size, and compare the two.

    All that follows in any reader depends only on what is compared: each column's values and codes,
    each row's line and the notes; or else the error. The result counts the loads, and those that
    the bulk reader did not hand back.
    """
    tally = Counter()

    def open_rows(stream, unit, vocabulary, limit, notes, fast):
        careful = rows.open_rows(stream, unit, vocabulary, limit, notes)

        def counted(*arguments):
            body = fast(*arguments)
            tally["in bulk"] += bool(body and body.origins)
            return body

        def load(wanted):
            tally["loads"] += 1
            other_notes = []
            other = rows.open_rows(stream, unit, vocabulary, limit, other_notes, fast and counted)
            in_bulk, _ = _outcome(other, wanted, other_notes)
            expected, result = _outcome(careful, wanted, notes)
            assert in_bulk == expected
            if isinstance(result, InputError):
                raise result
            return result

        return careful._replace(load=load)

    monkeypatch.setattr(bulk, "SMALLEST_FILE", 0)
    monkeypatch.setattr(text, "open_rows", open_rows)
    yield tally
    request.node.user_properties.append(("both_readers", dict(tally)))


def _outcome(opened, wanted, notes):
    """What a load gave, in a form that can be compared, and as it is."""
    earlier = len(notes)
    try:
        columns, place = result = opened.load(wanted)
    except InputError as error:
        return str(error), error
    cells = {at: _contents(column, wanted[at]) for at, column in columns.items()}
    count = max((len(column.codes) for column in columns.values()), default=0)
    return (cells, list(map(place, range(count))), notes[earlier:]), result


def _contents(column, kind):
    if kind == "identifier":
        # The codes say only which rows have none, and which are the same person's.
        return (column.codes == 0).tolist(), pd.factorize(column.codes)[0].tolist()
    return list(column.values), column.codes.tolist()


def pytest_terminal_summary(terminalreporter):
    tally = Counter()
    for report in terminalreporter.stats.get("", []):
        tally.update(dict(report.user_properties).get("both_readers", {}))
    if tally:
        terminalreporter.write_line(
            f"Text files loaded both ways: {tally['loads']:,}; Arrow read {tally['in bulk']:,}."
        )
