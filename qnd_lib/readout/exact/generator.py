"""The generator of the weighted master equation, laid out for the kernel by its structure.

With the record's weight w, the state averaged over records with exp(ikJ) obeys

    homodyne:  dρ/dt = Lρ + ikw·√(ηκ)·(exp(−iφ)·cρ + exp(iφ)·ρc†) − k²w²ρ/2,
    counting:  dρ/dt = Lρ + (exp(ikw) − 1)·ηκ·cρc†.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..grids import Floats
from ..seam import Detection
from ..system import Matrix, Operators, System, norm_bound
from .chebyshev import Generator, Pattern, Sandwiches

_MOST_SPECTRA = 32


def precession(system: System) -> Floats:
    """Return energies whose motion commutes with all else, and can be put back afterwards.

    Where H and c are block-diagonal each block has one, if every jump bridges a single gap.
    """
    joined = np.any([system.hamiltonian, system.mode, *system.driven], axis=0)
    block = connected_components(csr_array(joined), directed=False)[1]
    energies = np.diag(system.hamiltonian).real[np.unique(block, return_index=True)[1]][block]
    for jump in (*system.jumps, *system.switched):
        gaps = np.subtract(*(energies[states] for states in np.nonzero(jump)))
        if len(gaps) and np.ptp(gaps) * system.pulse.end > 1e-9:
            return np.zeros(system.size)
    return energies


def energy_spread(system: System, removed: Floats, values: Matrix) -> float:
    """Bound the width of the spectrum of H − ``removed``, over all the pulse's ``values``."""
    values = values[:, : len(system.driven)]
    norms = np.array([norm_bound(term) for term in system.driven])
    widest, distance = 0.0, np.full(len(values), np.inf)
    row = np.argmax(np.abs(values) @ norms)
    for _ in range(_MOST_SPECTRA):
        hamiltonian = system.hamiltonian_with(values[row]) - np.diag(removed)
        widest = max(widest, np.ptp(np.linalg.eigvalsh(hamiltonian)))
        distance = np.minimum(distance, np.abs(values - values[row]) @ norms)
        row = np.argmax(distance)
        if distance[row] <= 0.01 * widest:
            break
    return widest + 2 * distance[row]


def _pattern(matrices: list[Matrix], used: Matrix, size: int) -> Pattern:
    """Keep the matrices' elements where ``used`` is true, and pad them to ``size``."""
    padding = [(0, size - len(used))] * 2
    used = np.pad(used, padding)
    slots = int(used.sum(axis=1).max())
    # Spare slots point near the diagonal, where the operands are already in the cache.
    distance = np.abs(np.arange(size)[:, None] - np.arange(size))
    columns = np.argsort(np.where(used, -1, distance), axis=1, kind="stable")[:, :slots]
    values = np.take_along_axis(np.pad(matrices, [(0, 0), *padding]), columns[None], axis=2)
    return Pattern(np.ascontiguousarray(columns), np.ascontiguousarray(values), (0,) * slots)


def _as_simple(jump: Matrix) -> Floats | None:
    """Return a jump without its phase, if it is then real and has one element a row at most."""
    turned = jump * np.exp(-1j * np.angle(jump.flat[np.abs(jump).argmax()]))
    real = np.abs(turned.imag).max() <= 1e-14 * np.abs(turned).max()
    return turned.real if real and np.count_nonzero(jump, axis=1).max() <= 1 else None


class Layout:
    """The matrices of A = (2/``radius``)·(L − ``centre``), for the steps of one evolution.

    ``values[step, term]`` are the pulse's, ``weights[step]`` are w·exp(−iφ), and ``k`` is a
    typical one. The ``removed`` energies are left out of H.
    """

    def __init__(
        self,
        system: System,
        detection: Detection,
        removed: Floats,
        values: Matrix,
        weights: Matrix,
        *,
        k: complex,
        centre: float,
        radius: float,
        adjoint: bool,
    ) -> None:
        self._system, self._detection, self._adjoint = system, detection, adjoint
        self._values, self._weights = values, weights
        self._patterns: list[Pattern] = []
        self.size, scale = system.size + system.size % 2, 2 / radius

        def oriented(matrix: Matrix) -> Matrix:
            return matrix.conj().T if adjoint else matrix

        still = -1j * (system.hamiltonian - np.diag(removed))
        still = oriented(still - (system.emission + system.unobserved_loss) / 2)
        own = scale * (np.diag(still) - centre / 2)
        self._diagonal = np.zeros((self.size, 3))
        self._diagonal[: system.size, :2] = np.stack([own.real, own.imag], axis=1)
        varied = (system.mode, *system.driven, *system.switched_losses)
        parts = [still - np.diag(np.diag(still)), *map(oriented, varied)]
        self._lay_products([scale * part for part in parts], self._factors(k))

        light = np.sqrt(system.kappa) * system.mode
        steady = [*system.jumps] if detection.counting else [*system.jumps, light]
        changing = [light, *system.switched] if detection.counting else [*system.switched]
        self._lay_jumps(
            *([np.sqrt(scale) * oriented(jump) for jump in jumps] for jumps in (steady, changing))
        )
        if not system.ladder:
            # Unrolled loops are compiled anew for each length, which pays only if it recurs.
            self._patterns = [p._replace(slots=np.array(p.slots, int)) for p in self._patterns]

    def _lay_products(self, parts: list[Matrix], factors: Operators) -> None:
        """Give the real and the imaginary part of G the elements that each can have."""
        real, imaginary = np.zeros((2, *parts[0].shape), dtype=bool)
        for part, factor in zip(parts, factors.T, strict=True):
            if factor.real.any():
                real, imaginary = real | (part.real != 0), imaginary | (part.imag != 0)
            if factor.imag.any():
                real, imaginary = real | (part.imag != 0), imaginary | (part.real != 0)
        self._patterns += [_pattern(parts, used, self.size) for used in (real, imaginary)]

    def _lay_jumps(self, steady: list[Matrix], changing: list[Matrix]) -> None:
        columns, values = [np.zeros((self.size, 0), int)], [np.zeros((1, self.size, 0))]
        general = []
        for jump in steady:
            if (simple := _as_simple(jump)) is None:
                general.append(jump)
            elif not (self._diagonal[:, 2].any() or (simple - np.diag(np.diag(simple))).any()):
                self._diagonal[: len(simple), 2] = np.diag(simple)
            else:
                pattern = _pattern([simple], simple != 0, self.size)
                columns.append(pattern.columns)
                values.append(pattern.parts)
        joined = np.hstack(columns)
        self._patterns.append(Pattern(joined, np.dstack(values), (0,) * joined.shape[1]))
        self._steady = len(general)
        padded = [np.pad(jump, (0, self.size - len(jump))) for jump in general + changing]
        rows = csr_array(np.reshape(padded, (-1, self.size)).astype(complex))
        self._sandwiches = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data

    @property
    def products(self) -> float:
        """The vector products that each element of the state takes in one term of the series."""
        real, imaginary, jumps = (len(pattern.slots) for pattern in self._patterns)
        return 2 * (real + imaginary + jumps) + 8 * len(self._sandwiches[1]) / self.size

    def _oriented(self, columns: list[Any]) -> Operators:
        table = np.array(columns, dtype=complex).reshape(-1, len(self._values)).T
        return np.ascontiguousarray(table[::-1].conj() if self._adjoint else table)

    def _factors(self, k: complex) -> Operators:
        """Return the factor [step, part] of each part of G."""
        system, detection = self._system, self._detection
        gain = 0 if detection.counting else np.sqrt(detection.efficiency * system.kappa)
        drives, rates = np.split(self._values.T, [len(system.driven)])
        tilt = 1j * k * gain * self._weights
        return self._oriented([np.ones(len(tilt)), tilt, *(-1j * drives), *(-rates / 2)])

    def generator(self, k: complex) -> Generator:
        """Return the generator for one k."""
        detection = self._detection
        rates = [np.ones(len(self._values))] * self._steady
        if detection.counting:
            rates.append(1 + detection.efficiency * np.expm1(1j * k * np.abs(self._weights)))
        rates.extend(self._values.T[len(self._system.driven) :])
        real, imaginary, jumps = self._patterns
        return Generator(
            self._diagonal,
            real,
            imaginary,
            self._factors(k),
            self._factors(-np.conj(k)),
            jumps,
            Sandwiches(*self._sandwiches, self._oriented(rates)),
        )
