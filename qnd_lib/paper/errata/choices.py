"""Notes on choices that the paper leaves open, and that change the answer."""

import warnings

import numpy as np

import qnd_lib as qnd

from ...cache import cached_map
from ...readout.analytic import decay_destructiveness
from ..studies import sm1b, sm2, sm3, sweeps
from .finding import Finding


def mean_fields(readout: qnd.Readout) -> dict[str, np.ndarray]:
    """Return ⟨a⟩ and ⟨a†a⟩ at the end of the readout, for the inputs g and e."""
    response = qnd.mean_response(readout)
    return {"field": response.field[:, -1], "photons": response.photons[:, -1]}


def cavity_cutoff() -> Finding:
    """Compute Q with the cutoffs that SM VI could mean, and converged."""
    readout = qnd.Readout()
    eight, nine, fourteen = sm2.cutoff_convergence(readout, [8, 9, 14])["qndness"].values
    converged = sweeps.instruments(readout)[0].qndness
    points = cached_map(mean_fields, [{"readout": readout.replace(delta=d)} for d in (19.2, 40)])
    middle, far = (point["photons"].mean() for point in points)
    return Finding(
        eight < nine < converged - 0.005
        and abs(fourteen - converged) < 5e-4
        and far > middle > 1.5,
        rf"At $\Delta/g=19.2$, $Q$ is {eight:.3f} with 8 levels, {nine:.3f} with 9, "
        f"{fourteen:.3f} with 14, and {converged:.3f} converged. The pulse ends with "
        rf"{middle:.1f} photons there, and with {far:.1f} at $\Delta/g=40$.",
    )


def reset_time() -> Finding:
    """Compare no ring-down with one as long as the pulse, at Fig. 3's point and in SM I.B."""
    readout = qnd.Readout()
    prompt, waited = sweeps.instruments(readout, readout.replace(reset_time=readout.duration))
    gammas = np.array([1e-4, 5e-4, 1e-3, 5e-3, 1e-2])
    slopes = [np.polyfit(gammas, decay_destructiveness(gammas, time), 1)[0] for time in (50, 100)]
    error = sm1b.line_errors(gammas, 50, sm1b.PAPER_SHOTS)[0]
    return Finding(
        waited.qndness < prompt.qndness
        and waited.destructiveness > prompt.destructiveness
        and abs(slopes[0] - 27.7) < 2 * error < abs(slopes[1] - 27.7),
        f"A ring-down as long as the pulse takes $Q$ from {prompt.qndness:.3f} to "
        f"{waited.qndness:.3f} and $D$ from {prompt.destructiveness:.3f} to "
        f"{waited.destructiveness:.3f}. It would raise the slope of SM I.B from {slopes[0]:.1f} "
        f"to {slopes[1]:.1f}; the SM finds 27.7.",
    )


def shot_noise() -> Finding:
    """Show that the analytic fidelity is that of a signal whose variance is T."""
    readout = qnd.Readout(
        model="dispersive", delta=20, drive=0.1, duration=50, gamma=0, gamma_phi=0
    )
    model = sm3.cavity(readout)
    exact = 1 - sweeps.instruments(readout)[0].fidelity
    ground, excited = model.mean_signals
    return Finding(
        abs(exact - (1 - model.fidelity)) < 1e-5 and exact > 0.01 and ground * excited < 0,
        rf"At SM II's parameters and $\Delta/g=20$, $1-F$ is {exact:.4f} with the noise, and the "
        f"analytic formula gives {1 - model.fidelity:.4f}. Without the noise $J$ would be "
        f"{ground:+.2f} for $g$ and {excited:+.2f} for $e$ in every shot, and never wrong.",
    )


def strong_drive() -> Finding:
    """Count the photons of SM I.B's drive."""
    photons = [sm3.cavity(qnd.Readout(delta=d, drive=0.5)).steady_photons for d in (10, 40)]
    return Finding(
        min(photons) > 10,
        r"The steady state holds {:.1f} photons at $\Delta/g=10$ and {:.1f} at 40.".format(
            *photons
        ),
    )


def transmon_levels() -> Finding:
    """Follow the final quadrature at SM VI's suggested point as levels are added."""
    delta, alpha, counts = 6.4, -1.5, (3, 4, 6)
    readout = qnd.Readout(
        model="transmon",
        delta=delta,
        anharmonicity=alpha,
        cavity_detuning=1 / (delta + alpha),
        drive=0.216,
        duration=80,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qnd.CutoffWarning)  # cutting too low is the point here
        points = cached_map(mean_fields, [{"readout": readout.replace(levels=n)} for n in counts])
    fields = np.array([point["field"].real for point in points])
    contrast = np.abs(np.diff(fields)).ravel()
    listed = "; ".join(
        f"{ground:+.2f} and {excited:+.2f} with {count} levels"
        for count, (ground, excited) in zip(counts, fields, strict=True)
    )
    return Finding(
        contrast[0] < 0.1 * contrast[-1] and contrast[1] < 0.9 * contrast[-1],
        rf"The final $\mathrm{{Re}}\langle a\rangle$ for the inputs $g$ and $e$ is {listed}.",
    )
