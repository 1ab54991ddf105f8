"""SM VI: the dispersive shift of a transmon, and the SM's estimates of what it costs."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

import qnd_lib as qnd

from ...compendium.claims import MISPRINT, WITHIN_RESOLUTION, markdown_table
from ...compendium.run import Run
from ...errors import check_number, check_numbers
from ...readout import analytic
from .sm3 import cavity
from .statements import Statements

__all__ = ["rescaling", "shifts", "spectrum"]

_LARGEST_FACTOR = 1e6


def dressed_energies(delta: float, anharmonicity: float, excitations: int) -> np.ndarray:
    """Return, by the transmon's level, the energies of the states with this many excitations.

    They form a closed block of the rotating-wave Hamiltonian. It is tridiagonal, so its
    eigenvalues never cross as the coupling grows, and keep the order of the bare ones.
    """
    level = np.arange(excitations + 1)
    bare = delta * level + anharmonicity / 2 * level * (level - 1)
    couplings = np.sqrt(level[1:] * level[:0:-1])
    return eigvalsh_tridiagonal(bare, couplings)[np.argsort(np.argsort(bare))]


def spectrum(delta: float, anharmonicity: float) -> dict[str, float]:
    """Return the ``shift`` χ′, the cavity's mean ``pull`` and the qubit's ``lamb`` shift.

    They come from diagonalising the blocks with one and two excitations.
    """
    (g1, e0), (_, e1, _) = (dressed_energies(delta, anharmonicity, n) for n in (1, 2))
    return {"shift": (e1 - e0 - g1) / 2, "pull": (e1 - e0 + g1) / 2, "lamb": e0 - delta}


def shifts(anharmonicity: float) -> xr.Dataset:
    """Return χ′ by ``formula`` and by ``diagonalisation``, and the ``two_level`` χ, against Δ.

    Values within g of the g-e and e-f resonances are NaN.
    """
    check_number("anharmonicity", anharmonicity, above=-1e6, at_most=-1e-3)
    deltas = np.linspace(-20, 20, 321)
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
    sizes = sorted({abs(delta) for delta in check_numbers("deltas", deltas)})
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


def _number(value: float) -> str:
    digits, _, power = f"{value:.4g}".partition("e")
    return rf"${digits}\times10^{{{int(power)}}}$" if power else digits.replace("-", "−")


def record_claims(run: Run, readout: qnd.Readout, anharmonicity: float) -> None:
    """Check the formulas and the estimates of SM VI."""
    claims = Statements(run, "SM VI")
    rescaled = partial(analytic.rescaled_detuning, anharmonicity=anharmonicity)
    shift = partial(analytic.dispersive_shift, anharmonicity=anharmonicity)
    far, delta = 200.0, readout.delta  # at 200g the next order is below 0.1 %

    def formula(statement: str, printed: Any, exact: Any, note: str, **how: Any) -> None:
        def evidence() -> tuple[bool, str]:
            value = float(printed())
            text = f"{_number(exact)}, where the formula gives {_number(value)}"
            return abs(value / exact - 1) < 1e-3, text

        claims.holds(statement, evidence, note=f"Tolerance: 0.1 %. {note}", **how)

    exact, how = spectrum(far, anharmonicity), r"Diagonalised at $\Delta/g=200$."
    formula(r"$\chi'=g^2/\Delta-g^2/(\Delta+\alpha)$.", lambda: shift(far), exact["shift"], how)
    formula(
        r"The cavity moves by $-g^2/(\Delta+\alpha)$.",
        lambda: -1 / (far + anharmonicity),
        exact["pull"],
        how,
    )
    formula(
        r"The qubit moves by $\chi'$.",
        lambda: shift(far),
        exact["lamb"],
        how + r" It moves by $g^2/\Delta$, which changes only a phase.",
        otherwise=MISPRINT,
    )
    formula(
        r"The printed $\Delta'$ restores the size of the shift.",
        lambda: abs(shift(rescaled(delta))),
        1 / delta,
        "It puts the qubit above the cavity.",
    )
    formula(
        r"The critical photon number is $(g/2\Delta)^2$.",
        lambda: (2 * delta) ** -2,
        analytic.critical_photon_number(delta),
        r"The fraction is upside down: it is $(\Delta/2g)^2$.",
        otherwise=MISPRINT,
    )
    claims.printed(r"$\Delta'/g$ for $|\Delta|/g=3$.", "3", lambda: float(rescaled(3)))
    claims.printed(r"$\Delta'/g$ for $|\Delta|/g=40$.", "9", lambda: float(rescaled(40)))
    claims.printed(
        "Factor by which the detuning of point (ii) must shrink.",
        "3",
        lambda: delta / float(rescaled(delta)),
    )
    claims.printed(
        r"Factor by which $\Omega T$ must grow to restore the signal.",
        "2.5",
        lambda: max(max(effort(readout, float(shift(side * delta / 3)))) for side in (1, -1)),
        note=r"The largest of four readings of the SM's formula: $\Delta/g=\pm6.4$, raising "
        r"$\Omega$ or $T$. The SM calls its factor an estimate, and errs on the safe side.",
    )
    claims.printed(
        r"Photons at $2\chi=\kappa$ once $\Omega T$ has grown by 2.5 and $T$ has doubled.",
        "2.5",
        lambda: 1.25**2 * cavity(readout.replace(delta=2 / readout.kappa)).steady_photons,
        note="Both numbers are round estimates: 2.5 photons would make the factor 2.6.",
        otherwise=WITHIN_RESOLUTION,
    )
