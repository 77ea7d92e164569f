"""TLS and logins for a connection to the broker. Secrets are read here, when they are needed, and never shown."""

import codecs
import os
import ssl
import sys
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from drivers.addresses import Broker
from planning.errors import InputError

MOST_PASSWORD_BYTES = 4096

_WITHHELD = "The site's credentials go only to the site's own broker, not to one named by --broker"
# By OpenSSL's X509_V_ERR numbers.
_CERTIFICATE_FAULTS = {
    9: "is not valid yet. Check this machine's clock",
    10: "has expired. Renew it, or check this machine's clock",
    62: "is for another host name. Use the name in the certificate, or have it issued for this one",
    64: "is for another host name. Use the name in the certificate, or have it issued for this address",
}


@dataclass(frozen=True)
class Login:
    username: str
    password: str | None = field(repr=False)


def login_for(broker: Broker) -> Login | None:
    """The environment's login, or else the site's. The site's password goes with no other name or broker."""
    site_name = None if broker.redirected else broker.username
    username = _variable("USERNAME") or site_name
    password = _variable("PASSWORD")
    if path := _variable("PASSWORD_FILE"):
        if password:
            raise InputError("WATTROVER_PASSWORD and WATTROVER_PASSWORD_FILE are both set. Unset one.")
        password = _read_password(path, "WATTROVER_PASSWORD_FILE")
    elif not password and broker.password_file and not broker.redirected and site_name in (None, username):
        password = _read_password(broker.password_file, "password_file under [broker]")
    if not username:
        if password and not broker.redirected:
            raise InputError(
                "There is a password but no name. Set username under [broker], or WATTROVER_USERNAME."
            )
        return None
    if not (username + (password or "")).isprintable():
        raise InputError("The username and password must each be one line of printable UTF-8 text.")
    return Login(username, password)


def secure(client: Client, broker: Broker) -> None:
    if login := login_for(broker):
        if login.password and not _may_send_password(broker):
            raise InputError(
                f"The password would go to {broker.endpoint()[0]} unencrypted. Use mqtts://, or name this broker"
                " under [broker] with allow_cleartext = true."
            )
        client.username_pw_set(login.username, login.password)
    if broker.tls:
        client.tls_set_context(_tls_context(broker))


def why_unreachable(broker: Broker) -> str:
    """Call from paho's `on_connect_fail`, which is not given the error but runs while it is being handled."""
    error = sys.exception()
    if isinstance(error, ssl.SSLCertVerificationError):
        untrusted = f"is not trusted ({error.verify_message}). Name its authority's certificate in ca_file"
        return f"has a certificate that {_CERTIFICATE_FAULTS.get(error.verify_code, untrusted)}"
    if broker.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        cause = getattr(error, "reason", None) or "connection closed"
        return (
            f"refuses the TLS handshake ({cause.lower().replace('_', ' ')})."
            " Check that this is its TLS port, and whether it wants a client certificate"
        )
    return "does not answer"


def why_refused(broker: Broker, client: Client, reason: ReasonCode) -> str:
    cause = f"refuses the connection: {reason}"
    if reason not in ("Not authorized", "Bad user name or password"):
        return cause
    if client.username:
        return f"{cause}. Check the username and password"
    if broker.redirected and (broker.username or broker.cert_file):
        return f"{cause}. {_WITHHELD}"
    return f"{cause}. It wants a login: set username and password_file under [broker]"


def why_closed(broker: Broker, reason: ReasonCode) -> str:
    """For a broker that hangs up without a word, as rumqttd does at a wrong password and TLS 1.3 at a certificate."""
    if reason == "Keep alive timeout":
        return "does not answer"
    if not broker.tls:
        remedy = "Check the username and password, and whether this port wants mqtts://"
    elif _identity(broker)[0]:
        remedy = "Check that it trusts the client certificate, and that this has not expired"
    else:
        remedy = "It may want a client certificate: set cert_file and key_file"
    withheld = broker.redirected and (broker.username or broker.cert_file)
    return f"refuses the connection by hanging up. {_WITHHELD if withheld else remedy}"


def _variable(name: str) -> str | None:
    return os.environ.get(f"WATTROVER_{name}") or None


def _read_password(path: str, source: str) -> str:
    """Errors leave the path out, because it may be the password itself, given by mistake."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MOST_PASSWORD_BYTES + 1)
    except OSError as error:
        raise InputError(f"{source} cannot be read ({error.strerror}). Name a readable file.") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    password = data.decode("utf-16" if wide else "utf-8-sig", errors="replace").rstrip("\r\n")
    if not password or len(data) > MOST_PASSWORD_BYTES or "\ufffd" in password or not password.isprintable():
        raise InputError(f"{source} must name a file that holds the password alone, as one line of UTF-8.")
    return password


def _may_send_password(broker: Broker) -> bool:
    if broker.tls or broker.url is None or (broker.allow_cleartext and not broker.redirected):
        return True
    host = broker.endpoint()[0]
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _identity(broker: Broker) -> tuple[str | None, str | None]:
    """The client's certificate and its key."""
    if _variable("CERT_FILE") or broker.redirected:
        return _variable("CERT_FILE"), _variable("KEY_FILE")
    return broker.cert_file, _variable("KEY_FILE") or broker.key_file


def _tls_context(broker: Broker) -> ssl.SSLContext:
    authority = _variable("CA_FILE") or broker.ca_file
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"{authority}: cannot use it as ca_file ({cause}). Name a PEM certificate."
        ) from None
    certificate, key = _identity(broker)
    if certificate:
        _load_identity(context, certificate, key)
    elif key and not broker.redirected:
        raise InputError("There is a key_file but no cert_file. Name the certificate that goes with the key.")
    return context


def _load_identity(context: ssl.SSLContext, certificate: str, key: str | None) -> None:
    try:
        # Without a passphrase to try, OpenSSL would wait for one at the terminal.
        context.load_cert_chain(certificate, key, lambda: _variable("KEY_PASSWORD") or "")
    except (OSError, ValueError) as error:
        if getattr(error, "reason", None) == "KEY_VALUES_MISMATCH":
            cause = "the key belongs to another certificate"
        elif isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
            cause = str(error.strerror)
        else:
            cause = "one is not PEM, or the key needs its passphrase in WATTROVER_KEY_PASSWORD"
        raise InputError(
            f"{certificate}: cannot use it with its key ({cause}). Check cert_file and key_file."
        ) from None
