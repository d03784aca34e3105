"""What the pages say must be true of the run that made them."""

import html

from streamjump import Batch
from tests.connectors.report.test_pages import write
from tests.replay.study.markets import at, trades

DAY = "2024-03-05"


def page_of(cli, tmp_path, command, batch, *flags):
    path = write(tmp_path / "market.jsonl", batch)
    assert cli(command, path, *flags, "--report", tmp_path / "page.html").status == 0
    return html.unescape((tmp_path / "page.html").read_text())


def test_a_page_states_its_command_and_changed_settings_but_no_folder_or_secret(cli, tmp_path):
    flags = "--set", "sensitivity=0.5", "--set=kafka.sasl_password=swordfish", "--tz", "Europe/Paris", "--theta=1"
    page = page_of(cli, tmp_path, "study", trades("A", DAY), *flags)
    assert "streamjump study market.jsonl --set sensitivity=0.5 --tz Europe/Paris --theta=1 --report page.html" in page
    assert "<td>sensitivity</td><td>0.5</td>" in page and "<td>theta</td><td>1.0</td>" in page
    assert "swordfish" not in page and tmp_path.name not in page


def test_a_regular_session_before_an_evening_release_is_not_called_one_without_an_announcement(cli, tmp_path):
    page = page_of(cli, tmp_path, "study", Batch.merge([trades("A", DAY), Batch.announcements("A", at(DAY, "16:20"))]))
    assert "The firm announced after it" in page and "No announcement is known" not in page


def test_a_signal_that_waited_in_vain_for_a_move_is_explained_as_that(cli, tmp_path):
    (tmp_path / "news.csv").write_text(f"symbol,time,surprise\nA,{DAY} 16:00,5\n")
    page = page_of(cli, tmp_path, "backtest", trades("A", DAY), "--announcements", tmp_path / "news.csv", "--no-refit")
    assert "(no_jump): the time was only approximate" in page and "no price" not in page
