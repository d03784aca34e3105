import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.text import printable, spreadsheet_safe


@given(st.text(st.characters(exclude_categories=())))
def test_any_text_becomes_printable_and_stays_so(text):
    assert printable(text).isprintable()
    assert printable(printable(text)) == printable(text)


def test_line_breaks_escapes_and_direction_marks_are_spelled_out():
    assert printable("A\n\x1b\x9b\u202e\ud800") == r"A\n\x1b\x9b\u202e\ud800"


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "  =1+1"])
def test_a_formula_is_marked_as_text(text):
    assert spreadsheet_safe(text) == f"'{text}"


@pytest.mark.parametrize("text", ["BRK-B", "日経 225", "<script>", ""])
def test_ordinary_text_is_left_alone(text):
    assert spreadsheet_safe(text) == printable(text) == text
