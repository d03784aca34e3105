"""A vendor's keys, from the environment or a file. They have no flag, since other users can read a command line."""

import re
from collections.abc import Mapping

from connectors.live.vendors.base import Vendor
from connectors.secrets import read_secret_file
from streamjump.errors import ConfigError

_ASSIGNMENT = re.compile(r"""(?:export\s+)?([A-Z][A-Z0-9_]*)\s*=\s*(["']?)(.*)\2""")
"""A line of a shell script or a .env file that sets a variable."""


def find_keys(vendor: type[Vendor], path: str | None, environ: Mapping[str, str]) -> list[str]:
    """Return the secrets that a vendor's login needs, in order.

    The file, if there is one, is used instead of the environment. It holds either the bare secrets, one a line, or
    ``NAME=value`` lines with the names of the environment variables. No error repeats any of its content.

    >>> from connectors.live.vendors import Polygon
    >>> find_keys(Polygon, None, {"POLYGON_API_KEY": "hush"})
    ['hush']
    """
    wanted = " and ".join(names[0] for names in vendor.key_variables)
    if not wanted:
        if path:
            raise ConfigError(f"{vendor.title} needs no key: leave out --key-file")
        return []
    if path is None:
        keys = _look_up(vendor, environ)
        if not all(keys):
            raise ConfigError(f"{vendor.title} needs a key: set {wanted}, or give --key-file")
        return keys
    lines = [line.strip() for line in read_secret_file("--key-file", path).splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    assigned = {match[1]: match[3] for match in map(_ASSIGNMENT.fullmatch, lines) if match}
    keys = _look_up(vendor, assigned) if assigned else lines
    if len(keys) != len(vendor.key_variables) or not all(keys):
        raise ConfigError(f"--key-file {path} must hold {wanted}, one a line, either bare or as NAME=value")
    return keys


def _look_up(vendor: type[Vendor], variables: Mapping[str, str]) -> list[str]:
    """The first value that is set among each secret's variables, or nothing."""
    keys = [next(filter(None, map(variables.get, names)), "").strip() for names in vendor.key_variables]
    if not all(key.isprintable() for key in keys):
        raise ConfigError(f"the key for {vendor.title} has characters that are not printable")
    return keys
