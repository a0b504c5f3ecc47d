"""TLS contexts, and the certificate that `ibea init` makes."""

import contextlib
import datetime
import ipaddress
import re
import ssl
from functools import lru_cache
from pathlib import Path

from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

_VALID_DAYS = 3650


def server_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.num_tickets = 0
    try:
        context.load_cert_chain(certificate, key, password=_refuse_password)
    except (OSError, InputError) as error:
        raise InputError(
            f"cannot use the certificate {certificate} with the key {key}: {_fault_in_files(error)}"
        ) from None
    return context


def _refuse_password() -> str:
    raise InputError(
        "the key is encrypted; write a plain copy with openssl pkey -in KEY -out PLAIN"
    )


def _fault_in_files(error: Exception) -> object:
    if not isinstance(error, ssl.SSLError):
        return getattr(error, "strerror", error)
    if error.reason == "KEY_VALUES_MISMATCH":
        return "the key belongs to another certificate"
    return _in_words(error.reason) if error.reason else "one of them is not in PEM format"


def check_trust(server: ssl.SSLContext, trusted_pem: str, host: str) -> None:
    """Shake hands in memory as a bidder would, so that a bad certificate shows before the sale."""
    to_server, to_client = ssl.MemoryBIO(), ssl.MemoryBIO()
    try:
        ends = (
            client_context(trusted_pem).wrap_bio(to_client, to_server, server_hostname=host),
            server.wrap_bio(to_server, to_client, server_side=True),
        )
        for end in ends * 4:
            with contextlib.suppress(ssl.SSLWantReadError):
                end.do_handshake()
    except (ssl.SSLError, ValueError) as error:
        cause = getattr(error, "verify_message", None) or handshake_fault(error)
        raise InputError(
            f"no bidder would trust this certificate for {quoted(host)}: {cause}"
        ) from None


def handshake_fault(error: BaseException | None) -> str:
    reason = getattr(error, "reason", None) or ""
    if any(word in reason for word in ("UNKNOWN_CA", "BAD_CERTIFICATE", "CERTIFICATE_EXPIRED")):
        return f"the peer does not trust the certificate ({_in_words(reason)})"
    if reason in ("WRONG_VERSION_NUMBER", "HTTP_REQUEST"):
        return "the peer does not speak TLS"
    return _in_words(reason) or "the peer broke off"


def _in_words(reason: str) -> str:
    return reason.lower().replace("_", " ")


@lru_cache(maxsize=16)  # A fleet's bidders all trust one certificate.
def client_context(trusted_pem: str) -> ssl.SSLContext:
    """Trusts this certificate, or what it signed, and no other authority."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        context.load_verify_locations(cadata=trusted_pem)
    except (ssl.SSLError, ValueError, TypeError):
        raise InputError("the certificate to trust is not valid PEM") from None
    return context


def self_signed(host: str) -> tuple[str, str]:
    """A new certificate for the host and for loopback, and its key, as PEM."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def alternative_name(name: str) -> x509.GeneralName:
        with contextlib.suppress(ValueError):
            return x509.IPAddress(ipaddress.ip_address(name))
        if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", name):
            raise InputError(f"the host {quoted(name)} is neither a name nor an address")
        return x509.DNSName(name.encode("idna").decode())

    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "ibea auctioneer")])
    hosts = dict.fromkeys((host, "localhost", "127.0.0.1", "::1"))
    now = datetime.datetime.now(datetime.UTC)
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=1))
        .not_valid_after(now + datetime.timedelta(days=_VALID_DAYS))
        .add_extension(x509.SubjectAlternativeName(map(alternative_name, hosts)), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    key_pem = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return certificate.public_bytes(pem).decode(), key_pem.decode()


def is_self_signed(certificate: Path) -> bool:
    from cryptography import x509

    first = x509.load_pem_x509_certificates(certificate.read_bytes())[0]
    return first.issuer == first.subject


def public_part(pem: bytes) -> tuple[str, str | None]:
    """The certificates in a PEM file, without any key beside them, and the first one's host."""
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization

    chain, host = x509.load_pem_x509_certificates(pem), None
    with contextlib.suppress(x509.ExtensionNotFound, StopIteration):
        names = chain[0].extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        hosts = (name for name in names if isinstance(name, x509.DNSName | x509.IPAddress))
        host = str(next(hosts).value).replace("*", "auctioneer")
    return "".join(c.public_bytes(serialization.Encoding.PEM).decode() for c in chain), host
