"""Where the default solver's time goes: RC2, the LP bounds and splitting, or the compiled search.

python bench/solver_shares.py
"""

import time
from collections import Counter, defaultdict

from common import folder, heading, row, standard_files

import ibea_async as ibea
from ibea_async.market.solver.maxsat import splitting, without_lp
from ibea_async.market.solver.methods import InTurns, MaxSat

seconds = Counter()


def timed(owner, name, part):
    function = getattr(owner, name)

    def call(*arguments):
        began = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            seconds[part] += time.perf_counter() - began

    setattr(owner, name, call)


def report(name, files, **options):
    seconds.clear()
    stages = Counter()
    for file in files:
        stages.update(ibea.run(ibea.read_instance(file), **options).stats.solver_stages)
    whole = seconds["maxsat"] + seconds["search"]
    parts = seconds["rc2"], seconds["maxsat"] - seconds["rc2"], seconds["search"]
    row(name, *(f"{part / whole:.0%}" for part in parts), f"{stages['rc2'] / stages.total():.0%}")


def main():
    timed(without_lp, "least_loss", "rc2")
    timed(splitting, "least_loss", "rc2")
    timed(MaxSat, "solve", "maxsat")
    timed(InTurns, "solve", "search")
    ibea.vcg(ibea.read_instance(standard_files()[0]), solver="search")  # Loads or compiles it.
    heading("Files", "RC2", "LP bounds and splitting", "Compiled search", "Solves that need RC2")
    report("`example:spectrum`", ["example:spectrum"])
    families = defaultdict(list)
    for file in standard_files():
        families[file.stem.split("-")[0]].append(file)
    for family, files in families.items():
        report(f"Standard, {family}", files)
    report("Standard, with `--solver maxsat`", standard_files(), solver="maxsat")
    report("Large, at 5%", sorted((folder() / "large").iterdir()), increment="5%")


if __name__ == "__main__":
    main()
