from random import Random

from ibea_async import Entry, Rule, run
from ibea_async.lab import generate
from ibea_async.mechanism.dominance import EntryIndex
from ibea_async.rules.certain import raise_certain_losers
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
