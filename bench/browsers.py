"""Whole sales that need more than the tests have: in Firefox with an outage, and behind nginx.

python bench/browsers.py firefox [SECONDS]   the server is away for so long: 210 by default
python bench/browsers.py nginx               with TLS, and the manual's own block

They need firefox or firefox-esr, and nginx with chromium. Each exits 1 unless it ends at Vickrey's.
"""

import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path

from common import IBEA, free_address, ibea
from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

from ibea_async import init
from ibea_async.runtime.channels.tls import self_signed

SALE, PERSON = "example:spectrum", "Coastal wireless"
MANUAL = Path(__file__).parents[1] / "docs" / "guides" / "hosting" / "browser.md"
HEADLINE = "document.getElementById('headline')?.textContent ?? ''"


def start(stack, *command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.terminate)
    return process


def until(attempt, seconds=90):
    """The first true answer."""
    ends = time.monotonic() + seconds
    while time.monotonic() < ends:
        with suppress(OSError):
            if answer := attempt():
                return answer
        time.sleep(0.05)
    sys.exit("failed: it waited too long")


class Sale:
    def __init__(self, stack, folder, url_of, *options):
        self.web, wire = free_address(), free_address()
        files = init(folder, SALE, rule="stride", exact=True, deadline=30).bidder_files
        self._stack, self._folder = stack, folder
        self._command = [*IBEA, "serve", folder, "--listen", wire, "--web", self.web, *options]
        self._others = [
            *IBEA,
            "bid",
            *(f for n, f in files.items() if n != PERSON),
            "--connect",
            wire,
        ]
        self.serve()
        self.links = ibea("links", folder, "--at", url_of(self.web))

    def serve(self):
        """Returns once it answers, with the programs started."""
        self.server = start(self._stack, *self._command)
        until(lambda: socket.create_connection(self.web.split(":")).close() is None)
        self.programs = start(self._stack, *self._others)

    def check(self):
        audited = ibea("audit", self._folder)
        if "silent" in audited or audited["payments"] != ibea("vcg", SALE)["payments"]:
            sys.exit(f"failed: {audited}")
        print("The audit passes, nobody was late, and the payments are Vickrey's.")


def open_in_firefox(stack, folder, link):
    """What evaluates a script in the page, by WebDriver BiDi."""
    port, numbers = free_address().split(":")[1], count()
    program = shutil.which("firefox") or "firefox-esr"
    start(stack, program, "--headless", "--profile", folder, "--remote-debugging-port", port)
    session = stack.enter_context(
        until(lambda: connect(f"ws://127.0.0.1:{port}/session", proxy=None))
    )

    def call(method, **params):
        session.send(json.dumps({"id": next(numbers), "method": method, "params": params}))
        return json.loads(session.recv())["result"]

    call("session.new", capabilities={})
    context = call("browsingContext.create", type="tab")["context"]
    call("browsingContext.navigate", context=context, url=link, wait="complete")
    options = {"target": {"context": context}, "awaitPromise": False}
    return lambda script: call("script.evaluate", expression=script, **options)["result"].get(
        "value"
    )


def in_firefox(stack, folder, outage=210):
    sale = Sale(stack, folder / "sale", lambda web: f"http://{web}")
    evaluate = open_in_firefox(stack, folder, sale.links["bidders"][PERSON])
    until(lambda: "Your turn" in evaluate(HEADLINE))
    for process in (sale.server, sale.programs):
        process.kill()
    time.sleep(float(outage))
    print("In the outage the clock says:", evaluate("document.getElementById('time').innerText"))
    sale.serve()
    began = time.monotonic()
    until(lambda: "Your turn" in evaluate(HEADLINE))
    print(f"After {outage} s away, the page was back in {time.monotonic() - began:.1f} s.")
    evaluate("document.getElementById('automatic').click()")
    until(lambda: "You won" in evaluate(HEADLINE))
    sale.check()


def behind_nginx(stack, folder):
    proxy = free_address()
    origin = f"https://{proxy}"
    sale = Sale(stack, folder / "sale", lambda _: f"{origin}/sale/", "--web-origin", origin)
    block = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.S)[1]
    (folder / "both.pem").write_text("".join(self_signed("localhost")))
    (folder / "nginx.conf").write_text(
        f"daemon off; pid {folder}/pid; events {{}} http {{ access_log off; server {{ "
        f"listen {proxy} ssl; ssl_certificate both.pem; ssl_certificate_key both.pem; "
        f"{block.replace('127.0.0.1:8080', sale.web)} }} }}"
    )
    start(stack, "nginx", "-e", folder / "errors", "-c", folder / "nginx.conf")
    until((folder / "pid").exists)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        person, operator = (browser.new_page(ignore_https_errors=True) for _ in range(2))
        operator.goto(sale.links["operator"])
        person.goto(sale.links["bidders"][PERSON])
        person.get_by_text("Your turn").wait_for()
        for process in (sale.server, sale.programs):
            process.terminate()
        person.get_by_text("Reconnecting").wait_for()
        sale.serve()
        person.click("#automatic")
        person.get_by_text("You won").wait_for()
        operator.get_by_text("Download the report").wait_for()
    sale.check()


if __name__ == "__main__":
    if sys.argv[1:2] not in (["firefox"], ["nginx"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as processes:
        part = in_firefox if sys.argv[1] == "firefox" else behind_nginx
        part(processes, Path(scratch), *sys.argv[2:])
