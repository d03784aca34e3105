"""Keeps users' text as text."""


def printable(text: str) -> str:
    r"""Spell out control characters, so that a terminal or log shows them and does not obey them.

    >>> print(printable("A\x1b[2J"))
    A\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
