"""A sale that is served by a process of its own, with pages."""

import json
import signal

from playwright.sync_api import expect

import ibea_async as ibea
from tests.support import free_address
from tests.support import ibea as command


def button(page, name):
    return page.get_by_role("button", name=name, exact=True).filter(visible=True).last


def resume(operator):
    """The page takes a press within 0.7 s of the pause for a slip."""
    pressed = button(operator, "Resume")
    expect(pressed).to_be_visible()
    operator.wait_for_timeout(800)
    pressed.click()


def says(page, text):
    expect(page.locator("#headline")).to_contain_text(text)


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text)


class Served:
    def __init__(self, start, folder, instance, scheme="http", **options):
        self._start, self.folder, self.log = start, folder, ""
        self.sale = ibea.init(folder, instance, **{"rule": "stride", "exact": True} | options)
        self.wire, self.web = free_address(), free_address()
        self.serve()
        links = json.loads(command("links", folder, f"--at={scheme}://{self.web}", "--json").stdout)
        self.links, self.operator = links["bidders"], links["operator"]

    def serve(self):
        options = ["--listen", self.wire, "--web", self.web, "--linger", 60]
        self.server = self._start("serve", self.folder, *options)
        while "listening on" not in (line := self.server.stderr.readline()):
            assert line, self.log
            self.log += line

    def kill(self, how=signal.SIGKILL):
        self.server.send_signal(how)
        self.log += self.server.communicate()[1]

    def start_programs(self, *names):
        self._start("bid", *(self.sale.bidder_files[n] for n in names), "--connect", self.wire)

    def audited(self):
        """The result that the audit finds, which it gives only if it passes."""
        return json.loads(command("audit", self.folder, "--json").stdout)
