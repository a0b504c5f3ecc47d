"""Sales and tenders under limits, judged by trying every award, in the bidders' own amounts.

Nothing here knows of savings, of rows or of bits.
"""

from collections import Counter
from fractions import Fraction
from itertools import product

from attrs import evolve, field, frozen

from ibea_async.market.model.instance import InstanceBuilder

DEAR = 10**30
"""What it costs to go without a unit that has no maximum price."""


@frozen(kw_only=True)
class Market:
    bidders: dict
    """For each, its groups: `{items: amount}`, of which one can win."""
    supply: dict
    prices: dict = field(factory=dict)
    """The reserves, or the maximum prices."""
    buy: bool = False
    overlap: bool = False
    max_winners: int | None = None
    limits: list = field(factory=list)
    tiers: dict = field(factory=dict)
    """For some bidders, how many of its groups each tier has in turn, and its least."""

    def in_tiers(self, name):
        groups = iter(self.bidders[name])
        sizes = self.tiers.get(name, [(len(self.bidders[name]), 0)])
        return [([next(groups) for _ in range(size)], least) for size, least in sizes]

    def meets_reserve(self, items, amount):
        if self.buy and not all(item in self.prices for item in items):
            return True
        reserve = sum(self.prices.get(item, 0) for item in items)
        return amount <= reserve if self.buy else amount >= reserve

    def instance(self):
        builder = InstanceBuilder(self.supply, self.supply, buy=self.buy, overlap=self.overlap)
        for name in self.bidders:
            builder.add_bidder(name)
            for tier, (groups, least) in enumerate(self.in_tiers(name)):
                for number, group in enumerate(groups):
                    for items, amount in group.items():
                        builder.add(name, items, amount, number, tier, least)
        sale = builder.build().with_reserves(self.prices)
        return sale.with_limits(self.max_winners, self.limits)

    def choices(self, name):
        """Each set of units that the bidder could win, with its best amount for them."""
        found, better = {(): Fraction(0)}, min if self.buy else max
        for groups, least in self.in_tiers(name):
            for picked in product(*([((), 0), *group.items()] for group in groups)):
                units = tuple(sorted(item for items, _ in picked for item in items))
                amount = sum(Fraction(amount) for _, amount in picked)
                counting = sum(self.meets_reserve(*bid) for bid in picked if bid[0])
                fits = self.overlap or Counter(units) <= Counter(self.supply)
                if fits and (least <= 1 or counting >= least):
                    found[units] = better(amount, found.get(units, amount))
        return found

    def allows(self, award):
        """An award has the units of each winner."""
        taken = Counter(item for units in award.values() for item in units)
        if not (self.overlap or taken <= Counter(self.supply)):
            return False
        for limit in self.limits:
            counts = [
                sum(item in limit.get("items", self.supply) for item in award.get(name, ()))
                for name in limit.get("bidders", award)
            ]
            if (sum(counts) if "bidders" in limit else max(counts, default=0)) > limit["most"]:
                return False
        return len(award) <= (self.max_winners or len(award))

    def left_over(self, award):
        return Counter(self.supply) - Counter(item for units in award.values() for item in units)

    def awards(self):
        """Each lawful award, its winners' amounts, and its total value or total cost."""
        found = [({}, {})]
        for name in self.bidders:
            own = [choice for choice in self.choices(name).items() if choice[0]]
            more = (
                (award | {name: units}, amounts | {name: amount})
                for award, amounts in found
                for units, amount in own
            )
            found += [pair for pair in more if self.allows(pair[0])]
        missing = DEAR if self.buy else 0
        for award, amounts in found:
            left = self.left_over(award).items()
            rest = sum(Fraction(self.prices.get(item, missing)) * count for item, count in left)
            yield award, amounts, sum(amounts.values()) + rest

    def with_offers(self, offers):
        """Those named count as having just these groups of bids, as one who fell silent does."""
        bidders = self.bidders | offers
        tiers = {name: sizes for name, sizes in self.tiers.items() if len(bidders[name]) > 1}
        return evolve(self, bidders=bidders, tiers=tiers)


class Judge:
    def __init__(self, market):
        self.market, self.awards = market, list(market.awards())
        self.sign = -1 if market.buy else 1
        self.best = self.best_of(market.bidders)

    def best_of(self, names):
        """The most value, or minus the least cost, with only these bidders."""
        return max(self.sign * total for award, _, total in self.awards if set(award) <= set(names))

    def vickrey_payoff(self, name):
        return self.best - self.best_of(self.market.bidders.keys() - {name})

    def reading_of(self, result):
        """The best lawful award that the result can mean: its amounts, and its signed total."""
        need, won = Counter(self.market.supply), result.allocation
        # A result shows no more of an item than is needed, though a winner's own bids may overlap.
        fitting = [
            (self.sign * total, amounts)
            for award, amounts, total in self.awards
            if award.keys() == won.keys()
            and all(Counter(award[name]) & need == Counter(won[name]) for name in won)
        ]
        assert fitting, f"the award {won} is not lawful"
        total, amounts = max(fitting, key=lambda pair: pair[0])
        return amounts, total

    def payoffs(self, result):
        amounts, _ = self.reading_of(result)
        paid = result.payments
        return {
            name: self.sign * (amounts[name] - Fraction(paid[name])) if name in amounts else 0
            for name in self.market.bidders
            if name in paid or name not in amounts
        }

    def assert_is_vickrey(self, result):
        amounts, total = self.reading_of(result)
        assert total == self.best, "the award is not the best"
        due = {name: self.vickrey_payoff(name) for name in self.market.bidders}
        assert self.payoffs(result) == {n: payoff for n, payoff in due.items() if payoff < DEAR / 2}
        if self.market.buy:
            left = self.market.left_over(result.allocation)
            assert result.unbought == left
            if result.total_cost is not None:
                unpriced = sum(n for item, n in left.items() if item not in self.market.prices)
                assert result.total_cost == -total - DEAR * unpriced
                assert result.bare_cost == sum(amounts.values())

    def assert_is_in_the_core(self, result):
        """No group of bidders could strike a better deal with the auctioneer."""
        payoffs, names = self.payoffs(result), list(self.market.bidders)
        assert self.reading_of(result)[1] == self.best and min(payoffs.values()) >= 0
        for flags in product((False, True), repeat=len(names)):
            group = [name for name, flag in zip(names, flags, strict=True) if flag]
            outside = sum(payoff for name, payoff in payoffs.items() if name not in group)
            assert self.best - outside >= self.best_of(group), f"{group} would block"


def random_market(random, top=8, *, buy=None, has_or=True, has_units=True, most_bidders=5):
    buy = random.random() < 0.6 if buy is None else buy
    most = random.choice((1, 1, 3)) if has_units else 1
    supply = {item: random.randint(1, most) for item in "ABCD"[: random.randint(1, 4)]}
    names = [f"b{k}" for k in range(random.randint(1, most_bidders))]

    def some(things):
        return random.sample(list(things), random.randint(1, len(things)))

    def bid():
        items = sorted(i for i in some(supply)[:3] for _ in range(random.randint(1, supply[i])))
        return tuple(items), random.randint(1, top * len(items))

    def groups():
        count = random.choice((1, 1, 2, 3)) if has_or else 1
        return [dict(bid() for _ in range(random.randint(1, 4 - count))) for _ in range(count)]

    def limit():
        keys = {"bidders": some(names)[:3], "items": some(supply)}
        return {"most": random.choice((0, 1, 1, 2, 2, 3))} | {
            key: listed for key, listed in keys.items() if random.random() < 0.5
        }

    limits = {
        (*sorted(n.get("bidders", ())), 0, *sorted(n.get("items", ()))): n
        for n in (limit(), limit())
    }
    has_prices = buy or random.random() < 0.3
    return Market(
        bidders={name: groups() for name in names},
        supply=supply,
        prices={
            item: random.randint(top // 2, top + top // 4) if buy else random.randint(0, top // 3)
            for item in supply
            if has_prices
        },
        buy=buy,
        overlap=buy and random.random() < 0.4,
        max_winners=random.choice((None, None, 1, 2, 3)),
        limits=list(limits.values())[: random.choice((0, 0, 1, 2))],
    )


def with_tiers(market, random):
    """Some bidders get more groups, drawn from anyone's, and have theirs split into tiers."""
    pool, bidders, tiers = [g for own in market.bidders.values() for g in own], {}, {}
    for name, groups in market.bidders.items():
        bidders[name] = list(groups)
        if random.random() < 0.6:
            for group in random.choices(pool, k=random.randint(1, 2)):
                bidders[name].append(
                    {b: max(0, v + random.randint(-2, 2)) for b, v in group.items()}
                )
            first = random.randint(1, len(bidders[name]))
            sizes = filter(None, (first, len(bidders[name]) - first))
            tiers[name] = [(size, random.randint(0, size)) for size in sizes]
    return evolve(market, bidders=bidders, tiers=tiers)


def aimed_at_a_second_choice(random):
    """Ann needs all her groups to win, and a rival is keen on her first choice in one of them."""
    items, top = list("WXYZ"[: random.randint(3, 4)]), random.randint(6, 14)
    first, second, *rest = random.sample(items, len(items))
    groups = [{(first,): top, (second,): random.randint(0, top - 1)}]
    groups += [{(item,): random.randint(1, top)} for item in rest]
    bidders = {"Ann": groups, "Bob": [{(first,): random.randint(1, top)}]}
    tiers = {"Ann": [(len(groups), len(groups))]}
    if random.randrange(2):
        bidders["Cy"] = [{(item,): random.randint(1, top // 2)} for item in random.sample(items, 2)]
    if random.randrange(3) == 0:
        groups.append({(random.choice(items),): random.randint(1, top)})
        tiers["Ann"].append((1, 0))
    return Market(bidders=bidders, supply=dict.fromkeys(items, 1), tiers=tiers)
