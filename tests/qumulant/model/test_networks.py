"""Networks, against routes that close every link in one solve, closed forms, and other libraries."""

import json
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
import sympy

from qumulant import InputError, LimitError, Model, Part, UnstableError, assemble, connect, load_model, load_part

CASES = Path(__file__).parents[2] / "cases/networks"
EXPECTED = json.loads((CASES / "expected.json").read_text())
LINKS = ["a.x -> b.y", "b.x -> c.x", "c.y -> a.y", "b.y -> b.x"]


def form(size):
    return np.eye(size, k=size // 2) - np.eye(size, k=-(size // 2))


def random_matrices(seed, *, squeezing=0.0):
    """Three parts with two ports each. b has two modes, and c has none."""
    generator = np.random.default_rng(seed)
    parts = {}
    for name, n in {"a": 2, "b": 4, "c": 0}.items():
        S = scipy.stats.unitary_group.rvs(2, random_state=generator)
        energy = generator.standard_normal((4, 4))
        real = np.block([[S.real, -S.imag], [S.imag, S.real]])
        own = {"S": real @ scipy.linalg.expm(squeezing * form(4) @ (energy + energy.T)) if squeezing else S}
        own["output_offset"] = generator.standard_normal(4)
        if n:
            R = generator.standard_normal((n, n))
            own |= {"R": R + R.T, "M": generator.standard_normal((4, n)), "drive": generator.standard_normal(n)}
            own["Pi"] = np.diag(generator.random(n))
        parts[name] = own
    return parts


def as_parts(matrices):
    return {name: Part(**own, channels="x y") for name, own in matrices.items()}


def stacked(matrices):
    """R, M and S over (X, 1) and the fields of all six ports, and the matrix that sends outputs to inputs."""
    R, M, S, N = np.zeros((7, 7)), np.zeros((12, 7)), np.zeros((12, 12)), np.zeros((6, 6))
    for k, (own, X) in enumerate(zip(matrices.values(), ([0, 1], [2, 3, 4, 5], []), strict=True)):
        fields = [2 * k, 2 * k + 1, 2 * k + 6, 2 * k + 7]
        given = own["S"]
        real = given if len(given) == 4 else np.block([[given.real, -given.imag], [given.imag, given.real]])
        S[np.ix_(fields, fields)] = real
        M[fields, 6] = own["output_offset"]
        if X:
            R[np.ix_(X, X)] = own["R"]
            M[np.ix_(fields, X)] = own["M"]
            R[X, 6] = R[6, X] = own["drive"] - own["M"].T @ form(4) @ own["output_offset"]
    ports = [f"{part}.{port}" for part in "abc" for port in "xy"]
    for link in LINKS:
        source, target = map(ports.index, link.split(" -> "))
        N[target, source] = 1
    return R, M, S, N


def state_space(part):
    """A, B, C and D of dX = AX dt + B dW, dY = CX dt + D dW."""
    given = {key: np.array(x, dtype=float) for key, x in part.matrices.items()}
    R, M, Theta, S = (given[key] for key in ("R", "M", "Theta", "S"))
    return 2 * Theta @ (R + M.T @ form(len(M)) @ M), 2 * Theta @ M.T @ S, 2 * form(len(M)) @ M, S


THETA = scipy.linalg.block_diag(form(2), form(4)) / 2
FREE_OUTPUTS = [1, 4, 7, 10]  # a.y and c.x
FREE_INPUTS = [5, 0, 11, 6]  # c.y and a.x, which are met by going back along the links from those


@pytest.mark.parametrize("name", EXPECTED)
def test_the_reference_networks(name):
    model, expected = load_model(CASES / f"{name}.json"), EXPECTED[name]
    np.testing.assert_allclose(model.rates(4).values, expected["rates"], rtol=1e-11)
    np.testing.assert_allclose(model.counts(expected["channel"], 3).values, expected["counts"], rtol=1e-11)
    np.testing.assert_allclose(np.array(model.exact_rates(2).values, float), expected["rates"][:2], rtol=1e-11)
    exact = model.exact_counts(expected["channel"], 1).values[0]
    assert float(exact) == pytest.approx(expected["counts"][0], rel=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_against_the_operators(seed):
    """With F = SN(I − SN)⁻¹L, the free outputs are rows of L + F, and R gains Im L*F and its transpose."""
    matrices = random_matrices(seed)
    R, M, S, N = stacked(matrices)
    L, S = M[:6] + 1j * M[6:], S[:6, :6] + 1j * S[6:, :6]
    F = S @ N @ np.linalg.solve(np.eye(6) - S @ N, L)
    R += (L.conj().T @ F).imag + (L.conj().T @ F).imag.T
    M = np.vstack([(L + F).real, (L + F).imag])[FREE_OUTPUTS]

    found = assemble(as_parts(matrices), LINKS)
    assert found.channels == ("a.y", "c.x")
    np.testing.assert_allclose(found.matrices["R"], R[:6, :6], atol=1e-12)
    np.testing.assert_allclose(found.matrices["M"], M[:, :6], atol=1e-12)
    np.testing.assert_allclose(found.matrices["output_offset"], M[:, 6], atol=1e-12)
    np.testing.assert_allclose(found.matrices["drive"], (R + M.T @ form(4) @ M)[:6, 6], atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_against_the_state_space_with_squeezers(seed):
    matrices = random_matrices(seed, squeezing=0.2)
    R, M, S, N = stacked(matrices)
    N, M = np.kron(np.eye(2), N), M[:, :6]
    A, B, C = 2 * THETA @ (R[:6, :6] + M.T @ form(12) @ M), 2 * THETA @ M.T @ S, 2 * form(12) @ M
    loop = np.linalg.inv(np.eye(12) - S @ N)
    expected = [
        A + B @ N @ loop @ C,
        (B + B @ N @ loop @ S)[:, FREE_INPUTS],
        (loop @ C)[FREE_OUTPUTS],
        (loop @ S)[np.ix_(FREE_OUTPUTS, FREE_INPUTS)],
    ]
    for found, wanted in zip(state_space(assemble(as_parts(matrices), LINKS)), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-11)


@pytest.mark.slow
def test_against_the_star_product_of_python_control():
    import control

    matrices = random_matrices(7, squeezing=0.2)
    parts = {name: Part(**matrices[name], Theta=form(n) / 2, channels="x y") for name, n in {"a": 2, "b": 4}.items()}
    by_port = [0, 2, 1, 3]  # x's two fields, and then y's

    def system(part):
        A, B, C, D = state_space(part)
        return control.ss(A, B[:, by_port], C[by_port], D[np.ix_(by_port, by_port)])

    expected = system(parts["a"]).lft(system(parts["b"]), 2, 2)
    found = system(assemble(parts, ["a.y -> b.x", "b.x -> a.y"]))
    for name in "ABCD":
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-11)


@pytest.mark.slow
def test_against_a_cascaded_master_equation_in_qutip():
    import qutip

    parts = {
        "laser": load_part("coherent_input", amplitude=0.1, angle=0.4),
        "source": load_part("amplifier", epsilon=0.04, detuning=0.2),
        "delay": load_part("phase", angle=0.7),
        "box": load_part("amplifier", epsilon=0.02, kappa=1, detuning=-0.5),
    }
    links = ["laser.out -> source.a_out", "source.a_out -> delay.through", "delay.through -> box.a_out"]
    model = connect(parts, links, observable="dagger(box.a)*box.a + box.a + dagger(box.a)")

    a, b = qutip.destroy(7) & qutip.qeye(7), qutip.qeye(7) & qutip.destroy(7)
    H = -0.2 * a.dag() * a + 0.02j * (a.dag() ** 2 - a**2) + 0.5 * b.dag() * b + 0.01j * (b.dag() ** 2 - b**2)
    L = 0.1 * np.exp(0.4j) * a**0
    for phase, own in [(0, np.sqrt(2) * a), (0.7, b)]:  # the series product
        L = np.exp(1j * phase) * L
        H += (own.dag() * L - L.dag() * own) / 2j
        L = L + own
    state = qutip.steadystate(H, [L])
    mean = qutip.expect(b.dag() * b + b + b.dag(), state)
    assert model.rates(1).values[0] + float(model.constant) == pytest.approx(mean, rel=1e-6)
    current, noise = qutip.countstat_current_noise(qutip.liouvillian(H, [L]), [L], rhoss=state)[:2]
    np.testing.assert_allclose(model.counts("box.a_out", 2).values, [current[0], noise.ravel()[0]], rtol=1e-5)


def test_a_series_is_the_built_in_cascade():
    parts = {"a": load_part("amplifier"), "b": load_part("amplifier", epsilon=0)}
    model = connect(parts, [("a.a_out", "b.a_out")], observable="dagger(b.a)*b.a")
    assert model.exact_rates(3).values == load_model("cascade").exact_rates(3).values
    assert (model.constant, model.channels, model.rows) == (
        -sympy.S.Half,
        ("b.a_out",),
        {"a": range(2), "b": range(2, 4)},
    )


def test_an_amplifier_in_a_loop_has_another_decay_rate():
    alpha, kappa, epsilon = sympy.symbols("alpha k epsilon", positive=True)
    beta = sympy.sqrt(1 - alpha**2)
    parts = {
        "amplifier": load_part("amplifier", kappa=kappa, epsilon=epsilon),
        "splitter": Part(S=[[alpha, beta], [beta, -alpha]], channels="outer inner"),
    }
    loop = connect(parts, ["splitter.inner -> amplifier.a_out", "amplifier.a_out -> splitter.inner"])
    alone = load_model("amplifier", kappa=kappa * (1 - alpha) / (1 + alpha), epsilon=epsilon)
    for found, expected in zip(loop.exact_rates(2).values, alone.exact_rates(2).values, strict=True):
        assert sympy.simplify(found - expected) == 0
    point = {"alpha": 0.5, "k": 9, "epsilon": 1}
    np.testing.assert_allclose(loop.replace(**point).rates(3).values, alone.replace(**point).rates(3).values, 1e-12)


def cooled_cavity(rates=(1, 2, 3), **squeezer):
    M = np.kron(np.eye(2), np.array([[sympy.sqrt(sympy.Rational(k, 2))] for k in rates]))
    parts = {
        "cavity": Part(R=np.zeros((2, 2)), M=M, Pi=np.eye(2) / 2, channels="m1 m2 m3"),
        "gain": load_part("static_amplifier", **squeezer),
        "bath": load_part("thermal_input", nbar=5),
    }
    return connect(parts, ["cavity.m1 -> gain.signal", "gain.signal -> cavity.m2", "bath.out -> cavity.m3"])


def test_a_cavity_cooled_through_a_two_mode_squeezer():
    def photons(eta):
        return (2 * sympy.sinh(eta) ** 2 + 3 * 5) / (6 + 2 * sympy.sqrt(2) * sympy.cosh(eta))

    assert cooled_cavity(r=0.8).rates(1).values[0] - 0.5 == pytest.approx(float(photons(0.8)), rel=1e-13)
    general = cooled_cavity(symbols=["r"])
    (eta,) = general.symbols
    assert float((general.exact_rates(1).values[0] - photons(eta)).subs(eta, 0.3)) == pytest.approx(0.5, rel=1e-13)


def filtered(source, **parameters):
    """Light that enters a cavity by one mirror, and is counted behind the other."""
    parts = {
        "source": load_part(source, **parameters),
        "box": Part(
            R=np.diag([0.3, 0.3]), M=np.kron(np.eye(2), [[1], [0.5]]), Pi=[[1, 0.2], [0.2, 2]], channels="m1 m2"
        ),
    }
    return connect(parts, [f"source.{parts['source'].channels[0]} -> box.m1"])


@pytest.mark.parametrize(
    ("source", "parameters", "bath"),
    [
        ("thermal_input", {"nbar": 2}, (0, 0, 2)),
        ("static_squeezer", {"r": 0.4, "angle": 0.9}, (0.4, 0.9, None)),
        ("squeezed_input", {"r": 0.4, "angle": 0.9, "nbar": 2}, (0.4, 0.9, 2)),
    ],
)
def test_an_input_is_the_bath_of_a_master_equation(source, parameters, bath):
    from qumulant import dagger, ladder_operators, squeezed_bath

    (a,) = ladder_operators("a")
    lindblad = [a / sympy.sqrt(2), *squeezed_bath(a, 2, *bath)]
    expected = Model.from_operators([a], 0.3 * dagger(a) * a, lindblad, 0).replace(Pi=[[1, 0.2], [0.2, 2]])
    model = filtered(source, **parameters)
    np.testing.assert_allclose(model.rates(4).values, expected.rates(4).values, rtol=1e-12)
    seen = {"box.m2": 0.5}
    counts = expected.counts(expected.channels[0], 3, efficiency=0.5).values
    np.testing.assert_allclose(model.counts("box.m2", 3, efficiency=seen).values, counts, rtol=1e-12)
    assert float(model.exact_counts("box.m2", 1, efficiency=seen).values[0]) == pytest.approx(counts[0], rel=1e-12)
    for count in (model.counts, model.exact_counts):
        with pytest.raises(InputError, match=r"box\.m1 cannot be counted.* its flux is infinite"):
            count("box.m1", 1)


def test_a_beam_is_poissonian_after_a_loss_and_a_dark_port_is_dark():
    parts = {name: load_part("beam_splitter") for name in ("split", "merge")}
    parts |= {"laser": load_part("coherent_input", amplitude=3), "fibre": load_part("loss", efficiency=0.25)}
    parts["box"] = load_part("amplifier", epsilon=0, detuning=0.4)
    links = ["laser.out -> box.a_out", "box.a_out -> fibre.through", "fibre.through -> split.first"]
    model = connect(parts, [*links, "split.first -> merge.first", "split.second -> merge.second"])
    np.testing.assert_allclose(model.counts("merge.second", 3).values, 9 / 4, rtol=1e-13)
    assert not model.counts("merge.first", 2).values.any()


def test_squeezing_that_is_undone_can_be_counted():
    parts = {"do": load_part("static_squeezer", r=2), "undo": load_part("static_squeezer", r=-2)}
    model = connect(parts | {"box": load_part("amplifier")}, ["box.a_out -> do.through", "do.through -> undo.through"])
    np.testing.assert_allclose(model.counts([1], 2).values, load_model("amplifier").counts([1], 2).values, rtol=1e-13)


def test_a_loop_of_high_finesse_loses_no_digits():
    parts = {"box": load_part("cavity", detuning=0.3), "mirror": load_part("beam_splitter", transmission=1 - 1e-9)}
    model = connect(parts, ["box.a_out -> mirror.first", "mirror.first -> box.a_out"])
    found, exact = model.rates(2), [float(x.evalf(60)) for x in model.exact_rates(2).values]
    assert (abs(found.values - exact) <= found.errors).all()
    assert (found.errors < 1e-11 * found.values).all()


def damped(seed):
    """Random parts, each of whose modes also has a strong loss, so that the whole is stable."""
    parts = {}
    for name, own in random_matrices(seed).items():
        if "R" in own:
            modes = len(own["R"]) // 2
            (q, p), loss = np.vsplit(own["M"], 2), 6 * np.eye(2 * modes)
            own["M"] = np.vstack([q, loss[:modes], p, loss[modes:]])
            own["S"] = scipy.linalg.block_diag(own["S"], np.eye(modes))
            own["output_offset"] = np.pad(own["output_offset"].reshape(2, 2), [(0, 0), (0, modes)]).ravel()
        parts[name] = Part(**own, channels=["x", "y", "k1", "k2"][: len(own["S"])])
    return parts


@pytest.mark.parametrize("seed", range(3))
def test_order_and_nesting_change_nothing(seed):
    parts, shuffle = damped(seed), random.Random(seed).sample
    plain = connect(parts, LINKS)
    inner = assemble({"b": parts["b"], "c": parts["c"]}, ["b.y -> b.x", "b.x -> c.x"])
    others = {
        "c.x": connect(dict(shuffle(list(parts.items()), 3)), shuffle(LINKS, 4)),
        "n.c.x": connect({"n": inner, "a": parts["a"]}, ["a.x -> n.b.y", "n.c.y -> a.y"]),
    }
    # An inner input also answers to the name of the output that it reaches.
    others["m.c.x"] = connect({"m": inner, "a": parts["a"]}, ["a.x -> m.c.x", "m.c.y -> a.y"])
    for channel, other in others.items():
        np.testing.assert_allclose(other.rates(3).values, plain.rates(3).values, rtol=1e-11)
        np.testing.assert_allclose(other.counts(channel, 3).values, plain.counts("c.x", 3).values, rtol=1e-11)
    assert others["n.c.x"].rows == {"n.b": range(4), "a": range(4, 6)}


def test_a_resonant_inner_loop_waits_for_the_outer_one():
    gain = load_part("static_amplifier", r=sympy.acosh(2))
    parts = {"gain": gain, "mirror": load_part("loss", efficiency=0.25), "turn": load_part("phase", angle=1)}
    links = ["gain.signal -> mirror.through", "mirror.through -> gain.signal"]  # a round trip of 2 × ½
    outer = ["gain.idler -> turn.through", "turn.through -> gain.idler"]
    first, second = (assemble(parts, order).matrices["S"] for order in (links + outer, outer + links))
    np.testing.assert_allclose(first, second, atol=1e-14)


@pytest.mark.parametrize("epsilon", [0.5, 1.5])
def test_a_part_may_be_given_by_a_and_b_in_any_units(epsilon):
    A, B = np.diag([-1 + epsilon, -1 - epsilon]), np.sqrt(2) * form(2)
    loop = ["box.c1 -> mirror.first", "mirror.first -> box.c1"]
    parts = {"box": Part(A=A, B=B, hbar=2, Pi=np.eye(2) / 4), "mirror": load_part("beam_splitter", transmission=0.25)}
    expected = load_model("amplifier", epsilon=epsilon, kappa=6)  # 2 (1 + ½)/(1 − ½)
    np.testing.assert_allclose(connect(parts, loop).rates(3).values, expected.rates(3).values, rtol=1e-12)


def test_parameters_are_those_of_the_parts_and_edits_outlast_them():
    def series(epsilon):
        return connect({"a": load_part("amplifier", epsilon=epsilon), "b": load_part("cavity")}, ["a.a_out -> b.a_out"])

    model, Pi = pickle.loads(pickle.dumps(series(0.5))), np.diag([0, 0, 1, 2])
    assert list(model.parameters)[:5] == ["a.kappa", "a.epsilon", "a.detuning", "a.drive", "b.kappa"]
    changed = model.replace(Pi=Pi).replace(**{"a.epsilon": 0.25})
    assert changed.exact_rates(2).values == series(0.25).replace(Pi=Pi).exact_rates(2).values
    swept = model.sweep({"a.epsilon": [0.25, 2]}, order=2)
    np.testing.assert_allclose(swept.values[0], series(0.25).rates(2).values, rtol=1e-14)
    assert swept.status.tolist() == ["ok", "unstable"]


@pytest.mark.parametrize("kind", ["json", "toml", "m", "mat", "npz"])
def test_a_saved_network_keeps_its_scattering_and_its_names(tmp_path, kind):
    model = filtered("squeezed_input", r=0.4, angle=0.9, nbar=2)
    model.save(tmp_path / f"a.{kind}")
    again = load_model(tmp_path / f"a.{kind}")
    assert (again.channels, again.notes) == (model.channels, ())
    np.testing.assert_allclose(again.counts("box.m2", 3).values, model.counts("box.m2", 3).values, rtol=1e-13)
    with pytest.raises(InputError, match="cannot be counted"):
        again.counts("box.m1", 1)


def test_only_what_an_older_release_would_misread_is_version_3():
    series = load_model(CASES / "cascade.json")
    models = [filtered("thermal_input"), series, series.replace(channels="out")]
    assert [json.loads(model.file_content("a.json"))["format_version"] for model in models] == [3, 3, 1]


@pytest.mark.parametrize("path", sorted(CASES.parents[1].glob("released/format-3.*")), ids=lambda path: path.name)
def test_files_of_format_version_3_still_open(path):
    model = load_model(path)
    assert model.channels == ("bath.idler", "box.m1", "box.m2")
    assert model.counts("box.m2", 1).values[0] == pytest.approx(0.5 * 3 * 2 / 2.5, rel=1e-13)


@pytest.mark.parametrize("nbar", [0, 1])
def test_linking_half_of_a_thermal_bath_gets_a_note(nbar):
    model = connect({"a": load_part("amplifier"), "b": load_part("cavity", nbar=nbar)}, ["a.a_out -> b.a_out"])
    assert sum("b.a_out and b.a_in" in note for note in model.notes) == nbar


def two(*links, **cost):
    return connect({"a": load_part("amplifier"), "s": load_part("beam_splitter", transmission=1)}, links, **cost)


def chain_in_symbols(count):
    return connect({f"c{k}": load_part("cavity", symbols=["nbar"]) for k in range(count)})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: two("a.out -> s.first"), r"no port 'a\.out', in the link .* The ports of a are a\.a_out\."),
        (lambda: two("a.a_out -> t.first"), r"no port 't\.first'.* The ports are a\.a_out, s\.first, s\.second"),
        (lambda: two("a.a_out -> s.first", "a.a_out -> s.second"), r"the output a\.a_out is used twice"),
        (lambda: two("s.first -> a.a_out", "s.second -> a.a_out"), r"the input a\.a_out is used twice"),
        (lambda: two("a.a_out -> s.first -> s.second"), "one output to one input"),
        (lambda: two("a.a_out -> s.first", "s.first -> a.a_out"), r"loop that 's\.first -> a\.a_out' closes has no"),
        (lambda: two("a.a_out -> s.first", "s.first -> s.second", "s.second -> a.a_out"), "every port is linked"),
        (lambda: two(Pi=np.eye(4)), "Pi must be 2 x 2"),
        (lambda: two(linear=[1, 0]), "needs a Pi"),
        (lambda: two(observable="dagger(a)*a"), r"a is neither a parameter nor a mode\. The names are a\.a"),
        (lambda: two().replace(kappa=1), r"no parameter kappa\. Did you mean a\.kappa"),
        (lambda: two().replace(**{"s.transmission": 2}), r"the part s: sqrt\(1 - transmission\) has no value"),
        (lambda: connect({"a": "cavity"}), "the part a is of the type str"),
        (lambda: connect({"a.b": load_part("cavity")}), "a part's name is letters"),
        (lambda: connect({"a": load_part("cavity")}, "a.a_out -> a.a_in"), "links must be a list"),
        (lambda: connect({"a": load_part("phase")}), "has no modes"),
        (lambda: connect({"a": Model(A=-np.eye(2), D=np.eye(2), Pi=np.eye(2))}), "the part a: only its diffusion"),
        (lambda: connect({"a": Part(A=np.eye(2), B=form(2))}), r"the part a: A, B and Theta do not satisfy \(14\)"),
        (lambda: Part(S=[[0.707, 0.707], [0.707, -0.707]], channels="u v"), "the output u gains or loses power"),
        (lambda: Part(S=[[0.6, 0.8], [0.8, 0.6]], channels="u v"), "the outputs u and v overlap"),
        (lambda: Part(S=[[sympy.Symbol("t", real=True)]]), "the output c1 gains or loses power"),
        (lambda: Part(S=np.eye(3), channels="u v"), "S must be 2 x 2"),
        (lambda: Part(S_dagger=np.eye(2)), "needs S beside it"),
        (lambda: Part(R=[[0, 1], [0, 0]], M=np.eye(2)), "R must be symmetric"),
        (lambda: Part(R=np.eye(2), M=np.eye(4)), "M must be m x 2"),
        (lambda: Model(R=np.eye(2), M=np.eye(2)), "needs R, M and Pi"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_limits_and_instability_have_their_own_errors():
    with pytest.raises(UnstableError, match=r"eigenvalue 2\+0j, and also 0\.5\+0j\."):
        connect({name: load_part("amplifier", epsilon=x) for name, x in {"a": 1.5, "b": 3}.items()})
    with pytest.raises(LimitError, match="stop at 8 modes"):
        chain_in_symbols(9)
    with pytest.raises(LimitError, match="1,001 modes"):
        connect(dict.fromkeys((f"c{k}" for k in range(1001)), load_part("amplifier")))
