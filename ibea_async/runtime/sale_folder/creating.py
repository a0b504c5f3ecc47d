"""Setting up the folder of a distributed auction."""

import os
import secrets
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from attrs import frozen

from ibea_async.market.mechanism.description import Description
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance

from ..channels.login import hash_token
from ..channels.tls import check_trust, public_part, self_signed, server_context
from .configuration import AuctionConfig, BidderConfig, write_auction_config, write_bidder_config

_WINDOWS_DEVICES = {"con", "prn", "aux", "nul"} | {
    f"{p}{n}" for p in ("com", "lpt") for n in range(10)
}


@frozen
class Identity:
    """How the server proves who it is. ``files`` are to be written beside the configuration."""

    server_name: str
    trusted_pem: str
    certificate: Path
    key: Path
    files: dict[Path, str]

    @classmethod
    def generate(cls, host: str) -> "Identity":
        pem, key_pem = self_signed(host)
        certificate, key = Path("certificate.pem"), Path("key.pem")
        return cls(host, pem, certificate, key, {certificate: pem, key: key_pem})

    @classmethod
    def brought(cls, certificate: Path, key: Path, host: str | None) -> "Identity":
        server = server_context(certificate, key)
        pem, named_host = public_part(certificate.read_bytes())
        if named_host is None:
            raise InputError(
                f"{certificate}: the certificate has no SubjectAltName, so no bidder would trust "
                "it: make one that names the host, as with -addext subjectAltName=DNS:HOST"
            )
        check_trust(server, pem, host or named_host)
        # Links stay links, since a renewal points them at new files.
        return cls(host or named_host, pem, certificate.absolute(), key.absolute(), {})


def create_auction_folder(
    folder: Path,
    instance: Instance,
    sale: Description,
    *,
    deadline: float,
    identity: Identity | None,
) -> dict[str, Path]:
    """Write all of a new auction's files, or none. Returns each bidder's file."""
    tokens = {name: secrets.token_urlsafe(32) for name in instance.bidders}
    paths = bidder_files(tokens)
    files = dict(identity.files) if identity else {}
    for name, values in instance.bidders.items():
        bidder = BidderConfig(
            name=name,
            token=tokens[name],
            values=values,
            items=instance.items,
            supply=instance.supply,
            server_name=identity.server_name if identity else None,
            certificate=identity.trusted_pem if identity else None,
            buy=instance.buy,
            overlap=instance.overlap,
        )
        files[paths[name]] = write_bidder_config(bidder, instance.reserves, instance.limits)
    config = AuctionConfig(
        id=secrets.token_hex(16),
        sale=sale,
        deadline=deadline,
        token_hashes={name: hash_token(token) for name, token in tokens.items()},
        certificate=identity.certificate if identity else None,
        key=identity.key if identity else None,
    )
    files[Path("auction.toml")] = write_auction_config(config)
    for earlier in (Path("auction.toml"), Path("auction.journal"), *files):
        if os.path.lexists(folder / earlier):
            raise InputError(
                f"{folder / earlier} exists already, and init never overwrites an auction"
            )
    _write_secret_files({folder / path: text for path, text in files.items()})
    return {name: folder / path for name, path in paths.items()}


def bidder_files(names: Iterable[str]) -> dict[str, Path]:
    return {name: Path("bidders", f"{stem}.toml") for name, stem in file_stems(names).items()}


def replace_in_file(path: Path, old: str, new: str) -> bool:
    """Swap a secret that a file holds once, and keep all else as it is. Say whether that worked."""
    draft = path.with_name(f"{path.name}.new")
    try:
        data = path.read_bytes()
        if data.count(old.encode()) != 1:
            return False
        draft.touch(0o600)
        draft.write_bytes(data.replace(old.encode(), new.encode()))
        draft.replace(path)
    except OSError:
        return False
    return True


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A harmless file name for each bidder, distinct even where letter case is ignored."""
    stems, taken = {}, set(_WINDOWS_DEVICES)
    for name in names:
        safe = "".join(c if c in " -" or unicodedata.category(c)[0] in "LNM" else "_" for c in name)
        stem = base = safe.encode()[:120].decode(errors="ignore").strip(" -") or "bidder"
        copy = 1
        while (folded := unicodedata.normalize("NFKC", stem).casefold()) in taken:
            copy += 1
            stem = f"{base}-{copy}"
        taken.add(folded)
        stems[name] = stem
    return stems


def _write_secret_files(files: dict[Path, str]) -> None:
    written = []
    try:
        for path, text in files.items():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            written.append(path)
            with open(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        for done in written:
            with suppress(OSError):
                done.unlink()
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
