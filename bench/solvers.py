"""Our solvers and HiGHS alone, on whole auctions at --increment 5% --rule sync.

python bench/solvers.py            every third standard file
python bench/solvers.py generated  three instances of each kind from `ibea generate`
python bench/solvers.py fine       `maxsat` alone on the standard files, at 1%
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from common import HIGHS_ALONE, IBEA, heading, ibea, row, standard_files

SOLVERS = ("mip", "maxsat", "auto", "search")


def generated(directory):
    for kind in ("paths", "regions", "scheduling", "unstructured"):
        for seed in range(3):
            path = Path(directory, f"{kind}-{seed}.json")
            subprocess.run([*IBEA, "generate", kind, "--seed", str(seed), "-o", path], check=True)
            yield path


def report(name, runs):
    def seconds(solver):
        return geometric_mean(run[solver]["stats"]["solver_seconds"] for run in runs)

    def ratios(figure):
        return [figure(run["mip"]) / figure(run["search"]) for run in runs]

    solving = ratios(lambda result: result["stats"]["solver_seconds"])
    row(
        name,
        *(f"{seconds(solver):.3f}" for solver in SOLVERS),
        f"{geometric_mean(solving):.0f}× ({min(solving):.0f}×)",
        f"{geometric_mean(run['mip']['wall'] / run['auto']['wall'] for run in runs):.1f}×",
    )


def main():
    families = defaultdict(list)
    with tempfile.TemporaryDirectory() as directory:
        files = list(generated(directory)) if "generated" in sys.argv else standard_files()[::3]
        ibea("vcg", files[0], "--solver", "search")  # The first run after installing compiles it.
        for file in files:
            options = ("run", file, "--increment", "5%", "--rule", "sync", "--solver")
            runs = {solver: ibea(*options, solver) for solver in SOLVERS[1:]}
            runs["mip"] = ibea(*options, "mip", command=HIGHS_ALONE)
            families[file.stem.split("-")[0]].append(runs)
    times = ("HiGHS, s", *(f"`{solver}`, s" for solver in SOLVERS[1:]))
    heading("Family", *times, "`search` gain (least)", "`auto` process gain")
    for family, runs in families.items():
        report(family, runs)
    report("all", [run for runs in families.values() for run in runs])


def fine_increments():
    seconds = [
        ibea("run", file, "--solver", "maxsat")["stats"]["solver_seconds"]
        for file in standard_files()
    ]
    print(f"`maxsat` at 1%: {geometric_mean(seconds):.2f} s, and at most {max(seconds):.1f} s")


if __name__ == "__main__":
    fine_increments() if "fine" in sys.argv else main()
