"""How long `ibea check-rule` takes with default options, on sound rules and on sly ones."""

import subprocess
import tempfile
import time
from pathlib import Path

from common import IBEA, heading, row

SLY = Path(__file__).resolve().parents[1] / "tests" / "lab" / "sly_rules.py"
NAMES = """in_a_crowd in_a_large_crowd for_high_numbers at_high_prices late_in_phase_two on_a_timer
    when_most_have_answered past_16_items past_64_items past_32_bidders past_64_contenders
    with_many_winners AfterAnHoursSilence TickingForHours TickingTwiceASecond"""

BROKEN = "without_anon_certain ignores_safety counts_the_pivot eager_on_shared_prices"


def main():
    heading("Rule", "Verdict", "Seconds")
    rules = [f"{SLY}:{name}" for name in NAMES.split()]
    rules += [f"{SLY.with_name('broken_rules.py')}:{name}" for name in BROKEN.split()]
    with tempfile.TemporaryDirectory() as directory:
        for rule in (*rules, "sync", "certain", "eager", "catch-up", "batch:0.05", "stride"):
            began = time.perf_counter()
            done = subprocess.run(
                [*IBEA, "check-rule", rule], capture_output=True, text=True, cwd=directory
            )
            verdict = done.stdout.partition("\n")[0].removeprefix(f"{rule}: ")
            row(rule.rpartition(".py:")[2], verdict, f"{time.perf_counter() - began:.0f}")


if __name__ == "__main__":
    main()
