"""What the benchmarks share."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from fractions import Fraction
from pathlib import Path

INSTANCES = Path(__file__).resolve().parents[2] / "shared" / "instances"
IBEA = [sys.executable, "-m", "ibea_async"]
HIGHS_ALONE = [sys.executable, str(Path(__file__).with_name("highs_alone.py").resolve())]


def folder() -> Path:
    """The CATS files: from IBEA_INSTANCES, or beside the checkout."""
    path = Path(os.environ.get("IBEA_INSTANCES", INSTANCES)).resolve()
    if not path.is_dir():
        sys.exit("set IBEA_INSTANCES to a folder with standard/, large/ and expected.json")
    return path


def standard_files() -> list[Path]:
    return sorted((folder() / "standard").glob("*.cats"))


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def finish(process: subprocess.Popen) -> tuple[str, float]:
    """Wait for a process, and return its output and its peak memory in MB."""
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return output, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3 / 1.024)


def ibea(*arguments: object, limit: float = 900, command: list = IBEA) -> dict | None:
    """A command's JSON from a fresh process, with `wall` and `megabytes`; None if out of time."""
    began = time.perf_counter()
    command = [*command, *map(str, arguments), "--json"]
    # From elsewhere, or another release's workers would import this checkout.
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, cwd=tempfile.gettempdir()
    )
    timer = threading.Timer(limit, process.kill)
    timer.start()
    output, megabytes = finish(process)
    timer.cancel()
    wall = time.perf_counter() - began
    if wall >= limit:
        return None
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    return json.loads(output) | {"wall": wall, "megabytes": megabytes}


def payoffs_in(result: dict, instance) -> dict[str, Fraction]:
    """From a command's JSON, those that are not zero."""
    kept = {
        name: instance.welfare({name: items}) - Fraction(result["payments"][name])
        for name, items in result["allocation"].items()
    }
    return {name: -payoff if instance.buy else payoff for name, payoff in kept.items() if payoff}


def heading(*cells: object) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
