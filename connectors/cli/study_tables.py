"""A study's result as text for people."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from connectors.tables import format_table, local_time, percent

if TYPE_CHECKING:
    from replay.study import Study

_STRONGEST = 15
"""The overview lists this many days, so that it fits on one screen with its summaries."""
_NEWS_ROWS = 12
"""The overview lists this many types of news, those with the smallest p-values."""


def text(result: "Study", name: str | None) -> str:
    """Return one table in full or, for None, the strongest days and the main summaries."""
    if name == "days":
        rows = [_day_row(result, day) for day in result.records()]
    elif name == "jumps":
        rows = [_jump_row(result, jump) for jump in result.table(name)]
    elif name:
        rows = result.table(name)
    else:
        return _overview(result)
    return f"{format_table(rows)}\n" if rows else ""


def _overview(result: "Study") -> str:
    variation = [row for row in result.table("variation") if row["symbol"] is None]
    news = sorted((row for row in result.table("news") if row["days"]), key=lambda row: row["p_value"] or 1)
    parts = {
        "The strongest days, with the local time of their largest move (--table days lists all)": [
            _day_row(result, day) for day in result.strongest_moves(_STRONGEST)
        ],
        "How often": result.table("frequency"),
        "The share of the variance that is due to jumps, in regular sessions": _only(
            variation, "sampling", "days", "volatility", "jump_variation", "std_error"
        ),
        "Jumps and news": _only(
            news[:_NEWS_ROWS],
            *("trading_session", "type", "days", "jump_given_news", "jump_without_news", "news_given_jump", "p_value"),
        ),
    }
    return "".join(f"{title}\n{format_table(rows)}\n\n" for title, rows in parts.items() if rows)


def _only(rows: list[dict[str, Any]], *names: str) -> list[dict[str, Any]]:
    return [{name: row[name] for name in names} for row in rows]


def _day_row(result: "Study", day: Mapping[str, Any]) -> dict[str, Any]:
    zone = result.zone(day["symbol"])
    return {
        "symbol": day["symbol"],
        "date": day["date"],
        "session": day["trading_session"],
        "largest move": day["peak_ts"] and local_time(day["peak_ts"], zone, "%H:%M:%S %Z"),
        "is_jump": day["is_jump"] if day["status"] == "tested" else None,
        "statistic": day["statistic"] and round(day["statistic"], 1),
        "jump_share": day["jump_share"] and round(day["jump_share"], 2),
        "return": None if day["return"] is None else percent(day["return"]),
        "n": day["n"],
        "announcement": day["announcement"],
    }


def _jump_row(result: "Study", jump: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "symbol": jump["symbol"],
        "time": local_time(jump["ts"], result.zone(jump["symbol"]), "%Y-%m-%d %H:%M:%S %Z"),
        "session": jump["trading_session"],
        "method": jump["method"],
        "size": percent(jump["size"]),
        "gap": percent(jump["gap"]),
        "statistic": jump["statistic"],
        "threshold": jump["threshold"],
    }
