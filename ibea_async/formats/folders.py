"""A folder with a file for each bidder, as SATS writes one."""

import re
from collections.abc import Callable
from decimal import Decimal

from attrs import evolve

from ..model.instance import Instance, InstanceBuilder, Values
from ..support.text import quoted
from .source import Source


def read_folder(folder: Source, read_file: Callable[[Source], Instance]) -> Instance:
    """Each bidder is named after its file."""
    try:
        files = [
            file for file in folder.path.iterdir() if file.is_file() and file.name[0] not in ".~"
        ]
        folder.check_size(sum(file.stat().st_size for file in files), "the folder")
    except OSError as error:
        raise folder.error(None, f"cannot read the folder: {error.strerror}") from None
    if not files:
        raise folder.error(None, "cannot read the folder: it has no file for any bidder")
    builder, bidders, reserves = InstanceBuilder(), dict[str, Values](), dict[str, Decimal]()
    for file in sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name)):
        source = Source(file, "", evolve(folder.options, sole_bidder=file.stem))
        part = read_file(source)
        if len(part.bidders) > 1:
            raise source.error(
                None, "a file in a folder must be one bidder's, and this has several"
            )
        if file.stem in bidders:
            raise source.error(None, f"two files are named after the bidder {quoted(file.stem)}")
        if any(
            reserves.setdefault(item, amount) != amount for item, amount in part.reserves.items()
        ):
            raise source.error(None, "its reserves differ from those of another file")
        with source.at(None):
            builder.add_bidder(file.stem)
            for item in part.items:
                builder.add_item(item)
        bidders[file.stem] = next(iter(part.bidders.values()), {})
    return Instance(builder.build().items, bidders, reserves)
