"""Certificates for mutual TLS between one cluster's scheduler, workers and clients."""

import datetime
import secrets

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

ROLES = ("scheduler", "worker", "client")


def make_certificates(days: int) -> dict[str, bytes]:
    """The contents of `ca.pem`, and of `ROLE.pem` and `ROLE.key` for each role.

    Dask checks no host names: it lets in whatever the authority signed. So each call makes a new
    authority, and its key is thrown away.
    """
    authority_key = ec.generate_private_key(ec.SECP256R1())
    authority = _name(f"dmc cluster {secrets.token_hex(4)}")
    now = datetime.datetime.now(datetime.UTC)

    def sign(subject: x509.Name, key: ec.EllipticCurvePrivateKey, use: x509.ExtensionType) -> bytes:
        certificate = (
            x509.CertificateBuilder()
            .subject_name(subject)
            .issuer_name(authority)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))  # A node's clock may be behind.
            .not_valid_after(now + datetime.timedelta(days=days))
            .add_extension(x509.BasicConstraints(key is authority_key, None), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()),
                critical=False,
            )
            .add_extension(use, critical=False)
            .sign(authority_key, hashes.SHA256())
        )
        return certificate.public_bytes(serialization.Encoding.PEM)

    files = {"ca.pem": sign(authority, authority_key, _signs_certificates())}
    for role in ROLES:
        key = ec.generate_private_key(ec.SECP256R1())
        # The scheduler and the workers both accept and open connections; a client only opens them.
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if role != "client":
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
        files[f"{role}.pem"] = sign(_name(f"dmc {role}"), key, x509.ExtendedKeyUsage(uses))
        files[f"{role}.key"] = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    return files


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _signs_certificates() -> x509.KeyUsage:
    return x509.KeyUsage(
        key_cert_sign=True,
        crl_sign=False,
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
