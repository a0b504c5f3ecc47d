"""The three solvers on whole auctions at --increment 5% --rule sync, each in a fresh process.

python bench/solvers.py            the 30 standard files
python bench/solvers.py generated  three instances of each kind from `ibea generate`
"""

import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from common import IBEA, heading, ibea, row, standard_files

SOLVERS = ("mip", "maxsat", "auto")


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
        return [figure(run["mip"]) / figure(run["auto"]) for run in runs]

    solving = ratios(lambda result: result["stats"]["solver_seconds"])
    row(
        name,
        *(f"{seconds(solver):.3f}" for solver in SOLVERS),
        f"{geometric_mean(solving):.0f}× ({min(solving):.0f}×)",
        f"{geometric_mean(ratios(lambda result: result['stats']['elapsed_seconds'])):.1f}×",
        f"{geometric_mean(ratios(lambda result: result['wall'])):.1f}×",
        f"{max(run['auto']['megabytes'] for run in runs):.0f}",
    )


def main():
    families = defaultdict(list)
    with tempfile.TemporaryDirectory() as directory:
        files = list(generated(directory)) if "generated" in sys.argv else standard_files()
        ibea("vcg", files[0])  # The first run after installing compiles the solver.
        for file in files:
            options = ("run", file, "--increment", "5%", "--rule", "sync", "--solver")
            families[file.stem.split("-")[0]].append({s: ibea(*options, s) for s in SOLVERS})
    times = (f"`{solver}`, s" for solver in SOLVERS)
    heading("Family", *times, "Solver gain (least)", "Auction gain", "Process gain", "MB")
    for family, runs in families.items():
        report(family, runs)
    report("all", [run for runs in families.values() for run in runs])


if __name__ == "__main__":
    main()
