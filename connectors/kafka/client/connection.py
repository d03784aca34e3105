"""Turns the ``[kafka]`` settings into the arguments that every aiokafka client is built with."""

import logging
import ssl
from pathlib import Path
from typing import Any

from connectors.kafka.client.tokens import TokenFile
from connectors.secrets import read_secret
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import ConfigError

log = logging.getLogger(__name__)

# The settings that have an effect only with TLS, only with a password, and only with a token.
_TLS_ONLY = ("ssl_ca_file", "ssl_cert_file", "ssl_key_file")
_PASSWORD_ONLY = ("sasl_username", "sasl_password", "sasl_password_file")
_TOKEN_ONLY = ("sasl_token_file", "sasl_extensions")


def connection_options(settings: KafkaSettings) -> dict[str, Any]:
    """Return the keyword arguments for a consumer, producer or admin client. Never log them: they may hold a password.

    Raises:
        ConfigError: No broker is named, a file cannot be used, or the settings contradict each other.

    >>> connection_options(KafkaSettings("127.0.0.1:9092"))["bootstrap_servers"]
    ['127.0.0.1:9092']
    """
    if not settings.servers:
        raise ConfigError("name a broker with --bootstrap-servers HOST:PORT, or the setting kafka.bootstrap_servers")
    protocol = settings.security_protocol
    options: dict[str, Any] = {
        "bootstrap_servers": settings.servers,
        "client_id": settings.client_id,
        "request_timeout_ms": round(settings.timeout_seconds * 1000),
        "security_protocol": protocol,
    }
    if protocol.endswith("SSL"):
        options["ssl_context"] = _tls_context(settings)
    else:
        _refuse_unused(settings, _TLS_ONLY, "security_protocol", "SSL or SASL_SSL")
    if protocol.startswith("SASL"):
        options |= _login(settings)
    else:
        _refuse_unused(settings, _PASSWORD_ONLY + _TOKEN_ONLY, "security_protocol", "SASL_SSL or SASL_PLAINTEXT")
    return options


def _refuse_unused(settings: KafkaSettings, names: tuple[str, ...], switch: str, needed: str) -> None:
    """Refuse any of `names` that is set, since the setting `switch` does not have the value that would use it.

    Someone who names a certificate or a user believes that it protects the connection.
    """
    for name in names:
        if getattr(settings, name):
            raise ConfigError(f"kafka.{name} needs kafka.{switch} {needed}, not {getattr(settings, switch)}")


def _login(settings: KafkaSettings) -> dict[str, Any]:
    if settings.sasl_mechanism == "OAUTHBEARER":
        _refuse_unused(settings, _PASSWORD_ONLY, "sasl_mechanism", "PLAIN or SCRAM")
        if not settings.sasl_token_file:
            raise ConfigError("OAUTHBEARER needs kafka.sasl_token_file")
        tokens = TokenFile(settings.sasl_token_file, settings.sasl_extensions)
        return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": tokens}
    _refuse_unused(settings, _TOKEN_ONLY, "sasl_mechanism", "OAUTHBEARER")
    password = read_secret("kafka.sasl_password", settings.sasl_password, settings.sasl_password_file)
    if not settings.sasl_username or not password:
        raise ConfigError(
            "SASL needs kafka.sasl_username, and STREAMJUMP_KAFKA_SASL_PASSWORD or kafka.sasl_password_file"
        )
    return {
        "sasl_mechanism": settings.sasl_mechanism,
        "sasl_plain_username": settings.sasl_username,
        "sasl_plain_password": password,
    }


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    for name in _TLS_ONLY:
        if (path := getattr(settings, name)) and not Path(path).is_file():
            raise ConfigError(f"kafka.{name}: there is no file {path}")
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file or None)
    except OSError as error:
        raise ConfigError(f"kafka.ssl_ca_file {settings.ssl_ca_file} gave no PEM certificate: {error}") from None
    context.check_hostname = settings.ssl_verify == "full"
    if settings.ssl_verify == "none":
        context.verify_mode = ssl.CERT_NONE
        log.warning("kafka.ssl_verify is none: anyone on the network can pose as the broker")
    if settings.ssl_cert_file:
        password = read_secret("kafka.ssl_key_password", settings.ssl_key_password, settings.ssl_key_password_file)
        try:
            # Without a password, even an empty one, OpenSSL would stop to ask at the terminal.
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file or None, password)
        except (OSError, ValueError) as error:
            raise ConfigError(
                f"cannot load the client certificate {settings.ssl_cert_file}: check that it and kafka.ssl_key_file "
                f"are a pair in PEM form, and kafka.ssl_key_password if the key is encrypted ({error})"
            ) from None
    elif settings.ssl_key_file:
        raise ConfigError("kafka.ssl_key_file needs kafka.ssl_cert_file")
    return context
