from pathlib import Path

import click

from ibea_async.market.model.errors import AuctionError
from ibea_async.support.text import plural

from . import options
from .output import check_writable, say, show_result, write_report


@click.command()
@click.argument("journal", type=options.PATH)
@options.solver
@options.result_format
@options.report
def audit(journal: Path, solver: str, style: str | None, report: Path | None) -> None:
    """Replay a journal, checking each bid, price rise, allocation and payment.

    A sale's folder stands for its auction.journal.
    """
    from ibea_async.files.plugins.loading import is_built_in
    from ibea_async.market.model.result import UNPROVED
    from ibea_async.runtime.journal import replay
    from ibea_async.web.charts.history import History

    journal = journal / "auction.journal" if journal.is_dir() else journal
    check_writable(report, journal)
    history = History()
    past = replay.audit(journal, solver, [history] if report else [])
    auction, steps = past.auction, plural(past.steps, "step")
    if not auction.closed:
        raise AuctionError(f"{journal}: no fault in {steps}, but the auction has not closed")
    if not is_built_in(auction.rule.name, "rule"):
        say(f"note: the rule {auction.rule.name} is not built in, so it was not run again")
    if past.has_legacy_steps:
        say(
            "note: steps from before version 3 of the journal were checked by the rules of their "
            "time, under which a payment could differ from Vickrey's"
        )
    elif not past.began_with_binding_offers:
        say(
            "note: steps from before version 7 of the journal were checked by the rules of their "
            "time, under which a bidder could take an offer back"
        )
    proved = plural(auction.solver.solves - auction.solver.stages[UNPROVED], "allocation")
    say(f"audit passed: {steps}, with {proved} proved optimal")
    result = auction.result(past.elapsed)
    show_result(result, style)
    if report:
        history.describe(auction)  # A sale can be cancelled before its first step.
        is_default_name = journal.name == "auction.journal"
        title = f"Sale: {journal.resolve().parent.name if is_default_name else journal.stem}"
        write_report(report, title, result, history, None)
