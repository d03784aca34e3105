"""One symbol's state as plain values, for people who ask why it is silent."""

from typing import Any

import numpy as np

from streamjump.engine.driver import Driver
from streamjump.reasons import REASONS
from streamjump.times import SECOND, format_rfc3339


def describe(driver: Driver, name: str) -> dict[str, Any]:
    """Return the state of a symbol that the engine holds. docs/service.md explains the fields."""
    slots = driver.slots
    slot = slots.of[name]
    symbol = slots.store.symbols[slot]
    market = int(symbol["market"])
    rules, book, release = slots.store.rules[market]["large_move"], symbol["book"], symbol["large_move"]["release"]
    now = max(int(slots.partition["time"]), int(symbol["last_ts"]))
    if symbol["traded"]:
        price, price_ts = float(symbol["trade_price"]), int(symbol["trade_ts"])
    else:
        price, price_ts = float(book["bid"] + book["ask"]) / 2, int(book["ts"])
    warm = bool(slots.are_warm(np.array([slot]))[0])
    usual_day = float(symbol["usual_day"]["move"] or rules["guess"])
    return {
        "symbol": name,
        "market": slots.markets[market],
        "session": slots.hours[market].session(now) if now else None,
        "state": "halted" if symbol["halted"] else "ready" if warm else "warming",
        "warm": warm,
        "price_changes": int(symbol["tape"]["count"]),
        "following": "trades" if symbol["traded"] else "quotes",
        "last_price": price if price > 0 else None,
        "last_price_time": format_rfc3339(price_ts) if price_ts else None,
        "last_price_age_seconds": (now - price_ts) / SECOND if price_ts else None,
        "usual_day": round(usual_day, 6),
        "usual_day_minutes": round(float(symbol["usual_day"]["minutes"].sum())),
        "least_page": round(min(float(rules["severity"]) * usual_day, float(rules["always"])), 6),
        "release_expected": bool(release["start"] <= now <= release["end"] and now),
        "waiting": sum(not entry.expecting for entry in driver.waiting.entries(name)),
        "dropped": {reason: n for reason, n in zip(REASONS, symbol["dropped"].tolist(), strict=False) if n},
    }
