"""What bidders gain by not bidding straightforwardly, while all the others do."""

from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from attrs import evolve

from ibea_async.files.plugins.loading import is_module
from ibea_async.market.economics.verification import payoffs
from ibea_async.market.model.instance import Instance, Values, amount_of
from ibea_async.market.model.money import total
from ibea_async.market.model.result import Result
from ibea_async.market.model.valuation import valuation_of

from .designs.base import Design
from .designs.stated_values import exact_increment
from .jobs import Job

_USUAL_FACTOR = "0.8"


class DeviationGain(NamedTuple):
    amount: Fraction
    bidders: tuple[str, ...]


def strategy_in(deviation: str) -> str:
    """The strategy that those who deviate play."""
    if _is_ring(deviation):
        return f"shade:{deviation.partition(':')[2] or _USUAL_FACTOR}"
    return "straightforward" if deviation == "split" else deviation


def _is_ring(deviation: str) -> bool:
    """``ring:name`` is a strategy in a user's ``ring.py``."""
    name, _, factor = deviation.partition(":")
    return name == "ring" and not (factor.partition(":")[0].isidentifier() and is_module(name))


def best_gain(job: Job, design: Design, instance: Instance, observed: Result) -> DeviationGain:
    """It is negative if all who try the deviation lose by it, and 0 if nobody can try it."""
    point, deviation = job.point, job.point.deviation or ""
    strategy, increment = job.local(strategy_in(deviation)), observed.increment
    names = [name for name, own in instance.bidders.items() if not valuation_of(own).is_empty]
    if point.exact:  # A half's cost stops at 0, and its saving is then its maximum prices.
        more = instance.reserves.values() if deviation == "split" and instance.buy else ()
        increment = exact_increment(instance, dict.fromkeys(names, strategy), *more)
    is_at_hand = not point.strategy and increment in (None, observed.increment)
    honest = observed if is_at_hand else design.rerun(instance, {}, increment)
    trials = _Trials(design, instance, honest)
    gains: Iterator[DeviationGain]
    if deviation == "split":
        gains = filter(None, map(trials.splitting, names))
    else:
        teams = [tuple(honest.allocation)] if _is_ring(deviation) else zip(names)
        gains = (trials.playing(strategy, team) for team in teams)
    return max(gains, key=lambda gain: gain.amount, default=DeviationGain(Fraction(0), ()))


class _Trials:
    """``honest`` is the result when all bid straightforwardly."""

    def __init__(self, design: Design, instance: Instance, honest: Result) -> None:
        self._design, self._instance, self._honest = design, instance, honest
        self._honest_payoffs = payoffs(instance, honest)

    def playing(self, strategy: str, team: tuple[str, ...]) -> DeviationGain:
        profile: dict[str | None, str] = dict.fromkeys(team, strategy)
        result = self._design.rerun(self._instance, profile, self._honest.increment)
        kept = _sum_for(team, payoffs(self._instance, result))
        return DeviationGain(kept - _sum_for(team, self._honest_payoffs), team)

    def splitting(self, name: str) -> DeviationGain | None:
        """Each of two names bids on half of one bundle, as if that half were worth the whole."""
        instance, terms = self._instance, self._instance.terms(Decimal(1))
        if len(items := self._honest.allocation.get(name, ())) < 2:
            items = self._favourite(name)
        net = terms.net_of(terms.bundle(items), amount_of(instance, instance.bidders[name], items))
        if not items or net <= 0:
            return None

        def table_for(half: tuple[str, ...]) -> Values:
            bundle = terms.bundle(half)
            return {terms.key(bundle): max(Decimal(0), terms.gross(bundle, net))}

        alias, middle = f"{name}'", len(items) // 2
        while alias in instance.bidders:
            alias += "'"
        tables = {name: table_for(items[:middle]), alias: table_for(items[middle:])}
        split = evolve(instance, bidders={**instance.bidders, **tables})
        result = self._design.rerun(split, {}, self._honest.increment)
        won = [item for own in tables for item in result.allocation.get(own, ())]
        own_amount = Fraction(amount_of(instance, instance.bidders[name], won))
        paid = _sum_for(tables, result.payments)
        kept = paid - own_amount if instance.buy else own_amount - paid
        return DeviationGain(kept - _sum_for([name], self._honest_payoffs), (name,))

    def _favourite(self, name: str) -> tuple[str, ...]:
        """Of its bundles that can be halved."""
        terms = self._instance.terms(Decimal(1))
        groups = valuation_of(self._instance.bidders[name]).net(terms).groups
        bids = (bid for group in groups for bid in group.items() if len(bid[0]) > 1)
        items, _ = max(bids, key=lambda bid: bid[1], default=((), 0))
        return terms.names(terms.bundle(items))


def _sum_for(team: Collection[str], amounts: Mapping[str, Decimal]) -> Fraction:
    return Fraction(total(amounts[name] for name in team if name in amounts))
