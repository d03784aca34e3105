"""TLS, mutual TLS and SASL, against a real broker with a listener for each."""

import asyncio
import base64
import contextlib
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import orjson
import pytest
from aiokafka import AIOKafkaProducer

from connectors import logs
from connectors.kafka.client.connection import connection_options
from connectors.kafka.client.session import Session
from connectors.kafka.client.tokens import TokenFile
from connectors.kafka.publish import publish
from connectors.settings import load
from connectors.settings.kafka import KafkaSettings
from streamjump.errors import ConfigError
from streamjump.events import Batch
from tests.connectors.kafka.certificates import Authority
from tests.connectors.kafka.service.rig import Rig
from tests.connectors.tools import TS, Child, alert, eventually, messages, scrape, send

PASSWORD = "hush-hush-42"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
TLS = {"security_protocol": "SSL", "ssl_ca_file": "ca.pem"}
CLIENT = {"ssl_cert_file": "client.pem", "ssl_key_file": "client.key", "ssl_key_password": PASSWORD}
LOGIN = {**TLS, "security_protocol": "SASL_SSL", "sasl_username": "desk", "sasl_password": PASSWORD}
TOKEN = {**TLS, "security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER", "sasl_token_file": "token"}


def token(seconds):
    """An unsigned JSON web token that expires after that long. Kafka's built-in validator checks its expiry."""
    parts = ({"alg": "none"}, {"sub": "desk", "exp": time.time() + seconds})
    return "".join(base64.urlsafe_b64encode(orjson.dumps(part)).decode().rstrip("=") + "." for part in parts)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    authority = Authority(folder, "ca")
    authority.issue("broker")
    authority.issue("misnamed", address="127.0.0.2")
    authority.issue("client", password=PASSWORD)
    Authority(folder, "other-ca").issue("stranger")
    (folder / "password").write_text(f"{PASSWORD}\r\n")
    (folder / "token").write_text(f"{token(3600)}\n")
    (folder / "expired-token").write_text(token(-60))
    (folder / "token.json").write_text(f'{{"access_token": "{PASSWORD}"}}')
    return folder


@pytest.fixture(autouse=True)
def _among_the_keys(keys, monkeypatch):
    monkeypatch.chdir(keys)


@pytest.fixture(scope="module")
def secured(new_broker, keys):
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.both",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "ca.pem",
        "listener.name.mutual-ssl.ssl.client.auth": "required",
        "listener.name.misnamed-ssl.ssl.keystore.location": keys / "misnamed.both",
        "sasl.enabled.mechanisms": ",".join(MECHANISMS),
        "listener.name.token-sasl_ssl.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.token-sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "listener.name.token-sasl_ssl.oauthbearer.sasl.jaas.config": (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        ),
    }
    for listener in ("sasl_ssl", "sasl_plaintext"):
        for mechanism in MECHANISMS:
            plain = f'plain.PlainLoginModule required user_desk="{PASSWORD}"'
            module = plain if mechanism == "PLAIN" else "scram.ScramLoginModule required"
            key = f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"
            properties[key] = f"org.apache.kafka.common.security.{module};"
    users = [f"--add-scram={mechanism}=[name=desk,password={PASSWORD}]" for mechanism in MECHANISMS[1:]]
    listeners = ["SSL", "MUTUAL-SSL", "MISNAMED-SSL", "SASL_SSL", "SASL_PLAINTEXT", "TOKEN-SASL_SSL"]
    with new_broker(properties=properties, listeners=listeners, format_arguments=users) as broker:
        send(broker, "jump-alerts", alert())
        yield broker


@pytest.fixture
def tail(secured, cli, monkeypatch):
    def run(listener, settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"STREAMJUMP_KAFKA_{name.upper()}", value)
        return cli("tail", "--bootstrap-servers", secured.address(listener), "--from-beginning", "--exit-at-end")

    return run


ACCEPTED = {
    "tls": ("SSL", TLS),
    "mutual": ("MUTUAL-SSL", TLS | CLIENT),
    "mutual-one-file": ("MUTUAL-SSL", TLS | {"ssl_cert_file": "client.both", "ssl_key_password_file": "password"}),
    **{mechanism: ("SASL_SSL", LOGIN | {"sasl_mechanism": mechanism}) for mechanism in MECHANISMS},
    "scram-without-tls": (
        "SASL_PLAINTEXT",
        LOGIN | {"security_protocol": "SASL_PLAINTEXT", "ssl_ca_file": "", "sasl_mechanism": "SCRAM-SHA-256"},
    ),
    "token": ("TOKEN-SASL_SSL", TOKEN),
    "name-check-off": ("MISNAMED-SSL", TLS | {"ssl_verify": "certificate"}),
}
REFUSED = {
    "system-authorities": ("SSL", {"security_protocol": "SSL"}, "certificate is not trusted"),
    "other-authority": ("SSL", TLS | {"ssl_ca_file": "other-ca.pem", "ssl_verify": "certificate"}, "not trusted"),
    "wrong-name": ("MISNAMED-SSL", TLS, "mismatch"),
    "no-client-certificate": ("MUTUAL-SSL", TLS | {"timeout_seconds": "1"}, "cannot connect"),
    "strange-client": (
        "MUTUAL-SSL",
        TLS | {"ssl_cert_file": "stranger.both", "timeout_seconds": "1"},
        "cannot connect",
    ),
    "expired-token": ("TOKEN-SASL_SSL", TOKEN | {"sasl_token_file": "expired-token"}, "refused the token"),
    "token-not-offered": ("SASL_SSL", TOKEN, "does not offer"),
    "no-tls": ("SSL", {"timeout_seconds": "1"}, "cannot connect"),
    **{
        mechanism: ("SASL_SSL", LOGIN | {"sasl_mechanism": mechanism, "sasl_password": "hush-wrong"}, "or password")
        for mechanism in MECHANISMS
    },
}


@pytest.mark.parametrize(("listener", "settings"), ACCEPTED.values(), ids=ACCEPTED)
def test_right_credentials_publish_and_read_and_reach_no_log(secured, tail, listener, settings, unique):
    logs.setup(level="debug")
    publish([Batch.trades("ACME", TS, 10.0)], KafkaSettings(secured.address(listener), **settings), topic := unique())
    assert messages(secured, topic)[0][0].key == b"ACME"
    result = tail(listener, settings)
    assert result.rows() == [alert()]
    assert "hush" not in result.err


@pytest.mark.parametrize(("listener", "settings", "cause"), REFUSED.values(), ids=REFUSED)
def test_wrong_credentials_fail_with_the_cause_and_no_secret(tail, listener, settings, cause):
    result = tail(listener, settings)
    assert (result.status, result.out) == (1, "")
    assert cause in result.err.splitlines()[-1]
    assert "hush" not in result.err
    assert "Traceback" not in result.err


def test_service_runs_over_scram_and_tls_with_no_secret_in_its_debug_log_or_metrics(secured, unique, keys):
    topic, output = unique(), unique()
    publish([Batch.announcements("ACME", TS, surprise=8.0)], KafkaSettings(secured.bootstrap), topic)
    settings = LOGIN | {"sasl_mechanism": "SCRAM-SHA-512", "bootstrap_servers": secured.address("SASL_SSL")}
    env = {f"STREAMJUMP_KAFKA_{name.upper()}": value for name, value in settings.items()}
    flags = f"--input-topic {topic} --output-topic {output} --from-beginning --metrics-port 0 --log-level debug"
    with Child(keys, "run", *flags.split(), "--delivery", "exactly-once", env=env) as service:
        service.expect("assigned partitions")
        eventually(lambda: 'streamjump_records_total{detector="",type="signal"} 1.0' in scrape(service.err))
        assert "hush" not in scrape(service.err)
        assert service.stop(signal.SIGTERM) == 0
    assert "hush" not in service.out + service.err
    assert b'"signal"' in messages(secured, output)[0][0].value


def test_a_producer_stops_when_its_token_expires_and_goes_on_once_the_file_is_renewed(secured, unique, tmp_path):
    topic = unique()
    send(secured, topic, b"first")
    file = tmp_path / "token"
    file.write_text(token(5))
    expiry = time.time() + 5
    options = TOKEN | {"sasl_token_file": str(file), "sasl_extensions": ("logicalCluster=abc",)}

    async def write(producer):
        await producer.send_and_wait(topic, b"before")
        await asyncio.sleep(expiry + 0.5 - time.time())
        sent = await producer.send(topic, b"after")
        await asyncio.wait([sent], timeout=1)
        assert not sent.done()
        file.write_text(token(3600))
        await sent

    with Session(KafkaSettings(secured.address("TOKEN-SASL_SSL"), **options)) as session:
        session.call("writing", write(session.open(AIOKafkaProducer, enable_idempotence=True)))
    assert [message.value for message in messages(secured, topic)[0]] == [b"first", b"before", b"after"]


def test_a_worker_keeps_its_partition_when_its_token_expires_and_the_file_holds_a_newer_one(secured, tmp_path):
    file = tmp_path / "token"
    settings = TOKEN | {"sasl_token_file": file, "bootstrap_servers": secured.address("TOKEN-SASL_SSL")}
    login = [f"kafka.{name}={value}" for name, value in settings.items()]

    over = threading.Event()

    def keep_renewing():
        """Keep a token in the file that is valid, but has only four seconds to live."""
        while not over.wait(0.1):
            (tmp_path / "next").write_text(token(4))
            (tmp_path / "next").replace(file)

    with ThreadPoolExecutor(1) as thread, contextlib.closing(Rig(secured.bootstrap, tmp_path)) as rig:
        thread.submit(keep_renewing)
        try:
            eventually(file.exists)
            rig.create()
            worker = rig.start(*login, delivery="exactly-once")
            time.sleep(4.5)  # Every token that the worker has logged in with so far expires meanwhile.
            rig.send(Batch.announcements("ACME", TS, surprise=8.0))
            rig.close_time(Batch.clock(TS))
            eventually(rig.records)
            assert (worker.metric("rebalances_total"), worker.metric("partition_failures_total")) == (1, 0)
            assert worker.stop() == 0
        finally:
            over.set()


def test_the_last_token_serves_while_its_file_is_being_replaced(tmp_path, caplog):
    file = tmp_path / "token"
    file.write_text("first")
    tokens = TokenFile(str(file))
    for content, expected in [("", "first"), ("", "first"), (" second\r\n", "second")]:
        file.write_text(content)
        assert asyncio.run(tokens.token()) == expected
    assert caplog.text.count("is used meanwhile") == 1


def test_flags_and_a_password_file_log_in(secured, cli):
    flags = "--security-protocol sasl_ssl --ssl-ca-file ca.pem --sasl-mechanism scram-sha-512 --sasl-username desk"
    flags += " --sasl-password-file password --from-beginning --exit-at-end"
    assert cli("tail", "--bootstrap-servers", secured.address("SASL_SSL"), *flags.split()).rows() == [alert()]


def test_verification_off_connects_and_warns(tail):
    result = tail("SSL", {"security_protocol": "SSL", "ssl_verify": "none"})
    assert result.rows() == [alert()]
    assert "pose as the broker" in result.err


def test_config_command_and_repr_mask_every_secret(cli, monkeypatch):
    for name in ("KAFKA_SASL_PASSWORD", "KAFKA_SSL_KEY_PASSWORD", "TAIL_WEBHOOK"):
        monkeypatch.setenv(f"STREAMJUMP_{name}", PASSWORD)
    result = cli("config")
    assert result.out.count("********") == 3
    assert "hush" not in f"{result.out} {result.err} {load(environ=os.environ)!r}"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ssl_ca_file": "ca.pem"}, "needs kafka.security_protocol SSL"),
        (TLS | {"sasl_username": "desk"}, "needs kafka.security_protocol SASL_SSL"),
        (TLS | {"ssl_ca_file": "absent.pem"}, "no file absent.pem"),
        (TLS | {"ssl_ca_file": "password"}, "no PEM certificate"),
        (TLS | {"ssl_key_file": "client.key"}, "needs kafka.ssl_cert_file"),
        (TLS | CLIENT | {"ssl_key_password": ""}, "if the key is encrypted"),
        (TLS | CLIENT | {"ssl_cert_file": "stranger.pem"}, "are a pair"),
        (LOGIN | {"sasl_password": ""}, "SASL needs"),
        (LOGIN | {"sasl_password_file": "password"}, "not both"),
        (LOGIN | {"sasl_password": "", "sasl_password_file": "absent"}, "cannot read"),
        (TOKEN | {"sasl_token_file": ""}, "needs kafka.sasl_token_file"),
        (TOKEN | {"sasl_token_file": "absent"}, "cannot read kafka.sasl_token_file"),
        (TOKEN | {"sasl_token_file": "token.json"}, "the token alone"),
        (TOKEN | {"sasl_password": PASSWORD}, "needs kafka.sasl_mechanism PLAIN or SCRAM"),
        (TOKEN | {"sasl_extensions": ("cluster",)}, "NAME=VALUE"),
        (LOGIN | {"sasl_token_file": "token"}, "needs kafka.sasl_mechanism OAUTHBEARER"),
        ({"bootstrap_servers": f"kafka://desk:{PASSWORD}@127.0.0.1:1"}, "must be HOST:PORT"),
        ({"bootstrap_servers": "127.0.0.1:99999"}, "must be HOST:PORT"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_cause(settings, cause):
    with pytest.raises(ConfigError, match=cause) as refusal:
        connection_options(KafkaSettings(**{"bootstrap_servers": "127.0.0.1:1", **settings}))
    assert "hush" not in str(refusal.value)
