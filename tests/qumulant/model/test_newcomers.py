"""What a newcomer writes either gives the system that was meant, or says that it does not."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from qumulant import (
    AccuracyWarning,
    InputError,
    Model,
    Part,
    connect,
    dagger,
    design,
    ladder_operators,
    load_model,
    load_part,
    sweep,
)

I2 = np.eye(2)
OSCILLATOR = (
    "zeta = 0.25; s = 1; A = [-2*zeta 2; -2 -2*zeta]; B = s*eye(2); C = eye(2); D = zeros(2); Pi = diag([1 2]);"
)


@pytest.fixture
def file(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def mean_of_loop(plant, controller):
    """By the matrices of dX = AX dt + B dW and dY = CX dt + D dW, for a plant whose first port feeds its second."""
    A, B, C, _ = plant.state_space()
    a, b, c, d = controller
    y, u, rest = [0, 3], [1, 4], [2, 5]
    drift = np.block([[A + B[:, u] @ d @ C[y], B[:, u] @ c], [b @ C[y], a]])
    noise = np.block([[B[:, y] + B[:, u] @ d, B[:, rest]], [b, np.zeros((2, 2))]])
    return np.trace(scipy.linalg.solve_continuous_lyapunov(drift, -noise @ noise.T)[:2, :2])


def test_a_feedthrough_that_a_link_would_ignore_is_warned_of_and_the_remedy_works(file):
    plant = Part(R=[[0, 0.25], [0.25, 0]], M=np.kron(I2, np.ones((3, 1))) / 2, Pi=I2, channels="y u loss")
    A, B, C, D = Part(R=0 * I2, M=I2).state_space()
    load_part(scipy.signal.StateSpace(A, B, C, D), Pi=0 * I2)
    with pytest.warns(AccuracyWarning, match="feedthrough D is not used"):
        inverting = load_part(scipy.signal.StateSpace(A, B, -C, -D), Pi=0 * I2)
    parts = {"p": plant, "k": inverting, "sign": Part(S=-D)}
    loop = connect(parts, ["p.y -> k.c1", "k.c1 -> sign.c1", "sign.c1 -> p.u"])
    assert loop.rates(1).values[0] == pytest.approx(mean_of_loop(plant, (A, B, -C, -D)))
    with pytest.warns(AccuracyWarning, match=r"feedthrough D \(line 1\)"):
        load_part(file("k.m", "A = -eye(2); B = -eye(2); C = -2*eye(2); D = -eye(2);"))


@pytest.mark.parametrize(("name", "line"), [("a.m", "Pi_u = 0.1; Pi_xu = 0;"), ("a.toml", "Pi_u = 0.1\nPi_xu = 0")])
def test_one_number_in_a_file_weighs_the_control_signal(file, name, line):
    plain = file(name, "")
    load_model("amplifier").save(plain)
    weighted = file(f"weighted{plain.suffix}", f"{line}\n{plain.read_text(encoding='utf-8')}")
    found = design(weighted, "a_out", "a_out", starts=1)
    assert found.homodyne == pytest.approx(design(plain, "a_out", "a_out", Pi_u=0.1 * I2, starts=1).homodyne)
    with pytest.raises(InputError, match="Pi_xu must be 2 x 2"):
        design(plain, "a_out", "a_out", Pi_xu=0.1)


def test_an_undamped_plant_says_the_convention_that_was_taken():
    given = {"A": [[0, 1], [-1, 0]], "B": [[0, 0], [0, 1]], "Pi": I2}
    assert "Read with X = (q, p) and ħ = 1" in Part(**given).notes[0]
    assert not Part(**given, hbar=2).notes


def test_a_tiny_hbar_gives_the_classical_system():
    A, B, Pi = np.array([[0, 1], [-2, -0.5]]), np.array([[0], [1]]), np.diag([1, 0.5])
    with pytest.raises(InputError, match="1e-9, gives the classical system"):
        Model(A=A, B=B, Pi=Pi)
    P = scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
    variance = 4 * np.trace(Pi @ scipy.linalg.solve_continuous_lyapunov(A, -P @ Pi @ P))
    with pytest.warns(AccuracyWarning):  # that only BBᵀ is used
        model = Model(A=A, B=B, Pi=Pi, hbar=1e-9)
    assert model.rates(2).values == pytest.approx([np.trace(Pi @ P), variance])


def test_a_sweep_says_when_hbar_changes_and_why_a_point_fails(file):
    path = file("a.m", OSCILLATOR)
    with pytest.warns(AccuracyWarning, match="ħ changes along the sweep"):
        found = sweep(path, {"zeta": [0.1, 0.2]}, order=1)
    assert sum("ħ" in note for note in found.notes) == 1
    with pytest.warns(AccuracyWarning):
        message = sweep(load_part(path, hbar=1), {"s": [0.5, 1]}, order=1).messages[0]
    assert "not physically realizable" in message
    assert "remove B" not in message


@pytest.mark.parametrize("line", ['hamiltonian = "a + dagger(a)"', 'initial = "coherent(2)"'])
def test_a_key_below_the_last_table_is_refused(file, line):
    with pytest.raises(InputError, match=r"is inside \[channels\]"):
        load_model(file("a.toml", f'modes = "a"\n[channels]\nout = "a"\n{line}\n'))


def test_matrices_below_their_parameters_are_refused(file):
    text = '[parameters]\nk = 1\nA = [["-k", 0], [0, "-k"]]\nB = [[1, 0], [0, 1]]\nPi = [[1, 0], [0, 1]]\n'
    with pytest.raises(InputError, match=r"inside \[parameters\]"):
        load_model(file("a.toml", text))


def test_a_record_of_formulas_beside_the_matrices_still_opens(file):
    matrices = "A = [[-1, 0], [0, -1]]\nB = [[1, 0], [0, 1]]\nPi = [[1, 0], [0, 1]]\n"
    record = '[parameters]\nk = 1\nA = [["-k", 0], [0, "-k"]]\n'
    assert load_model(file("a.toml", matrices + record)).rates(1).values == pytest.approx([1])


def test_a_result_in_python_says_what_the_command_says():
    cavity = load_model("cavity", nbar=0)
    for found in (cavity.rates(1), cavity.qef(0.1), cavity.probability(1, 2), cavity.quantile(0.1, 2), cavity.tails(1)):
        assert "the observable plus 0.5" in str(found)
    pulse = cavity.starting_from("coherent(2)")
    assert "multiply by t = 10" in str(pulse.counts("a_out", 1, horizon=10))
    swept = pulse.sweep({"kappa": [1, 2]}, order=1, weights="a_out", horizon=10)
    assert str(swept).count("multiply by t = 10") == 1


def test_counts_need_no_observable():
    (a,) = ladder_operators("a")
    model = Model.from_operators([a], (a + dagger(a)) / 2, [a])
    assert model.counts("a_out", 2).values == pytest.approx([1, 1])
    assert "Π = 0" in str(model.rates(1))


def test_the_spectrum_of_half_a_thermal_bath_points_to_the_warm_line():
    assert "link a thermal_input" in str(load_model("cavity").spectrum("a_out", 0))
    cold = load_model("cavity", nbar=0)
    assert "thermal_input" not in str(cold.spectrum("a_out", 0))
    line = connect({"heat": load_part("thermal_input", nbar=1), "box": cold}, ["heat.out -> box.a_out"])
    assert line.spectrum("box.a_out", 0).emission == pytest.approx([1])
    assert "in radians" in str(cold.spectrum("a_out", 0, angle=90))
    assert "in radians" not in str(cold.spectrum("a_out", 0, angle=math.pi))


@pytest.mark.parametrize("options", [[], ["--sets"]])
def test_weights_in_a_csv_file_go_by_their_index(run, options):
    run("delta", 5, *options, "--out", "a.csv")
    header, *rows = Path("a.csv").read_text(encoding="utf-8").splitlines()
    Path("a.csv").write_text("\n".join([header, *rows[3:], *rows[:3]]), encoding="utf-8")
    assert run("formula", 5, "--try", "a.csv").status == 0
    Path("a.csv").write_text("\n".join([header, *rows[1:], rows[1]]), encoding="utf-8")
    assert "missing or repeated" in run("formula", 5, "--try", "a.csv").err
    Path("a.csv").write_text('w;"Gamma"\n2;10\n1;0\n;\n1;11\n2;1\n', encoding="utf-8")
    assert run("formula", 4, "--try", "a.csv").status == 0
    Path("a.csv").write_text("index,γ\n0,0\n1,1\n", encoding="utf-8")
    assert "its weights in a column Δ" in run("formula", 3, "--try", "a.csv").err
