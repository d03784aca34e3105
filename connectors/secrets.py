"""Secrets, which come from a setting or from a file."""

from pathlib import Path

from streamjump.errors import ConfigError

_MAX_BYTES = 1 << 16


def read_secret(name: str, value: str, path: str) -> str:
    """The setting `name`, or the content of the file that `name`_file gives, less its line ending."""
    if value and path:
        raise ConfigError(f"give {name} or {name}_file, not both")
    if not path:
        return value
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        secret = raw.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ConfigError(f"cannot read {name}_file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ConfigError(f"{name}_file {path} is not UTF-8 text") from None
    if not secret or len(raw) > _MAX_BYTES:
        raise ConfigError(f"{name}_file {path} must hold from 1 to {_MAX_BYTES} bytes")
    return secret
