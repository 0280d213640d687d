"""The reader against GNU Octave. Each variable agrees, or is not evaluated. There is no third outcome."""

import numpy as np
import pytest
import scipy.io
from octave_scripts import ASSIGNMENTS, PRELUDE, SCRIPTS, octave, random_statement
from systems import CASES

from qumulant import InputError
from qumulant.files.matlab import read_matlab

pytestmark = pytest.mark.slow


def workspaces(scripts, folder):
    """What each script leaves in Octave, or None if it is an error there."""
    program = ["warning off; save_default_options -v7"]
    for name in ("eye", "diag"):  # Octave's diagonal type does not broadcast, as MATLAB's matrices do
        (folder / f"{name}.m").write_text(
            f"function x = {name}(varargin)\nx = full(builtin('{name}', varargin{{:}}));\n"
        )
    (folder / "forget_handles.m").write_text(
        "for name_ = who'\n if is_function_handle(eval(name_{1})), clear(name_{1}); end\nend\nclear name_"
    )
    for k, script in enumerate(scripts):
        (folder / f"s{k}.m").write_text(f"1;\n{script}\n", encoding="utf-8")
        program.append(f"clear; try, source s{k}.m; forget_handles; save s{k}.mat; end")
    octave("\n".join(program), folder)
    files = (folder / f"s{k}.mat" for k in range(len(scripts)))
    return [dict(flattened(scipy.io.loadmat(file))) if file.exists() else None for file in files]


def flattened(variables, prefix=""):
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from flattened({field: value[field][0, 0] for field in value.dtype.names}, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and name != "ans":
            yield prefix + name, value


def compare(script, theirs):
    """Whether every variable was evaluated, and the names of those that were misread."""
    try:
        ours = {variable.name: variable.value for variable in read_matlab(script)[0]}
    except InputError:
        return False, []
    unknown = {name for name, x in ours.items() if isinstance(x, InputError) and ", not a matrix" not in str(x)}
    known = {name: x for name, x in ours.items() if isinstance(x, np.ndarray) and x.dtype.kind != "U"}
    if theirs is None:
        return False, [] if unknown else ["an error in Octave"]
    wrong = [name for name in theirs if name not in ours and name.split(".")[0] not in unknown]
    for name, value in known.items():
        expected = theirs.get(name, np.zeros(()))
        if np.isfinite(value.astype(complex)).all() and not (
            value.shape == expected.shape and np.allclose(value.astype(complex), expected, rtol=1e-9, atol=1e-12)
        ):
            wrong.append(name)  # a matrix with NaN or infinity is refused later
    return not unknown, wrong


def test_the_corpus(tmp_path):
    scripts = [*ASSIGNMENTS, *SCRIPTS, *(path.read_text() for path in sorted(CASES.glob("faults/*.m")))]
    scripts = [script for script in scripts if not any(x in script for x in ("lyap", "blkdiag(:", "rot(phi)"))]
    for script, theirs in zip(scripts, workspaces(scripts, tmp_path), strict=True):
        assert theirs is not None, script
        assert compare(script, theirs)[1] == [], script


def test_generated_scripts(tmp_path):
    statements = list(map(random_statement, range(4000)))
    results = workspaces([PRELUDE + statement for statement in statements], tmp_path)
    outcomes = {x: compare(PRELUDE + x, theirs) for x, theirs in zip(statements, results, strict=True)}
    assert {statement: wrong for statement, (_, wrong) in outcomes.items() if wrong} == {}
    # The generator plants isprime, which the reader lacks, to test the refusals. Of the rest, most are read.
    valid = {x for x, theirs in zip(statements, results, strict=True) if theirs and "isprime" not in x}
    assert sum(outcomes[statement][0] for statement in valid) > 0.8 * len(valid) > 1000
