"""The large files at --increment 5%, beside `ibea vcg` by HiGHS alone and the known optimum.

python bench/large.py [NAME...]
"""

import json
import sys
from fractions import Fraction

from common import HIGHS_ALONE, folder, heading, ibea, row

from ibea_async import read_instance

RACED = ("paths", "matching", "scheduling")


def within_bounds(instance, result, expected):
    """Theorem 4, and Theorem 6 where the Vickrey payoffs are known."""
    step, bidders = Fraction(result["increment"]), len(instance.bidders)
    most = min(len(instance.items), bidders)
    holds = Fraction(expected["welfare"]) - Fraction(result["welfare"]) <= 3 * most * step
    if "vickrey_payoffs" in expected:
        errors = [
            instance.welfare({name: result["allocation"].get(name, ())})
            - Fraction(result["payments"].get(name, 0))
            - Fraction(expected["vickrey_payoffs"].get(name, 0))
            for name in instance.bidders
        ]
        holds &= min(errors) >= -(2 + 4 * most) * step
        holds &= sum(errors) <= (4 * bidders - 2) * most * step
    return holds


def main():
    known = json.loads((folder() / "expected.json").read_text())
    against_mip = "`vcg` by HiGHS, s", "Time over that"
    heading("File", "Solves", "Process, s", "MB", "Efficiency", "In bounds", *against_mip)
    for file in sorted((folder() / "large").iterdir()):
        family = file.stem.split("-")[0]
        if sys.argv[1:] and family not in sys.argv:
            continue
        result = ibea("run", file, "--increment", "5%", limit=600)
        if result is None:
            row(file.stem, "", "over 600", "", "", "", "", "")
            continue
        expected = known[f"large/{file.name}"]
        sealed = (
            ibea("vcg", file, "--solver", "mip", command=HIGHS_ALONE) if family in RACED else None
        )
        row(
            file.stem,
            f"{result['stats']['solves']:,}",
            f"{result['wall']:.1f}",
            f"{result['megabytes']:.0f}",
            f"{float(Fraction(result['welfare']) / Fraction(expected['welfare'])):.2%}",
            "yes" if within_bounds(read_instance(file), result, expected) else "NO",
            f"{sealed['wall']:.1f}" if sealed else "",
            f"{result['wall'] / sealed['wall']:.1f}" if sealed else "",
        )


if __name__ == "__main__":
    main()
