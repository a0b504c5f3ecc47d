from pathlib import Path

import click

from ibea_async.support.text import printable

from . import options
from .output import print_csv, print_json, say


@click.command()
@click.argument("configuration", metavar="DIR", type=options.PATH)
@click.option("--at", "url", required=True, metavar="URL", help="Where browsers reach the pages.")
@click.option("--new-operator-link", is_flag=True, help="Replace a leaked one, at once.")
@options.result_format
def links(configuration: Path, url: str, new_operator_link: bool, style: str | None) -> None:
    """Print each bidder's link to the pages of serve --web, and the operator's.

    A link has its bidder's token and values, so give it to nobody else. The operator's is there
    only while the server runs.
    """
    import trio

    from ibea_async.api.linking import bidder_links, link_for_operator
    from ibea_async.api.setting_up import auction_file_in
    from ibea_async.web.pages.links import checked_url
    from ibea_async.web.pages.operator_secret import OperatorSecret

    file, url = auction_file_in(configuration), checked_url(url)
    bidders = bidder_links(file, url)
    if new_operator_link:
        OperatorSecret(file).replace()
        say(
            "the operator's old link no longer works"
            + "; leave out --csv to see the new one" * (style == "csv")
        )
    operator = trio.run(link_for_operator, file, url)
    if style == "json":
        print_json({"bidders": bidders, "operator": operator})
    elif style == "csv":  # For a mail merge, which must never have the operator's.
        print_csv([{"bidder": n, "link": link} for n, link in bidders.items()], ("bidder", "link"))
    else:
        print_links(bidders, operator)
    if operator is None and style != "csv":
        say("note: the operator has a link only once ibea serve --web runs")


def print_links(bidders: dict[str, str], operator: str | None) -> None:
    for name, link in bidders.items():
        print(f"Bidder {printable(name)}:\n  {link}")
    if operator is not None:
        print(f"The operator:\n  {operator}")
    print(end="", flush=True)
