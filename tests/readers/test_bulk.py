"""Arrow reads what is regular, and changes nothing. ``both_readers`` compares every load."""

import csv
import gzip
import sys
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttepe_lib import InputError, Registry, read_registry
from ttepe_lib.readers import bulk, registry, rows, text
from ttepe_lib.readers.sheet import SizeLimit
from ttepe_lib.simulate import World

pytest.importorskip("pyarrow")

END = "2019-12-31"
RECORDS = World(cohort_size=3, prevalence=0.5, mortality=0.03).sample_records(1)
PEOPLE = Registry(**RECORDS, end=END)


def written(frame=RECORDS, **options):
    return frame.to_csv(**{"index_label": "id", "lineterminator": "\n"} | options)


PLAIN = written()
REGULAR = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "Windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "UTF-16": written(sep="\t").encode("utf-16"),
    "Danish": written(RECORDS.assign(by="Køge"), sep=";", date_format="%d.%m.%Y").encode("cp1252"),
    "all quoted": written(RECORDS.assign(name='Lee, "Jo"'), quoting=csv.QUOTE_ALL, na_rep="NA"),
    "padded": PLAIN.replace(",", " , "),
    "times of day": written(date_format="%Y-%m-%dT23:59:59.000Z", na_rep="NULL"),
    "other times": written(date_format="%d %b %Y %H:%M"),
    "letters in identifiers": written(RECORDS.rename(index="P{}".format)),
    "leading zeros": written(RECORDS.rename(index=lambda n: "0" * (n % 3) + str(n // 3))),
    "long identifiers": written(RECORDS.rename(index=lambda n: f"{n}{0:020}")),
    "empty lines": PLAIN.replace("\n", "\n\n" + "," * RECORDS.shape[1] + "\n"),
    "title and notes": f"Extract of 2020\n\n{PLAIN}\nSource: the register\n",
    "gzip": gzip.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("block", [300, bulk.BLOCK])
@pytest.mark.parametrize("form", REGULAR)
def test_usual_files_are_read_in_bulk(save, monkeypatch, both_readers, form, block):
    monkeypatch.setattr(bulk, "BLOCK", block)
    assert read_registry(save(REGULAR[form]), end=END) == PEOPLE
    assert both_readers == {"loads": 1, "in bulk": 1}


@pytest.mark.parametrize("name", ['"two\nlines"', ' "Lee, Jo"', '" Jo"'])
def test_unusual_quotes_are_left_to_the_careful_reader(save, both_readers, name):
    content = written(RECORDS.assign(name="NAME")).replace("NAME", name, 1)
    assert read_registry(save(content), end=END) == PEOPLE
    assert both_readers["in bulk"] == 0


def test_lines_are_counted_across_blocks_and_gaps(save, monkeypatch, both_readers):
    monkeypatch.setattr(bulk, "BLOCK", 100)
    good = "2000-01-01,\n\n" * 50
    path = save(f"Extract\nbirth_date,diagnosis_date\n{good}2001-02-29,\n{good}")
    with pytest.raises(InputError, match="line 103: birth_date is '2001-02-29'"):
        read_registry(path, end=END)
    assert both_readers["in bulk"] == 1


def test_a_row_filled_only_in_an_ignored_column_is_not_dropped(save, both_readers):
    path = save("birth_date,diagnosis_date,name\n2000-01-01,,a\n,,b\n2000-01-01,,c\n")
    with pytest.raises(InputError, match="line 3: birth_date is empty"):
        read_registry(path, end=END)
    assert both_readers["in bulk"] == 1


@pytest.mark.parametrize("block", [50, bulk.BLOCK])
@pytest.mark.parametrize("others", [["7", "07"], ["a", "NA"]])
def test_a_person_given_twice_is_found_in_any_block(save, monkeypatch, both_readers, block, others):
    monkeypatch.setattr(bulk, "BLOCK", block)
    people = ["007", *range(10, 30), *others, "007"]
    lines = "".join(f"{person},2000-01-01,\n" for person in people)
    with pytest.raises(InputError, match="line 25: 'id' is the same as in line 2"):
        read_registry(save("id,birth_date,diagnosis_date\n" + lines), end=END)
    assert both_readers["in bulk"] == 1


def test_the_limit_on_rows_holds(save, monkeypatch):
    monkeypatch.setattr(registry, "LIMIT", SizeLimit(rows=10, gigabytes=1))
    with pytest.raises(InputError, match="the limit is 10"):
        read_registry(save(PLAIN), end=END)


def test_arrow_is_not_needed(save, monkeypatch, both_readers):
    monkeypatch.setitem(sys.modules, "pyarrow.csv", None)
    assert read_registry(save(PLAIN), end=END) == PEOPLE
    assert both_readers["in bulk"] == 0


CELLS = [
    *["", " ", "\t", "\xa0", "\x1c", "NA", "null", ".", "Total", "Source: us", "7", "007", "٧"],
    *["2001-02-29", "0000-01-01", "9999-12-31", "1890-06-01", "13/01/2001", "2001-02-30 10:00:00"],
    *["2019-01-01T10:00:00Z", " 10:00", '""', '"a,b"', '"a""b"', '"a"b', 'a"b', '"a\nb"', '" a"'],
]
SLIPS = ['"', " ", ",", ";", "\n", "\r", "\r\n", "\n\n", "\n \n", "\ufeff", "\0", "é", "\u2028"]


@st.composite
def damaged_files(draw):
    frame = RECORDS[: draw(st.integers(3, 25))].assign(sex="F", name="Jo")
    spelling = draw(st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%Y-%m-%d 08:00:00"]))
    lines = [line.split(",") for line in written(frame, date_format=spelling).splitlines()]
    if draw(st.booleans()):
        lines = [[f'"{cell}"' for cell in line] for line in lines]
    for _ in range(draw(st.integers(0, 3))):
        line = lines[draw(st.integers(1, len(lines) - 1))]
        at = draw(st.integers(0, len(line) - 1))
        cell = draw(st.sampled_from(CELLS))
        match draw(st.sampled_from(["cell"] * 6 + ["row", "short", "long"])):
            case "cell":
                line[at] = cell
            case "row":
                line[:] = [cell] * len(line)
            case "short":
                del line[at + 1 :]
            case "long":
                line.append(cell)
    separator = draw(st.sampled_from([",", ";", "\t", "|", ", "]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]))
    content = draw(st.sampled_from(["", "\ufeff", "Extract\n\n"]))
    content += "".join(separator.join(line) + end for line in lines)
    content += draw(st.sampled_from(["", "\n\n", "\nEnd of report\n", '* see "notes\n']))
    for slip in draw(st.lists(st.sampled_from(SLIPS), max_size=1)):
        at = len(content) - draw(st.integers(0, len(content)))
        content = content[:at] + slip + content[at:]
    data = content.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "ignore")
    return data[: len(data) - draw(st.just(0) | st.integers(0, 60))]


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            people = read_registry(path, end=END, by="sex")
        except InputError as error:
            return str(error)
    return people, people.notes, [str(warning.message) for warning in caught]


@pytest.mark.slow
def test_damaged_files_give_the_same_register_or_the_same_error(save, monkeypatch):
    monkeypatch.setattr(text, "open_rows", rows.open_rows)
    read, taken, refused = bulk.BulkReader.__call__, [], []

    def watched(*arguments):
        body = read(*arguments)
        taken.append(bool(body and body.origins))
        return body

    monkeypatch.setattr(bulk.BulkReader, "__call__", watched)

    @settings(max_examples=150)
    @given(damaged_files(), st.sampled_from([1 << 12, 200, 60]))
    def agree(content, block):
        path = save(content)
        monkeypatch.setattr(bulk, "SMALLEST_FILE", sys.maxsize)
        expected = outcome(path)
        monkeypatch.setattr(bulk, "SMALLEST_FILE", 0)
        monkeypatch.setattr(bulk, "BLOCK", block)
        assert outcome(path) == expected
        refused.append(isinstance(expected, str))

    agree()
    # Agreement would prove nothing if Arrow never read, or if every file were refused.
    assert len(refused) / 3 < sum(taken) < len(taken)
    assert 0.2 < sum(refused) / len(refused) < 0.8
