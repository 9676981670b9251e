"""The user's security options and other client settings, as kafka-python takes them."""

import ssl
from typing import Any

from kafka import KafkaConsumer, KafkaProducer

from streamgl.errors import InputError
from streamgl_services.kafka.token_file import TokenFile
from streamgl_services.settings.kafka import (
    SASL_PASSWORD_VARIABLE,
    TLS_KEY_PASSWORD_VARIABLE,
    KafkaOptions,
)
from streamgl_services.settings.parsers import suggestion
from streamgl_services.settings.secrets import Secret, read_secret

_DEFAULTS = {**KafkaProducer.DEFAULT_CONFIG, **KafkaConsumer.DEFAULT_CONFIG}
_NEEDED = "Exactly-once delivery depends on it."
_OBJECT = "It takes a Python object."
_REFUSED = {
    "bootstrap_servers": "Name the brokers in the kafka:// address.",
    "group_id": "Pass --group.",
    "auto_offset_reset": "Pass --start.",
    "allow_auto_create_topics": "Pass --no-create-topics.",
    "sasl_plain_password": f"Pass --sasl-password-file, or set {SASL_PASSWORD_VARIABLE}.",
    "ssl_password": f"Pass --tls-key-password-file, or set {TLS_KEY_PASSWORD_VARIABLE}.",
    **dict.fromkeys(("acks", "enable_auto_commit", "enable_idempotence", "retries"), _NEEDED),
    **dict.fromkeys(("isolation_level", "transactional_id"), _NEEDED),
    **{key: _OBJECT for key in _DEFAULTS if key.endswith(("serializer", "provider", "context"))},
    **{
        key: _OBJECT
        for key, default in _DEFAULTS.items()
        if not isinstance(default, str | int | float | None)
    },
}


def client_settings(options: KafkaOptions) -> dict[str, Any]:
    tls, sasl = _tls(options), _sasl(options)
    protocol = ("SASL_" if sasl else "") + ("SSL" if tls else "PLAINTEXT")
    passed = dict(_passed(key, value) for key, value in options.client.items())
    return {"security_protocol": protocol, **tls, **sasl, **passed}


def _tls(options: KafkaOptions) -> dict[str, Any]:
    if not (options.tls or options.tls_ca or options.tls_cert or options.tls_key):
        return {}
    if options.tls_key and not options.tls_cert:
        raise InputError("--tls-key needs its certificate. Pass --tls-cert too.")
    password = read_secret(options.tls_key_password_file, TLS_KEY_PASSWORD_VARIABLE)
    # The client reads these files for each connection, and would call any fault a time-out.
    trial = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if options.tls_ca:
            trial.load_verify_locations(options.tls_ca)
    except OSError as error:
        raise InputError(
            f"--tls-ca {options.tls_ca} is not a readable PEM certificate: {error.strerror}."
        ) from None
    try:
        if options.tls_cert:
            trial.load_cert_chain(options.tls_cert, options.tls_key, password or "")
    except OSError as error:
        raise InputError(
            f"--tls-cert {options.tls_cert} and its key cannot be loaded: {error.strerror}. Both "
            "must be PEM and belong together. An encrypted key needs --tls-key-password-file or "
            f"{TLS_KEY_PASSWORD_VARIABLE}."
        ) from None
    return {
        "ssl_cafile": options.tls_ca,
        "ssl_certfile": options.tls_cert,
        "ssl_keyfile": options.tls_key,
        "ssl_password": password,
    }


def _sasl(options: KafkaOptions) -> dict[str, Any]:
    if options.sasl_token_file or options.sasl_mechanism == "OAUTHBEARER":
        return _bearer(options)
    if options.sasl_extension:
        raise InputError("--sasl-extension goes with a token. Pass --sasl-token-file too.")
    if not (options.sasl_mechanism or options.sasl_username or options.sasl_password_file):
        return {}
    password = read_secret(options.sasl_password_file, SASL_PASSWORD_VARIABLE)
    if not options.sasl_username or not password:
        raise InputError(
            "SASL needs --sasl-username, and a password in --sasl-password-file or "
            f"{SASL_PASSWORD_VARIABLE}."
        )
    return {
        "sasl_mechanism": options.sasl_mechanism or "PLAIN",
        "sasl_plain_username": options.sasl_username,
        "sasl_plain_password": password,
    }


def _bearer(options: KafkaOptions) -> dict[str, Any]:
    if not options.sasl_token_file or options.sasl_mechanism not in (None, "OAUTHBEARER"):
        raise InputError("--sasl-mechanism OAUTHBEARER and --sasl-token-file go together.")
    provider = TokenFile(options.sasl_token_file, options.sasl_extension)
    return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": provider}


def _passed(name: str, value: Any) -> tuple[str, Any]:
    """Errors never quote a value, as a proxy's address may hold a password."""
    key = name.replace(".", "_").replace("-", "_")
    if key in _REFUSED:
        raise InputError(f"The Kafka setting {name} cannot be set. {_REFUSED[key]}")
    if key not in _DEFAULTS:
        hint = suggestion(key, _DEFAULTS.keys() - _REFUSED.keys(), 0.6)
        raise InputError(f"kafka-python has no setting {name}.{hint}")
    default, text = _DEFAULTS[key], str(value)
    try:
        if isinstance(default, bool):
            return key, bool(("false", "true").index(text.lower()))
        if isinstance(default, int | float) or key.endswith("_bytes"):
            return key, int(text)
        if key == "api_version":
            return key, tuple(int(part) for part in text.split("."))
    except ValueError:
        kind = "true or false" if isinstance(default, bool) else "a number"
        raise InputError(f"The Kafka setting {name} must be {kind}.") from None
    return key, Secret(text) if key in ("proxy_url", "socks5_proxy") else text
