"""Times, memory, and the rows that compare them."""

import os
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

ROOT = Path(__file__).parent.parent
HEADER = ["Work", "Beside", "Time", "Its time", "Ratio"]


def timed(function, budget=2.0):
    """The least time of as many runs as fit in the budget, and the result."""
    times = []
    while not times or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def run_python(*arguments, source=ROOT):
    """A whole process on the code in `source`. It keeps its bytecode, as an installed package does."""
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    settings["PYTHONPATH"] = str(source)
    subprocess.run([sys.executable, *arguments], cwd=source, env=settings, check=True, stdout=subprocess.DEVNULL)


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def row(work, beside, ours, theirs):
    share = ours / theirs
    factor = max(share, 1 / share)
    number = f"{factor:,.0f}" if factor >= 100 else f"{factor:#.3g}"
    return work, beside, seconds(ours), seconds(theirs), f"{number}× the time" if share >= 1 else f"{number}× faster"
