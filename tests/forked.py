"""A command or a script in a process of its own, forked from one that has done the slow imports."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "tests.forked",
        "hpcsched.solving",
        "hpcsched.models.grid.case",
        "scipy.sparse.linalg",
        "pandas",
    ]
)


def run_forked(words, environment, cwd=None, timeout=300, script=None):
    """As `subprocess.run` of hpcsched, or of a Python `script`, with the output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        arguments = script, words, environment, Path(cwd or ".").resolve(), streams
        process = _CONTEXT.Process(target=_run, args=arguments)
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(words, timeout)
        output = (stream.read_text() for stream in streams)
        return subprocess.CompletedProcess(words, process.exitcode, *output)


def _run(script, words, environment, cwd, streams):
    from hpcsched.cli import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    for descriptor, stream in enumerate(streams, 1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    sys.argv = ["hpcsched", *words]
    if script is None:
        sys.exit(main())
    runpy.run_path(str(script), run_name="__main__")
