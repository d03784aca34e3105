"""The errors that streamjump raises on purpose. The command line prints their message without a traceback."""


class InputError(ValueError):
    """An argument is wrong, or input cannot be read at all. The command line then exits with status 2.

    A single bad event is no error: the engine counts it under a reason and goes on.

    Example:
        >>> import streamjump
        >>> try:
        ...     streamjump.Engine(config="quiet")
        ... except streamjump.InputError as error:
        ...     print(error)
        an engine takes a streamjump.Config, not str
    """


class ConfigError(InputError):
    """A setting is unknown or out of its range. The message names the setting."""


class SnapshotError(InputError):
    """Saved state cannot be restored, because it is damaged or is not streamjump's."""


class NewerSnapshotError(SnapshotError):
    """Saved state was written by a later release, in a format that this one cannot read."""


class RunError(RuntimeError):
    """Something outside failed while a command ran, such as a broker. The command line then exits with status 1."""
