"""Commands in processes that are forked from one that has made the slow imports already.

A fresh interpreter takes half a second to start, and the tests start hundreds. The manual's
examples, the tests of how a process ends, and any that set its limits or streams use fresh ones.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

IBEA = [sys.executable, "-m", "ibea_async"]

_PRELOADED = """cli.main cli.fleet cli.printing.text_tables api.bidding api.linking api.operating
api.playing api.running api.serving api.serving_pages market.solver.table"""

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([f"ibea_async.{name}" for name in _PRELOADED.split()])


def _run_command(arguments, environment, out, err):
    from ibea_async.cli.main import main

    for pipe, descriptor in ((out, 1), (err, 2)):
        os.dup2(pipe.fileno(), descriptor)
        pipe.close()
    sys.stdout, sys.stderr = (os.fdopen(descriptor, "w", closefd=False) for descriptor in (1, 2))
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["ibea", *arguments]
    main()


class Forked:
    """Like a `subprocess.Popen` of ``ibea``, with its output and its log piped as text."""

    def __init__(self, *arguments):
        self.args = list(map(str, arguments))
        readers, writers = zip(_CONTEXT.Pipe(False), _CONTEXT.Pipe(False), strict=True)
        given = (self.args, dict(os.environ), *writers)
        self._process = _CONTEXT.Process(target=_run_command, args=given)
        self._process.start()
        self.pid = self._process.pid
        self.stdout, self.stderr = (os.fdopen(os.dup(pipe.fileno())) for pipe in readers)
        for pipe in (*readers, *writers):
            pipe.close()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def communicate(self, timeout=None):
        with ThreadPoolExecutor(2) as pool:
            texts = pool.map(_rest_of, (self.stdout, self.stderr))
            try:
                self.wait(timeout)
            finally:
                self.kill()
            return tuple(texts)


def _rest_of(stream):
    if stream.closed:
        return ""
    with stream:
        return stream.read()
