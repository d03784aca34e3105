import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump.codes import (
    CONDITION_LETTERS,
    SymbolTable,
    condition_letters,
    condition_mask,
    valid_symbol,
    venue_code,
    venue_name,
)


def test_a_symbol_keeps_its_first_code_and_market():
    table = SymbolTable(["A", "B"])
    assert [table.code("EURUSD", "fx"), table.code("A", "fx"), table.code("EURUSD")] == [2, 0, 2]
    assert (len(table), table.markets) == (3, ["", "", "fx"])


@pytest.mark.parametrize(
    ("name", "valid"), [("NA", True), ("x" * 64, True), ("é" * 33, False), ("", False), ("\ud800", False)]
)
def test_a_symbol_is_1_to_64_bytes_of_utf8(name, valid):
    assert valid_symbol(name) is valid


@given(st.text(st.characters(categories=["L", "N"]), max_size=20))
def test_a_venue_fits_64_bits_and_its_name_gives_the_same_code(name):
    assert 0 <= venue_code(name) < 2**64
    assert venue_code(venue_name(venue_code(name))) == venue_code(name)


def test_long_venue_names_with_one_beginning_stay_apart():
    assert venue_code("NASDAQ OMX BX") != venue_code("NASDAQ OMX PSX")
    assert (venue_name(venue_code(" P ")), venue_code("")) == ("P", 0)


@given(st.text(CONDITION_LETTERS + "@ *", max_size=6))
def test_conditions_keep_their_letters_and_lose_their_signs(letters):
    assert set(condition_letters(condition_mask(letters))) == set(letters) - set("@ *")
