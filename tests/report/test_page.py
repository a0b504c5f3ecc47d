import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import pytest

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
HOSTILE = ["<script>document.title='owned'</script>", '"><img src=x>', "</title></svg>"]

# The page forbids scripts of its own, so a frame around it takes the measurements.
PROBE = """<iframe src="report.html" width="1000" onload="
const page = this.contentDocument, all = query => [...page.querySelectorAll(query)];
const boxes = all('#timeline g > text').map(label => label.getBoundingClientRect());
document.body.textContent = 'RESULT' + encodeURIComponent(JSON.stringify({
  active: all('script, img').length,
  winners: all('#outcome bdi').map(cell => cell.textContent),
  lanes: boxes.length,
  closest: Math.min(...boxes.slice(1).map((box, k) => box.top - boxes[k].top)),
  drawn: all('#prices .winner').every(path => path.getBBox().width > 0),
  overflow: page.documentElement.scrollWidth > 1000}))"></iframe>"""


@pytest.fixture
def page(cli):
    bidders = {name: [{"bundle": [f"<{k}>"], "value": 200}] for k, name in enumerate(HOSTILE)}
    bidders |= {f"b{k}": [{"bundle": [f"<{k % 3}>"], "value": k}] for k in range(97)}
    Path("bids.json").write_text(json.dumps({"bidders": bidders}))
    options = ["--increment", 5, "--virtual-time", "--think", "lognormal:1,1"]
    assert cli("run", "bids.json", *options, "--report", "report.html").status == 0
    return Path("report.html").read_text()


def test_the_page_is_self_contained_and_names_stay_text(page):
    assert "&lt;script&gt;" in page and "simulated seconds" in page
    assert not re.search(r"<script|<img|<link|https?:", page)


@pytest.mark.skipif(BROWSER is None, reason="no browser is installed")
def test_the_page_in_a_browser(page, tmp_path):
    Path("probe.html").write_text(PROBE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--disable-background-networking",
        "--disable-component-update",
        "--dump-dom",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    command = [BROWSER, *flags, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
    seen = json.loads(unquote(re.search("RESULT(%7B.*%7D)", dom)[1]))
    assert seen.pop("closest") >= 12
    assert seen == {"active": 0, "winners": HOSTILE, "lanes": 100, "drawn": True, "overflow": False}
