"""Compares two runs of Lowbeam whose times are close."""

import json
import os
import subprocess
from contextlib import ExitStack
from tempfile import TemporaryFile

from engines import Failed


def side_by_side(name: str, commands: list[list], standard_input: bytes) -> tuple[float, bytes]:
    """The first's CPU time over the second's, without compilation, and what both have printed.

    They run at once on one core, and so share its drift. Each must have `--stats`.
    """
    core = str(min(os.sched_getaffinity(0)))
    with ExitStack() as stack:
        children, results = [], []
        for command in commands:
            stdin, out, err = [stack.enter_context(TemporaryFile()) for _ in range(3)]
            os.pwrite(stdin.fileno(), standard_input, 0)
            child = subprocess.Popen(["taskset", "-c", core, *command], stdin=stdin, stdout=out, stderr=err)
            children.append((child, out, err))
        for child, out, err in children:
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = status
            out.seek(0)
            err.seek(0)
            results.append((status, usage.ru_utime + usage.ru_stime, out.read(), err.read()))
    if any(status for status, *_ in results) or len({output for _, _, output, _ in results}) != 1:
        raise Failed(f"{name} failed, or its outputs differ")
    # Each had half of the core while it compiled.
    first, second = [cpu - float(json.loads(log.splitlines()[-1])["compile_seconds"]) / 2 for _, cpu, _, log in results]
    return first / second, results[0][2]
