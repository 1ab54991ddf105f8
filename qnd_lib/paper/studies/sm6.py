"""SM VI: the dispersive shift of a transmon, and the SM's estimates of what it costs."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

import qnd_lib as qnd

from ...compendium.claims import markdown_table
from ...compendium.run import Run
from ...errors import check_number
from ...readout import analytic
from . import sweeps
from .sm3 import cavity
from .statements import Statements

_LARGEST_FACTOR = 1e6


def _dressed(bare: Sequence[float], couplings: Sequence[float]) -> np.ndarray:
    """Return the eigenvalue of a tridiagonal matrix that each bare energy turns into.

    Its eigenvalues never cross as the coupling grows, so they keep the order of the bare ones.
    """
    return eigvalsh_tridiagonal(np.array(bare, float), couplings)[np.argsort(np.argsort(bare))]


def spectrum(delta: float, anharmonicity: float) -> dict[str, float]:
    """Return the ``shift`` χ′, the cavity's mean ``pull`` and the qubit's ``lamb`` shift.

    They come from diagonalising the blocks with one and two excitations, which are closed under
    the rotating-wave Hamiltonian however many levels the transmon has.
    """
    g1, e0 = _dressed([0, delta], [1])
    _, e1, _ = _dressed([0, delta, 2 * delta + anharmonicity], [np.sqrt(2), np.sqrt(2)])
    return {"shift": (e1 - e0 - g1) / 2, "pull": (e1 - e0 + g1) / 2, "lamb": e0 - delta}


def shifts(anharmonicity: float, reach: float = 20.0) -> xr.Dataset:
    """Return χ′ by ``formula`` and by ``diagonalisation``, and the ``two_level`` χ, against Δ.

    Values within g of the g-e and e-f resonances are NaN.
    """
    check_number("anharmonicity", anharmonicity, above=-1e6, at_most=-1e-3)
    deltas = np.linspace(-reach, reach, 321)
    clear = deltas[(np.abs(deltas) >= 1) & (np.abs(deltas + anharmonicity) >= 1)]
    columns = {
        "formula": analytic.dispersive_shift(clear, anharmonicity),
        "diagonalisation": [spectrum(delta, anharmonicity)["shift"] for delta in clear],
        "two_level": analytic.dispersive_shift(clear),
    }
    data = xr.Dataset({name: ("delta", column) for name, column in columns.items()})
    return data.assign_coords(delta=clear).reindex(delta=deltas)


def _matching_detuning(delta: float, anharmonicity: float) -> float:
    """Return the outermost Δ′ at which the diagonalised |χ′| is 1/|Δ|; NaN if it never is."""

    def excess(trial: float) -> float:
        return abs(spectrum(trial, anharmonicity)["shift"]) - 1 / abs(delta)

    resonance = max(0, -anharmonicity) if delta > 0 else min(0, -anharmonicity)
    estimate = float(analytic.rescaled_detuning(delta, anharmonicity))
    trials = resonance + (estimate - resonance) * np.linspace(2, 0.01, 60)
    for outer, inner in itertools.pairwise(trials):
        if excess(outer) < 0 <= excess(inner):
            return brentq(excess, outer, inner)
    return np.nan


def rescaling(deltas: Sequence[float], anharmonicity: float) -> xr.Dataset:
    """Return the Δ′ that restores χ = 1/|Δ|, on each ``side`` of the cavity, by both methods."""
    sizes = sorted({abs(delta) for delta in sweeps.numbers("deltas", deltas)})
    check_number("the size of each of deltas", sizes[0], above=0)
    signed = np.outer([1, -1], sizes)
    columns = {
        "formula": analytic.rescaled_detuning(signed, anharmonicity),
        "diagonalisation": np.vectorize(_matching_detuning)(signed, anharmonicity),
    }
    return xr.Dataset(
        {name: (("side", "delta"), values) for name, values in columns.items()},
        coords={"side": ["above", "below"], "delta": sizes},
    )


def effort(readout: qnd.Readout, shift: float) -> tuple[float, float]:
    """Return the factor on Ω alone, and on T alone, that restores the SNR at ``shift``."""
    target = cavity(readout).snr

    def snr(stretch: float) -> float:
        return cavity(readout.replace(delta=1 / shift, duration=stretch * readout.duration)).snr

    if not 0 < target < snr(_LARGEST_FACTOR):
        return np.nan, np.nan
    return target / snr(1), brentq(lambda x: snr(x) - target, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)


def effort_table(readout: qnd.Readout, anharmonicity: float) -> str:
    """Return, as Markdown, what it takes to keep the SNR at a third of the detuning."""
    rows = []
    for delta in (abs(readout.delta) / 3, -abs(readout.delta) / 3):
        methods = {
            "formula": float(analytic.dispersive_shift(delta, anharmonicity)),
            "diagonalisation": spectrum(delta, anharmonicity)["shift"],
        }
        for method, shift in methods.items():
            factors = (f"{factor:.2f}" for factor in effort(readout, shift))
            rows.append([f"{delta:+.3g}", method, f"{shift:.4f}", *factors])
    header = [r"$\Delta/g$", "method", r"$\chi'/g$", r"factor on $\Omega$", "or on $T$"]
    return markdown_table(header, rows)


def describe(readout: qnd.Readout, anharmonicity: float) -> str:
    """Return a sentence that sets the readout's photons against the critical number."""
    size = abs(readout.delta)
    rescaled = float(analytic.rescaled_detuning(size, anharmonicity))
    before, after = analytic.critical_photon_number([size, rescaled])
    return (
        rf"Moving from $\Delta/g$ = {size:g} to $\Delta'/g$ = {rescaled:.2f} takes the critical "
        rf"photon number $(\Delta/2g)^2$ from {before:.1f} to {after:.1f}. The readout uses "
        f"{cavity(readout).steady_photons:.1f} photons."
    )


def _record_formulas(says: Statements, anharmonicity: float) -> None:
    far = 200.0  # where the next order of perturbation theory is below 0.1 %
    exact = spectrum(far, anharmonicity)
    shift = float(analytic.dispersive_shift(far, anharmonicity))
    note = r"Against diagonalisation at $\Delta/g=200$, within 1 %."

    def ratio(printed: float, name: str) -> tuple[bool, str]:
        return abs(
            printed / exact[name] - 1
        ) < 0.01, f"formula ÷ exact = {printed / exact[name]:.3f}"

    says.holds(r"$\chi'=g^2/\Delta-g^2/(\Delta+\alpha)$.", lambda: ratio(shift, "shift"), note=note)
    says.holds(
        r"The cavity moves by $-g^2/(\Delta+\alpha)$.",
        lambda: ratio(-1 / (far + anharmonicity), "pull"),
        note=note,
    )
    says.holds(
        r"The qubit moves by $\chi'$.",
        lambda: ratio(shift, "lamb"),
        note=note + r" It moves by $g^2/\Delta$.",
    )

    def restored(side: int) -> tuple[bool, str]:
        printed = side * analytic.rescaled_detuning(19.2, anharmonicity)
        gain = abs(float(analytic.dispersive_shift(printed, anharmonicity))) * 19.2
        return abs(gain - 1) < 0.01, f"|χ′/χ| = {gain:.3f} at Δ′ = {printed:.2f}"

    says.holds(
        r"The printed $\Delta'$ restores the shift for a qubit below the cavity.",
        lambda: restored(-1),
        note=r"For $|\Delta|/g=19.2$. It does so exactly for a qubit above the cavity.",
    )


def record_claims(run: Run, readout: qnd.Readout, anharmonicity: float) -> None:
    """Check the formulas and the estimates of SM VI."""
    says = Statements(run, "SM VI")
    _record_formulas(says, anharmonicity)

    def rescaled(delta: float) -> float:
        return float(analytic.rescaled_detuning(delta, anharmonicity))

    def factors(delta: float) -> tuple[float, float]:
        return effort(readout, float(analytic.dispersive_shift(delta, anharmonicity)))

    says.printed(r"$\Delta'/g$ for $|\Delta|/g=3$.", "3", lambda: rescaled(3))
    says.printed(r"$\Delta'/g$ for $|\Delta|/g=40$.", "9", lambda: rescaled(40))
    says.printed(
        "Factor by which the detuning of point (ii) must shrink.",
        "3",
        lambda: 19.2 / rescaled(19.2),
    )
    says.printed(
        r"Factor by which $\Omega T$ must grow to restore the signal.",
        "2.5",
        lambda: max(*factors(6.4), *factors(-6.4)),
        note=r"The largest of four readings of the SM's formula: $\Delta/g=\pm6.4$, raising "
        r"$\Omega$ or $T$.",
    )
    stronger = readout.replace(delta=2 / readout.kappa, drive=readout.drive * 2.5 / 2)
    says.printed(
        r"Photons at $2\chi=\kappa$ once $\Omega T$ has grown by 2.5 and $T$ has doubled.",
        "2.5",
        lambda: cavity(stronger).steady_photons,
    )
    says.holds(
        "The critical photon number is $(g/2\\Delta)^2$.",
        lambda: (
            np.isclose((1 / (2 * readout.delta)) ** 2, critical_by_splitting(readout.delta)),
            f"{critical_by_splitting(readout.delta):.1f} at Δ/g = {readout.delta:g}",
        ),
        paper=f"{(1 / (2 * 19.2)) ** 2:.5f}",
        note=r"It is $(\Delta/2g)^2$, where the splitting has grown by $\sqrt2$.",
    )


def critical_by_splitting(delta: float) -> float:
    """Return the photon number at which a Jaynes-Cummings doublet is split by √2·|Δ|."""

    def excess(photons: float) -> float:
        return float(np.ptp(_dressed([0, delta], [np.sqrt(photons)])) - np.sqrt(2) * abs(delta))

    return brentq(excess, 0, delta**2)
