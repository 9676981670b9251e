"""The token for SASL's OAUTHBEARER, from a file that another program keeps fresh."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

from kafka.net.sasl.oauth import AbstractTokenProvider

from streamgl.errors import InputError
from streamgl_services.settings.secrets import Secret

log = logging.getLogger(__name__)

_BEARER_TOKEN = re.compile(rb"[A-Za-z0-9._~+/-]+=*")  # RFC 6750
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[\x20-\x7e]+")  # RFC 7628


class TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """Reads the file at each login. While it is empty or unreadable, the last token holds."""

    def __init__(self, path: str, extensions: Mapping[str, object]) -> None:
        self._extensions = {key: str(value) for key, value in extensions.items()}
        if not all(_EXTENSION.fullmatch("=".join(pair)) for pair in self._extensions.items()):
            raise InputError(
                "Each --sasl-extension must be a name of letters and a value in ASCII, "
                "as in logicalCluster=lkc-abc123."
            )
        self._path = Path(path)
        self._token = self._read()

    def token(self) -> str:
        try:
            self._token = self._read()
        except InputError as error:
            log.warning("%s Using the token that it held before.", error)
        return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _read(self) -> Secret:
        # The name is left out: a token given in its place must not be printed.
        try:
            token = self._path.read_bytes().strip()
        except OSError as error:
            raise InputError(f"--sasl-token-file cannot be read: {error.strerror}.") from None
        if not _BEARER_TOKEN.fullmatch(token):
            raise InputError("--sasl-token-file must hold one bearer token, and nothing else.")
        return Secret(token.decode())
