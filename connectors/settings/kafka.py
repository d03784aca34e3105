"""How to reach Kafka."""

import re
from dataclasses import dataclass
from typing import Literal

from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting

_ADDRESS = re.compile(r"(?:[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9A-Fa-f:.]+\])(?::(\d{1,5}))?", re.ASCII)
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")  # RFC 7628, section 3.1, which keeps "auth" for the token.


@dataclass(frozen=True)
class KafkaSettings:
    """The ``[kafka]`` group of settings: where the brokers are, and how to log in. docs/runbook.md explains them.

    Each field is an argument, and docs/settings.md lists them all. A value that cannot work raises ConfigError.

    >>> KafkaSettings("kafka-1:9093, kafka-2:9093", security_protocol="SSL").servers
    ['kafka-1:9093', 'kafka-2:9093']
    """

    bootstrap_servers: str = setting("", "HOST:PORT of one or more brokers, separated by commas.")
    client_id: str = setting("streamjump", "The name that brokers log and apply quotas to.")
    timeout_seconds: float = setting(30.0, "The longest wait for an answer from a broker.", low=1, high=3600)
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = setting(
        "PLAINTEXT", "PLAINTEXT, SSL (TLS), SASL_PLAINTEXT or SASL_SSL."
    )
    ssl_ca_file: str = setting("", "PEM file of the authorities to trust. Empty means the system's.")
    ssl_cert_file: str = setting("", "PEM file of the client's certificate, for mutual TLS.")
    ssl_key_file: str = setting("", "PEM file of that certificate's key, unless the same file holds both.")
    ssl_key_password: str = setting("", "Password of an encrypted key. Give it in the environment.", secret=True)
    ssl_key_password_file: str = setting("", "File that holds the key's password.")
    ssl_verify: Literal["full", "certificate", "none"] = setting(
        "full", "Check the broker's certificate and host name (full), only its certificate, or none."
    )
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = setting(
        "PLAIN", "PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."
    )
    sasl_username: str = setting("", "User name for SASL.")
    sasl_password: str = setting("", "Password for SASL. Give it in the environment.", secret=True)
    sasl_password_file: str = setting("", "File that holds the SASL password.")
    sasl_token_file: str = setting("", "File that holds the OAUTHBEARER token. Each new connection reads it again.")
    sasl_extensions: tuple[str, ...] = setting((), "NAME=VALUE pairs to send with the token, if the provider asks.")

    def __post_init__(self) -> None:
        normalize(self, "kafka.")
        for server in self.servers:
            match = _ADDRESS.fullmatch(server)
            if match is None or not 0 < int(match[1] or 9092) < 65536:
                # An address in the form of a URL may hold a password, so the message does not repeat it.
                raise ConfigError("kafka.bootstrap_servers must be HOST:PORT, or several separated by commas")
        if not all(map(_EXTENSION.fullmatch, self.sasl_extensions)):
            raise ConfigError("kafka.sasl_extensions must be NAME=VALUE pairs, such as logicalCluster=abc")

    @property
    def servers(self) -> list[str]:
        """The addresses in `bootstrap_servers`, one by one."""
        return [server.strip() for server in self.bootstrap_servers.split(",") if server.strip()]
