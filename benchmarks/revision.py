"""The long waits, in this checkout and in an earlier revision, side by side.

    python benchmarks/revision.py REVISION [WORD ...]

Each is a whole process. The two take turns, and the least wall time of each counts. Words pick the rows that have them.
"""

import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from timing import HEADER, ROOT, row, run_python, timed

from combinat import Table

_BUDGET = 30  # seconds, after which a row has no further turns
_IMPORTS = "import sys; sys.path.append('tests'); from systems import build, chain; import numeric, qumulant; "

COMMANDS = [
    "rates cavity --order 3",
    "reproduce --out FOLDER",
    "probability paper --horizon 3 --level 300",
    "probability cavity --set nbar=1e-8 --horizon 3 --level 1",
    "counts cavity --set nbar=1000 --weights 1,-1 --horizon 1 --distribution",
]
CALLS = {
    "a probability, chain of 8 modes": "numeric.tail_probability(*build(chain(8)), 30, 3)",
    "the time-ordered Υ with its θ*, lossy, 60 modes": (
        "qumulant.Model(**chain(60, lossy=True)).qef_report(1e-3, time_ordered=True)"
    ),
    "orders 1–4 over t = 20, lossy, 30 modes": "numeric.cumulant_rates(*build(chain(30, lossy=True)), 4, horizon=20)",
    "a count distribution, chain of 64 modes": "numeric.Detector(build(chain(64))[0], [1, 0]).distribution(10)",
}


def least_times(arguments, other):
    turns = []
    while np.sum(turns) < _BUDGET:
        turns.append([timed(partial(run_python, *arguments, source=source), budget=0)[0] for source in (ROOT, other)])
    return np.min(turns, axis=0)


if __name__ == "__main__":
    revision, *words = sys.argv[1:]
    with tempfile.TemporaryDirectory() as other:
        archive = subprocess.run(["git", "archive", revision], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "x"], input=archive, cwd=other, check=True)
        waits = {f"`{x}`": ["-m", "qumulant", *x.replace("FOLDER", f"{other}/out").split()] for x in COMMANDS}
        waits |= {work: ["-c", _IMPORTS + call] for work, call in CALLS.items()}
        chosen = [work for work in waits if not words or any(word in work for word in words)]
        rows = [row(work, revision, *least_times(waits[work], other)) for work in chosen]
    print(Table.of(HEADER, rows).markdown())
