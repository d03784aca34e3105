"""The token for SASL OAUTHBEARER, from a file that another program renews."""

import logging
import re
from collections.abc import Iterable

from aiokafka.abc import AbstractTokenProvider

from connectors.secrets import read_secret
from streamjump.errors import ConfigError

log = logging.getLogger(__name__)

_BEARER_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")  # RFC 6750, section 2.1.


class TokenFile(AbstractTokenProvider):
    """Gives aiokafka the file's present token for each new connection.

    A file without a token raises ConfigError at the start. Later the last token serves in its place, since a file may
    be missing or empty for a moment while it is being renewed.

    Args:
        path: The file, which holds the token and nothing else.
        extensions: NAME=VALUE pairs to send with the token.
    """

    def __init__(self, path: str, extensions: Iterable[str] = ()) -> None:
        self._path = path
        self._extensions = dict(pair.split("=", 1) for pair in extensions)
        self._token = self._read()
        self._warned = False

    async def token(self) -> str:
        try:
            self._token = self._read()
            self._warned = False
        except ConfigError as error:
            if not self._warned:
                log.warning("%s; the token that was read last is used meanwhile", error)
            self._warned = True
        return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _read(self) -> str:
        token = read_secret("kafka.sasl_token", "", self._path).strip()
        if not _BEARER_TOKEN.fullmatch(token):
            raise ConfigError(
                f'kafka.sasl_token_file {self._path} must hold the token alone, with no JSON, quotes or "Bearer"'
            )
        return token
