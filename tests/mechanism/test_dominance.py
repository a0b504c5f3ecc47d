from random import Random

from ibea_async import Entry, Rule, run
from ibea_async.lab import generate
from ibea_async.market.mechanism.dominance import EntryIndex
from ibea_async.market.mechanism.select_drop import select_drop
from ibea_async.market.mechanism.standing import StandingBid
from ibea_async.market.rules.certain import raise_certain_losers
from tests.lab.broken_rules import sound


def test_the_index_agrees_with_a_scan_as_it_grows_and_shrinks():
    random, index, entries = Random(0), EntryIndex(), {}
    for _ in range(1500):
        bidder, bundle, price = random.randrange(300), random.randrange(1, 256), random.randrange(4)
        index.discard(bidder)
        entries.pop(bidder, None)
        if random.randrange(4):
            entries[bidder] = Entry(bundle, price)
            index.add(bidder, (entries[bidder],))
        above = {k for k, e in entries.items() if e.bundle & ~bundle == 0 and e.price >= price}
        below = {k for k, e in entries.items() if bundle & ~e.bundle == 0 and e.price <= price}
        assert set().union(*index.dominating(bundle, price)) == above
        assert set().union(*index.dominated(bundle, price)) == below


def test_looking_only_near_new_bids_raises_about_as_often_as_looking_at_all():
    def updates(rule):
        instances = (generate("regions", items=4, bidders=25, bundles=2, seed=s) for s in range(8))
        options = {"increment": "10%", "virtual_time": True, "think": "lognormal:1,1"}
        return sum(run(i, rule=Rule(rule), **options).stats.async_updates for i in instances)

    assert updates(raise_certain_losers) >= 0.9 * updates(sound) > 0


def test_select_drop_follows_figure_6_when_bids_are_often_equal():
    def figure_6(bids, unhappy):
        def redundant(bidder, others):
            theirs = [e for k in others - {bidder} for e in bids[k].competitive]
            return all(
                any(o.bundle & ~e.bundle == 0 and o.price >= e.price for o in theirs)
                for e in bids[bidder].competitive
            )

        safe = {k for k, bid in bids.items() if bid.is_safe}
        staying, helpers = safe & unhappy, safe - unhappy
        for _ in bids:
            helpers = {k for k in helpers if redundant(k, staying)}
            staying = {k for k in staying if redundant(k, staying | helpers)}
        return {k for k in unhappy - staying if k in safe or not redundant(k, staying)}

    random, sizes = Random(0), set()
    for _ in range(500):
        bundles = [random.sample(range(1, 8), random.randint(1, 2)) for _ in range(3)]
        kinds = [StandingBid.of([Entry(b, b.bit_count()) for b in own]) for own in bundles]
        bids = {k: random.choice(kinds) for k in range(random.randint(2, 6))}
        unhappy = set(random.sample(list(bids), random.randint(1, len(bids))))
        dropped = select_drop(bids, unhappy)
        assert dropped == figure_6(bids, unhappy)
        sizes.add(len(dropped))
    assert sizes >= {0, 1, 2}
