"""One server of a registry. It tells a fault of the whole from an answer about one schema.

Registries disagree on how to say that an id is unknown: 404 with or without a code, 403, or 500.
So no such answer is taken at its word. What counts is whether the server answers other questions.
"""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote as escape
from uuid import UUID

from connectors.endpoint import MAX_ANSWER_BYTES, Answer, Busy, Endpoint, Tls, Unavailable
from connectors.messages.event import InputError
from connectors.messages.framing import SchemaId, SchemaName
from connectors.tokens import Tokens

Schema = dict[str, Any]  # as a registry gives it, with its text under "schema"

_NOT_FOUND = (40401, 40402, 40403)  # subject, version, schema
_DENIED = (401, 403)
_CONTEXT = re.compile(r":\.[^:]*:")  # starts the name of a subject that is in one


class Miss(Exception):
    """A server that works has given no schema that can be used. It may in a moment."""


def number_of(id: SchemaId) -> int | UUID:
    return UUID(bytes=id[1:]) if id[0] else int.from_bytes(id[1:])


class Server:
    """Its methods block. They raise a `Miss`, `Unavailable`, or an `InputError`."""

    def __init__(
        self,
        url: str,
        tls: Tls,
        headers: Mapping[str, str] | None = None,
        tokens: Tokens | None = None,
    ) -> None:
        self._url = url.rstrip("/")
        self._endpoint = Endpoint("schema registry", tls)
        self._headers = dict(headers or {})
        self._tokens = tokens
        self._last_found = "schemas/ids/1"  # until one is, the likeliest
        self._worked = False

    def schema(self, name: SchemaName, query: str) -> Schema:
        """The subject tells which context the id belongs to."""
        path = f"schemas/{'guids' if name.id[0] else 'ids'}/{number_of(name.id)}"
        within = f"subject={escape(name.subject, safe='')}"
        # Some find an id only under the very subject that it was registered with.
        return self._find(name.subject, _with(path, within, query), _with(path, query))

    def reference(self, name: SchemaName, parent: Schema, reference: Schema, query: str) -> Schema:
        subject = reference["subject"]
        context = _CONTEXT.match(parent.get("subject") or "")
        if context and not _CONTEXT.match(subject):
            subject = context[0] + subject
        path = f"subjects/{escape(subject, safe='')}/versions/{int(reference['version'])}"
        # A subject may have been deleted while its messages are still there.
        return self._find(name.subject, _with(path, query, "deleted=true"))

    def _find(self, subject: str, *paths: str) -> Schema:
        """A later path is for a server that objects to the one before."""
        for path in paths:
            place = path.partition("?")[0]
            try:
                answer = self._ask(path)
            except Busy:
                raise
            except Unavailable as error:
                self._check(subject)
                raise Miss(f"cannot be fetched: {error}") from None
            if answer.status == 200 and isinstance(answer.fields.get("schema"), str):
                self._last_found = path
                self._worked = True
                return answer.fields
            if answer.is_failure or answer.too_large:
                break
        if answer.fields.get("error_code") in _NOT_FOUND:
            raise Miss(f"is unknown: the registry has no {place}")
        self._check(subject)
        if answer.too_large:
            raise Miss(f"cannot be fetched: {place} has more than {MAX_ANSWER_BYTES} bytes")
        what = "is unknown or forbidden" if answer.status in _DENIED else "is unknown"
        raise Miss(f"{what}: the registry answers {place} with status {answer.status}")

    def _check(self, subject: str) -> None:
        """Raises if the whole server is at fault. A user may be allowed only one of these."""
        name = escape(subject, safe="")
        paths = [f"subjects/{name}/versions", f"subjects?subjectPrefix={name}", self._last_found]
        statuses = []
        for path in paths:
            answer = self._ask(path)
            if answer.is_failure:
                raise self._failure(answer.status)
            listed = isinstance(answer.content, list) or answer.too_large
            found = answer.status == 200 and (listed or "schema" in answer.fields)
            if found or answer.fields.get("error_code") in _NOT_FOUND:
                self._worked = True
                return
            statuses.append(answer.status)
        denied = [status for status in statuses if status in _DENIED]
        # A server refuses good tokens while it cannot reach their provider, and a proxy that has
        # lost its server may say 404.
        if self._worked and (self._tokens or not denied):
            raise self._failure(answer.status)
        if denied:
            raise InputError(
                f"the schema registry at {self._url} refuses access (status {denied[0]}); see "
                "--registry-username and ICT_REGISTRY_PASSWORD, or --registry-oauth-url"
            )
        text = f"{self._url} gives status {answer.status}, and no subjects or schemas"
        raise InputError(f"{text}; see --schema-registry")

    def _failure(self, status: int) -> Unavailable:
        return Unavailable(f"the schema registry at {self._url} answers with status {status}")

    def _ask(self, path: str) -> Answer:
        url = f"{self._url}/{path}"
        if not self._tokens:
            return self._endpoint.ask(url, self._headers)
        first = _bearer(self._tokens)
        answer = self._endpoint.ask(url, self._headers | first)
        if answer.status not in _DENIED:
            return answer
        self._tokens.refused()
        second = _bearer(self._tokens)
        return answer if second == first else self._endpoint.ask(url, self._headers | second)


def _bearer(tokens: Tokens) -> dict[str, str]:
    token = tokens.current()
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError("a token for the schema registry must be one word of ASCII")
    return {"Authorization": f"Bearer {token}"}


def _with(path: str, *parameters: str) -> str:
    return "?".join(filter(None, (path, "&".join(filter(None, parameters)))))
