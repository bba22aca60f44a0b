"""The options of every command that talks to Kafka. Secrets are never options."""

import logging
import os
import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream.commands.shared.options import OptionGroup, Values, group, option, require_extra

if TYPE_CHECKING:
    from connectors.kafka import Connection
    from connectors.registry import Registry
    from connectors.tokens import Tokens

_FILE = click.Path(exists=True, dir_okay=False)
_HOST = r"(?:\w[\w.-]*|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?"
_PAIR = re.compile(r" *([A-Za-z][A-Za-z0-9-]*)=([ -~]+)")


def _brokers(context: click.Context, parameter: click.Parameter, text: str) -> str:
    for address in text.split(","):
        match = re.fullmatch(_HOST, address.strip())
        if not match or int(match[1] or 0) > 65535:
            raise click.BadParameter("each broker must be HOST:PORT")  # a URL might hold a secret
    return text


def _urls(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    for url in text.split(",") if text else ():
        match = re.fullmatch(rf"https?://{_HOST}(?:/[!-~]*)?", url.strip(), re.ASCII)
        if not match or int(match[1] or 0) > 65535:
            raise click.BadParameter(
                "it must be http(s)://HOST:PORT/PATH, with no user or password"
            )
    return text


def _pairs(context: click.Context, parameter: click.Parameter, text: str | None) -> dict[str, str]:
    pairs = [_PAIR.fullmatch(one) for one in text.split(",")] if text else []
    if not all(pairs):
        raise click.BadParameter("it must be NAME=VALUE,NAME=VALUE")
    return {pair[1]: pair[2] for pair in pairs if pair}


def _token_options(prefix: str, purpose: str) -> OptionGroup:
    return group(
        option(f"{prefix}-url", f"Token endpoint, for {purpose}.", metavar="URL", callback=_urls),
        option(f"{prefix}-ca", "Authorities to trust for it.", type=_FILE),
        option(f"{prefix}-scope", "Scope to ask it for."),
        option(f"{prefix}-audience", "Audience to ask it for."),
        option(f"{prefix}-function", "Or a function that gives tokens.", metavar="MODULE:NAME"),
    )


connection_options = group(
    option(
        "--bootstrap",
        "Brokers, separated by commas.",
        default="127.0.0.1:9092",
        metavar="HOST:PORT",
        callback=_brokers,
    ),
    option("--tls", "Use TLS; the next two imply it.", is_flag=True),
    option("--tls-ca", "Authorities to trust instead of the system's.", type=_FILE),
    option("--tls-cert", "Client certificate, for mutual TLS.", type=_FILE),
    option("--tls-key", "Its key; a passphrase goes in ICT_TLS_KEY_PASSWORD.", type=_FILE),
    option(
        "--sasl",
        "SASL mechanism.",
        type=click.Choice(
            ["plain", "scram-sha-256", "scram-sha-512", "oauthbearer"], case_sensitive=False
        ),
    ),
    option("--username", "SASL user or OAuth client; the password goes in ICT_PASSWORD."),
    option("--password-file", "Or in this file.", type=_FILE),
    _token_options("--oauth", "oauthbearer"),
    option("--oauth-extensions", "Sent with each token.", metavar="A=B,C=D", callback=_pairs),
    heading="Kafka",
)
registry_options = group(
    option(
        "--schema-registry",
        "For Avro, Protobuf and JSON Schema; needs the registry extra.",
        metavar="URL",
        callback=_urls,
    ),
    option(
        "--registry-username",
        "Its user or OAuth client; the password goes in ICT_REGISTRY_PASSWORD.",
    ),
    option("--registry-ca", "Authorities to trust for it.", type=_FILE),
    option("--registry-cert", "Client certificate for it.", type=_FILE),
    option("--registry-key", "That certificate's key.", type=_FILE),
    _token_options("--registry-oauth", "the registry"),
    option("--registry-headers", "Sent with each request.", metavar="A=B,C=D", callback=_pairs),
    heading="Schema registry",
)


def to_connection(values: Values) -> "Connection":
    from connectors.kafka import Connection
    from connectors.kafka.oauth import Bearer

    file, sasl = values["password_file"], values["sasl"]
    password = Path(file).read_text().rstrip("\r\n") if file else os.environ.get("ICT_PASSWORD")
    oauth, function = sasl == "oauthbearer", values["oauth_function"]
    if bool(values["oauth_url"]) + bool(function) != oauth:
        raise click.UsageError(
            "--sasl oauthbearer goes with one of --oauth-url and --oauth-function"
        )
    if sasl and not function and not (values["username"] and password):
        raise click.UsageError("--sasl needs --username, and ICT_PASSWORD or --password-file")
    tokens = _tokens(values, "--oauth", values["username"], password)
    return Connection(
        **{name: values[name] for name in ("bootstrap", "tls", "tls_ca", "tls_cert", "tls_key")},
        tls_key_password=os.environ.get("ICT_TLS_KEY_PASSWORD"),
        sasl=sasl and sasl.upper(),
        username=values["username"],
        password=password,
        bearer=Bearer(tokens, values["oauth_extensions"]) if tokens else None,
    )


def _tokens(values: Values, prefix: str, client: str, secret: str | None) -> "Tokens | None":
    """By the options that start with `prefix`."""
    from connectors.endpoint import Tls
    from connectors.tokens import Tokens, client_credentials, from_function

    def given(name: str) -> Any:
        return values[f"{prefix}-{name}".removeprefix("--").replace("-", "_")]

    if url := given("url"):
        parameters = {name: given(name) for name in ("scope", "audience")}
        tls = Tls(prefix, given("ca"))
        return Tokens(client_credentials(url, client, secret or "", parameters, tls))
    if not (name := given("function")):
        return None
    flag = f"{prefix}-function"
    try:
        function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise click.UsageError(f"{flag} {name}: {error}; see PYTHONPATH") from None
    if not callable(function):
        raise click.UsageError(f"{flag} {name} is no function; write MODULE:NAME")
    return Tokens(from_function(function, flag))


def to_registry(values: Values) -> "Registry | None":
    if not values["schema_registry"]:
        return None
    modules = "fastavro", "google", "google.protobuf", "google.type", "grpc_tools"
    require_extra("--schema-registry", "reading by a schema", "registry", *modules)
    from connectors.endpoint import Tls, basic
    from connectors.registry import Registry, Server

    user = values["registry_username"]
    password = os.environ.get("ICT_REGISTRY_PASSWORD")
    token = os.environ.get("ICT_REGISTRY_TOKEN", "").strip()
    if user and not password:
        raise click.UsageError("--registry-username needs ICT_REGISTRY_PASSWORD")
    if values["registry_oauth_url"] and not user:
        raise click.UsageError("--registry-oauth-url needs the client as --registry-username")
    if bool(user) + bool(token) + bool(values["registry_oauth_function"]) > 1:
        raise click.UsageError(
            "give only one of --registry-username, --registry-oauth-function and ICT_REGISTRY_TOKEN"
        )
    if not re.fullmatch(r"[!-~]*", token):
        raise click.UsageError("ICT_REGISTRY_TOKEN must be one word of ASCII, the token")
    tokens = _tokens(values, "--registry-oauth", user, password)
    headers = dict(values["registry_headers"])
    if token:
        headers["Authorization"] = f"Bearer {token}"
    elif user and not tokens:
        headers |= basic(user, password or "")
    ca, cert, key = (values[f"registry_{name}"] for name in ("ca", "cert", "key"))
    tls = Tls("--registry", ca, cert, key, os.environ.get("ICT_TLS_KEY_PASSWORD"))
    urls = values["schema_registry"].split(",")
    return Registry([Server(url.strip(), tls, headers, tokens) for url in urls])


@contextmanager
def exit_on_outage() -> Iterator[None]:
    """For the commands that end on an outage, with one line."""
    from connectors.kafka import Outage

    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it would say the same many times
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    try:
        yield
    except Outage as error:
        raise click.ClickException(str(error)) from None


def topic_name(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    if name is not None and not re.fullmatch(r"[\w.-]{1,230}", name, re.ASCII):
        raise click.BadParameter(f"{name!r}: use letters, digits, dots, dashes and underscores")
    return name


NOTIFICATIONS = option("--notifications", "Topic of the sets.", required=True, callback=topic_name)
