"""What the commands that simulate a readout share: reading its parameters, and describing it."""

import textwrap
import warnings
from collections.abc import Iterable, Iterator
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
  model (jc, dispersive, transmon, circuit), delta, kappa, drive, duration,
  gamma, gamma_phi, efficiency, phase, reset_time, threshold, fock,
  discriminator (sign, optimized, calibrated), anharmonicity, cavity_detuning,
  levels, thermal, basis (bare, dressed), ramp, kick, kick_time, envelope,
  record_tail, clear_time, cavity_frequency, offset_charge, filter_width

\b
A device file, with measured numbers (the page "Your real chip" has all):
  qubit_mhz = 5000
  anharmonicity_mhz = -300
  cavity_mhz = 7000
  chi_mhz = -1.5  # half the distance between the resonances
  kappa_mhz = 4
  filter_mhz = 400
  t1_us = 30
  efficiency = 0.4
  duration_ns = 400
  photons = 2.5
"""

_FEW_PHOTONS = 10
#: How far the instrument's leakage may be from the check's, for one and the same readout.
_ENGINE_ERROR = 2e-5
_CONVENTIONS = (
    "Here the resonances are 2χ apart, η = 1 at the quantum limit, and F = 1 − [P(1|g) + P(0|e)]/2."
)
_NO_IONIZATION = (
    "This model has no ionization, no Purcell filter and only a rough χ. For a real chip give the "
    "measured qubit_mhz, anharmonicity_mhz, cavity_mhz and chi_mhz in place of coupling_mhz and "
    "detuning_mhz."
)
_DERIVED = {
    "chi_mhz": "dispersive shift χ/2π = {} MHz",
    "drive_mhz": "drive Ω/2π = {} MHz",
    "critical_photons": "critical photon number = {}",
    "purcell_us": "Purcell lifetime = {} µs",
    "t1_us": "T1 with Purcell decay = {} µs",
    "filter_mhz": "Purcell filter = {} MHz wide",
    "coupling_mhz": "coupling g/2π = {} MHz",
    "ej_mhz": "E_J/h = {} MHz",
    "ec_mhz": "E_C/h = {} MHz",
}


def setup_of(pairs: Iterable[tuple[str, str]], device: Path | None) -> "Setup":
    """Return the Readout, or the Device, that ``-p`` and ``--device`` describe."""
    import qnd_lib as qnd

    from ..compendium.parameters import from_pairs, typed_value

    values = {name: typed_value(text) for name, text in from_pairs(pairs).items()}
    return qnd.read_device(device, **values) if device else qnd.Readout(**values)


def record(setup: "Setup", instrument: "ExactInstrument", aloud: bool) -> dict[str, Any]:
    """Return the JSON keys that describe a readout and its exact instrument.

    With ``aloud`` they are printed, the instrument before the longer check on ionization begins.
    """
    from ..readout.design.device import Device
    from ..readout.detectors import model_of
    from ..readout.exact import response_of
    from ..readout.exact.discriminator import calibration

    readout = setup.readout if isinstance(setup, Device) else setup
    model = model_of(readout)
    discriminator = calibration(model)[0]
    names = ("fidelity", "qndness", "destructiveness", "leakage", "fock", "levels")
    result = {name: getattr(instrument, name) for name in names} | {
        "peak_photons": float(response_of(model).photons.max()),
        "photons_left": float(response_of(model).photons_left.max()),
        "phase": discriminator.phase,
        "thresholds": list(discriminator.thresholds),
        "error_budget": instrument.error_budget(),
        "readout": readout.to_dict(),
    }
    if isinstance(setup, Device):
        notes = [_CONVENTIONS] if setup.cavity_mhz else [_CONVENTIONS, _NO_IONIZATION]
        result |= {"device": setup.to_dict(), "derived": setup.derived(), "notes": notes}
    if aloud:
        click.echo("\n".join(_instrument_lines(setup, result)))
    result |= _ionization(setup, readout.to_dict(), instrument.leakage)
    for line in _last_lines(result) if aloud else ():
        click.echo(line)
    return result


def _ionization(setup: "Setup", readout: dict[str, Any], own: float) -> dict[str, Any]:
    """Return the keys of the check on ionization, which are None for a model that has none."""
    import qnd_lib as qnd

    from ..readout.models import MODELS

    if not MODELS[readout["model"]].junction or not readout["kappa"]:
        return {"leakage_range": None, "ionization": None}
    found, at_worst = qnd.ionization(setup), None
    # One more instrument on a resonance is dear, unless the photons are few.
    elsewhere = found.worst_offset_charge not in (readout["offset_charge"], *found.estimated)
    if found.warning and elsewhere and found.peak_photons < _FEW_PHOTONS:
        with warnings.catch_warnings(action="ignore"):  # It has given them once.
            moved = found.readout.replace(offset_charge=found.worst_offset_charge)
        worst = qnd.exact_instrument(moved)
        at_worst = {key: getattr(worst, key) for key in ("fidelity", "qndness", "destructiveness")}
    details = found.to_dict() | {"at_worst": at_worst}
    least, most = found.leakage_range
    if least - _ENGINE_ERROR < own < most + _ENGINE_ERROR:
        least, most = min(least, own), max(most, own)
    return {"leakage_range": [least, most], "ionization": details}


def _device_lines(device: dict[str, Any], derived: dict[str, float]) -> Iterator[str]:
    offset = derived["drive_offset_mhz"]
    if cavity := device["cavity_mhz"]:
        qubit = cavity + derived["detuning_mhz"]
        chip = f"the qubit at {qubit:.6g} MHz, the cavity at {cavity:.6g} MHz"
        frequency = f"{derived['bare_cavity_mhz'] + offset:.3f}"
    else:
        chip = f"g/2π = {device['coupling_mhz']:.4g} MHz, Δ/2π = {device['detuning_mhz']:.5g} MHz"
        frequency = f"bare cavity {offset:+.3f}"
    yield (
        f"{device['model']} with {chip}, κ/2π = {device['kappa_mhz']:.4g} MHz, "
        f"read for {device['duration_ns']:.4g} ns with η = {device['efficiency']:.3g}"
    )
    yield f"  drive frequency = {frequency} MHz"
    for name in filter(derived.__contains__, _DERIVED):
        value = f"{derived[name]:.3g}" if abs(derived[name]) < 100 else f"{derived[name]:.0f}"
        inferred = name == "filter_mhz" and device[name] is None
        yield f"  {_DERIVED[name].format(value)}{', inferred from T1' * inferred}"


def _instrument_lines(setup: "Setup", result: dict[str, Any]) -> Iterator[str]:
    from ..readout.models import MODELS

    device, model = result.get("device"), MODELS[result["readout"]["model"]]
    yield from _device_lines(device, result["derived"]) if device else [str(setup)]
    where = f" at the offset charge {result['readout']['offset_charge']:g}" * model.junction
    cutoffs = f"{result['fock']} cavity and {result['levels']} qubit levels"
    yield f"Exact instrument{where}, with {cutoffs}"
    yield f"  fidelity         F = {result['fidelity']:.5f}"
    yield f"  QND-ness         Q = {result['qndness']:.5f}"
    yield f"  destructiveness  D = {result['destructiveness']:.5f}"
    for cause in ("misassignment", "decay", "excitation", *["leakage"] * model.anharmonic):
        yield f"  {cause:<21}{abs(result['error_budget'][cause]):.5f}"
    yield f"  peak photon number   {result['peak_photons']:.3g}"
    yield f"  photons left         {result['photons_left']:.3g}"


def _last_lines(result: dict[str, Any]) -> Iterator[str]:
    from ..readout.design.ionization import ionization_text

    if found := result["ionization"]:
        yield ionization_text(found)
        if worst := found["at_worst"]:
            values = "F = {fidelity:.5f}, Q = {qndness:.5f}, D = {destructiveness:.5f}"
            yield f"  at that offset charge {values.format(**worst)}"
    yield from (textwrap.fill(note, 100) for note in result.get("notes", ()))
