"""The compiled passes against Python's own csv and float."""

import csv
import io

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from replay.files.tables import read_table
from replay.files.tables.cells import Cells
from replay.files.tables.numbers import read_numbers
from streamjump.errors import InputError
from tests.replay.writing import read, save


@given(st.lists(st.from_regex(r"-?[0-9]{0,20}\.?[0-9]{1,20}(e-?[0-9])?", fullmatch=True), min_size=1))
def test_numbers_are_rounded_as_python_rounds_them(texts):
    for mark in ".,":
        cells = Cells.from_arrow(pa.array([text.replace(".", mark) for text in texts]))
        assert read_numbers(cells, mark)[0].tolist() == list(map(float, texts))


@given(st.lists(st.text('ab,;"\né ', max_size=12).map(lambda text: f"x{text}y"), min_size=1, max_size=20))
def test_quoted_cells_are_those_that_the_csv_module_wrote(tmp_path_factory, notes):
    notes = ["plain"] * 60 + notes
    writer = csv.writer(out := io.StringIO())
    writer.writerows([("time", "price", "note"), *((number, 1.5, note) for number, note in enumerate(notes))])
    rows = read_table(save(tmp_path_factory.getbasetemp() / "quoted.csv", out.getvalue()), expect=("time", "price"))
    assert (rows.texts(2), rows.numbers(0).tolist()) == (notes, list(range(len(notes))))


@given(st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from(b'",;\n\r\0\xff -:.9eZ')), min_size=1, max_size=12))
def test_damaged_bytes_give_counts_or_a_clear_error(tmp_path_factory, changes):
    data = bytearray(b"symbol,time,price\n" + b"".join(b"NA,2024-03-13 14:30:0%d,1.5\n" % n for n in range(9)))
    for place, byte in changes:
        data[place % len(data)] = byte
    try:
        found = read(save(tmp_path_factory.getbasetemp() / "damaged.csv", bytes(data)))
    except InputError as error:
        assert "damaged.csv" in str(error)
    else:
        assert len(found.events) + found.rejected.total() == found.source.rows
