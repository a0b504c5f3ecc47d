from typing import Any

import click

from . import options
from .output import show_result


@click.command()
@click.argument("file")
@options.solver
@options.result_format
@options.dump_wcnf
@options.reserves
@options.reading
def vcg(file: str, style: str | None, **given: Any) -> None:
    """Solve the sealed-bid Vickrey auction."""
    from ..economics import vickrey

    instance = options.reader(given)(file)
    show_result(vickrey.vcg(instance, **given), style)
