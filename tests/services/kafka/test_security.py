"""TLS, SASL and ACLs against a broker that demands them."""

import base64
import json
import subprocess
import time
import uuid

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)
from kafka.net.sasl.oauth import SaslMechanismOAuth

from streamgl.errors import InputError, StreamglError
from streamgl_services.kafka.acls import requirements
from streamgl_services.kafka.client_settings import client_settings
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.control import TopicChannel
from streamgl_services.kafka.publish import publish
from streamgl_services.kafka.sampling import sample_topics
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.submission import submit
from streamgl_services.settings.kafka import KafkaOptions, parse_address
from streamgl_services.settings.loading import load_settings
from tests.support.broker.cluster import HOST, Cluster, wait_until
from tests.support.fleet import SIZES, Fleet, differences
from tests.support.needs import need
from tests.support.running import Process, events_in, run_to_end, running, wait_for_samples

FLEET = Fleet(networks=1, length=700)
PASSWORD = "correct-horse-7Qx"
LOGIN = "org.apache.kafka.common.security.{}LoginModule required{};"
BRIEF = {"bootstrap_timeout_ms": 5000}  # a refused connection is tried again for this long
KINDS = {
    "topic": ResourceType.TOPIC,
    "group": ResourceType.GROUP,
    "transactional": ResourceType.TRANSACTIONAL_ID,
}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")

    def certify(name, *args):
        key = ("-newkey", "rsa:2048", "-keyout", f"{name}.key", "-subj", f"/CN={name}")
        command = [
            need("openssl"),
            "req",
            "-x509",
            "-days",
            "2",
            "-out",
            f"{name}.pem",
            *key,
            *args,
        ]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    certify("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    leaf = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    certify("broker", "-nodes", *leaf, "-addext", f"subjectAltName=IP:{HOST}")
    certify("admin", "-passout", f"pass:{PASSWORD}", *leaf)
    pair = (folder / "broker.key").read_text() + (folder / "broker.pem").read_text()
    (folder / "broker.store").write_text(pair)
    (folder / "password").write_text(f"{PASSWORD}\n")
    return folder


@pytest.fixture(scope="module")
def guarded(kafka_jars, keys, tmp_path_factory):
    """`admin` may do anything, and `monitor` only what a test grants."""
    users = f' user_admin="{PASSWORD}" user_monitor="{PASSWORD}"'
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=admin",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.store",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
    }
    for listener in ("login", "both"):
        prefix = f"listener.name.{listener}"
        settings[f"{prefix}.plain.sasl.jaas.config"] = LOGIN.format("plain.Plain", users)
        settings[f"{prefix}.oauthbearer.sasl.jaas.config"] = LOGIN.format(
            "oauthbearer.OAuthBearer", ' unsecuredLoginStringClaim_sub="admin"'
        )
        for bits in (256, 512):
            settings[f"{prefix}.scram-sha-{bits}.sasl.jaas.config"] = LOGIN.format(
                "scram.Scram", ""
            )
    scram = [f"--add-scram=SCRAM-SHA-{n}=[name=admin,password={PASSWORD}]" for n in (256, 512)]
    listeners = {"TLS": "SSL", "MUTUAL": "SSL", "LOGIN": "SASL_PLAINTEXT", "BOTH": "SASL_SSL"}
    folder = tmp_path_factory.mktemp("guarded")
    with Cluster(folder, listeners=listeners, settings=settings, format_args=scram) as cluster:
        yield cluster


@pytest.fixture
def filled(guarded, topic):
    guarded.create_topic(topic)
    guarded.send(topic, FLEET.records())
    return guarded


def login(keys, user="admin", mechanism="PLAIN"):
    file = str(keys / "password")
    return {"sasl_mechanism": mechanism, "sasl_username": user, "sasl_password_file": file}


def grant(cluster, lines, permission=ACLPermissionType.ALLOW):
    """Grant `monitor` the ACLs as `streamgl inspect` words them."""
    acls = []
    for line in lines:
        resource, operations = line.split(": ")
        kind, *_, name = resource.removesuffix(" (prefixed)").split()
        match = ACLResourcePatternType["PREFIXED" if "(prefixed)" in resource else "LITERAL"]
        pattern = ResourcePattern(KINDS[kind], name, match)
        for operation in operations.upper().split(", "):
            acls.append(ACL("User:monitor", "*", ACLOperation[operation], permission, pattern))
    with cluster.admin() as admin:
        assert not admin.create_acls(acls)["failed"]
    cluster.create_topic(uuid.uuid4().hex)  # the broker applies its log in order


@pytest.mark.parametrize("way", ["TLS", "MUTUAL", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_the_daemon_works_over(filled, topic, keys, way):
    trust = {"tls_ca": str(keys / "ca.pem")}
    identity = {"tls_cert": str(keys / "admin.pem"), "tls_key": str(keys / "admin.key")}
    listener, options = {
        "TLS": ("TLS", trust),
        "MUTUAL": ("MUTUAL", {**trust, **identity, "tls_key_password_file": keys / "password"}),
        "PLAIN": ("LOGIN", login(keys)),
    }.get(way, ("BOTH", {**trust, **login(keys, mechanism=way)}))
    run_to_end(filled.url(topic, listener), **options)
    assert differences(events_in(filled, topic), FLEET.expected()) == []


@pytest.mark.parametrize(
    ("listener", "trusting", "remedy"),
    [("TLS", False, "--tls-ca"), ("MUTUAL", True, "--tls-cert"), ("BOTH", None, "--tls")],
)
def test_a_failed_handshake_names_the_remedy(guarded, keys, listener, trusting, remedy):
    ca = str(keys / "ca.pem") if trusting else None
    options = KafkaOptions(tls=trusting is not None, tls_ca=ca, client=BRIEF)
    with pytest.raises(StreamglError, match=f"Cannot reach Kafka.*{remedy}"):
        sample_topics(parse_address(guarded.url("plant", listener)), options)


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256"])
def test_a_wrong_password_is_named_as_such_and_not_shown(guarded, mechanism, monkeypatch):
    monkeypatch.setenv("STREAMGL_SASL_PASSWORD", "wrong-horse")
    url = guarded.url("plant", "LOGIN")
    with pytest.raises(StreamglError, match="refused the login of 'admin'") as caught:
        run_to_end(url, sasl_username="admin", sasl_mechanism=mechanism, client=BRIEF)
    assert "wrong-horse" not in f"{caught.value} {caught.value.__cause__}"


def token(user, seconds):
    """Unsigned, which the broker's built-in validator takes. It checks the user and the expiry."""
    now = int(time.time())
    claims = {"sub": user, "iat": now - 7200, "exp": now + seconds}
    parts = (base64.urlsafe_b64encode(json.dumps(p).encode()) for p in ({"alg": "none"}, claims))
    return b"".join(part.rstrip(b"=") + b"." for part in parts).decode()


def test_extensions_are_sent_with_the_token(tmp_path):
    (file := tmp_path / "token").write_text("abc")
    flags = {"sasl-token-file": str(file), "sasl-extension": ["logicalCluster=lkc-1", "pool=p=2"]}
    sent = SaslMechanismOAuth(**client_settings(load_settings(flags, None, {}).kafka)).auth_bytes()
    assert sent == b"n,,\1auth=Bearer abc\1logicalCluster=lkc-1\1pool=p=2\1\1"  # as in RFC 7628
    with pytest.raises(StreamglError, match="--sasl-extension must be"):
        client_settings(KafkaOptions(sasl_token_file=str(file), sasl_extension={"a-b": "c"}))


def test_a_token_is_read_again_at_each_login(filled, topic, tmp_path):
    file, url = tmp_path / "token", filled.url(topic, "LOGIN")
    options = {"sasl_mechanism": "OAUTHBEARER", "sasl_token_file": str(file)}
    options["sasl_extension"] = {"logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    file.write_text(expired := token("admin", -3600))
    clients = Clients(parse_address(url), KafkaOptions(client=BRIEF, **options))
    refused = pytest.raises(StreamglError, match="--sasl-token-file")
    with refused as caught, clients.explained(), clients.admin() as admin:
        admin.list_topics()
    assert expired not in f"{caught.value} {caught.value.__cause__}"
    for text in (token("admin", 3600) + "\n", ""):  # a file that is being rewritten is empty
        file.write_text(text)
        with clients.admin() as admin:
            assert topic in admin.list_topics()
    file.write_text(token("monitor", 3600))
    options |= {"group": topic, "repartition": True}
    grant(filled, requirements(parse_address(url), KafkaOptions(**options))["acls"])
    run_to_end(url, **options)  # so the ACLs listed for --repartition suffice too
    assert differences(events_in(filled, f"{topic}.{topic}"), FLEET.expected()) == []


def test_an_encrypted_key_without_its_password_is_explained(keys):
    files = {"tls_cert": str(keys / "admin.pem"), "tls_key": str(keys / "admin.key")}
    with pytest.raises(InputError, match="--tls-key-password-file"):
        client_settings(KafkaOptions(**files))


def test_a_secret_shows_in_no_log_page_or_metric(filled, topic, keys, tmp_path):
    flags = ("--sasl-username", "admin", "--tls-ca", keys / "ca.pem", "--log-level", "debug")
    secret = {"STREAMGL_SASL_PASSWORD": PASSWORD}
    with Process(filled.url(topic, "BOTH"), tmp_path, *SIZES, *flags, env=secret) as daemon:
        wait_until(lambda: daemon.values("streamgl_samples_total") == [700], "the samples")
        shown = [daemon.get(path) for path in ("/", "/metrics", "/readyz", "/api/networks")]
        daemon.stop()
    assert {status for status, _ in shown} == {200}
    assert PASSWORD not in f"{shown} {daemon.log}"


def test_the_listed_acls_suffice_and_each_missing_kind_is_named(filled, topic, keys):
    url, options = filled.url(topic, "LOGIN"), {"group": topic, **login(keys, "monitor")}
    *topics, group, transactions = requirements(parse_address(url), KafkaOptions(group=topic))[
        "acls"
    ]
    for missing, message in (
        (topics[:1], f"denies Read on topic {topic}"),
        (topics[1:], f"denies Read and Write on topic {topic}.{topic}.state"),
        ([transactions], "denied access.*TransactionalId"),
        ([group], "denied access.*Group"),
    ):
        with pytest.raises(StreamglError, match=message):
            run_to_end(url, **options)
        grant(filled, missing)
    run_to_end(url, **options)
    assert differences(events_in(filled, f"{topic}.{topic}"), FLEET.expected()) == []


def test_an_acl_withdrawn_while_running_fails_readiness_until_it_is_back(guarded, topic, keys):
    url, events = guarded.url(topic, "LOGIN"), f"{topic}.{topic}.events"
    guarded.create_topic(topic)
    grant(guarded, requirements(parse_address(url), KafkaOptions(group=topic))["acls"])
    guarded.send(topic, FLEET.records(0, 300))
    with running(url, group=topic, **login(keys, "monitor")) as observer:
        wait_for_samples(observer, 300)
        grant(guarded, [f"topic {events}: Write"], ACLPermissionType.DENY)
        guarded.send(topic, FLEET.records(300))
        reason = f"denies Write on topic {events}"
        wait_until(lambda: reason in str(observer.health.obstacles()), "/readyz to say why")
        pattern = ResourcePattern(ResourceType.TOPIC, events)
        denial = ACL("User:monitor", "*", ACLOperation.WRITE, ACLPermissionType.DENY, pattern)
        with guarded.admin() as admin:
            admin.delete_acls([denial])
        wait_for_samples(observer, 700)
    assert differences(events_in(guarded, f"{topic}.{topic}"), FLEET.expected()) == []


def test_an_operator_needs_only_to_write_commands_and_a_publisher_only_its_topic(
    guarded, topic, keys
):
    address = parse_address(guarded.url(topic, "LOGIN"))
    options = KafkaOptions(**login(keys, "monitor"))
    for name in (topic, f"{topic}.control"):
        guarded.create_topic(name)
    with pytest.raises(StreamglError, match=f"denies Write on topic {topic}.control"):
        submit(TopicChannel(address, options), Command("line-0"))
    grant(guarded, [f"topic {topic}.control: Write"])
    submit(TopicChannel(address, options), Command("line-0"))
    grant(guarded, [f"topic {topic}: Write"])
    publish(address, options, [("line-0", FLEET.readings("line-0", stop=5))])
    grant(guarded, [f"topic {topic}: Read"])
    assert sum(map(len, sample_topics(address, options).values())) == 5
    assert len(guarded.read(f"{topic}.control")) == 1
