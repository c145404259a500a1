"""Certificates and logins, for the server and the client alike."""

from __future__ import annotations

import datetime
import ipaddress
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.base.errors import ParameterError

PASSWORD_VARIABLE = "COSIM_OPCUA_PASSWORD"
_LARGEST_FILE = 1_000_000
_CERTIFICATE_SUFFIXES = (".pem", ".der", ".crt", ".cer")


@dataclass(frozen=True)
class Identity:
    """A certificate and its private key, in DER, and the application that it names."""

    certificate: bytes
    private_key: bytes = field(repr=False)
    uri: str


@dataclass(frozen=True)
class Security:
    """One's own certificate and key (PEM or DER), and a login.

    The password is the first line of `password_file` or else the variable COSIM_OPCUA_PASSWORD. It is read
    when it is needed, so that no scenario or summary holds it.
    """

    certificate: str | os.PathLike[str] | None = None
    private_key: str | os.PathLike[str] | None = None
    user: str | None = None
    password_file: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if bool(self.certificate) != bool(self.private_key):
            raise ParameterError("A certificate and its private key go together. Give both.")
        if self.password_file and not self.user:
            raise ParameterError("A password needs a user. Name one.")

    def password(self) -> str:
        password = os.environ.get(PASSWORD_VARIABLE, "")
        if self.password_file:
            try:
                with open(self.password_file, encoding="utf-8-sig") as file:
                    password = file.readline(_LARGEST_FILE).rstrip("\n")
            except (OSError, UnicodeError):
                # Its name is left out, in case a password was given in its place.
                raise ParameterError("The password file cannot be read as text. Check its path.") from None
        if not password:
            raise ParameterError(
                f"The user {self.user!r} has no password. Put it in a password file, or in {PASSWORD_VARIABLE}."
            )
        return password

    def identity(self) -> Identity | None:
        """Load the certificate and its key, and check that OPC UA can use them."""
        if not (self.certificate and self.private_key):
            return None
        from cryptography import x509
        from cryptography.hazmat.primitives import serialization as form
        from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

        certificate, content = load_certificate(self.certificate), _read(self.private_key)
        try:
            load = form.load_pem_private_key if b"-----BEGIN" in content else form.load_der_private_key
            key = load(content, None)
        except (ValueError, TypeError):
            raise ParameterError(
                f"{self.private_key} is not a private key. Give one in PEM or DER, with no passphrase."
            ) from None
        if not isinstance(key, RSAPrivateKey) or not 2048 <= key.key_size <= 4096:
            raise ParameterError(
                f"{self.private_key} must be an RSA key of 2048 to 4096 bits. Make a new one."
            )
        if key.public_key() != certificate.public_key():
            raise ParameterError(f"{self.private_key} is not the key of {self.certificate}. Give its own.")
        uris = [
            uri
            for extension in certificate.extensions
            if isinstance(extension.value, x509.SubjectAlternativeName)
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier)
        ]
        if not uris:
            raise ParameterError(
                f"{self.certificate} names no application. Make one with a URI in its subjectAltName."
            )
        private = key.private_bytes(form.Encoding.DER, form.PrivateFormat.PKCS8, form.NoEncryption())
        return Identity(certificate.public_bytes(form.Encoding.DER), private, uris[0])


def load_certificate(path: str | os.PathLike[str]) -> Any:
    from cryptography import x509

    content = _read(path)
    try:
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
        certificate = load(content)
    except ValueError:
        raise ParameterError(f"{path} is not a certificate. Give one in PEM or DER.") from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not is_valid_now(certificate):
        raise ParameterError(f"{path} is valid from {first:%Y-%m-%d} to {last:%Y-%m-%d} only. Renew it.")
    return certificate


def load_trusted(places: Any) -> list[Any]:
    """Load the certificates in files, and in the .pem, .der, .crt and .cer files of folders."""
    paths: list[Path] = []
    for place in map(Path, [places] if isinstance(places, str | os.PathLike) else places):
        inside = (path for path in sorted(place.glob("*")) if path.suffix.lower() in _CERTIFICATE_SUFFIXES)
        paths += inside if place.is_dir() else [place]
    if not paths:
        raise ParameterError(
            "The list of trusted clients is empty, so none could connect. Name a certificate."
        )
    for path in paths:
        if _read(path).count(b"-----BEGIN CERTIFICATE") > 1:
            raise ParameterError(
                f"{path} holds several certificates. Give each trusted client's in its own file."
            )
    return [load_certificate(path) for path in paths]


def is_valid_now(certificate: Any) -> bool:
    now = datetime.datetime.now(datetime.UTC)
    return certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(_LARGEST_FILE)
    except OSError as error:
        raise ParameterError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def is_loopback(host: str) -> bool:
    """No name but localhost counts, since a name can point anywhere."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_exposure(host: str, security: Security) -> None:
    """Refuse to serve beyond this machine without encryption and a login."""
    if not is_loopback(host) and not (security.certificate and security.user):
        raise ParameterError(
            f"{host!r} is not a loopback address, so other machines could reach the plant. That needs encryption "
            "and a login: give --certificate, --private-key and --user, or serve on 127.0.0.1."
        )
    if security.user and not security.certificate:
        raise ParameterError("A login needs encryption. Give --certificate and --private-key too.")
