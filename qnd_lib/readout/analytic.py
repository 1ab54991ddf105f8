"""Closed forms for dispersive readout with a square pulse, in units of g.

They share no code with the numerical engines, which makes them a check on both. In the model
H = (Δ+χ)σz/2 + χσz·a†a + Ω(a+a†) the cavity stays in a coherent state α_g(t) or α_e(t), and the
integrated signal J is Gaussian with variance T. Arrays over the qubit state are ordered (g, e).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from ..errors import InputError, check_number

__all__ = [
    "DispersiveCavity",
    "critical_photon_number",
    "decay_destructiveness",
    "dispersive_shift",
    "purcell_rate",
    "rescaled_detuning",
]

_SIGMA_Z = np.array([-1.0, 1.0])


def dispersive_shift(delta: ArrayLike, anharmonicity: float | None = None) -> np.ndarray:
    """Return χ = 1/Δ for two levels, or χ′ = 1/Δ − 1/(Δ+α) for anharmonicity α (SM VI)."""
    detuning = np.asarray(delta, dtype=float)
    if np.any(detuning == 0):
        raise InputError("delta must not be 0 in the dispersive model")
    if anharmonicity is None:
        return 1 / detuning
    if np.any(detuning + anharmonicity == 0):
        raise InputError(f"delta must not be {-anharmonicity:g}, where e-f is resonant")
    return 1 / detuning - 1 / (detuning + anharmonicity)


def rescaled_detuning(delta: ArrayLike, anharmonicity: float) -> np.ndarray:
    """Return the Δ′ of the sign of Δ at which |χ′(Δ′)| = 1/|Δ|, outside the straddling regime.

    Δ′ = −α/2 + sign(Δ)·√(α²/4 + |Δα|). For Δ > 0 and α < 0 this is the formula of SM VI.
    """
    detuning = np.asarray(delta, dtype=float)
    root = np.sqrt(anharmonicity**2 / 4 + np.abs(detuning * anharmonicity))
    return -anharmonicity / 2 + np.sign(detuning) * root


def critical_photon_number(delta: ArrayLike) -> np.ndarray:
    """Return n_c = (Δ/2g)², at which the Jaynes-Cummings splitting has grown from Δ to √2·Δ."""
    return (np.asarray(delta, dtype=float) / 2) ** 2


def purcell_rate(delta: float, kappa: float) -> float:
    """Return κ times the photon's share of the dressed e in an empty cavity, about κg²/Δ²."""
    return kappa * float(np.sin(np.arctan2(2, abs(delta)) / 2) ** 2)


def decay_destructiveness(gamma: ArrayLike, duration: float) -> np.ndarray:
    """Return D = (1 − e^{−γT})/√2, exact in the dispersive model for any drive and dephasing."""
    return -np.expm1(-np.asarray(gamma, dtype=float) * duration) / np.sqrt(2)


@dataclass(frozen=True, kw_only=True)
class DispersiveCavity:
    """A cavity shifted by ±``chi``, driven from vacuum, with a qubit that does not decay."""

    chi: float
    kappa: float
    drive: float
    duration: float
    efficiency: float = 1.0

    def __post_init__(self) -> None:
        check_number("chi", self.chi)
        check_number("kappa", self.kappa, above=0)
        check_number("drive", self.drive)
        check_number("duration", self.duration, above=0)
        check_number("efficiency", self.efficiency, at_least=0, at_most=1)

    @property
    def _rates(self) -> np.ndarray:
        return self.kappa / 2 + 1j * self.chi * _SIGMA_Z

    @property
    def steady_fields(self) -> np.ndarray:
        """The fields after a long pulse, −iΩ/(κ/2 + iχσz)."""
        return -1j * self.drive / self._rates

    @property
    def steady_photons(self) -> float:
        """The photon number after a long pulse, Ω²/(κ²/4 + χ²), the same for g and e."""
        return float(np.abs(self.steady_fields[0]) ** 2)

    def fields(self, times: ArrayLike) -> np.ndarray:
        """Return α(t) = α(∞)·(1 − e^{−(κ/2 + iχσz)t}) during the pulse, shape (2, times)."""
        return -self.steady_fields[:, None] * np.expm1(-np.outer(self._rates, np.asarray(times)))

    @property
    def _integrated_fields(self) -> np.ndarray:
        """√(ηκ)·∫α dt for g and e."""
        filled = self.duration + np.expm1(-self._rates * self.duration) / self._rates
        return np.sqrt(self.efficiency * self.kappa) * self.steady_fields * filled

    @property
    def mean_signals(self) -> np.ndarray:
        """The means of J = ∫(√(ηκ)·⟨a+a†⟩dt + dW) for g and e."""
        return 2 * self._integrated_fields.real

    @property
    def snr(self) -> float:
        """The signal-to-noise ratio |J_g − J_e|/√(2T), with φ = 2·arctan(2χ/κ):

        4Ω·√(ηT/2κ)·|sin φ − (4/κT)·cos²(φ/2)·(sin φ − sin(χT+φ)·e^{−κT/2})|.
        """
        phi = 2 * np.arctan(2 * self.chi / self.kappa)
        decay = self.kappa * self.duration
        transient = np.sin(phi) - np.sin(self.chi * self.duration + phi) * np.exp(-decay / 2)
        bracket = np.sin(phi) - 4 / decay * np.cos(phi / 2) ** 2 * transient
        scale = 4 * self.drive * np.sqrt(self.efficiency * self.duration / (2 * self.kappa))
        return float(abs(scale * bracket))

    @property
    def fidelity(self) -> float:
        """The readout fidelity 1 − erfc(SNR/2)/2, for a threshold at J = 0."""
        return float(1 - erfc(self.snr / 2) / 2)

    def upsilon(self, precession: float, gamma_phi: float = 0.0) -> np.ndarray:
        """Return the exact Υ[n, i, j, k, l] for a threshold at J = 0.

        ``precession`` is the qubit's frequency in the frame of the drive, Δ + χ. The coherence
        is multiplied by exp(∫(i·precession − γφ + 2iχ·α_g·α_e*)dt), and since α_e = −α_g* each
        outcome gets half of it.
        """
        rate, time = self._rates[0], self.duration
        filled = time + (2 * np.expm1(-rate * time) - np.expm1(-2 * rate * time) / 2) / rate
        overlap = self.steady_fields[0] * self.steady_fields[1].conj() * filled
        coherence = np.exp((1j * precession - gamma_phi) * time + 2j * self.chi * overlap)
        return _diagonal_upsilon(self.fidelity, coherence / 2)

    def snapshot_upsilon(self, precession: float) -> np.ndarray:
        """Return Υ[n, i, j, k, l] in the snapshot model of SM III, for a threshold at zero.

        The quadrature is read once, projectively, at a time drawn uniformly from the pulse:
        ε = (1/T)∫Φ(|⟨a+a†⟩|)dt with Φ the normal distribution, and
        ζ = (1/2T)∫e^{i·precession·t}⟨α_e|α_g⟩dt. The efficiency plays no part.
        """
        fastest = abs(precession) + abs(self.chi) + self.kappa
        panels = int(np.ceil(fastest * self.duration))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        times = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * self.duration / panels).ravel()
        weights = np.tile(weights, panels) / (2 * panels)
        ground, excited = self.fields(times)
        side = 1 if self.mean_signals[0] >= 0 else -1
        correct = erfc(-side * np.sqrt(2) * ground.real) / 2
        overlap = np.exp(excited.conj() * ground - np.abs(ground) ** 2)
        coherence = np.exp(1j * precession * times) * overlap
        return _diagonal_upsilon(weights @ correct, weights @ coherence / 2)


def _diagonal_upsilon(correct: float, coherence: complex) -> np.ndarray:
    """Return Υₙ = diag(p(n|g), ζ, ζ*, p(n|e)) for a detector that treats g and e alike."""
    upsilon = np.zeros((2, 2, 2, 2, 2), dtype=complex)
    upsilon[:, 0, 0, 0, 0] = correct, 1 - correct
    upsilon[:, 1, 1, 1, 1] = 1 - correct, correct
    upsilon[:, 0, 1, 0, 1] = coherence
    upsilon[:, 1, 0, 1, 0] = np.conj(coherence)
    return upsilon
