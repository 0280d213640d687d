"""Damaged and senseless files give a model or an InputError: never a traceback, a hang, or all of the memory.

For a longer run, give the number of files of each kind: python tests/qumulant/files/test_fuzz.py 100000
"""

import contextlib
import faulthandler
import random
import re
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

TESTS = Path(__file__).parents[2]
MEMORY = 4 << 30
SECONDS_A_FILE = 120  # far more than any takes. It only turns a hang into a report.
KINDS = ("script", "statements", "json", "toml", "parts", "mat5", "octave", "npz")

WORDS = """( ) [ ] { } , ; : . ' .' " ... % # @ ~ ! = == += < | && ^ .^ * / \\ - ++ ≈ 0 1 2 -1 0.5 1e308 1e-320 1e9 2i
[] end if else elseif for while switch case otherwise function return break continue try catch do until global
clear load
arguments nargin exist struct A B D R M Pi Theta theta drive x s.f
'var' 'lower' 0/0 1/0 (:) (end) (1,:)""".split()  # noqa: SIM905
NUMBERS = [
    b"0",
    b"-1",
    b"1e999",
    b"99999999999",
    b"nan",
    b"1/0",
    b"[]",
    b"[[]]",
    b"{}",
    b"true",
    b'"x"',
    b"3",
    b"1e-300",
]


def seeds(kind):
    from model_files import MATRICES, TEXTS, binary
    from octave_scripts import ASSIGNMENTS, SCRIPTS

    def files(pattern):
        return [
            path.read_bytes()
            for folder in ("cases", "released")
            for path in sorted(TESTS.glob(f"{folder}/**/{pattern}"))
        ]

    if kind == "script":
        return files("*.m") + files("*.txt") + [(TEXTS["m"] + x).encode() for x in (*ASSIGNMENTS, *SCRIPTS)]
    if kind in ("json", "toml"):
        return [TEXTS[kind].encode(), *(x for x in files(f"*.{kind}") if b"Pi" in x and len(x) < 3000)]
    if kind == "parts":
        folders = [TESTS.parent / "examples", TESTS.parent / "qumulant/loading/library", TESTS / "cases/faults"]
        return [path.read_bytes() for folder in folders for path in sorted(folder.glob("*.toml"))]
    if kind == "npz":
        return files("*.npz")
    if kind == "octave":
        return [x for x in files("*.mat") if x.startswith(b"#")] + [OCTAVE_TEXT]
    odd = {"s": {"a": 1j, "c": np.array([1, "x"], dtype=object)}, "Pi": scipy.sparse.eye_array(2), "channel_names": "a"}
    return [binary("mat", MATRICES | odd, do_compression=x) for x in (False, True)] + files("*.mat")


OCTAVE_TEXT = b"""# name: R
# type: sparse matrix
# nnz: 1
# rows: 2
# columns: 2
1 1 0.5
# name: M
# type: diagonal matrix
# rows: 2
# columns: 2
1
1
# name: Pi
# type: permutation matrix
# size: 2
# orient: c
2
1
# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 1
# name: channel_names
# type: sq_string
# elements: 1
# length: 1
a
"""


def mutated(content, generator, *, is_text):
    """A few changes of a byte, or in text of a word or a number."""
    from qumulant.files.matlab.functions import FUNCTIONS

    parts = re.findall(rb"[\w.]+|[^\w.]", content) if is_text else [bytes([x]) for x in content]
    for _ in range(generator.choice([1, 1, 2, 4])):
        place = generator.randrange(len(parts))
        words = generator.choice([WORDS, WORDS, list(FUNCTIONS)])
        word = (
            generator.choice(words).encode()
            if is_text
            else bytes([generator.choice([0, 1, 14, 127, 255, place % 256])])
        )
        number = generator.choice(NUMBERS) if is_text and parts[place][:1].isdigit() else word
        parts[place] = generator.choice(
            [b"", word, number, number, parts[place] + b" " + word, generator.choice(parts)]
        )
    return b"".join(parts)


def statements(seed, generator):
    """Valid syntax with any arguments, which reaches deeper than damage does."""
    from model_files import SCRIPT
    from octave_scripts import PRELUDE, random_statement

    from qumulant.files.matlab.functions import FUNCTIONS

    values = [
        "[]",
        "zeros(0,2)",
        "zeros(1,0)",
        "0",
        "-1",
        "2",
        "0.5",
        "0/0",
        "1/0",
        "1e308",
        "2i",
        "u",
        "v",
        "A",
        "Z",
        "A>0",
        "A*A'",
        "A/0",
        "'a'",
        "s",
        "g",
        ":",
        "end",
        "1e15",
        "[0,0;0,0]",
    ]
    arguments = ", ".join(generator.choices(values, k=generator.randrange(4)))
    first, second = generator.choices(values, k=2)
    operator = generator.choice(["+", "*", "/", "\\", "^", ".^", ":", "<", "&", "||", "=="])
    name = generator.choice(["A", "B", "D", "R", "M", "Pi", "Theta", "theta", "drive", "J"])
    lines = [
        f"x = {generator.choice([*FUNCTIONS, 'A', 'u', 'struct', 'exist'])}({arguments});",
        f"y = ({first}) {operator} ({second});",
        f"{generator.choice('Auz')}({arguments}) = {first};",
        f"for k = {first}, if {second}, switch k, case {first}, end, end, end" if first != "1e15" else "",
        random_statement(seed),
        f"{name} = {generator.choice(values)};",
    ]
    return (SCRIPT + PRELUDE + "\n".join(lines)).encode()


def fuzz(kind, count):
    """Print each file that fails otherwise than it should, and return their number."""
    from qumulant import InputError, load_model, load_part

    originals = [] if kind == "statements" else seeds(kind)
    suffix = {"script": "m", "statements": "m", "parts": "toml", "mat5": "mat", "octave": "mat"}.get(kind, kind)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"a.{suffix}"
        for seed in range(count):
            generator = random.Random(seed)
            if kind == "statements":
                path.write_bytes(statements(seed, generator))
            else:
                path.write_bytes(mutated(generator.choice(originals), generator, is_text=kind not in ("mat5", "npz")))
            faulthandler.dump_traceback_later(SECONDS_A_FILE, exit=True)
            try:
                with contextlib.suppress(InputError):
                    (load_part if kind == "parts" else load_model)(path)
            except Exception:
                failures += 1
                print(f"{kind}, seed {seed}:", traceback.format_exc(limit=-2), sep="\n")
    faulthandler.cancel_dump_traceback_later()
    return failures


@pytest.mark.slow
def test_no_file_gives_a_traceback_or_a_hang():
    pytest.importorskip("resource")
    outcome = subprocess.run([sys.executable, __file__, "300"], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    assert outcome.stdout.splitlines() == [f"{kind}: 0 of 300 failed" for kind in KINDS]


if __name__ == "__main__":
    import resource

    sys.path.insert(0, str(TESTS))
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    count = int(sys.argv[1])
    for kind in sys.argv[2:] or KINDS:
        print(f"{kind}: {fuzz(kind, count)} of {count} failed")
