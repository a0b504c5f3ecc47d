"""Arrays against plain Python: the two representations of prices and of bids must agree."""

import sys
from decimal import Decimal
from random import Random

import numpy as np
import pytest

from bidders import straightforward
from ibea_async import Asks, Bid, Entry, Holding, Instance, Kind, Quote, Terms, run, verify
from ibea_async.api.running import Experiment
from ibea_async.market.mechanism.bidding_rules import admit
from ibea_async.market.model.bulk import containment, subsets
from ibea_async.market.model.bulk.arrays import numbers
from ibea_async.market.model.bulk.tables import PriceTable
from ibea_async.market.model.bundles import bundle_of
from ibea_async.market.model.errors import BidRefused
from ibea_async.market.model.supply import ONE_OF_EACH
from ibea_async.market.solver import make_solver
from ibea_async.market.solver.effort import Effort
from ibea_async.market.solver.problem import Problem, revenue
from ibea_async.market.solver.subsets import SubsetSolver
from ibea_async.market.solver.thinning import Thinner
from tests.mechanism.invariants import best_revenue
from tests.solver.test_solvers import brute_force
from tests.support import assert_is_vickrey

SPACES = [range(9), range(3, 70, 6), range(30), range(100)]


def random_table(random, items, count, top=20):
    """Bundles grow out of each other, so that many are nested."""
    table = {}
    while len(table) < count:
        bundle = random.choice([0, *table]) if random.randrange(3) else 0
        table[bundle | 1 << random.choice(items) | 1 << random.choice(items)] = random.randint(
            0, top
        )
    return table


def in_plain_python(monkeypatch):
    monkeypatch.setattr("ibea_async.market.model.representation.FEW_BUNDLES", 10**9)
    monkeypatch.setattr(straightforward, "_FEW_BUNDLES", 10**9)


@pytest.mark.parametrize("top", [20, 10**12, 10**25])
@pytest.mark.parametrize("items", SPACES, ids=str)
@pytest.mark.parametrize("words_at_once", [1 << 16, 50])
def test_subset_questions_agree_with_a_scan(monkeypatch, items, top, words_at_once):
    monkeypatch.setattr(containment, "_WORDS_AT_ONCE", words_at_once)
    for seed, count in enumerate([0, 3, 200, 300]):
        random = Random(seed)
        table = random_table(random, items, count, top)
        queries = [*random_table(random, items, 60), *list(table)[::2], *list(table)[:5]]
        columns = numbers(table.keys()), numbers(table.values())
        assert subsets.highest_within(*columns, numbers(queries)).tolist() == [
            max((p for b, p in table.items() if b & q == b), default=-1) for q in queries
        ]
        assert subsets.lowest_around(*columns, numbers(queries)).tolist() == [
            min((p for b, p in table.items() if b & q == q), default=-1) for q in queries
        ]
        assert subsets.undominated(*columns).tolist() == [
            not any(s & b == s != b and other >= p for s, other in table.items())
            for b, p in table.items()
        ]
        for bundles in (
            list(table),
            [b | 1 << k % 3 | 1 << (k + 1) % 3 for k, b in enumerate(table)],
        ):
            expected = all(one & other for one in bundles for other in bundles)
            assert subsets.all_overlap(numbers(set(bundles))) == expected


@pytest.mark.parametrize("items", SPACES, ids=str)
def test_asks_in_bulk_agree_with_asks_in_a_dict(items):
    random, plain, bulk, history = Random(1), Asks(), Asks(), []
    for count in (5, 100, 3, 150, 70):
        changes = {b: plain[b] + 1 + rise for b, rise in random_table(random, items, count).items()}
        history.append((plain, bulk))
        plain, bulk = plain.updated(changes), bulk.updated(PriceTable.of(changes))
        queries = [*changes, *random_table(random, items, 80)]
        assert [bulk[b] for b in queries] == [plain[b] for b in queries] == list(bulk.on(queries))
        assert dict(bulk.explicit) == dict(plain.explicit)
        for earlier_plain, earlier_bulk in history:
            assert dict(bulk.changes_since(earlier_bulk)) == plain.changes_since(earlier_plain)


def test_a_large_bid_is_judged_as_a_small_one_would_be(monkeypatch):
    def verdicts():
        for seed in range(150):
            random = Random(seed)
            asks = Asks(random_table(random, range(9), 20))
            bundles = list(random_table(random, range(9), 80))
            entries = [Entry(b, asks[b]) for b in bundles]
            held = random.choice([*bundles[:3], 511])
            holding = Holding(held, max(0, asks[held] - random.randint(0, 2)))
            bundle, price, _ = entries.pop(random.randrange(4))
            bundle = random.choice([bundle] * 9 + [0, 512, bundles[-1]])
            entries.append(Entry(bundle, price - random.randint(0, 1), random.choice(list(Kind))))
            terms = Terms(tuple("ABCDEFGHI"), Decimal(1))
            finals = {random.randrange(512): random.randint(16, 40)}
            try:
                bid = admit(Bid(entries), Quote(asks, holding), finals, terms)[0]
                yield set(bid.entries), set(bid.competitive), bid.is_safe, bid.agrees_with(None)
            except BidRefused:
                yield None

    on_arrays = list(verdicts())
    in_plain_python(monkeypatch)
    assert on_arrays == list(verdicts())
    assert 15 < on_arrays.count(None) < 135


def rich_instance(random, items):
    def values(count):
        table = random_table(random, items, count, top=2)
        return {
            frozenset(str(i) for i in items if b >> i & 1): Decimal(min(9, b.bit_count()) * 2 + v)
            for b, v in table.items()
        }

    counts = [170, 170, 90, 4, 2]
    return Instance.of({f"b{k}": values(n) for k, n in enumerate(counts)}, map(str, range(100)))


@pytest.mark.parametrize(
    ("rule", "transport"),
    [("sync", "tcp"), ("certain", "memory"), ("eager", "memory"), ("catch-up", "tcp")],
)
def test_rich_bidders_reach_the_vickrey_outcome(rule, transport):
    instance = rich_instance(Random(rule), range(3, 80, 9))
    result = run(instance, exact=True, rule=rule, transport=transport, think="uniform:0,0.002")
    assert_is_vickrey(instance, result)
    assert verify(instance, result, exact=True).passed


@pytest.mark.parametrize("items", [range(8), range(0, 96, 4)], ids=str)
def test_a_whole_auction_is_the_same_on_arrays(monkeypatch, items):
    def transcript():
        """Bids are compared in order, and each tie goes the same way."""
        steps = []

        def observe(auction, step, time):
            steps.append(
                (step.dropped, step.raised, [(b, set(bid.entries)) for b, bid in step.bids])
            )

        experiment = Experiment(
            rich_instance(Random(2), items), {"rule": "sync", "virtual_time": True, "increment": 2}
        )
        solve = experiment.auction.solver.solve

        def with_no_ties(problem, incumbent):
            return solve(
                problem.having(
                    {
                        who: {
                            b: (w << 20) + Random(b + who).randrange(1, 1 << 16)
                            for b, w in sorted(offers.items())
                        }
                        for who, offers in problem.bids.items()
                    }
                )
            )

        experiment.auction.solver.solve = with_no_ties
        return experiment.run([observe]).payments, steps

    on_arrays = transcript()
    assert max(len(entries) for _, _, bids in on_arrays[1] for _, entries in bids) > 64
    in_plain_python(monkeypatch)
    assert on_arrays == transcript()


@pytest.mark.parametrize("top", [3, 20_000, 10**12, 10**25])
def test_the_subset_method_agrees_with_brute_force(top):
    for seed in range(40):
        random = Random(seed)
        problem = {
            bidder: random_table(
                random, random.sample(range(0, 90, 9), 5), random.randint(0, 12), top
            )
            for bidder in range(random.randint(0, 6))
        }
        found = SubsetSolver(ONE_OF_EACH, Effort()).optimise(problem)
        assert Problem(problem).allows(found) and revenue(problem, found) == brute_force(problem)


def test_a_bid_from_arrays_reads_as_a_tuple():
    bundles = np.arange(1, 101)
    bid = Bid.from_arrays(bundles, bundles * 2, bundles % 3)
    plain = Bid(Entry(b, 2 * b, list(Kind)[b % 3]) for b in range(1, 101))
    assert bid == plain and hash(bid) == hash(plain) and bid.entries[-2:] == plain.entries[-2:]
    with pytest.raises(TypeError):
        Bid.from_arrays(bundles, bundles / 2, bundles % 3)


@pytest.mark.parametrize("count", [64, 65])
def test_a_value_that_just_meets_its_reserve_is_a_bid(count):
    values = {"A": 10} | {f"x{k}+A": 10 for k in range(count - 1)}
    result = run(Instance.of({"Ann": values}, reserves={"A": 10}), exact=True)
    assert (result.allocation, result.payments) == ({"Ann": ("A",)}, {"Ann": 10})


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("items", [range(9), range(0, 96, 4)], ids=str)
def test_a_bidder_with_reserves_bids_the_same_on_arrays(monkeypatch, items, exact):
    def bids():
        for seed in range(25):
            random = Random(seed)
            reserves = tuple(Decimal(random.randint(0, 2)) for _ in range(96))
            terms = Terms(tuple(map(str, range(96))), Decimal(1), exact, reserves)
            values = {
                frozenset(terms.names(bundle)): terms.reserve(bundle) + surplus - 1
                for bundle, surplus in random_table(random, items, 150, top=1 + seed % 4).items()
            }
            bidder = straightforward.Straightforward(terms.net(values), terms)
            for asks in (Asks(), Asks(random_table(random, items, 30, top=3))):
                yield set(bidder.bid(Quote(asks)).entries)

    on_arrays = list(bids())
    in_plain_python(monkeypatch)
    assert on_arrays == list(bids()) and all(on_arrays[::2])


def test_an_interrupt_at_any_line_leaves_later_asks_right():
    class Interrupter:
        def __init__(self, lines):
            self.lines = lines

        def __call__(self, frame, event, argument):
            self.lines -= "ibea_async" in frame.f_code.co_filename
            if self.lines == 0:
                raise KeyboardInterrupt
            return self

    interrupts = 0
    for lines in (*range(1, 200, 7), 400, 1000, 3000):
        table = random_table(Random(lines), range(100), 150)
        asks, tracer = Asks(table), sys.gettrace()
        sys.settrace(Interrupter(lines))
        try:
            asks.on(table)
        except KeyboardInterrupt:
            interrupts += 1
        finally:
            sys.settrace(tracer)
        assert asks.on(table).tolist() == [asks[bundle] for bundle in table]
    assert interrupts > 15


@pytest.mark.parametrize("use", [lambda asks: 1 in asks, list, lambda asks: [*asks]])
def test_asks_cannot_be_searched_or_listed(use):
    class Watched(Asks):
        def __getitem__(self, bundle):
            assert bundle < 1000, "it would go on for ever"
            return super().__getitem__(bundle)

    with pytest.raises(TypeError):
        use(Watched({3: 5}))


def test_large_bundles_agree_with_a_scan():
    random = Random(0)
    seeds = [random.getrandbits(700) for _ in range(40)]
    table = {
        bundle & ~(1 << random.randrange(700)) | 1 << random.randrange(700): random.randrange(50)
        for bundle in seeds * 5
    } | dict.fromkeys(seeds, 25)
    columns, queries = (numbers(table.keys()), numbers(table.values())), numbers([*table, 0, 1])
    assert subsets.highest_within(*columns, queries).tolist() == [
        max((p for b, p in table.items() if b & q == b), default=-1) for q in queries
    ]
    assert subsets.lowest_around(*columns, queries).tolist() == [
        min((p for b, p in table.items() if b & q == q), default=-1) for q in queries
    ]


@pytest.mark.parametrize("solver", ["auto", "maxsat", "search"])
@pytest.mark.parametrize("top", [3, 10**20])
def test_a_very_long_bid_is_thinned_to_the_same_optimum(solver, top):
    for seed, (size, rivals) in enumerate([(3, 0), (3, 4), (12, 4), (60, 4), (6, 7)]):
        random, items = Random(seed), range(130)

        def table(count, size, random=random, items=items):
            samples = (random.sample(items, size) for _ in range(count))
            return {bundle_of(sample): random.randint(0, top) for sample in samples}

        problem = {bidder: table(2, 1 + seed * 3) for bidder in range(rivals)}
        problem[9] = table(2100, size)
        assert len(Thinner().thinned(problem)[9]) < 2100 // 4
        found = make_solver(solver).solve(Problem(problem))
        assert Problem(problem).allows(found)
        assert revenue(problem, found) == best_revenue(problem.values())
