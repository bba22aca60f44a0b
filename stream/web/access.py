"""Who may ask: anyone with the token, or where there is none, anyone who asks for loopback."""

import base64
import hmac
import re
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address

from aiohttp import web


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def check(headers: Mapping[str, str], token: bytes | None) -> None:
    if token is None:
        # A web site can point its own name at 127.0.0.1, but its requests then carry that name.
        match = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::\d+)?", headers.get("Host", ""))
        if not (match and is_loopback(match[1] or match[2])):
            raise web.HTTPForbidden(text="ask for localhost, or serve with --token-file\n")
    elif not hmac.compare_digest(_offered(headers.get("Authorization", "")), token):
        raise web.HTTPUnauthorized(
            text="send the token as `Authorization: Bearer TOKEN`, or as any user's password\n",
            headers={"WWW-Authenticate": 'Basic realm="ict serve"'},  # so that a browser asks
        )


def _offered(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "bearer":
            return value.strip().encode()
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
    return b""
