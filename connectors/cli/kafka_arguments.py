"""Arguments of the commands that talk to Kafka. Passwords have no flag, since other users can read a command line."""

import argparse
from dataclasses import fields

from connectors.settings.kafka import KafkaSettings
from streamjump.support.settings import build

_FLAGS = {
    "bootstrap_servers": "HOST:PORT",
    "security_protocol": "NAME",
    "ssl_ca_file": "FILE",
    "ssl_cert_file": "FILE",
    "ssl_key_file": "FILE",
    "sasl_mechanism": "NAME",
    "sasl_username": "NAME",
    "sasl_password_file": "FILE",
    "sasl_token_file": "FILE",
}


def add_kafka_arguments(parser: argparse.ArgumentParser, *, bootstrap_servers: bool = True) -> None:
    """Add the connection's flags. A command that names the brokers in its own way leaves that one out."""
    docs = {field.name: field.metadata["doc"] for field in fields(KafkaSettings)}
    group = parser.add_argument_group("Kafka connection")
    for name, metavar in _FLAGS.items():
        if bootstrap_servers or name != "bootstrap_servers":
            kind = str.upper if name in ("security_protocol", "sasl_mechanism") else str
            group.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, type=kind, help=docs[name])


def kafka_settings(
    args: argparse.Namespace, base: KafkaSettings, bootstrap_servers: str | None = None
) -> KafkaSettings:
    """Return `base` with the flags that were given laid over it, and `bootstrap_servers` over those."""
    given = {name: value for name in _FLAGS if (value := getattr(args, name, None)) is not None}
    if bootstrap_servers is not None:
        given["bootstrap_servers"] = bootstrap_servers
    return build(KafkaSettings, given, "kafka.", base)
