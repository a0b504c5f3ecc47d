"""Writing an instance as CSV, JSON or CATS."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance
from ibea_async.market.model.items import Items, spelled
from ibea_async.market.model.limits import limits_as_data
from ibea_async.market.model.money import format_amount
from ibea_async.market.model.or_bids import Group, OrBids
from ibea_async.market.model.valuation import Values, valuation_of
from ibea_async.market.model.words import words_for

FORMAT_VERSION = 1

_MARKS = ("xor_group", "tier", "least")


def marked_bids(values: Values) -> Iterator[tuple[Items, Decimal, dict[str, int]]]:
    """Each bid, with whichever of ``xor_group``, ``tier`` and ``least`` it needs among OR bids."""
    own = valuation_of(values)
    has_tiers = len(own.tier_sizes) > 1 or own.tier_sizes[0][1] > 0
    for number, group in enumerate(own.groups, 1):
        marks = {"xor_group": number} if isinstance(group, Group) and len(group) > 1 else {}
        if isinstance(group, Group) and has_tiers:
            marks |= {"tier": group.tier + 1, "least": group.least}
        yield from ((bundle, amount, marks) for bundle, amount in group.items())


def write_csv(instance: Instance) -> str:
    """For generated instances, whose names need no guarding."""
    position, text = {item: number for number, item in enumerate(instance.items)}, io.StringIO()
    bids = {name: list(marked_bids(values)) for name, values in instance.bidders.items()}
    has_or = any(isinstance(values, OrBids) for values in instance.bidders.values())
    used = {key for own in bids.values() for _, _, marks in own for key in marks}
    amount = words_for(instance.buy).value_key
    keys = ["language"] * (has_or and "xor_group" not in used) + [k for k in _MARKS if k in used]
    writer = csv.DictWriter(
        text, ["bidder", "items", amount, *keys], "", "ignore", lineterminator="\n"
    )
    writer.writeheader()
    joined = spelled if instance.supply else "+".join
    for name, own in bids.items():
        usual = (
            {"language": "or"} if isinstance(instance.bidders[name], OrBids) else {"xor_group": 1}
        )
        for bundle, value, marks in own:
            items = joined(sorted(bundle, key=position.__getitem__))
            writer.writerow(
                {"bidder": name, "items": items, amount: f"{value:f}", **usual, **marks}
            )
    most_paid = {item: f"{price:f}" for item, price in instance.reserves.items() if instance.buy}
    for label, amounts in (("supply", _supply(instance)), ("max price", most_paid)):
        writer.writerows({"bidder": label, "items": i, amount: n} for i, n in amounts.items())
    return text.getvalue()


def write_json(instance: Instance) -> str:
    """Checkpoints know an instance by this text, so a change to it makes sweeps start again."""
    position = {item: number for number, item in enumerate(instance.items)}
    amount = words_for(instance.buy).value_key

    def listed(groups: Sequence[Values], has_groups: bool = True) -> str:
        offers = (
            f'\n      {{"bundle": {json.dumps(sorted(bundle, key=position.__getitem__))}, '
            f'"{amount}": {format_amount(value)}'
            + f', "group": {number}' * (has_groups and len(group) > 1)
            + "}"
            for number, group in enumerate(groups, 1)
            for bundle, value in group.items()
        )
        return f"[{','.join(offers)}\n    ]"

    def bids(values: Values) -> str:
        if not isinstance(values, OrBids):
            return listed([values], has_groups=False)
        if not any(marks for _, _, marks in marked_bids(values)):
            return f'{{"language": "or", "bids": {listed(values.groups)}}}'
        tiers = (f'{{"least": {tier[0].least}, "bids": {listed(tier)}}}' for tier in values.tiers)
        return f'{{"tiers": [{", ".join(tiers)}]}}'

    bidders = ",".join(f"\n    {json.dumps(n)}: {bids(own)}" for n, own in instance.bidders.items())
    terms = {
        "buy": instance.buy,
        "overlap": instance.overlap,
        "need" if instance.buy else "supply": _supply(instance),
        "max_prices" if instance.buy else "reserves": {
            item: format_amount(reserve) for item, reserve in instance.reserves.items()
        },
        **limits_as_data(instance.limits),
    }
    return (
        f'{{\n  "version": {FORMAT_VERSION},\n  "items": {json.dumps(instance.items)},\n'
        + "".join(f'  "{key}": {json.dumps(said)},\n' for key, said in terms.items() if said)
        + f'  "bidders": {{{bidders}\n  }}\n}}\n'
    )


def write_cats(instance: Instance) -> str:
    """Items and bidders lose their names, since the format has only numbers."""
    if instance.supply:
        raise InputError("the CATS format cannot hold several units of an item: write JSON or CSV")
    if instance.buy:
        raise InputError("the CATS format cannot hold a tender: write JSON or CSV")
    position = {item: number for number, item in enumerate(instance.items)}
    lines: list[str] = []
    next_dummy = len(position)
    for values in instance.bidders.values():
        dummy = [next_dummy] if len(values) > 1 else []
        next_dummy += len(dummy)
        for bundle, value in values.items():
            goods = [*sorted(position[item] for item in bundle), *dummy]
            lines.append("\t".join(map(str, [len(lines), format_amount(value), *goods, "#"])))
    header = [f"goods {len(position)}", f"bids {len(lines)}", f"dummy {next_dummy - len(position)}"]
    return "\n".join([*header, "", *lines, ""])


def _supply(instance: Instance) -> dict[str, int]:
    """In the order of the items, so that equal instances are written alike."""
    return {item: instance.supply[item] for item in instance.items if item in instance.supply}
