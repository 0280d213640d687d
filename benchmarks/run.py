"""Speed and memory, as ratios in one run. Prints the tables of docs/performance.md.

    pip install -e ".[benchmark]" && python benchmarks/run.py

Words after the command pick the comparisons whose functions have them in their names.
Each time is the least of several runs, but for those that take seconds. Memory is the peak that tracemalloc sees.
"""

import os
import platform
import random
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version

import numpy as np
from baseline import literal_rate
from peers import (
    against_differential_evolution,
    against_qutip,
    against_qutip_correlations,
    against_sage,
    against_the_walrus,
)
from threadpoolctl import threadpool_limits
from timing import HEADER, ROOT, peak_megabytes, row, run_python, seconds, timed

import combinat
import numeric
from combinat import Table
from qumulant import Model, Part, QefReport, assemble, design, explore, load_model, load_part
from qumulant.model import paper

sys.path.insert(0, str(ROOT / "tests"))

from browser import SETTLED, chromium
from systems import build, chain, driven


def example_rates(order):
    return numeric.cumulant_rates(numeric.Oscillator(paper.R, paper.M), paper.PI, order)


def chain_rates(modes):
    return numeric.cumulant_rates(*build(chain(modes)), 10)


def against_the_literal_sum():
    model, beside = load_model("paper"), "(146) typed literally, order 12 alone"
    A, B = model.oscillator.A, model.oscillator.B
    theirs, expected = timed(lambda: literal_rate(A, B, model.Pi, 12, combinat.delta_table(12)))
    for order in (12, 100):
        ours, result = timed(lambda order=order: example_rates(order))
        assert abs(result.values[11] / expected - 1) < 1e-9
        yield row(f"rates, orders 1–{order}, the example", beside, ours, theirs)
    ours, _ = timed(lambda: numeric.qef_rate(model.oscillator, model.Pi, np.linspace(0, 0.99 * 0.0040134, 200)))
    yield row("Υ at 200 values of θ up to 0.99 θ*", beside, ours, theirs)


def against_the_rates():
    ours, _ = timed(lambda: numeric.qef_rate(numeric.Oscillator(paper.R, paper.M), paper.PI, 0.002))
    yield row("one Υ, the example", "its orders 1–12", ours, timed(lambda: example_rates(12))[0])


@threadpool_limits.wrap(1)
def against_one_eigendecomposition():
    def rates(order):
        return partial(numeric.cumulant_rates, order=order)

    def measured(work, matrices, function):
        ours, result = timed(lambda: function(*build(matrices)), budget=5)
        A = build(matrices)[0].A
        return row(work, "`eig(A)`", ours, timed(lambda: np.linalg.eig(A))[0]), result

    lossy = chain(30, lossy=True)
    line, critical = measured("θ*, lossy, 30 modes", lossy, numeric.critical_theta)
    others = [
        ("orders 1–10, chain of 100 modes", chain(100), rates(10)),
        ("orders 1–10, chain of 1,000 modes", chain(1000), rates(10)),
        ("orders 1–10, lossy, 60 modes", chain(60, lossy=True), rates(10)),
        ("orders 1–4, lossy, 60 modes", chain(60, lossy=True), rates(4)),
        ("one Υ at θ*/2, lossy, 30 modes", lossy, partial(numeric.qef_rate, theta=critical.value / 2)),
    ]
    return [*(measured(*other)[0] for other in others), line]


@threadpool_limits.wrap(1)
def against_the_plain_rates():
    for name, matrices in {"the example": paper.MATRICES, "chain of 100 modes": chain(100)}.items():
        times = [
            timed(lambda x=x: numeric.cumulant_rates(*build(x), 10, linear=x.get("linear")))[0]
            for x in (driven(matrices, 0), matrices) * 2
        ]
        yield row(f"orders 1–10 with a drive, {name}", "with none", min(times[::2]), plain := min(times[1::2]))
    ours, _ = timed(lambda: numeric.Detector(build(matrices)[0], [1, -1]).rates(10))
    yield row("counts, orders 1–10, chain of 100 modes", "its rates", ours, plain)


@threadpool_limits.wrap(1)
def against_no_initial_state():
    questions = {
        "orders 1–4": lambda model: model.rates(4, horizon=10),
        "one Υ": lambda model: model.qef(1e-3, horizon=10),
        "counts to order 4": lambda model: model.counts([1, -1], 4, horizon=10),
    }
    steady = Model(**paper.MATRICES)
    start = {"initial_mean": steady.mean, "initial_P": steady.P}
    for name, ask in questions.items():
        times = [timed(lambda x=x, ask=ask: ask(Model(**paper.MATRICES, **x)))[0] for x in (start, {}) * 2]
        work = f"{name} over t = 10, the example, started in its steady state"
        yield row(work, "with no initial state", min(times[::2]), min(times[1::2]))


def against_one_level():
    many, one = (timed(lambda x=x: load_model("cavity").probability(x, 10))[0] for x in (np.linspace(1.5, 16, 100), 4))
    yield row("probabilities of `cavity`, t = 10, 100 levels down to 4e-14", "one level", many, one)


def against_the_joined_rates():
    parts = {f"c{k}": load_part("amplifier", kappa=1 + k / 300, detuning=k / 100, epsilon=0.002) for k in range(300)}
    links = [f"c{k}.a_out -> c{k + 1}.a_out" for k in range(299)]
    ours, joined = timed(lambda: assemble(parts, links), budget=5)
    theirs, _ = timed(lambda: Model.from_part(joined).rates(10), budget=5)
    yield row("joining a chain of 300 cavities", "its orders 1–10", ours, theirs)


@threadpool_limits.wrap(1)
def against_the_value():
    systems = {
        "the example": paper.MATRICES,
        "chain of 100 modes": chain(100),
        "lossy, 100 modes": chain(100, lossy=True),
    }
    for name, matrices in systems.items():

        def cost(matrices=matrices):
            return numeric.PaperCost(*build(matrices))

        ours, theirs = (timed(work)[0] for work in (lambda: cost().gradient(4), lambda: cost().rates(4)))
        yield row(f"the gradient of κ₄, {name}", "the value", ours, theirs)
        x = cost().theta_unit / 20
        ours, theirs = (
            timed(work)[0] for work in (lambda x=x: cost().gradient(theta=x), lambda x=x: cost().generating_function(x))
        )
        yield row(f"the gradient of one Υ, {name}", "the value", ours, theirs)


def horizons():
    for name, matrices, t in (("chain", chain(50), 200), ("lossy", chain(50, lossy=True), 20)):
        found, _ = timed(lambda x=matrices, t=t: numeric.cumulant_rates(*build(x), 4, horizon=t))
        yield f"orders 1–4 over t = {t}, {name}, 50 modes", seconds(found), "", "", ""


def against_other_jobs():
    def job(*options):
        with tempfile.TemporaryDirectory() as folder:
            run_python("-m", "qumulant", "reproduce", "--out", folder, *options)

    def two_jobs():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: job(), range(2)))

    one, two, serial = (timed(work, budget=20)[0] for work in (job, two_jobs, lambda: job("--jobs", "1")))
    yield row("`reproduce`", "with `--jobs 1`", one, serial)
    yield row("two `reproduce` at once", "one", two, one)


def against_one_thread():
    works = {
        "orders 1–10, chain of 100 modes": partial(chain_rates, 100),
        "orders 1–10, chain of 300 modes": partial(chain_rates, 300),
        "orders 1–10, lossy, 60 modes": lambda: numeric.cumulant_rates(*build(chain(60, lossy=True)), 10),
        "a count distribution, chain of 64 modes": lambda: numeric.Detector(build(chain(64))[0], [1, 0]).distribution(
            10
        ),
    }
    for name, work in works.items():
        two, one = (timed(threadpool_limits.wrap(count)(work), budget=5)[0] for count in (2, 1))
        yield row(f"{name}, two threads", "one", two, one)


def against_importing_scipy():
    theirs, _ = timed(lambda: run_python("-c", "import scipy.linalg"), budget=5)
    for model in ("paper", "cavity"):
        ours, _ = timed(lambda model=model: run_python("-m", "qumulant", "rates", model, "--order", "3"), budget=10)
        yield row(f"`rates {model} --order 3`, the whole process", "importing `scipy.linalg`", ours, theirs)


def explorer_redraws():
    """The slowest zoom of each view at r = 60. Each is the median of five redraws, as the page itself times them."""
    generator, slowest = random.Random(0), {}
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_content(explore(60).html)
        for view, bits in (("layout=line", 58), ("copies=2", 58), ("layout=square", 29)):
            for zoom in range(2, bits + 1, 3):
                start, times = generator.randrange(2**bits - 2**zoom + 1), []
                for k in range(5):
                    span = f"{start}-{start + 2**zoom}"
                    page.evaluate("(x) => { location.hash = x; }", f"r=60&{view}&x={span}&y={span}&k={k}")
                    page.evaluate(SETTLED)
                    page.evaluate(SETTLED)
                    times.append(page.evaluate("performance.getEntriesByName('draw')[0].duration") / 1e3)
                slowest[view] = max(slowest.get(view, 0), np.median(times))
    for name, ours in zip(("line", "line with smaller tables", "square"), slowest.values(), strict=True):
        yield row(f"explorer at r = 60, slowest zoom: {name}", "50 ms", ours, 0.05)


def against_copying():
    ours, table = timed(lambda: combinat.delta_table(24, dtype=np.int64))
    yield row("`delta_table(24, dtype=int64)`", "copying the result", ours, timed(table.copy)[0])


def design_for_a_chain(modes):
    matrices = chain(10)
    matrices["R"][0, 10] = matrices["R"][10, 0] = 1.3  # a pump at one end, past its threshold
    found = design(Part(**matrices, channels="near far"), "near", "near", modes=modes, Pi_u=1)
    assert found.open_loop == np.inf
    return found


def time_ordered_report(modes):
    return QefReport.of(numeric.TimeOrderedCost(*build(chain(modes, lossy=True))), 1e-3)


def growth():
    for work, function, sizes in (("order", example_rates, (10, 100, 1000)), ("modes", chain_rates, (10, 100, 1000))):
        before = None
        for size in sizes:
            costs = np.array(
                [timed(lambda f=function, n=size: f(n))[0], peak_megabytes(lambda f=function, n=size: f(n))]
            )
            factors = ["", ""] if before is None else [f"{factor:.3g}×" for factor in costs / before]
            yield f"{work}: {size:,}", seconds(costs[0]), factors[0], f"{costs[1]:.3g} MB", factors[1]
            before = costs
    for work, function in {
        "`design` of one mode, for an unstable chain of 10 modes": lambda: design_for_a_chain(1),
        "`design` of four modes, for the same": lambda: design_for_a_chain(4),
        "the time-ordered Υ with its θ*, lossy, 60 modes": lambda: time_ordered_report(60),
        "exact rates of the example to order 8": lambda: load_model("paper").exact_rates(8),
        "4,096 entries of Δ from index 10^15 of r = 60": lambda: combinat.delta_window(60, 10**15, 10**15 + 4096),
    }.items():
        yield work, seconds(timed(function)[0]), "", "", ""


if __name__ == "__main__":
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "qutip", "thewalrus", "passagemath-combinat")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}.\n")
    comparisons = (
        against_the_literal_sum,
        against_the_rates,
        against_one_eigendecomposition,
        against_the_plain_rates,
        against_no_initial_state,
        against_one_level,
        against_the_joined_rates,
        against_the_value,
        against_differential_evolution,
        against_qutip,
        against_qutip_correlations,
        against_other_jobs,
        against_one_thread,
        against_importing_scipy,
        explorer_redraws,
        against_copying,
        against_sage,
        against_the_walrus,
    )
    chosen = [x for x in comparisons if not sys.argv[1:] or any(word in x.__name__ for word in sys.argv[1:])]
    rows = [line for comparison in chosen for line in comparison()]
    print(Table.of(HEADER, rows).markdown())
    if "growth" in sys.argv or not sys.argv[1:]:
        print(Table.of(["Size", "Time", "Growth", "Memory", "Growth"], [*growth(), *horizons()]).markdown())
