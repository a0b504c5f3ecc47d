"""What the operator's page costs a crowd: bids a second from 1,000 bidders, with no pages served
and with that page open in Chromium on this machine. It exits 1 if they lose over a tenth.

python bench/pages.py [PAIRS]      needs Playwright, and chromium on the PATH
"""

import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from statistics import median

from common import IBEA, free_address, heading, ibea, row
from playwright.sync_api import expect, sync_playwright

from ibea_async import Instance, init

BIDDERS = 1000
MOST_SECONDS = 300


def bids_a_second(folder, browser):
    with ExitStack() as stack:

        def start(*arguments, **pipes):
            process = subprocess.Popen([*IBEA, *map(str, arguments)], text=True, **pipes)
            stack.callback(process.kill)
            return process

        wire, web, log = (
            free_address(),
            free_address(),
            stack.enter_context(tempfile.TemporaryFile()),
        )
        serve = ["serve", folder, "--listen", wire, "--no-journal", "--linger", 2, "--json"]
        server = start(*serve, *["--web", web] * bool(browser), stdout=subprocess.PIPE, stderr=log)
        if browser:
            while not (link := ibea("links", folder, "--at", f"http://{web}")["operator"]):
                assert server.poll() is None
            stack.callback((page := browser.new_page()).close)
            page.goto(link)
            expect(page.locator("#present")).to_have_text(f"0 of {BIDDERS:,}")
        start("bid", folder, "--connect", wire, stdout=log, stderr=log)
        stats = json.loads(server.communicate(timeout=MOST_SECONDS)[0])["stats"]
        if browser:
            expect(page.locator("#bids")).to_have_text(f"{stats['queries']:,}")
    return stats["queries"] / stats["elapsed_seconds"]


def main(count):
    crowd = Instance.of({f"b{k}": {"A": 1 + k % 100} for k in range(BIDDERS)})
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        init(folder, crowd, exact=True, no_tls=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        pairs = [[bids_a_second(folder, each) for each in (None, browser)] for _ in range(count)]
    ratios = [watched / alone for alone, watched in pairs]
    heading(f"Median of {count}", "No pages", "Operator's page open", "Ratio (range)")
    rates = (f"{median(side):,.0f}" for side in zip(*pairs, strict=True))
    row("Bids a second", *rates, f"{median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})")
    return median(ratios) < 0.9


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 9))
