from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ibea_async.market.model.choices import Mechanism, Pivots, Ties, Transport

from . import options
from .grouped_help import GroupedHelp
from .output import ShowProgress, check_writable, progress_bar, show_result, write_report

if TYPE_CHECKING:
    from ibea_async.market.mechanism.auction import Auction, Observer


@click.command(cls=GroupedHelp)
@click.argument("file")
@options.auction_rules
@options.solver
@options.choice("--ties", Ties, "Which optimal allocation to take.")
@options.choice("--pivots", Pivots, "Keep a pivot until it is settled, or draw each round.")
@options.choice("--mechanism", Mechanism, "iBundle is Phase I alone, and winners pay their bids.")
@options.payments
@options.strategies
@options.choice("--transport", Transport, "TCP uses real sockets on loopback.")
@options.think_times
@click.option("--delay", metavar="MODEL", help=options.DELAY_HELP)
@click.option("--virtual-time", is_flag=True, help="Use a simulated clock. One seed gives one run.")
@click.option("--seed", default=0, help="For think times and random ties.")
@click.option("--verify", is_flag=True, help="Compare with sealed-bid VCG and the paper's bounds.")
@click.option("--trace", is_flag=True, help="Print the rounds as a table.")
@options.result_format
@options.report
@options.events
@options.dump_wcnf
@options.terms_of_sale
@options.reading
def run(
    file: str, verify: bool, trace: bool, style: str | None, report: Path | None, **given: Any
) -> int:
    """Run a whole auction on this machine.

    FILE is CSV, XLSX, JSON, TOML or CATS; or example:spectrum, gsvm:SEED, lsvm:SEED, srvm:SEED
    or mrvm:SEED.
    """
    from ibea_async.api.running import Experiment
    from ibea_async.market.economics import verification
    from ibea_async.runtime.participants.strategies import parse_assignments
    from ibea_async.web.charts.history import History

    from .printing.trace import Trace

    check_writable(report, file)
    check_writable(given["events"], file)
    given["think"] = options.by_bidder(given["think"])
    instance = options.reader(given)(file)
    strategies = given["strategy"] = parse_assignments(given["strategy"])
    rounds, history, check = Trace(), History(given["virtual_time"]), None
    with progress_bar(wanted="terminal" not in strategies.values()) as show:
        observers = [_progress(show)]
        if trace:
            observers.append(rounds)
        if report:
            observers.append(history)
        result = Experiment(instance, given).run(observers)
        if (verify or report) and not result.unlisted:
            show("solving the sealed-bid auction", 1, 1)
            claims = verification.claims_of(given["mechanism"], given["payments"])
            check = verification.verify(instance, result, exact=given["exact"], claims=claims)
    if trace:
        click.echo(f"{rounds}\n", err=style is not None)
    shown = check if verify else None
    show_result(result, style, shown, given["virtual_time"])
    if report:
        write_report(report, Path(file).name, result, history, check)
    if verify and result.unlisted:
        verification.verify(instance, result)  # Says why it cannot, now that the result is out.
    return int(shown is not None and not shown.passed)


def _progress(show: ShowProgress) -> "Observer":
    def observe(auction: "Auction", step: object, time: float) -> None:
        if auction.pivot is None:
            phase, total, left = "I", len(auction.ledger.seats), len(auction.ledger.unfinished)
            left = left if auction.queries else total
        else:
            left = len(auction.open_pivots)
            phase, total = "II", left + len(auction.best_without)
        show(
            f"Phase {phase}, round {auction.rounds}, {auction.queries:,} bids", total - left, total
        )

    return observe
