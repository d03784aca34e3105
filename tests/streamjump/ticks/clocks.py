"""What the tests of trading hours share."""

from datetime import datetime

from streamjump.markets import Market

CHINESE_FUTURE = Market(timezone="Asia/Shanghai", sessions=("21:00-02:30", "09:00-10:15", "10:30-11:30", "13:30-15:00"))


def local(hours, when):
    """The stamp of a date and time on the market's clocks."""
    moment = datetime.fromisoformat(when)
    return hours.at(moment.date(), moment.time())
