"""The state of each symbol that Python keeps outside the store, in the form in which a snapshot holds it."""

from typing import Any, Protocol

from streamjump.support.compact_json import compact_json


class Keeper(Protocol):
    """Keeps one kind of state for each symbol."""

    def dump(self, symbol: str) -> Any:
        """Return the symbol's state as values that orjson can write, or an empty value if it has none."""

    def load(self, symbol: str, state: Any) -> None:
        """Take over what `dump` gave, once it has been written as JSON and parsed again."""


class Keepers:
    """Saves and loads the state of several keepers, each under its name in a snapshot.

    A checkpoint pauses the engine while it copies the state. Each symbol's JSON is therefore kept until that symbol
    changes, so that the pause does not grow with all that the engine has come to remember.

    Attributes:
        changed: The symbols whose state may have changed since the last `dump`. Code that changes a symbol's
            state in any keeper must add the symbol, or the next snapshot would be out of date.
    """

    def __init__(self, **keepers: Keeper) -> None:
        self.changed: set[str] = set()
        self._keepers = keepers
        self._texts: dict[str, bytes] = {}

    def dump(self) -> dict[str, bytes]:
        """Return the JSON of each symbol that has any state."""
        for symbol in list(self.changed):
            self.refresh(symbol)
        return dict(self._texts)

    def load(self, symbol: str, states: dict[str, Any]) -> None:
        """Give each keeper its part of a symbol's parsed JSON, and keep the JSON for the next checkpoint."""
        for name, keeper in self._keepers.items():
            if states.get(name):
                keeper.load(symbol, states[name])
        self.refresh(symbol)

    def refresh(self, symbol: str) -> None:
        """Bring a symbol's JSON up to date at once. Nothing is kept of a symbol that has no state."""
        self.changed.discard(symbol)
        if states := {name: state for name, keeper in self._keepers.items() if (state := keeper.dump(symbol))}:
            self._texts[symbol] = compact_json(states)
        else:
            self._texts.pop(symbol, None)
