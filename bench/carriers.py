"""A market of carriers, each with an integer program in place of a table of values."""

import time
from itertools import combinations, pairwise
from random import Random

import highspy

import ibea_async


class Carrier:
    """It wants some lanes in the order of a tour, and earns a bonus for two neighbours."""

    def __init__(self, random, lanes, wanted, most):
        tour = random.sample(lanes, wanted)
        self.values = {lane: random.randint(2_000, 10_000) for lane in tour}
        self.bonuses = {pair: random.randint(0, 4_000) for pair in pairwise(tour)}
        self.most, self.calls, self.seconds = most, 0, 0.0

    def value(self, lanes):
        bonus = sum(amount for (a, b), amount in self.bonuses.items() if a in lanes and b in lanes)
        return sum(self.values[lane] for lane in lanes) + bonus

    def add_to(self, model, prices):
        takes = {
            k: model.addBinary(obj=v - float(prices.get(k, 0))) for k, v in self.values.items()
        }
        for pair, bonus in self.bonuses.items():
            both = model.addVariable(ub=1, obj=bonus)
            model.addConstrs(both <= takes[lane] for lane in pair)
        model.addConstr(model.qsum(takes.values()) <= self.most)
        return takes

    def best(self, prices, skip):
        began, model = time.perf_counter(), new_model()
        takes = self.add_to(model, prices)
        columns = [variable.index for variable in takes.values()]
        for bundle in (frozenset(), *skip):
            signs = [-1 if lane in bundle else 1 for lane in takes]
            model.addRow(1 - len(bundle), highspy.kHighsInf, len(columns), columns, signs)
        model.maximize()
        lanes = [lane for lane, variable in takes.items() if model.val(variable) > 0.5]
        self.calls, self.seconds = self.calls + 1, self.seconds + time.perf_counter() - began
        is_found = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return (lanes, self.value(lanes)) if is_found else None

    def table(self):
        sizes = range(1, self.most + 1)
        return {b: self.value(b) for size in sizes for b in combinations(self.values, size)}


def new_model():
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 0)
    return model


def market(seed, lanes=40, count=8, wanted=20, most=8):
    random, names = Random(seed), [f"L{k}" for k in range(lanes)]
    carriers = {f"c{k}": Carrier(random, names, wanted, most) for k in range(count)}
    optimisers = {name: ibea_async.Optimiser(own.best) for name, own in carriers.items()}
    return carriers, ibea_async.Instance.of(optimisers, names)


def welfare_by_highs(carriers):
    """One integer program of them all."""
    model = new_model()
    takes = [carrier.add_to(model, {}) for carrier in carriers]
    for lane in set().union(*takes):
        model.addConstr(model.qsum(own[lane] for own in takes if lane in own) <= 1)
    model.maximize()
    won = ([lane for lane in own if model.val(own[lane]) > 0.5] for own in takes)
    return sum(carrier.value(lanes) for carrier, lanes in zip(carriers, won, strict=True))
