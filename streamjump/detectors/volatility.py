"""The local bipower volatility of pre-averaged returns, tick by tick.

Christensen, Oomen and Podolskij (2014), equations 8 and 21. The fast alert and the gap check both measure against it.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float32, Int, Items, Struct, UInt32
from streamjump.ticks.tape import Averager, Tick, preaveraged, slide
from streamjump.ticks.windows import Window, append

if TYPE_CHECKING:
    from streamjump.engine.layout import Symbol


class VolatilityRules(Struct):
    """The settings of `[preaveraged]` that shape the volatility, and whether the guards apply."""

    k: Int
    window: Int
    warm_up: Int
    guarded: Bool


class Volatility(Struct):
    """One symbol's local volatility."""

    averager: Averager
    products: Window
    """The window of products of two absolute pre-averaged returns."""
    place: UInt32
    """Where the oldest entry is in the ring of the last k `Lag` entries."""


class Lag(Struct):
    """A tick's absolute pre-averaged return, and its product with the one k ticks before."""

    move: Float32
    product: Float32


_CLIP = 20.0**2 / 12
"""A move counts as at most 20 of a random walk's deviations, so that a wild print cannot blind the window."""


@inline
def on_tick(
    symbol: "Symbol", rules: VolatilityRules, ticks: Items[Tick], lags: Items[Lag], products: Items[float]
) -> None:
    """Update the volatility window with the tick that `tape.push` has just added.

    A product of two returns, k ticks apart, joins the window k ticks after the later one. So a move that is being
    tested is never part of the volatility that it is tested against.
    """
    state, tape = symbol.volatility, symbol.tape
    move = abs(preaveraged(state.averager, tape.level, rules.k))
    slide(state.averager, tape, ticks, rules.k)
    if rules.guarded and move * move > _CLIP * rules.k * symbol.noise.usual:
        move = np.sqrt(_CLIP * rules.k * symbol.noise.usual)
    lag = lags[state.place]
    lag.move, lag.product = move, move * np.float64(lag.move)
    state.place = state.place + 1 if state.place + 1 < rules.k else 0
    if state.averager.count >= 3 * rules.k - 1:
        append(state.products, products, rules.window, lags[state.place].product)


@inline
def ready(state: Volatility, rules: VolatilityRules) -> bool:
    return bool(state.averager.count >= rules.warm_up)


@inline
def may_exceed(state: Volatility, rules: VolatilityRules, move: float, deviations: float) -> bool:
    """Return False only if a pre-averaged return is surely within so many standard deviations. It is a quick screen."""
    return bool(move * move * rules.window > deviations * deviations * np.pi / 2 * state.products.total)


@helper
def deviation(symbol: "Symbol", rules: VolatilityRules) -> float:
    """Return the standard deviation of the next pre-averaged return.

    A young window holds few separate returns, so its empty part is taken from the steps, as if they were a random
    walk's. A price that only flips between two values averages to nothing, so a tenth of that is the floor.
    """
    products = symbol.volatility.products
    total = np.pi / 2 * max(products.total, 0.0)
    if not rules.guarded:
        return float(np.sqrt(total / products.count))
    walk = symbol.noise.usual * rules.k / 12
    return float(np.sqrt(max((total + (rules.window - products.count) * walk) / rules.window, walk / 100)))
