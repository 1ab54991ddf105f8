"""The words in which a measured error budget is set beside a predicted one."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ...tomography.fit import Fit
from ..exact import calibrate
from .budget import CAUSES, Row, overlap_name
from .device import Device
from .offset_charge import WORTH_A_WARNING
from .unknown import Fitted

_SYMBOLS = {"infidelity": "1 − F", "non_qndness": "1 − Q", "destructiveness": "D"}
_HINTS = {
    "misassignment": "the efficiency, the photon number or the discriminator may be worse",
    "excitation": "the qubit may be warmer than excited_population says, or the drive heat it",
    "leakage": "the offset charge may have drifted, or the chip have modes that the model lacks",
    "infidelity": "these data cannot tell overlap from decay",
}


def _percent(value: float) -> str:
    return f"{100 * max(value, 0):.{3 if 5e-6 <= value < 9.95e-4 else 2}f} %"


def _measured(row: Row) -> str:
    digits = 3 if (row.std or 0) < 2e-4 else 2
    return f"{100 * (row.measured or 0):.{digits}f} ± {100 * (row.std or 0):.{digits}f} %"


def _predicted(row: Row) -> str:
    return " to ".join(dict.fromkeys(map(_percent, row.predicted_range))).replace(" % to", " to")


def row_text(name: str, row: Row) -> tuple[str, str, str]:
    """Return an error's name, measurement and prediction, as tables show them."""
    measured = "not measured" if row.measured is None else _measured(row)
    return _SYMBOLS.get(name, name), measured, _predicted(row)


def _if_noisy(row: Row) -> str:
    """Qualify an agreement that would hold for a far greater error too."""
    return ", but only within this wide noise" * ((row.std or 0) > max(row.predicted / 2, 1e-3))


def _about_fitted(fitted: Fitted, device: Device) -> str:
    matched = _SYMBOLS.get(fitted.matched, fitted.matched)
    other = "photons" if fitted.name == "efficiency" else "efficiency"
    given = f"{other} = {getattr(device, other):.3g}"
    if fitted.status == "unreachable":
        return (
            f"No value of {fitted.name} gives the measured {matched} with {given}; "
            f"{fitted.value:.3g} comes nearest. Check {other}, χ, κ and the pulse."
        )
    if fitted.interval is None:
        return (
            f"The data show too little overlap to fit {fitted.name}: with {given} it is at least "
            f"{fitted.value:.3g}, which the prediction takes."
        )
    return (
        f"Fitted to the {matched}, which is thus no test of the model: {fitted.name} = "
        f"{fitted.value:.3g} (95 %: {fitted.interval[0]:.3g} to {fitted.interval[1]:.3g}), with "
        f"{given}. The data fix little more than the product of the two."
    )


def _about_decay(row: Row, device: Device) -> str:
    """Split the predicted decay into that of an undriven qubit and the rest, and judge it."""
    time = (device.duration_ns + max(device.reset_ns, device.record_tail_ns, device.clear_ns)) / 1e3
    derived = device.derived()
    parts = [derived["t1_us"]] if device.cavity_mhz else [device.t1_us, derived.get("purcell_us")]
    rate = sum(1 / part for part in parts if part)
    idle = -math.expm1(-rate * time) * (1 - device.excited_population) / 2
    driven = row.predicted - idle > max(0.2 * idle, 1e-4)
    text = f"Decay is {_measured(row)}, of which T1 explains "
    text += f"{_percent(idle)} and the drive " if driven else ""
    text += f"{_percent(row.predicted - idle * driven)} in {1e3 * time:.4g} ns"
    if not row.unexplained:
        return f"{text}: the model explains it{_if_noisy(row)}."
    lifetime = -time / math.log(max(1 - 2 * (row.measured or 0), 1e-9)) if row.measured else None
    as_if = f", as if T1 were {lifetime:.3g} µs" if lifetime else ""
    if row.unexplained < 0:
        return f"Decay is {_measured(row)}, less than the predicted {_predicted(row)}{as_if}."
    return (
        f"{text}. The other {_percent(row.unexplained)} is not explained{as_if}: T1 may fall under "
        "the drive, or the wait before the next readout be longer than reset_ns."
    )


def _about(name: str, row: Row) -> str:
    text = f"{_SYMBOLS.get(name, name.capitalize())} is {_measured(row)}"
    if not row.unexplained:
        return f"{text}, and the model's {_predicted(row)} explains it{_if_noisy(row)}."
    if row.unexplained < 0:
        return f"{text}, less than the predicted {_predicted(row)}."
    return (
        f"{text}, of which the model gives {_predicted(row)}. The other "
        f"{_percent(row.unexplained)} is not explained: {_HINTS[name]}."
    )


def _cautions(fit: Fit, device: Device, rows: Mapping[str, Row]) -> Iterator[str]:
    leakage, waited = rows["leakage"], fit.counts.provenance.get("ring_down_ns")
    if (outcomes := fit.instrument.outcomes) != len(calibrate(device.readout).labels):
        yield (
            f"The data have {outcomes} outcomes and the device has not, so their misassignments "
            "are not alike: set outcomes in the device, or merge them in the data."
        )
    if rows["decay"].measured is None:
        yield "These data do not determine Q, so they cannot split the error by cause."
    if leakage.measured is None and leakage.predicted_range[1] > WORTH_A_WARNING:
        yield (
            f"The model predicts a leakage of {_predicted(leakage)}, which this fit cannot show "
            "and counts among the other causes; the full protocol with --method auto measures it."
        )
    if np.ptp(leakage.predicted_range) > WORTH_A_WARNING:
        yield "The offset charge is unknown and matters; all but the leakage is predicted at ¼."
    if device.cavity_mhz is None:
        yield f"The {device.model} model has no ionization; measured frequencies give one that has."
    if "preparation" in fit.untested and any((rows[k].unexplained or 0) > 0 for k in CAUSES[1:3]):
        yield "Preparation was not tested: its errors, if any, are charged to decay and excitation."
    if waited and waited > device.reset_ns:
        yield f"The circuits wait {waited} ns after a readout, and reset_ns is {device.reset_ns:g}."
    if fit.poor:
        yield "The data reject this fit, so the measured budget is itself in doubt."
    if not fit.bootstrap:
        yield "Without a bootstrap, the errors are rough ones from the number of shots."


def verdict(
    fit: Fit, device: Device, rows: Mapping[str, Row], fitted: Fitted | None, needed: Fitted | None
) -> Iterator[str]:
    """Yield the sentences. ``needed`` is an efficiency that would mend an unexplained overlap."""
    matched = overlap_name(rows)
    if fitted:
        yield _about_fitted(fitted, device)
    if not fitted or fitted.status == "unreachable":
        yield _about(matched, rows[matched])
    if (solved := fitted or needed) and solved.matched == "separation":
        yield (
            "The wrong outcomes are not shared between g and e as at the model's threshold: yours "
            "lies elsewhere, which changes the misassignment but not the separation of the signals."
        )
    if needed and needed.status == "fitted":
        shown = _SYMBOLS.get(needed.matched, needed.matched)
        yield f"An efficiency of {needed.value:.3g} would give the measured {shown}."
    if rows["decay"].measured is not None:
        yield _about_decay(rows["decay"], device)
    yield from (_about(name, rows[name]) for name in CAUSES[2:] if rows[name].measured is not None)
    yield from _cautions(fit, device, rows)
