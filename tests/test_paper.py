"""Parkes & Ungar (2002), section by section. The figures here are typed in from the paper."""

from decimal import Decimal
from itertools import product
from pathlib import Path

import pytest

from ibea_async import Instance, PriceCheck, analyze, run, vcg
from ibea_async.api.running import Experiment
from ibea_async.market.mechanism.select_drop import select_drop
from ibea_async.market.rules.certain import anon_certain, unhappy_certain
from tests.support import coalition_value, example, mask, standing

PAYMENTS = {
    "1": {"1": 5},
    "2": {"1": 6, "2": 4},
    "3": {"1": 95, "3": 70},
    "4a": {"1": 0, "2": 20},
    "4b": {"1": 25, "2": 25},
}


def prices(*rows):
    """Each bidder's prices on A, B and AB."""
    return {str(k): dict(zip(("A", "B", "A+B"), row, strict=True)) for k, row in enumerate(rows, 1)}


@pytest.mark.parametrize("name", PAYMENTS)
@pytest.mark.parametrize("rule", ["sync", "certain", "eager", "catch-up"])
@pytest.mark.parametrize("transport", ["memory", "tcp"])
def test_examples_end_at_the_papers_payments(name, rule, transport):
    result = run(example(name), exact=True, rule=rule, transport=transport)
    assert result.payments == vcg(example(name)).payments == PAYMENTS[name]


class TestSection33:
    def test_example_1_has_no_linear_ce_prices(self):
        for a, b in product([Decimal(half) / 2 for half in range(14)], repeat=2):
            assert not PriceCheck(example("1"), prices((a, b, a + b), (a, b, a + b))).is_ce()
        assert PriceCheck(example("1"), prices((0, 0, 5), (4, 4, 5))).is_universal_ce()

    def test_example_2_linear_prices_cost_more_than_vickrey(self):
        linear = [
            (a + b, a, b)
            for a, b in product(range(12), repeat=2)
            if PriceCheck(example("2"), prices((a, b, a + b), (a, b, a + b))).is_ce()
        ]
        assert min(linear) == (13, 6, 7)

    def test_example_2_group_minimal_and_universal_prices(self):
        found = analyze(example("2"))
        minimal = prices((6, 7, 10), (2, 4, 10))
        assert found.group_minimal_prices == Instance.of(minimal).bidders
        assert PriceCheck(example("2"), minimal).is_ce()
        universal = PriceCheck(example("2"), prices((7, 8, 11), (3, 5, 11)))
        assert universal.is_universal_ce()
        assert universal.discounts() == {"1": 1, "2": 1}

    def test_example_3(self):
        instance, found = example("3"), analyze(example("3"))
        assert found.allocation == {"1": ("A", "C"), "3": ("B",)}
        assert found.welfare == 175
        assert [coalition_value(instance, names) for names in ("23", "12", "2")] == [170] * 3
        assert found.critical_agents == ("1", "3")
        assert found.core_payments == {"1": Decimal("97.5"), "3": Decimal("72.5")}
        assert (
            sum(found.core_payments.values()) == 170 > sum(found.vickrey_payments.values()) == 165
        )
        assert found.greedy_chain_payments == {"1": 95, "3": 75}

    def test_example_3_needs_full_prices_from_its_critical_agents(self):
        instance = example("3")
        full = PriceCheck(instance, instance.bidders)
        assert full.is_universal_ce()
        assert full.discounts() == {"1": 5, "2": 0, "3": 5}
        for name in "13":
            lower = {bundle: value - 1 for bundle, value in instance.bidders[name].items()}
            check = PriceCheck(instance, {**instance.bidders, name: lower})
            assert check.is_ce() and not check.is_universal_ce()

    def test_example_4a(self):
        found = analyze(example("4a"))
        assert found.core_payments == {"1": 10, "2": 30}
        assert sum(found.core_payments.values()) == 40
        universal = PriceCheck(example("4a"), prices((20, 0, 20), (0, 40, 40), (0, 20, 40)))
        assert universal.is_universal_ce()
        assert universal.discounts() == {"1": 20, "2": 20, "3": 0}

    def test_example_4a_quasi_ce_prices_that_are_not_universal(self):
        check = PriceCheck(example("4a"), prices((20, 0, 20), (0, 30, 30), (0, 20, 40)))
        assert check.is_ce() and check.is_quasi_ce(["1"]) and check.is_quasi_ce(["1", "2"])
        assert not check.is_ce(["1"]) and not check.is_universal_ce()
        assert check.discounts()["1"] == 10

    def test_example_4b_anonymous_prices_for_all_but_one(self):
        shared = (25, 25, 25)
        check = PriceCheck(example("4b"), prices(shared, shared, (0, 20, 40), shared, shared))
        assert check.is_ce()
        assert set(check.discounts().values()) == {0}
        assert analyze(example("4b")).core_payments == PAYMENTS["4b"]

    def test_which_examples_are_substitutes_and_complements(self):
        found = {name: analyze(example(name)) for name in PAYMENTS}
        assert [name for name in found if found[name].substitutes.holds] == ["1", "2", "4b"]
        assert found["4a"].substitutes.coalition == ("1", "2")
        assert found["4a"].complements.holds and found["4b"].complements.holds


class TestSection4:
    FIGURE_9 = {  # noqa: RUF012
        1: standing(AB=20, ABC=30),
        2: standing(AB=20, ABD=40),
        3: standing(ABC=30, CD=30),
        4: standing(CD=30, BD=20, DEF=50),
        5: standing(ABD=40, BD=20),
        6: standing(CD=30, ABD=40),
    }

    def test_select_drop_with_seven_bidders(self):
        bundles = ["AB", "CD", "AB CD", "AB", "CD AC", "AC", "A CD"]
        bids = {k: standing(**dict.fromkeys(b.split(), 10)) for k, b in enumerate(bundles, 1)}
        assert select_drop(bids, unhappy={1, 2, 3, 6, 7}) == {7}
        assert [k for k in (1, 2, 3, 6) if bids[k].is_safe] == [1, 2, 6]

    def test_figure_9_variation_1(self):
        unhappy = unhappy_certain(self.FIGURE_9)
        assert unhappy == {1, 5, 6}
        raised = anon_certain(self.FIGURE_9, unhappy, anonymous={1, 2, 3, 4, 5, 6})
        assert raised == {1, 6}
        bundles = {entry.bundle for bidder in raised for entry in self.FIGURE_9[bidder].competitive}
        assert bundles == set(map(mask, ["AB", "ABC", "CD", "ABD"]))

    def test_figure_9_variation_2(self):
        assert anon_certain(self.FIGURE_9, {1, 5, 6}, anonymous={2, 3, 4, 6}) == set()

    def test_a_discounted_entry_keeps_a_bid_from_being_redundant(self):
        assert unhappy_certain({1: standing(AB=10, B=9, final="B"), 2: standing(AB=10)}) == {2}


class TestSection5:
    @staticmethod
    def rounds(name, cells):
        """For each round: the asks on some (bidder, bundle) pairs, and the first winners."""
        experiment = Experiment(example(name), {"rule": "sync", "ties": "paper", "increment": 5})
        table, asks = [], []

        def observe(auction, step, time):
            if step.solves:
                table.append(
                    (*asks, "".join(str(w + 1) for w in sorted(step.solves[0].allocation)))
                )
            asks[:] = [5 * auction.ledger.asks(who - 1)[mask(bundle)] for who, bundle in cells]

        return experiment.run([observe]), table, experiment.auction

    def test_figure_10(self):
        result, table, _ = self.rounds("4a", [(1, "A"), (2, "B"), (3, "B"), (3, "AB")])
        assert table == [
            (0, 0, 0, 0, "12"), (0, 0, 0, 5, "3"), (5, 5, 0, 5, "12"), (5, 5, 0, 10, "12"),
            (5, 5, 0, 15, "3"), (10, 10, 0, 15, "12"), (10, 10, 5, 20, "12"),
            (10, 10, 10, 25, "3"), (15, 15, 10, 25, "12"), (15, 15, 15, 30, "12"),
            (15, 15, 20, 35, "13"), (15, 20, 20, 35, "13"), (15, 25, 20, 35, "12"),
            (15, 25, 25, 40, "12"), (15, 25, 25, 45, "12"), (20, 25, 25, 45, "13"),
            (20, 30, 25, 45, "3"), (20, 35, 25, 45, "3"), (20, 40, 25, 45, "2"),
        ]  # fmt: skip
        assert (result.stats.rounds, result.stats.phase1_rounds) == (19, 15)
        assert (result.prices, result.payments) == ({"1": 20, "2": 40}, PAYMENTS["4a"])

    def test_figure_11(self):
        result, table, auction = self.rounds("4b", [(1, "A"), (2, "B"), (3, "B"), (3, "AB")])
        assert table == [
            (0, 0, 0, 0, "12"), (5, 5, 5, 5, "45"), (5, 5, 5, 10, "45"), (10, 10, 5, 15, "12"),
            (10, 10, 5, 20, "12"), (15, 15, 10, 25, "45"), (15, 15, 15, 30, "45"),
            (20, 20, 20, 35, "12"), (20, 20, 25, 40, "12"), (25, 25, 25, 45, "45"),
            (25, 25, 25, 45, "45"), (30, 30, 25, 45, "12"),
        ]  # fmt: skip
        assert [k + 1 for k in range(5) if not auction.ledger.is_anonymous(k)] == [3]
        assert (result.prices, result.payments) == ({"1": 30, "2": 30}, PAYMENTS["4b"])

    @pytest.mark.parametrize(("name", "figure"), [("4a", 10), ("4b", 11)])
    def test_golden_transcripts(self, cli, name, figure):
        options = ["--rule", "sync", "--ties", "paper", "--increment", 5, "--trace", "--json"]
        golden = Path(__file__).parent / "golden" / f"figure-{figure}.txt"
        assert cli("run", f"example:example-{name}", *options).err == golden.read_text()


def test_ibundle_rewards_free_riding_in_example_3_and_ibea_does_not():
    def payment_of_bidder_1(mechanism, understatement):
        instance = example("3")
        claimed = {b: v - understatement for b, v in instance.bidders["1"].items()}
        lying = Instance.of({**instance.bidders, "1": claimed}, instance.items)
        result = run(lying, exact=True, increment=1, prices="personal", mechanism=mechanism)
        assert result.allocation["1"] == ("A", "C")
        return result.payments["1"]

    assert payment_of_bidder_1("ibundle", 4) < payment_of_bidder_1("ibundle", 0)
    assert payment_of_bidder_1("ibea", 4) == payment_of_bidder_1("ibea", 0) == 95
