"""Secrets, which come from a setting or from a file. No error here repeats one."""

from pathlib import Path

from streamjump.errors import ConfigError

_MAX_BYTES = 1 << 16
"""Far more than any password or key needs. The limit stops a wrong path, such as a device, from filling memory."""


def read_secret(name: str, value: str, path: str) -> str:
    """Return a secret that the user gave either in a setting or in a file.

    Args:
        name: The name of the setting, for errors. The setting that names the file is `name` followed by ``_file``.
        value: The value of the setting, which may be empty.
        path: The file, or an empty string.

    >>> read_secret("kafka.sasl_password", "hush", "")
    'hush'
    """
    if value and path:
        raise ConfigError(f"give {name} or {name}_file, not both")
    return read_secret_file(f"{name}_file", path) if path else value


def read_secret_file(name: str, path: str) -> str:
    """Return the text of a file without its last line ending. `name` is the setting or flag that errors mention."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        secret = raw.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ConfigError(f"cannot read {name} {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ConfigError(f"{name} {path} is not UTF-8 text") from None
    if not secret or len(raw) > _MAX_BYTES:
        raise ConfigError(f"{name} {path} must hold from 1 to {_MAX_BYTES} bytes")
    return secret
