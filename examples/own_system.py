"""A detuned amplifier in a warm bath, from its master equation to its cumulants, functional and tails."""

from sympy import I

from qumulant import Model, dagger, ladder_operators, sweep, thermal_bath

(a,) = ladder_operators("a")


def amplifier(pump: float = 0.5) -> Model:
    hamiltonian = 0.3 * dagger(a) * a + I * pump / 2 * (dagger(a) ** 2 - a**2)
    return Model.from_operators([a], hamiltonian, thermal_bath(a, rate=2, occupation=0.1), observable=dagger(a) * a)


if __name__ == "__main__":
    model = amplifier()
    critical = model.critical_theta()
    results = [model, model.rates(6), critical, model.qef(critical.value / 2), model.tails([1, 4])]
    print(*results, sweep(amplifier, {"pump": [0.25, 0.75, 1.25]}, order=2), sep="\n\n")
