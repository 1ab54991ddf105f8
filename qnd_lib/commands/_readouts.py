"""What the commands that simulate a readout share: reading its parameters, and describing it."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..readout.design.search import Setup
    from ..readout.exact import ExactInstrument

device_file = click.option(
    "--device",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A TOML file in laboratory units; -p then takes its keys.",
)

PARAMETERS = """\b
Parameters, in units of g (the manual's page "Simulating a readout" has all):
  model (jc, dispersive, transmon), delta, kappa, drive, duration, gamma,
  gamma_phi, efficiency, phase, reset_time, threshold, fock, discriminator
  (sign, optimized, calibrated), anharmonicity, cavity_detuning, levels,
  thermal, basis (bare, dressed), ramp, kick, kick_time, envelope

\b
A device file:
  coupling_mhz = 150
  detuning_mhz = 1500
  anharmonicity_mhz = -300
  kappa_mhz = 10
  t1_us = 30
  t2_us = 20
  duration_ns = 100
  photons = 2
"""

_DERIVED = {
    "chi_mhz": "dispersive shift χ/2π = {:.3g} MHz",
    "drive_mhz": "drive Ω/2π = {:.3g} MHz",
    "drive_offset_mhz": "drive frequency = bare cavity {:+.3f} MHz",
    "critical_photons": "critical photon number = {:.3g}",
    "purcell_us": "Purcell lifetime = {:.3g} µs",
}


def setup_of(pairs: Iterable[tuple[str, str]], device: Path | None) -> "Setup":
    """Return the Readout, or the Device, that ``-p`` and ``--device`` describe."""
    import qnd_lib as qnd

    from ..compendium.parameters import from_pairs, typed_value

    values = {name: typed_value(text) for name, text in from_pairs(pairs).items()}
    return qnd.read_device(device, **values) if device else qnd.Readout(**values)


def record(setup: "Setup", instrument: "ExactInstrument") -> dict[str, Any]:
    """Return the JSON keys that describe a readout and its exact instrument."""
    from ..readout.design.device import Device
    from ..readout.detectors import model_of
    from ..readout.exact import response_of
    from ..readout.exact.discriminator import calibration

    readout = instrument.readout
    model = model_of(readout)
    discriminator = calibration(model)[0]
    names = ("fidelity", "qndness", "destructiveness", "leakage", "fock", "levels")
    result = {name: getattr(instrument, name) for name in names} | {
        "peak_photons": float(response_of(model).photons.max()),
        "phase": discriminator.phase,
        "thresholds": list(discriminator.thresholds),
        "error_budget": instrument.error_budget(),
        "readout": readout.to_dict(),
    }
    if isinstance(setup, Device):
        result |= {"device": setup.to_dict(), "derived": setup.derived()}
    return result


def described(result: dict[str, Any]) -> str:
    """Return what :func:`record` holds, as text."""
    from ..readout.models import MODELS
    from ..readout.parameters import Readout

    if device := result.get("device"):
        lines = [
            f"{device['model']} with g/2π = {device['coupling_mhz']:.4g} MHz, "
            f"Δ/2π = {device['detuning_mhz']:.5g} MHz, κ/2π = {device['kappa_mhz']:.4g} MHz, "
            f"read for {device['duration_ns']:.4g} ns"
        ]
        lines += [f"  {_DERIVED[name].format(value)}" for name, value in result["derived"].items()]
    else:
        with warnings.catch_warnings(action="ignore"):  # It has given them once.
            lines = [str(Readout(**result["readout"]))]
    lines += [
        f"Exact instrument, with {result['fock']} cavity and {result['levels']} qubit levels",
        f"  fidelity         F = {result['fidelity']:.5f}",
        f"  QND-ness         Q = {result['qndness']:.5f}",
        f"  destructiveness  D = {result['destructiveness']:.5f}",
    ]
    if MODELS[result["readout"]["model"]].anharmonic:
        lines.append(f"  leakage              {result['leakage']:.5f}")
    lines.append(f"  peak photon number   {result['peak_photons']:.3g}")
    return "\n".join(lines)
