"""Errors whose message is all that a user needs."""


class InputError(ValueError):
    """Bad usage or unreadable input. The command line exits with 2."""


class ConfigError(InputError):
    """A setting is unknown or out of range."""


class SnapshotError(InputError):
    """Saved state is damaged."""


class NewerSnapshotError(SnapshotError):
    """Saved state was written by a later release."""


class RunError(RuntimeError):
    """A failure while running. The command line exits with 1."""
