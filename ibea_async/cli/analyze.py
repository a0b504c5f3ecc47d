from typing import Any

import click

from . import options
from .output import print_json


@click.command()
@click.argument("file")
@options.solver
@options.as_json
@options.reading
def analyze(file: str, solver: str, as_json: bool, **given: Any) -> None:
    """Find an instance's equilibrium prices, core payments and critical agents."""
    from ..economics import analysis
    from ..report.tables import print_analysis

    found = analysis.analyze(options.reader(given)(file), solver=solver)
    if as_json:
        print_json(found.to_json())
    else:
        print_analysis(found)
