"""The scattering matrix S of a part, in dX = AX dt + BS dW and dY = 2JMX dt + S dW.

It is kept real and m × m, on the paper's fields. It is orthogonal for mirrors and phases. For a squeezer it is only
symplectic, and some outputs then carry light at every frequency.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from _qumulant.arrays import flattened, plain_array
from _qumulant.errors import InputError, UnphysicalError
from numeric.support import EPSILON, Array, as_matrix, symplectic_form

_DEFECT = 1e-9  # of the commutators, relative to the terms that they are summed from
_LEAST_MIXING = 1e-12  # of a† into an output, relative to the largest entry of its rows. Less is rounding.
_HARMLESS_LOSS = 4  # terms so many times their sum round it no more than the probes round any entry


class Joined(NamedTuple):
    """A network's M, S and N = SᵀM, with all the digits of its join, and the greatest `coupling_loss` of its parts.

    Gain that is only downstream is in M and S, and not in N. From those two in doubles, N would lose that many digits.
    """

    M: Array
    S: Array
    N: Array
    loss: float


def real_form(S: Any, S_dagger: Any, ports: int | None) -> Array:
    """The real S for b_out = S b_in + S_dagger b_in†. One with two rows for each of the `ports` is real already."""
    direct = plain_array("S", S)
    if direct.ndim != 2 or direct.shape[0] != direct.shape[1] or not direct.size:
        raise InputError(f"S must be a list of rows, one for each port, such as [[-1]]; got the shape {direct.shape}")
    if ports is not None and len(direct) == 2 * ports and S_dagger is None:
        return direct
    mixing = np.zeros(direct.shape, dtype=int) if S_dagger is None else plain_array("S_dagger", S_dagger)
    if ports not in (None, len(direct)):
        raise InputError(f"S must be {ports} x {ports}, with a row for each port; got {len(direct)} x {len(direct)}")
    if mixing.shape != direct.shape:
        raise InputError(f"S_dagger must be {len(direct)} x {len(direct)} like S, got the shape {mixing.shape}")
    (a, b), (c, d) = _real_and_imaginary(direct, mixing)
    # The paper's fields are a quarter turn from b, as dY = 2JMX dt + dW shows. That changes the sign of S_dagger.
    return np.block([[a - c, -b - d], [b - d, a + c]])


def _real_and_imaginary(direct: Array, mixing: Array) -> list[tuple[Array, Array]]:
    """The two parts of each matrix, which are exact unless every entry is a double."""
    named = {"S": direct, "S_dagger": mixing}
    if all(isinstance(entry, int | float | complex | np.number) for x in named.values() for entry in x.flat):
        matrices = [as_matrix(name, x, real=False) for name, x in named.items()]
        return [(x.real, x.imag) for x in matrices]
    from symbolic.ladder import real_and_imaginary
    from symbolic.matrices import as_matrix as as_exact

    pairs = [real_and_imaginary(name, as_exact(name, x, real=False)) for name, x in named.items()]
    return [(np.array(real), np.array(imaginary)) for real, imaginary in pairs]


def require_physical(S: Array, channels: Sequence[str]) -> None:
    """Refuse an S that does not keep the commutators of the fields: SJSᵀ = J."""
    if S.shape != (2 * len(channels),) * 2:
        raise InputError(f"S is for {len(S) // 2} ports, and there are {len(channels)}. Give a new S too.")
    J = symplectic_form(len(S)).astype(int)
    if _has_symbols(S):
        is_wrong = _is_nonzero(S @ J @ S.T - J)
    else:
        S = as_matrix("S", S)
        lengths = np.linalg.norm(S, axis=1)
        is_wrong = abs(S @ J @ S.T - J) > _DEFECT * np.outer(lengths, lengths)
    if not is_wrong.any():
        return
    first, second = (channels[k % len(channels)] for k in np.argwhere(is_wrong)[0])
    fault = (
        f"the outputs {first} and {second} overlap" if first != second else f"the output {first} gains or loses power"
    )
    raise UnphysicalError(
        f"S is not physical: {fault}. It must be unitary, or with S_dagger symplectic. A loss needs a port of its own, "
        'and a rounded entry such as 0.707 must be exact, as "sqrt(1/2)".'
    )


def broadband_ports(S: Array | None) -> Array:
    """The outputs that hold some b_in†, and so an infinite flux of photons."""
    if S is None:
        return np.zeros(0, dtype=int)
    S = S if _has_symbols(S) else as_matrix("S", S)
    (qq, qp), (pq, pp) = (np.hsplit(rows, 2) for rows in np.vsplit(S, 2))
    mixing = np.hstack([qq - pp, qp + pq])
    if S.dtype == object:
        is_mixed = _is_nonzero(mixing)
    else:
        is_mixed = abs(mixing) > _LEAST_MIXING * abs(np.hstack([qq, qp, pq, pp])).max(axis=1, keepdims=True)
    return np.flatnonzero(is_mixed.any(axis=1))


def with_vacuum_inputs(matrices: Mapping[str, Array], *, exact: bool = False) -> Mapping[str, Array]:
    """The matrices of the same dynamics with S = I, which is all that the statistics know.

    A vacuum output is as good as a vacuum input, so its channel stays. A broadband one is closed, and its noise enters
    through further channels: one for each input that reaches it.
    """
    ports = broadband_ports(matrices.get("S"))
    if not ports.size:
        return matrices
    S, coupling = _scattering_and_coupling(matrices, exact=exact)
    count = len(S) // 2
    rows = np.concatenate([ports, ports + count])
    inputs = _inputs_of(S, rows)
    further = S[rows].T @ coupling[rows] if exact else _broadband_share(matrices, rows)[0]
    coupling[rows] = 0
    coupling = np.vstack([coupling[:count], further[inputs], coupling[count:], further[inputs + count]])

    key = "M" if "M" in matrices else "B"
    changed = {name: x for name, x in matrices.items() if name != "S"} | {key: coupling if key == "M" else coupling.T}
    if "output_offset" in matrices:
        halves = flattened("output_offset", matrices["output_offset"], 2 * count, "field quadrature").reshape(2, count)
        changed["output_offset"] = np.pad(halves, [(0, 0), (0, len(inputs))]).ravel()
    return changed


def coupling_loss(matrices: Mapping[str, Array]) -> float:
    """By what factor the coupling of `with_vacuum_inputs` is less accurate than its doubles. It is 0 if hardly any."""
    ports = broadband_ports(matrices.get("S"))
    if not ports.size or not matrices.keys() & {"M", "B"}:
        return 0.0
    _, coupling = _scattering_and_coupling(matrices)
    rows = np.concatenate([ports, ports + len(coupling) // 2])
    share, terms = _broadband_share(matrices, rows)
    coupling[rows] = 0
    # Each variable has its own unit. A sum that came out as 0 is the rounding of its terms.
    sizes = abs(np.vstack([coupling, share, EPSILON * terms])).max(axis=0)
    loss = float((terms / np.where(sizes > 0, sizes, 1)).max())
    joined = getattr(matrices, "joined", None)
    return max(loss if loss > _HARMLESS_LOSS else 0.0, joined.loss if joined else 0.0)


def _broadband_share(matrices: Mapping[str, Array], rows: Array) -> tuple[Array, Array]:
    """What these rows add to SᵀM, and the size of the terms that it was summed from."""
    S, M = _scattering_and_coupling(matrices)
    share = S[rows].T @ M[rows]
    terms = abs(S[rows].T) @ abs(M[rows])
    joined = getattr(matrices, "joined", None)
    if joined is None:
        return share, terms
    # It is also N less the share of the other rows, which have no gain. Each entry takes the way that cancels less.
    N = joined.N.astype(float)
    S[rows] = 0
    other_terms = abs(N) + abs(S.T) @ abs(M)
    return np.where(terms <= other_terms, share, N - S.T @ M), np.minimum(terms, other_terms)


def _scattering_and_coupling(matrices: Mapping[str, Array], *, exact: bool = False) -> tuple[Array, Array]:
    """Copies of S, and of M or else Bᵀ."""
    key, coupling = ("M", matrices["M"]) if "M" in matrices else ("B", matrices["B"].T)
    return _numbers("S", matrices["S"], exact=exact), _numbers(key, coupling, exact=exact)


def broadband_mixing(S: Array | None, port: int) -> Array | None:
    """A broadband output's q and p, as two rows that act on the outputs of `with_vacuum_inputs`. None for any other."""
    ports = broadband_ports(S)
    if S is None or port not in ports:
        return None
    S = as_matrix("S", S)
    count = len(S) // 2
    inputs = _inputs_of(S, np.concatenate([ports, ports + count]))
    from_q, from_p = np.hsplit(S[[port, port + count]], 2)
    own_channels = np.zeros((2, count))
    return np.hstack([own_channels, from_q[:, inputs], own_channels, from_p[:, inputs]])


def _inputs_of(S: Array, rows: Array) -> Array:
    """The ports whose inputs reach these rows of S."""
    return np.unique(np.nonzero(S[rows] != 0)[1] % (len(S) // 2))


def _numbers(name: str, matrix: Array, *, exact: bool) -> Array:
    """A copy in doubles, or in SymPy's numbers."""
    if not exact:
        return as_matrix(name, matrix)
    from symbolic.matrices import as_matrix as as_exact

    return np.array(as_exact(name, matrix))


def _has_symbols(matrix: Array) -> bool:
    return matrix.dtype == object and any(getattr(entry, "free_symbols", None) for entry in matrix.flat)


def _is_nonzero(matrix: Array) -> Array:
    """For entries that may hold symbols."""
    import sympy

    return np.array([[entry != 0 and sympy.simplify(entry) != 0 for entry in row] for row in matrix], dtype=bool)
