"""Polygon's numbers for conditions and exchanges as TAQ's letters. Its files and its live feed share them."""

# Other numbers mark regular sales, or indicators that say nothing against the price.
SALE_CONDITIONS = {
    1: "A",  # acquisition
    2: "W",  # average price
    3: "E",  # automatic execution
    4: "B",  # bunched
    5: "G",  # bunched and sold
    7: "C",  # cash
    8: "6",  # closing print
    9: "X",  # cross
    10: "4",  # derivatively priced
    11: "D",  # distribution
    12: "T",  # extended hours
    13: "U",  # extended hours, out of sequence
    14: "F",  # intermarket sweep
    15: "M",  # official close
    16: "Q",  # official open
    17: "O",  # opening trade
    18: "5",  # reopening trade
    19: "6",  # closing trade
    20: "N",  # next day
    21: "H",  # price variation
    22: "P",  # prior reference price
    23: "K",  # rule 155
    24: "K",  # rule 127
    25: "O",  # opening print
    27: "1",  # stopped stock
    28: "5",  # reopening print
    29: "R",  # seller
    30: "L",  # sold last
    31: "L",  # sold last, stopped stock
    32: "Z",  # out of sequence
    33: "Z",  # out of sequence, stopped stock
    34: "S",  # split
    35: "V",  # stock option
    36: "Y",  # yellow flag
    37: "I",  # odd lot
    38: "9",  # corrected close
    52: "V",  # contingent
    53: "7",  # qualified contingent
    # TAQ has no letter for these, and none is a price of the moment, so they count as out of sequence: not eligible
    # (42, 43), cancelled, recovery, correction, as-of (47 to 49), out of band, summary, errored, and the two kinds of
    # trade detail (55, 56), which repeat a part of another print.
    **dict.fromkeys((*range(42, 52), 54, 55, 56), "Z"),
}

QUOTE_CONDITIONS = {
    1: "R",  # regular, two sides
    2: "Y",  # regular, one side
    3: "A",  # slow ask
    4: "B",  # slow bid
    5: "H",  # slow bid and ask
    9: "W",  # on the slow list
    10: "A",  # manual ask
    11: "B",  # manual bid
    12: "H",  # manual bid and ask
    13: "O",  # opening
    14: "C",  # closing
    15: "L",  # closed
    16: "T",  # resuming
    17: "F",  # fast trading
    18: "G",  # indication of a range
    19: "L",  # market makers closed
    22: "X",  # order influx
    23: "I",  # order imbalance
    32: "Z",  # no open, no resumption
    34: "Y",  # one side
    40: "4",  # auction
    43: "M",  # volatility pause
    # Not firm: invalid, slowed by a liquidity point, halted for news or by a circuit breaker, cancelled, indicative.
    **dict.fromkeys((-1, 6, 7, 8, 20, 21, *range(24, 32), 35, 36, 37, 38, 39, 71, 80, 89), "N"),
}

EXCHANGES = dict(enumerate("ABCDEIJKMNPTSLVWXYZHUGF", 1))
