"""Times, memory, and the rows that compare them."""

import time
import tracemalloc


def timed(function, budget=2.0):
    """The least time of as many runs as fit in the budget, and the result."""
    times = []
    while sum(times) < budget and len(times) < 200:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def row(work, beside, ours, theirs, least_speedup):
    def times(factor):
        return f"{factor:,.{0 if factor >= 10 else 2 if factor < 2 else 1}f}× the time"

    def ratio(speedup):
        return f"{speedup:,.{0 if speedup >= 10 else 1}f}× faster" if speedup >= 1 else times(1 / speedup)

    target = "no slower" if least_speedup == 1 else ratio(least_speedup)
    met = "met" if theirs / ours >= least_speedup else "MISSED"
    return work, beside, seconds(ours), seconds(theirs), ratio(theirs / ours), f"{target}: {met}"
