import zipfile

import numpy as np
import pytest

from replay.factors import read_factors
from streamjump import InputError

FRENCH = (
    "Made up for a test, in the year 2024.\r\nMissing data are indicated by -99.99.\r\n\r\n,Mkt-RF,SMB,RF\r\n"
    "19260730,    0.10,   -0.25,   0.009\r\n19260731,   -1.45,  -99.99,   0.009\r\n"
    "19260802,    0.50,    0.30,   0.010\r\n"
    "\r\nCopyright 2024 nobody\r\n"
)


def read(tmp_path, *texts, **options):
    paths = [tmp_path / f"{i}.csv" for i in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return read_factors(paths, **options)


@pytest.mark.parametrize(
    "text",
    [
        FRENCH,
        FRENCH.replace(",", ";").replace(".", ","),
        FRENCH.replace(",Mkt-RF,SMB,RF", f"{'Mkt-RF':>16}{'SMB':>8}{'RF':>8}").replace(",", ""),
        "date,mktrf,smb,rf\n1926-08-02,0.005,0.003,0.0001\n1926-07-31,-0.0145,,0.00009\n1926-07-30,0.001,-0.0025,0.00009\n",
    ],
    ids=["French", "decimal commas", "aligned", "fractions, newest first"],
)
def test_each_spelling_gives_fractions_by_date_without_a_complaint(tmp_path, text):
    factors = read(tmp_path, text)
    assert factors.dates.astype(str).tolist() == ["1926-07-30", "1926-07-31", "1926-08-02"]
    assert (factors.frequency, list(factors.returns)) == ("daily", ["Mkt-RF", "SMB", "RF"])
    expected = [[0.001, -0.0145, 0.005], [-0.0025, np.nan, 0.003], [0.00009, 0.00009, 0.0001]]
    np.testing.assert_allclose(list(factors.returns.values()), expected)


def test_files_are_joined_by_date_and_the_first_counts(tmp_path):
    (tmp_path / "three.csv").write_text(FRENCH)
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("more.CSV", ",SMB,Mom   \n19260802, 9.00, 0.56\n19260803, 1.00, -0.50\n")
    factors = read_factors([tmp_path / "three.csv", tmp_path / "more.zip"])
    np.testing.assert_allclose(factors.returns["SMB"], [-0.0025, np.nan, 0.003, 0.01])
    np.testing.assert_allclose(factors.returns["Mom"], [np.nan, np.nan, 0.0056, -0.005])


def test_days_compound_to_months(tmp_path):
    monthly = read(tmp_path, FRENCH).monthly()
    assert monthly.dates.astype(str).tolist() == ["1926-07-01", "1926-08-01"]
    np.testing.assert_allclose(monthly.returns["Mkt-RF"], [1.001 * 0.9855 - 1, 0.005])


def test_a_monthly_file_is_read_without_its_table_of_years(tmp_path):
    months = "".join(f"2023{month:02},  2.50,  0.40\n" for month in range(1, 13))
    factors = read(
        tmp_path,
        f"Title\n\n,Mkt-RF,RF\n{months}\n Annual Factors: January-December \n,Mkt-RF,RF\n  2023, 34.49, 4.90\n",
    )
    assert (factors.frequency, factors.returns["Mkt-RF"].tolist()) == ("monthly", [0.025] * 12)


def test_a_bad_row_is_told_of_with_its_line(tmp_path):
    notes = []
    assert len(read(tmp_path, FRENCH.replace("-1.45", "oops"), notify=notes.append).dates) == 2
    assert "line 6: Mkt-RF 'oops' is not a number" in notes[1]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["Date,Close\n2024-01-02,5\n"], "none of the factors"),
        ([FRENCH, ",Mom\n202301,1.00\n202302,2.00\n"], "daily and monthly"),
        ([FRENCH.replace("19260731", "19260730")], "different values for 1926-07-30"),
        (["Date,Mkt-RF\n12/31/68,0.10\n12/30/68,0.10\n1/2/69,0.20\n"], "four digits"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, texts, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, *texts)


def test_frenchs_own_files_are_read_whole(data):
    factors = read_factors(data / "french-factors")
    assert list(factors.returns) == ["Mkt-RF", "SMB", "HML", "RMW", "CMA", "Mom", "RF"]
    assert factors.dates[[0, -1]].astype(str).tolist() == ["1926-07-01", "2024-07-31"]
    assert str(factors.dates[factors.returns["Mkt-RF"].argmin()]) == "1987-10-19"
    assert 0.005 < factors.returns["Mkt-RF"].std() < 0.02
