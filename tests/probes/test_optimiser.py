"""A user's optimiser: what it is asked, and what happens when it errs."""

import threading
from decimal import Decimal
from itertools import combinations
from random import Random

import pytest

import ibea_async as ibea
from ibea_async import AuctionError, InputError, Instance, Optimiser, lab, run
from ibea_async.runtime.participants.probed import optimised
from tests.probes.random_sales import by_trying_all
from tests.support import assert_is_vickrey

BUNDLES = [bundle for size in (1, 2, 3) for bundle in combinations("ABCDE", size)]


def tables(seed, unit=1):
    random = Random(seed)
    return {n: {b: (random.randint(0, 9) + 10 * len(b)) * unit for b in BUNDLES} for n in "XYZ"}


def sale_of(best, **more):
    return Instance.of({"Ann": Optimiser(best), "Bob": {"A": 5, "B": 5}}, "AB", **more)


@pytest.mark.parametrize("transport", ["memory", "tcp"])
def test_it_is_asked_nothing_twice_and_never_on_the_event_loop(transport):
    values, calls, threads = tables(1, Decimal("0.25")), [], set()

    def best(prices, skip):
        assert {type(price) for price in prices.values()} == {Decimal}
        assert set(skip) == {frozenset(bundle) for bundle, _ in calls}
        threads.add(threading.current_thread() if calls else None)
        calls.append(by_trying_all(values["X"]).best(prices, skip))
        return calls[-1]

    sale = Instance.of(values | {"X": Optimiser(best)}, "ABCDE")
    result = run(sale, exact=True, transport=transport)
    assert_is_vickrey(Instance.of(values), result)
    assert result.welfare == ibea.vcg(Instance.of(values)).welfare
    assert (result.increment, result.unlisted, result.probed) == (Decimal("0.01"), ("X",), ("X",))
    assert 1 < len(calls) < len(BUNDLES) and threading.current_thread() not in threads


def test_once_it_has_nothing_left_even_for_free_it_is_not_called_again():
    answers = [(["A", "B"], 7), None, None]
    assert run(sale_of(lambda *_: answers.pop(0)), exact=True).payments == {"Ann": 5}
    with pytest.warns(ibea.InputWarning, match="'Ann' returned None on its first call"):
        assert run(sale_of(lambda *_: None), exact=True).payments == {"Bob": 0}


def test_none_in_place_of_a_loss_is_caught():
    """Taken at its word, it would never list a bundle that goes with Y's B."""
    honest = by_trying_all({(*"AB",): 30, (*"BC",): 80, ("A",): 10, (*"AC",): 20}).best

    def best(prices, skip):
        found = honest(prices, skip)
        return found if found and found[1] > sum(map(prices.get, found[0])) else None

    sale = Instance.of({"X": Optimiser(best), "Y": {"B": 70, "A+C": 80}}, "ABC")
    with pytest.raises(AuctionError, match="contradicts its earlier answer None"):
        run(sale, exact=True)


def beside_a_gap(value_of, calls):
    """Three rivals leave the LP a gap, so the floor is low for a bidder of eight other lanes."""
    bundles = [b for size in range(1, 9) for b in combinations("STUVWXYZ", size)]
    honest = by_trying_all({b: value_of(b) for b in bundles}).best
    pairs = {"Ann": {"A+B": 100}, "Bob": {"B+C": 100}, "Cy": {"A+C": 100}}
    own = Optimiser(lambda *question: calls.append(question) or honest(*question))
    return Instance.of(pairs | {"Di": own}, "ABCSTUVWXYZ")


def test_bundles_that_are_worth_too_little_to_list_are_not_all_asked_for():
    result = run(beside_a_gap(len, calls := []), exact=True)
    assert (result.welfare, result.payments["Di"]) == (108, 0) and len(calls) < 5


def test_endless_answers_with_worthless_items_are_an_error(monkeypatch):
    monkeypatch.setattr(optimised, "MOST_NEEDLESS", 20)
    with pytest.raises(AuctionError, match=r"'Di' returned .* items that add nothing"):
        run(beside_a_gap(lambda bundle: 1, []), exact=True)


def test_without_exact_its_values_need_not_be_on_the_increment():
    for seed in range(10):
        values = tables(seed, Decimal("1.237"))
        strategies = {name: by_trying_all(table) for name, table in values.items()}
        result = run(sale := Instance.of(values), strategy=strategies, virtual_time=True)
        assert ibea.verify(sale, result).passed


def test_a_tender_speaks_of_costs():
    costs, asked = {("A",): 3, ("B",): 9, ("A", "B"): 10}, []

    def best(prices, skip):
        asked.append(prices)
        return by_trying_all(costs, buy=True).best(prices, skip)

    result = run(sale_of(best, buy=True, max_prices=12), exact=True)
    assert asked[0] == {"A": 12, "B": 12}
    assert (result.payments, result.total_cost) == ({"Ann": 12, "Bob": 7}, 8)
    with pytest.raises(InputError, match="no maximum price for A, B"):
        run(sale_of(best, buy=True))


@pytest.mark.parametrize("bundle", [("A", "A", "B"), "2×A + B", {"A": 2, "B": 1}])
def test_units_may_be_written_in_any_usual_way(bundle):
    def best(prices, skip):
        return None if ("A", "A", "B") in skip else (bundle, "20.5")

    result = run(sale_of(best, supply={"A": 2}), exact=True)
    assert (result.allocation, result.welfare) == ({"Ann": ("A", "A", "B")}, Decimal("20.5"))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ((("B", "A"), 7), r"returned 'A\+B' at 7, though that bundle was in skip"),
        ((["A"], 8), r"returned 'A' at 8, which contradicts its earlier answer 'A\+B' at 7"),
        ((["A"], "6.005"), "returned 'A' at 6.005, but this sale is exact to an increment of 0.01"),
        ((["A"], 6.0), "is a float"),
        ((["A"], -1), "is negative"),
        ((["Q"], 1), "'Q' is not on sale"),
        ((["A", "A"], 1), "an item comes twice"),
        (([], 0), "which is empty"),
        ((3, ["A"]), r"must return \(bundle, value\)"),
        (({"A": 1, "B": -1}, 5), "a count is negative"),
        ({"A": 1}, r"must return \(bundle, value\)"),
        (KeyError("lane"), "failed on call 2: KeyError"),
    ],
)
def test_a_bad_answer_is_named_with_its_bidder(second, cause):
    def best(prices, skip):
        if skip and isinstance(second, Exception):
            raise second
        return second if skip else (["A", "B"], 7)

    with pytest.raises(AuctionError, match=f"the optimiser of bidder 'Ann' .*{cause}"):
        run(sale_of(best), exact=True)


@pytest.mark.parametrize(
    "needs_a_table",
    [
        ibea.vcg,
        ibea.analyze,
        ibea.clock,
        lambda sale: ibea.PriceCheck(sale, {}).is_ce(),
        lambda sale: sale.welfare({"Ann": ["A"]}),
        lambda sale: lab.latency(sale),
        lambda sale: run(sale, strategy="proxy"),
    ],
)
def test_what_needs_a_table_says_so(needs_a_table):
    with pytest.raises(InputError, match="has an Optimiser"):
        needs_a_table(sale_of(by_trying_all({("A",): 1}).best))


def test_slips_in_setting_one_up(tmp_path):
    with pytest.raises(InputError, match="goes in an Optimiser"):
        Instance.of({"Ann": print}, "A")
    with pytest.raises(InputError, match="cannot give core payments"):
        ibea.init(tmp_path, sale_of(lambda *_: (["A"], 1)), payments="core")
    for name, cause in (("optimizer:o.py:f", "unknown strategy"), ("optimiser:o.py", "a name")):
        with pytest.raises(InputError, match=cause):
            run(Instance.of({"Ann": {"A": 1}}), strategy=name)
    with pytest.raises(InputError, match="say what is on sale"):
        Instance.of({"Ann": Optimiser(print)})
    with pytest.raises(InputError, match="is a function"):
        Optimiser({"A": 1})


def test_from_the_command(cli, tmp_path):
    (tmp_path / "s.csv").write_text("bidder,items,value\nAnn,A+B,7\nAnn,A,6\nBob,B,5\n")
    (tmp_path / "o.py").write_text(
        "def best(prices, skip):\n"
        "    left = [(b, v) for b, v in (({'A', 'B'}, 7), ({'A'}, 6)) if b not in skip]\n"
        "    return max(left, key=lambda o: o[1] - sum(map(prices.get, o[0])), default=None)\n"
    )
    given = ["s.csv", "--exact", "--strategy", "Ann=optimiser:o.py:best", "--json"]
    result = cli("run", *given, "--verify").json
    assert result["payments"] == {"Ann": "0", "Bob": "1"} and result["verify"]["passed"]
    assert cli("bench", *given, "--rule", "stride").json["summary"][-1]["efficiency"] == 1
