"""A file is read as the system that its author meant, or the author is asked."""

import json
import warnings

import numpy as np
import pytest
import scipy.linalg
import sympy
from model_files import binary
from systems import CASES, J2, case

from numeric import AccuracyWarning
from qumulant import InputError, Model, load_model
from qumulant.files import EXTENSIONS

pytestmark = pytest.mark.filterwarnings("ignore::numeric.AccuracyWarning")

I2 = np.eye(2)
AMPLIFIER = [4 / 3, 76 / 27]
COUPLED = [0.504772068185, 0.00596349983]
INTERLEAVE = [0, 2, 1, 3]
WARM = {"A": [[-0.5, 0.5], [-0.5, -0.5]], "D": [[2.5, 0], [0, 2.5]], "Pi": [[0.5, 0], [0, 0.5]]}
PAPER = load_model("paper")


def fault(name):
    return (CASES / "faults" / name).read_text()


def by_lyapunov(A, D, Theta, Pi):
    """The mean and the variance by Theorem 2, in whatever convention the matrices are."""
    A, D, Theta, Pi = map(np.array, (A, D, Theta, Pi))
    P = scipy.linalg.solve_continuous_lyapunov(A, -D)
    T = scipy.linalg.solve_continuous_lyapunov(A, -(P @ Pi @ P + Theta @ Pi @ Theta))
    return [np.vdot(Pi, P), 4 * np.vdot(Pi, T)]


def script(**matrices):
    rows = {name: "; ".join(" ".join(map(repr, row)) for row in np.array(x).tolist()) for name, x in matrices.items()}
    return "".join(f"{name} = 1*[{text}];\n" for name, text in rows.items())


def interleaved(matrix):
    return np.array(matrix)[np.ix_(INTERLEAVE, INTERLEAVE)]


def assert_rates(model, expected, rel=1e-9):
    assert model.rates(2).values == pytest.approx(expected, rel=rel, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("warm-noise-matrix.m", [2.5, 12], "B (line 5) is taken for a root of D"),
        ("interleaved-RM.m", COUPLED, "The order of X is that of Omega"),
        ("field-order.m", COUPLED, "M's rows were read as interleaved"),
        ("split-struct.m", AMPLIFIER, ""),
        ("theta-mesh.m", AMPLIFIER, "Not used from the file: theta"),
    ],
)
def test_files_as_people_write_them(run, name, expected, note):
    result = run("rates", CASES / "faults" / name, "--order", 2, "--json").json
    assert [row["value"] for row in result["cumulants"]] == pytest.approx(expected, rel=1e-9)
    assert note in " ".join(result["notes"])


def test_brownian_damping_is_mended_with_a_note_of_its_size():
    with pytest.warns(AccuracyWarning, match=r"slightly unphysical.* up to 0\.046%"):
        model = load_model(CASES / "faults/drift-diffusion.m")
    assert_rates(model, [2.3743, 178.4], rel=1e-3)
    assert "X = (q₁, p₁, q₂, p₂, …) and ħ = 1" in model.notes[0]
    with pytest.raises(InputError, match="physical exactly"):
        model.exact_rates(1)


def test_a_recovered_theta_is_not_rounded():
    model = load_model(CASES / "faults/small-hbar.m")
    assert model.rates(2, costs=[1]).values == pytest.approx([1.5, 4], rel=1e-13)
    assert list(map(float, model.exact_rates(2, costs=[1]).values)) == pytest.approx([1.5, 4], rel=1e-13)


@pytest.mark.parametrize("kind", EXTENSIONS)
def test_drift_and_diffusion_in_every_format(tmp_path, load, kind):
    texts = {"json": json.dumps(WARM), "toml": "".join(f"{key} = {x}\n" for key, x in WARM.items())}
    model = load(f"a.{kind}", binary(kind, WARM) if kind in ("npz", "mat") else texts.get(kind, script(**WARM)))
    assert model.exact_rates(2).values == (sympy.Rational(5, 2), 12)
    model.save(tmp_path / f"saved.{kind}")
    saved = load_model(tmp_path / f"saved.{kind}")
    assert (saved.matrices.keys(), saved.notes) == ({"A", "D", "Theta", "Pi"}, ())
    assert_rates(saved, [2.5, 12])


def test_every_statistic_of_a_diffusion_is_that_of_the_cavity():
    model, cavity = Model(**WARM, drive=[1, 0]), load_model("cavity", nbar=2, detuning=-0.5).replace(drive=[1, 0])
    for statistic in (
        lambda x: x.rates(4, horizon=2),
        lambda x: x.rates(3, time_ordered=True),
        lambda x: x.qef([-1, 0.02]),
        lambda x: x.tails(9).sharp,
    ):
        assert statistic(model).values == pytest.approx(statistic(cavity).values, rel=1e-8)
    assert model.check(["(25)", "Theorem 2"]).passed


@pytest.mark.parametrize(
    "given", [WARM, {"A": WARM["A"], "B": 2.5**0.5 * I2, "Theta": J2 / 2, "Pi": WARM["Pi"]}], ids=["D", "B and Theta"]
)
def test_made_up_channels_are_not_counted(run, tmp_path, given):
    model = Model(**given)
    assert_rates(model, [2.5, 12])
    assert float(model.exact_rates(2).values[1]) == pytest.approx(12)
    model.save(tmp_path / "a.json")
    assert "experiment's own channels" in run("counts", "a.json").err
    for count in (model.counts, model.exact_counts, model.count_distribution):
        with pytest.raises(InputError, match="experiment's own channels"):
            count([1], 2)


@pytest.mark.parametrize("ordering", ["qqpp", "qpqp"])
@pytest.mark.parametrize("hbar", [0.5, 1, 2])
def test_a_convention_that_is_said(run, tmp_path, ordering, hbar):
    arrange = interleaved if ordering == "qpqp" else np.array
    A, D, Pi = arrange(PAPER.A), hbar * arrange(PAPER.B @ PAPER.B.T), arrange(PAPER.Pi)
    expected = by_lyapunov(A, D, hbar * arrange(PAPER.Theta), Pi)
    (tmp_path / "a.m").write_text("hbar = 1.05e-34;\n" + script(A=A, D=D, Pi=Pi))
    result = run("rates", "a.m", "--order", 2, "--ordering", ordering, "--hbar", hbar, "--json").json
    assert [row["value"] for row in result["cumulants"]] == pytest.approx(expected)
    assert_rates(Model(A=A, D=D, Pi=Pi, hbar=hbar), expected)  # only one order is physical
    assert_rates(Model(A=A, B=np.linalg.cholesky(D), Pi=Pi, hbar=hbar), expected)
    described = run("describe", "a.m", "--hbar", hbar, "--json").json
    assert (described["vacuum_variance"], described["Theta"]) == (hbar / 2, (hbar * arrange(PAPER.Theta)).tolist())
    assert f"vacuum's variance  {hbar / 2:g}" in run("describe", "a.m", "--hbar", hbar).out


def test_a_hot_system_is_physical_in_both_orders(load):
    hot = {"A": interleaved(PAPER.A), "D": 40 * np.eye(4), "Pi": interleaved(PAPER.Pi)}
    with pytest.raises(InputError, match=r'physical in both orders.*ordering="qpqp"'):
        load("a.m", script(**hot))
    for name in ("Omega", "J", "sigma"):
        model = load("a.m", script(**hot) + f"{name} = [0 1 0 0; -1 0 0 0; 0 0 0 1; 0 0 -1 0];")
        assert_rates(model, by_lyapunov(hot["A"], hot["D"], interleaved(PAPER.Theta), hot["Pi"]))
    with pytest.raises(InputError, match=r"Thetta .* may be meant"):
        load("a.m", script(**hot) + "Thetta = kron(eye(2), [0 1; -1 0])/2;")
    assert "same rates" in Model(A=-np.eye(4), D=9 * np.eye(4), Pi=np.eye(4)).notes[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"D": I2 / 4}, r"physical with hbar=0\.5\. So would twice this D"),
        ({"D": I2 / 2, "Theta": J2}, "physical with hbar=1 in place of Theta"),
        ({"D": 1e-34 * I2}, "physical with hbar=1.054571817e-34"),
        ({"D": I2 / 100}, "No usual order or ħ"),
        (
            {"A": interleaved(PAPER.A), "D": interleaved(PAPER.B @ PAPER.B.T), "Pi": PAPER.Pi, "ordering": "qqpp"},
            'physical with ordering="qpqp", hbar=1',
        ),
        ({"Theta": J2, "hbar": 1}, "its own Theta, which is that of X = .q, p. and ħ = 2"),
        ({"ordering": "xpxp"}, "ordering must be 'qqpp' or 'qpqp'"),
        ({"hbar": 0}, "hbar must be positive"),
        ({"field_ordering": "qpqp"}, "no fields"),
        ({"channels": ["a"]}, "no channels"),
    ],
)
def test_what_is_refused_says_what_would_serve(changes, message):
    with pytest.raises(InputError, match=message):
        Model(**WARM | changes)


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("B = -sqrt(2)*eye(2);", [8 / 3, 304 / 27], "ħ = 2"),
        ("B = sqrt(2)*eye(2); D = B*B';", [8 / 3, 304 / 27], "ħ = 2"),
        ("D = 2*eye(2);\nB = sqrt(2)*eye(2);", [8 / 3, 304 / 27], "ħ = 2"),
        ("B = sqrt(1e-7)*eye(2); D = B*B';", [4e-7 / 3, 76e-14 / 27], "ħ = 1e-07"),
        ("B = sqrt(3)*eye(2);", [4, 76 / 3], "ħ = 3. If B is only a root"),
        ("B = -eye(2); C = eye(2); D = zeros(2);", AMPLIFIER, "Not used from the file: C (line 1), D (line 1)"),
        ("B = -eye(2); D = 7*eye(2);", AMPLIFIER, "D (line 1) is not BBᵀ, and is not used"),
    ],
)
def test_an_a_and_b_keep_their_own_theta(load, text, expected, note):
    model = load("a.m", "A = diag([-0.5 -1.5]); Pi = eye(2); " + text)
    assert_rates(model, expected)
    assert (model.channels, note in " ".join(model.notes)) == (("c1",), True)


@pytest.mark.parametrize("nbar", [2, 0.5, 1e-4])
@pytest.mark.parametrize("root", ["sqrt(D)", "-sqrt(D)", "sqrt(D)*[0.6 0.8; -0.8 0.6]"])
def test_a_root_of_the_diffusion_is_not_taken_for_channels(load, nbar, root):
    model = load("a.m", f"A = -eye(2)/2; Pi = eye(2)/2;\nD = ({nbar} + 1/2)*eye(2);\nB = {root};")
    assert_rates(model, [nbar + 0.5, 2 * nbar * (nbar + 1)])
    assert_rates(Model(A=-I2 / 2, B=(nbar + 0.5) ** 0.5 * I2, Pi=I2 / 2, hbar=1), [nbar + 0.5, 2 * nbar * (nbar + 1)])


def test_only_a_b_that_looks_like_a_root_warns_in_python():
    with pytest.warns(AccuracyWarning, match=r"ħ = 5\. If B is only a root") as caught:
        Model(A=-I2 / 2, B=2.5**0.5 * I2, Pi=I2)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert "ħ = 2" in Model(A=-I2 / 2, B=I2, Pi=I2).notes[0]


def test_a_control_matrix_named_b_is_named_as_the_cause(load):
    with pytest.raises(InputError, match=r"even number m.* got 1\. .* To use A and D \(line 2\).*remove B"):
        load("a.m", script(**WARM) + "B = [0; 1];")


@pytest.mark.parametrize("field_ordering", ["qqpp", "qpqp"])
def test_r_and_m_in_the_other_order(load, field_ordering):
    rows = INTERLEAVE if field_ordering == "qpqp" else slice(None)
    given = {"R": interleaved(PAPER.R), "M": PAPER.M[rows][:, INTERLEAVE], "Pi": interleaved(PAPER.Pi)}
    expected = PAPER.rates(2).values
    said = Model(**given, ordering="qpqp", field_ordering=field_ordering)
    assert said.counts("c2", 2).values == pytest.approx(PAPER.counts("c2", 2).values)
    assert_rates(load("a.m", script(**given, A=interleaved(PAPER.A))), expected)
    J = PAPER.oscillator.J[rows][:, rows]
    assert_rates(load("a.m", script(Omega=2 * interleaved(PAPER.Theta), J=J, **given)), expected)


def test_two_orders_of_the_fields_that_differ_are_asked_for(load):
    M = np.eye(4)[INTERLEAVE] + 0.5 * np.eye(4)
    given = {"R": np.diag([3, 3, 15, 15]), "M": M, "Pi": np.eye(4)}
    with pytest.raises(InputError, match=r"M's rows may be too\. Say which with field_ordering="):
        Model(**given, ordering="qpqp")
    # With a Theta the manual's order of the rows stands, even beside the form that Theta was made from.
    model = load("a.m", script(**given) + "J = kron(eye(2), [0 1; -1 0]); Theta = J/2;")
    assert_rates(model, Model(**given, ordering="qpqp", field_ordering="qqpp").rates(2).values)
    assert "M's rows were read as all q fields" in " ".join(model.notes)


def test_an_order_that_nothing_shows_is_stated_and_an_unstable_one_names_the_others(load):
    assert "paper's order" in load("a.json", json.dumps(case("paper"))).notes[0]
    thermal = {"R": I2, "M": [[1, 0], [0, 1], [0.5, 0], [0, -0.5]], "Pi": I2}
    with pytest.raises(InputError, match='stable with field_ordering="qpqp"'):
        Model(**thermal)
    assert_rates(Model(**thermal, field_ordering="qpqp"), [5 / 3, 64 / 27])


@pytest.mark.parametrize(
    "unrelated", ["R = 0.1; M = 200;", "R = eye(2); M = 3;", "R = 1; M = ones(2);", "R = f(1); M = [1 0; 0 -1];"]
)
def test_an_r_and_m_that_are_something_else_are_not_used(load, unrelated):
    assert_rates(load("a.m", fault("other-R-M.m") + unrelated), AMPLIFIER)


def test_two_pairs_that_are_both_oscillators_are_asked_for(load):
    for text in (fault("other-R-M.m"), script(**WARM) + "R = eye(2); M = eye(2);"):
        with pytest.raises(InputError, match=r"A \(line \d\) is not the A that R and M give.* which is meant"):
            load("a.m", text)


@pytest.mark.parametrize(
    "text",
    [
        "A = diag([-0.5 -1.5]); B = -eye(2); cost.Pi = eye(2);",
        "plant.A = diag([-0.5 -1.5]); noise.D = eye(2); cost.Pi = eye(2); m = 1; r = 2;",
        "sys.R = [0 1; 1 0]/4; sys.M = eye(2)/sqrt(2); sys.Pi = eye(2)/2; Theta = [0 1; -1 0];",
        "sys.R = [0 1; 1 0]/2; M = eye(2); Pi = eye(2); A = 3; B = 2;",
    ],
)
def test_matrices_split_between_structs_and_the_top_level(load, text):
    assert_rates(load("a.m", text), AMPLIFIER)


def test_a_matrix_that_stands_in_two_structs_is_asked_for(load):
    with pytest.raises(InputError, match=r"plant\.A .* and observer\.A .* could each be A"):
        load("a.m", fault("split-struct.m") + "observer.A = -eye(2);")


@pytest.mark.parametrize("flags", ["--hbar 2", "--ordering qpqp", "--field-ordering qpqp", "--set hbar=2"])
def test_a_built_in_model_has_one_convention(run, flags):
    assert run("rates", "squeezer", *flags.split()).status == 2
    assert run("rates", "squeezer", "--order", 1, "--hbar", 1, "--ordering", "qqpp").status == 0


CAVITY = "R = 2*eye(2); M = sqrt(1/2)*eye(2); Pi = eye(2)/2;\nA = [-0.5 2; -2 -0.5];\n"
PAPERS_ORDER = "R = [1 .2 0 0; .2 1.3 0 0; 0 0 1 0; 0 0 0 1.3]; M = diag([.5 .4 .5 .4]); Pi = diag([1 0 1 0]);\n"


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (CAVITY + "D = 2.5*eye(2);", r"D \(line 3\) is not the diffusion.*which is meant"),
        (CAVITY + "B = sqrt(2)*[0 1; -1 0]*M;", r"B \(line 3\) is not the B.*which is meant"),
        ("A = -eye(2)/2; Pi = eye(2); B = sqrt(2)*eye(2);\nD = B*B';", "ħ = 4, and A and D are also physical"),
        ("A = -eye(2)/2; Pi = eye(2); B = eye(2); D = 2.5*B*B'; Theta = [0 1; -1 0]/2;", "D .* is not BBᵀ.*remove B"),
        (PAPERS_ORDER + "Omega = kron(eye(2), [0 1; -1 0]);", "is set after R and M.*ordering="),
    ],
)
def test_two_readings_that_differ_are_asked_for(load, text, question):
    with pytest.raises(InputError, match=question):
        load("a.m", text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CAVITY + "B = [0 1; -1 0]*M; D = 5*B*B';", "D (line 3) is not BBᵀ, and is not used"),
        (CAVITY + "D = eye(2)/2;", ""),
        (CAVITY + "B = -M;", "R and M are used"),
        ("G = 0.3*kron(eye(2), [0 1; -1 0]);" + PAPERS_ORDER, "Read in the paper's order"),
        ("hbar = 2; A = -eye(2); D = 9*eye(2); Pi = eye(2);", "hbar (line 1) does not set the convention"),
        ("A = -eye(2); Pi = eye(2); D = eye(2);\nB = sqrtm(D);", "ħ = 1, as A and B (line 2) give"),
    ],
)
def test_what_may_have_been_meant_otherwise_gets_a_note(load, text, note):
    assert note in " ".join(load("a.m", text).notes)
