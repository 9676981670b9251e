"""Schemas by id, from a registry with Confluent's REST interface.

An id is asked for under its topic's subject first, so that a registry with several contexts answers
from the right one. Records wait while the registry fails, and are rejected if it lacks their id.
"""

import math
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import msgspec
import requests

from streamgl.errors import StreamglError
from streamgl_services.formats.wire.avro import avro_reader
from streamgl_services.formats.wire.documents import HEADER_BYTES, is_framed, parse_documents
from streamgl_services.formats.wire.records import MAX_RECORD_BYTES, RecordLike, UnreadableError
from streamgl_services.settings.input import REGISTRY_PASSWORD_VARIABLE
from streamgl_services.settings.secrets import read_secret
from streamgl_services.text.display import shown

ANSWER_SECONDS = 3.0
RETRY_SECONDS = 2.0
FETCH_SECONDS = 2.0  # in one go; a flood of unknown ids must not hold up the daemon
REFUSAL_SECONDS = 600.0  # after which an id that the registry did not know is asked for again
MAX_SCHEMAS = 20_000
MAX_REFERENCES = 100
_NOT_FOUND = (40401, 40402, 40403)  # no such subject, version or schema
_CONTEXT = re.compile(r":\.[^:]*:")
_CHECK = "Check it, and --schema-registry."

Reader = Callable[[bytes], list[Any]]  # from a record's body to its documents
# An id and a subject, which may be empty. Each context of a registry counts its own ids, and the
# registry finds the context by the subject.
SchemaKey = tuple[int, str]


class RegistryDownError(StreamglError):
    """The registry cannot say now what a schema is. That is no fault of the record."""


class _LoginRefusedError(RegistryDownError):
    """The login is wrong, or may not read what was asked for."""


class _Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class _Answer(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None  # left out for Avro
    references: list[_Reference] | None = None
    subject: str | None = None  # ":.CONTEXT:NAME" outside the default context


class _Failure(msgspec.Struct):
    error_code: int


class SchemaRegistry:
    """An id never changes its schema, so each is fetched once for each subject."""

    def __init__(self, url: str, password_file: Path | None) -> None:
        parts = urlsplit(url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
        password = read_secret(password_file, REGISTRY_PASSWORD_VARIABLE) or ""
        user = unquote(parts.username or "")
        # As text, requests would send the login in Latin-1.
        self._login: Any = (user.encode(), password.encode()) if user or password else None
        self._readers: dict[SchemaKey, Reader] = {}
        self._refusals: dict[SchemaKey, tuple[UnreadableError, float]] = {}
        self._down: tuple[str, float] = ("", -math.inf)

    def documents(self, record: RecordLike, part: str) -> tuple[list[Any], bool]:
        """What a record's "key" or "value" holds, and whether it is Avro."""
        if not is_framed(data := getattr(record, part) or b""):
            raise UnreadableError("malformed", "The record lacks a schema registry's header.")
        if (key := _schema_key(data, record, part)) not in self._readers:
            if key not in self._refusals:
                self._fetch(key)
            if key not in self._readers:
                refusal = self._refusals[key][0]
                raise UnreadableError(refusal.reason, refusal.detail)
        reader = self._readers[key]
        return reader(data[HEADER_BYTES:]), reader is not parse_documents

    def waiting_for(self, records: Sequence[RecordLike], parts: Sequence[str]) -> str | None:
        """Fetch the records' schemas. If some are still missing, say why."""
        needed = {
            _schema_key(data, record, part)
            for part in parts
            for record in records
            if is_framed(data := getattr(record, part) or b"")
        }
        start = time.monotonic()
        for key in needed.difference(self._readers):
            if key in self._refusals and start < self._refusals[key][1]:
                continue
            if time.monotonic() > start + FETCH_SECONDS:
                return "Many schemas are still to be fetched from the schema registry."
            try:
                self._fetch(key)
            except RegistryDownError as error:
                return f"{error} Records wait in Kafka meanwhile."
        return None

    def _fetch(self, key: SchemaKey) -> None:
        if time.monotonic() < self._down[1]:
            raise RegistryDownError(self._down[0])
        for known in (self._readers, self._refusals):
            if len(known) >= MAX_SCHEMAS:
                del known[next(iter(known))]
        try:
            self._readers[key] = self._reader_of(self._schema(*key))
        except UnreadableError as error:
            refusal = UnreadableError(error.reason, f"Schema {key[0]}: {error.detail}")
            self._refusals[key] = refusal, time.monotonic() + REFUSAL_SECONDS
        except RegistryDownError as error:
            self._down = str(error), time.monotonic() + RETRY_SECONDS
            raise

    def _schema(self, schema_id: int, subject: str) -> _Answer:
        path = f"/schemas/ids/{schema_id}"
        if subject:
            # A producer may name its subjects after its records, and not after the topic.
            with suppress(UnreadableError, _LoginRefusedError):
                return self._get(f"{path}?subject={quote(subject, '')}")
        return self._get(path)

    def _reader_of(self, answer: _Answer) -> Reader:
        if answer.schema_type == "JSON":
            return parse_documents
        if answer.schema_type in (None, "AVRO"):
            return avro_reader(self._with_references(answer, set()))
        raise UnreadableError(
            "unknown_format", f"its type is {shown(answer.schema_type)}. Avro and JSON are read."
        )

    def _with_references(self, answer: _Answer, seen: set[_Reference]) -> list[str]:
        """Each schema's text, after those that it refers to."""
        texts, context = [], _CONTEXT.match(answer.subject or "")
        for reference in answer.references or ():
            if reference not in seen:
                seen.add(reference)
                if len(seen) > MAX_REFERENCES:
                    raise UnreadableError("too_large", f"it has over {MAX_REFERENCES} references.")
                subject = reference.subject
                if context and not _CONTEXT.match(subject):
                    subject = context[0] + subject
                path = f"/subjects/{quote(subject, '')}/versions/{reference.version}"
                texts += self._with_references(self._get(f"{path}?deleted=true"), seen)
        return [*texts, answer.schema]

    def _get(self, path: str) -> _Answer:
        registry = f"The schema registry at {self._url}"
        try:
            with requests.get(
                self._url + path, auth=self._login, timeout=ANSWER_SECONDS, stream=True
            ) as response:
                status, body = response.status_code, b""
                for chunk in response.iter_content(1 << 16):
                    if len(body := body + chunk) > MAX_RECORD_BYTES:
                        raise UnreadableError("too_large", "it is larger than a record may be.")
        except requests.exceptions.SSLError:
            raise RegistryDownError(
                f"{registry} has a certificate that is not trusted. "
                "Set REQUESTS_CA_BUNDLE to its authority."
            ) from None
        except requests.RequestException:
            raise RegistryDownError(f"{registry} does not answer. {_CHECK}") from None
        if status in (401, 403):
            raise _LoginRefusedError(
                f"{registry} refuses the login ({status}). Write https://USER@HOST, and check "
                f"--schema-registry-password-file or {REGISTRY_PASSWORD_VARIABLE}."
            )
        with suppress(msgspec.DecodeError, UnicodeDecodeError):
            if status == 200:
                return msgspec.json.decode(body, type=_Answer)
            if status == 404 and msgspec.json.decode(body, type=_Failure).error_code in _NOT_FOUND:
                raise UnreadableError("unknown_format", "the registry does not have it.")
        raise RegistryDownError(f"{registry} gave no schema (status {status}). {_CHECK}")


def _schema_key(data: bytes, record: RecordLike, part: str) -> SchemaKey:
    """The schema's id, and the subject that Confluent's serializers register it under."""
    topic = getattr(record, "topic", "")
    return int.from_bytes(data[1:HEADER_BYTES]), topic and f"{topic}-{part}"


@cache
def registry_at(url: str, password_file: Path | None) -> SchemaRegistry:
    """One for the process, so that a reconnection to Kafka does not need the registry."""
    return SchemaRegistry(url, password_file)
