"""Results as text. Every cell is plain text, so no name can act as markup or as an escape code."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ibea_async.market.model.items import spelled
from ibea_async.market.model.money import distance, total
from ibea_async.market.model.result import UNPROVED, Result, caveats, describe_unbought
from ibea_async.market.model.words import words_for
from ibea_async.support.text import plural, printable

if TYPE_CHECKING:
    from ibea_async.market.economics.analysis import Analysis, Verdict
    from ibea_async.market.economics.verification import Verification

Cell = str | Decimal


def decimal_places(amounts: Iterable[Decimal]) -> int:
    """As many as the finest amount needs."""
    return max((len(f"{amount:f}".partition(".")[2]) for amount in amounts), default=0)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], text_columns: int) -> None:
    """The first columns are text. The rest are figures, and amounts share their decimal places."""
    rows = list(rows)
    places = decimal_places(cell for row in rows for cell in row if isinstance(cell, Decimal))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        is_text = number < text_columns
        table.add_column(
            Text(printable(heading)), justify="left" if is_text else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(
            *(Text(printable(c) if isinstance(c, str) else f"{c:.{places}f}") for c in row)
        )
    Console(width=None if sys.stdout.isatty() else 400, highlight=False).print(table)


def print_result(
    result: Result, check: "Verification | None" = None, is_simulated: bool = False
) -> None:
    is_sealed, words = result.increment is None and not result.stats.rounds, words_for(result.buy)
    listed, discount = (
        (words.value, words.sealed_discount) if is_sealed else ("Bid", words.discount)
    )
    headings = ["Winner", "Items", listed, discount, words.pays]
    rows: dict[str, list[Cell]] = {}
    for name, items in result.allocation.items():
        price, payment = result.prices[name], result.payments.get(name)
        rows[name] = [name, spelled(items, " + "), price]
        rows[name] += ["", "no bound"] if payment is None else [distance(price, payment), payment]
    if check is not None:
        headings += ["Vickrey", "Better off by"]
        for name, error in check.payoff_errors.items():
            row = rows.setdefault(name, [name, "(wins only under VCG)", "", "", ""])
            row += [check.vickrey.payments.get(name, ""), error]
    if rows:
        print_table(headings, rows.values(), text_columns=2)
    else:
        cause = words.reworded("The operator cancelled the sale. ") * result.cancelled
        print(cause + words.nothing_sold)
    totals = {
        words.revenue: result.spend if result.buy else result.revenue,
        words.welfare: result.total_cost if result.buy else result.welfare,
        "increment": result.increment,
    }
    known = ", ".join(f"{key} {sum_:f}" for key, sum_ in totals.items() if sum_ is not None)
    print("\n" + known.capitalize())
    if result.bare_cost is not None and result.allocation:
        print(f"The winners' bare costs are {result.bare_cost:f}.", _lot_by_lot(result))
    for caveat in caveats(result):
        print(caveat)
    if result.silent:
        print(f"Missed a deadline, or silenced: {', '.join(map(printable, result.silent))}")
    print(describe_work(result, is_simulated))
    if check is not None:
        _print_verification(check)


def _lot_by_lot(result: Result) -> str:
    if result.lot_by_lot is None:
        return "There are too few offers on single lots to award lot by lot."
    return f"Lot by lot, the cheapest offers come to {result.lot_by_lot:f}."


def describe_work(result: Result, is_simulated: bool = False) -> str:
    stats, clock = result.stats, " of simulated time" * is_simulated
    solving = f"{plural(stats.solves, 'solve')} in {stats.solver_seconds:.3f} s"
    if stats.solver_stages:
        stages = dict(stats.solver_stages)
        rough = [f"{stages.pop(UNPROVED):,} needed no proof"] if UNPROVED in stages else []
        proofs = ", ".join(f"{count:,} by {stage}" for stage, count in stages.items())
        solving += f" ({'; '.join([f'proved: {proofs}'] * bool(proofs) + rough)})"
    if result.increment is None:
        return f"{plural(stats.rounds, 'round')}, {solving}" if stats.rounds else solving
    if result.probed:
        solving = f"{plural(stats.bundles_revealed, 'bundle')} revealed, {solving}"
    return (
        f"{plural(stats.rounds, 'round')} ({stats.phase1_rounds:,} in Phase I), "
        f"{plural(stats.async_updates, 'asynchronous update')}, {plural(stats.queries, 'bid')}, "
        f"{solving}; closed after {stats.elapsed_seconds:,.3f} s{clock}"
    )


def _print_verification(check: "Verification") -> None:
    words = words_for(check.vickrey.buy)
    shortfall = min([Decimal(0), *check.payoff_errors.values()]).copy_abs()
    excess = max(Decimal(0), total(check.payoff_errors.values()))
    paid = f"{words.revenue_key} {check.vickrey.revenue:f}"
    print(f"\nVickrey check: efficiency {check.efficiency:.2%}, {paid}")
    print(f"  {words.welfare_lost}: {check.welfare_loss:f}, of {check.welfare_bound:f} allowed")
    if "payoffs" in check.checks:
        print(f"  Most that one bidder lost: {shortfall:f}, of {check.shortfall_bound:f} allowed")
        print(f"  What all the bidders gained: {excess:f}, of {check.excess_bound:f} allowed")
    else:
        print("  These payments are not meant to be Vickrey's, so they are not checked.")
    for claim, holds in check.checks.items():
        print(f"  {'ok' if holds else 'FAILED'}: {words.claims[claim]}")


def print_analysis(analysis: "Analysis") -> None:
    words = words_for(analysis.unbought is not None)
    columns: Mapping[str, Mapping[str, Decimal]] = {
        words.value: analysis.values,
        "Vickrey": analysis.vickrey_payments,
        "Core": analysis.core_payments,
        "Greedy chain": analysis.greedy_chain_payments,
    }
    rows: list[list[Cell]] = [
        [name, spelled(items, " + "), *(column[name] for column in columns.values())]
        for name, items in analysis.allocation.items()
    ]
    rows.append(["Total", "", *(total(column.values()) for column in columns.values())])
    print_table(["Winner", "Items", *columns], rows, text_columns=2)
    print(f"\n{words.vickrey_and_core} --json has the whole price tables.\n")
    if analysis.unbought:
        print(f"{describe_unbought(analysis.unbought)}\n")
    if analysis.limit_costs:
        costs: list[list[Cell]] = [[limit, cost] for limit, cost in analysis.limit_costs.items()]
        print_table(["Limit", words.limit_cost], costs, text_columns=1)
        print()
    if analysis.greedy_chain_note:
        print(f"Note: {analysis.greedy_chain_note}.\n")
    _print_verdict("substitutes", analysis.substitutes)
    _print_verdict("complements", analysis.complements)
    print(f"Critical agents: {', '.join(map(printable, analysis.critical_agents)) or 'none'}")


def _print_verdict(relation: str, verdict: "Verdict") -> None:
    answer = {True: "yes", False: "no", None: "not decided"}[verdict.holds]
    coalition = f": {', '.join(verdict.coalition)}" if verdict.coalition else ""
    print(printable(f"Agents are {relation}: {answer}; {verdict.reason}{coalition}"))
