"""Theory beside experiment: a measured error budget against the one that a device predicts."""

import dataclasses
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...errors import InputError, check_choice, shown
from ...instrument.instrument import Instrument
from ...tomography.fit import Fit
from ...tomography.intervals import Z
from ..exact import exact_instrument, instrument_of
from .device import Device
from .ionization import leakage_range
from .offset_charge import WORTH_A_WARNING

#: What may be unknown, and the greatest value that is tried.
UNKNOWNS = {"efficiency": 1.0, "photons": 150.0}
CAUSES = ("misassignment", "decay", "excitation", "leakage")
_SYMBOLS = {"infidelity": "1 − F", "non_qndness": "1 − Q", "destructiveness": "D"}
#: Standard deviations from which theory and experiment differ.
_SIGNIFICANT = 3.0
_MOST_STEPS = 8


class Row(NamedTuple):
    """One error: as measured, its standard deviation, and the least and greatest prediction."""

    measured: float | None
    std: float | None
    predicted: float
    predicted_range: tuple[float, float]

    @property
    def unexplained(self) -> float | None:
        """How far the measurement lies outside the prediction; 0 within three deviations."""
        if self.measured is None or self.std is None:
            return None
        excess = self.measured - float(np.clip(self.measured, *self.predicted_range))
        return excess if abs(excess) > _SIGNIFICANT * self.std else 0.0


class Fitted(NamedTuple):
    """The value of an unknown that gives the measured overlap, and its 95 % interval.

    ``status`` is ``"fitted"``; ``"at_least"`` if the data show no overlap, so that the value is a
    lower limit; or ``"unreachable"`` if no value gives it, and this one came nearest.
    """

    name: str
    value: float
    interval: tuple[float, float] | None
    status: str


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What :func:`explain` finds.

    ``rows`` holds each cause of :meth:`Instrument.error_budget`, then 1 − F, 1 − Q and D.
    ``device`` has the ``fitted`` value in it, and ``sentences`` give the verdict.
    """

    device: Device
    fitted: Fitted | None
    rows: dict[str, Row]
    sentences: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return it as JSON values."""
        rows = {k: row._asdict() | {"unexplained": row.unexplained} for k, row in self.rows.items()}
        return {
            "device": self.device.to_dict(),
            "fitted": self.fitted and self.fitted._asdict(),
            "budget": rows,
            "sentences": list(self.sentences),
        }

    def __repr__(self) -> str:
        lines = [
            "Theory beside experiment (each error is a mean over the inputs g and e)",
            f"  {'':<16}{'measured':<22}predicted",
        ]
        lines += ["  {:<16}{:<22}{}".format(*row_text(*item)) for item in self.rows.items()]
        return "\n".join([*lines, *(textwrap.fill(text, 100) for text in self.sentences)])


def _percent(value: float) -> str:
    return f"{100 * value:.2f} %" if not 5e-7 < value < 1e-3 else f"{100 * value:.2g} %"


def _measured(row: Row) -> str:
    digits = 3 if (row.std or 0) < 2e-4 else 2
    return f"{100 * (row.measured or 0):.{digits}f} ± {100 * (row.std or 0):.{digits}f} %"


def _predicted(row: Row) -> str:
    return " to ".join(dict.fromkeys(map(_percent, row.predicted_range)))


def row_text(name: str, row: Row) -> tuple[str, str, str]:
    """Return an error's name, measurement and prediction, as tables show them."""
    measured = "not measured" if row.measured is None else _measured(row)
    return _SYMBOLS.get(name, name), measured, _predicted(row)


def _errors(instrument: Instrument) -> dict[str, float]:
    budget = instrument.error_budget()
    return {name: budget[name] for name in CAUSES} | {
        "infidelity": 1 - instrument.fidelity,
        "non_qndness": 1 - instrument.qndness,
        "destructiveness": instrument.destructiveness,
    }


def _measurements(fit: Fit) -> dict[str, tuple[float, float]]:
    """Return the value and the standard deviation of each error that the data determine.

    A cause's deviation is that of its elements of Υ, with the range that the fit leaves open. It
    is at least the counting noise of all shots; without a bootstrap, it is that of one circuit.
    """
    values, counts = _errors(fit.instrument), fit.counts
    quantifiers = {"infidelity": "fidelity", "non_qndness": "qndness"}
    needs = dict.fromkeys(CAUSES[:3], "qndness") | quantifiers
    known = [name for name in values if needs.get(name, name) in fit.estimate]
    circuits = np.count_nonzero(counts.shots) + len(counts.strings)
    shots = counts.total_shots / (1 if fit.bootstrap else circuits)
    spread = {name: fit.std.get(quantifiers.get(name, name), 0.0) for name in known}
    if fit.upsilon_std is not None:
        moves = np.einsum("niikk->nik", fit.upsilon_std)
        wrong = [moves[n, k, k] for k in (0, 1) for n in range(len(moves)) if n != k]
        noise = (
            np.array([math.hypot(*each) for each in (wrong, moves[:, 0, 1], moves[:, 1, 0])]) / 2
        )
        q, leaked = (np.ptp(fit.gauge_range.get(key, (0, 0))) for key in ("qndness", "leakage"))
        open_range = float(max(q, leaked - q)) / (2 * Z)
        # A cause near 0 can only be fitted too high, by about its noise, at the others' expense.
        widened = (math.hypot(each, noise.min(), open_range) for each in noise)
        spread |= dict(zip(CAUSES, widened, strict=False))
    blur = 0 if fit.bootstrap else values["infidelity"]
    return {
        name: (value, max(spread[name], math.sqrt((value + blur + 1 / shots) / (2 * shots))))
        for name, value in values.items()
        if name in known
    }


def _overlap(errors: Mapping[str, float], separate: bool) -> float:
    """Return the wrong share of the shots that keep their state; or, without Q, of all shots."""
    if not separate:
        return errors["infidelity"]
    kept = 1 - errors["non_qndness"] + errors["misassignment"]
    return errors["misassignment"] / max(kept, 1e-9)


def _changed(device: Device, **changes: float) -> Device:
    with warnings.catch_warnings(action="ignore"):  # It has given them once.
        return device.replace(**changes)


def _fit_unknown(device: Device, name: str, data: Mapping[str, tuple[float, float]]) -> Fitted:
    """Solve for an unknown. Two Gaussians overlap by Φ(−z), and z² grows about as it does."""
    separate = "misassignment" in data
    overlap = _overlap({key: value for key, (value, _) in data.items()}, separate)
    std = data["misassignment" if separate else "infidelity"][1]
    bounded = overlap <= Z * std
    target = overlap + Z * std * bounded

    def log_z2(share: float) -> float:
        return 2 * math.log(-ndtri(min(max(share, 1e-7), 0.4999)))

    most, value, power = UNKNOWNS[name], getattr(device, name) or 1.0, 1.0
    tried: dict[float, float] = {}
    for _ in range(_MOST_STEPS):
        found = _overlap(
            _errors(instrument_of(_changed(device, **{name: value}).readout)), separate
        )
        for last in list(tried)[-1:]:
            slope = (log_z2(found) - log_z2(tried[last])) / math.log(value / last)
            power = min(max(slope, 0.1), 1.5)
        tried[value] = found
        step = min(max((log_z2(target) - log_z2(found)) / power, -5), math.log(4))
        stalled = len(tried) > 1 and slope < 0.02 and step > 0
        if (
            abs(found - target) < std / 10
            or stalled
            or (value := min(value * math.exp(step), most)) in tried
        ):
            break
    value = min(tried, key=lambda each: abs(tried[each] - target))
    if abs(tried[value] - target) > (Z if value == most else 1) * std:
        return Fitted(name, value, None, "unreachable")
    if bounded:
        return Fitted(name, value, None, "at_least")
    low, high = (
        min(most, value * math.exp((log_z2(overlap + shift) - log_z2(tried[value])) / power))
        for shift in (Z * std, -Z * std)
    )
    return Fitted(name, value, (low, high), "fitted")


def _about_fitted(fitted: Fitted, device: Device, matched: str) -> str:
    other = "photons" if fitted.name == "efficiency" else "efficiency"
    given = f"{other} = {getattr(device, other):.3g}"
    if fitted.status == "unreachable":
        return (
            f"No value of {fitted.name} gives the measured {matched} with {given}; "
            f"{fitted.value:.3g} comes nearest. Check {other}, χ, κ and the pulse."
        )
    if fitted.interval is None:
        return (
            f"The data show too little {matched} to fit {fitted.name}: with {given} it is at least "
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
        return text + ": the model explains it."
    lifetime = -time / math.log(max(1 - 2 * (row.measured or 0), 1e-9)) if row.measured else None
    as_if = f", as if T1 were {lifetime:.3g} µs" if lifetime else ""
    if row.unexplained < 0:
        return f"Decay is {_measured(row)}, less than the predicted {_predicted(row)}{as_if}."
    return (
        f"{text}. The other {_percent(row.unexplained)} is not explained{as_if}: T1 may fall under "
        "the drive, or the wait before the next readout be longer than reset_ns."
    )


_HINTS = {
    "misassignment": "the efficiency, the photon number or the discriminator may be worse",
    "excitation": "the qubit may be warmer than excited_population says, or the drive heat it",
    "leakage": "the offset charge may have drifted, or the chip have modes that the model lacks",
    "infidelity": "these data cannot tell overlap from decay",
}


def _about(name: str, row: Row) -> str:
    text = f"{_SYMBOLS.get(name, name.capitalize())} is {_measured(row)}"
    if not row.unexplained:
        return f"{text}, and the model's {_predicted(row)} explains it."
    if row.unexplained < 0:
        return f"{text}, less than the predicted {_predicted(row)}."
    return (
        f"{text}, of which the model gives {_predicted(row)}. The other "
        f"{_percent(row.unexplained)} is not explained: {_HINTS[name]}."
    )


def _cautions(fit: Fit, device: Device, rows: Mapping[str, Row]) -> Iterator[str]:
    leakage, waited = rows["leakage"], fit.counts.provenance.get("ring_down_ns")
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


def check_comparable(dimension: int) -> None:
    """Refuse data that no device describes."""
    if dimension != 2:
        raise InputError(f"a device describes one qubit, and these data have {dimension} levels")


def explain(fit: Fit, device: Device, unknown: str | None = None) -> Explanation:
    """Set the measured error budget beside the one that a device predicts, and judge each cause.

    The causes add up to 1 − Q. One is unexplained if it lies more than three standard deviations
    from the prediction. Where the offset charge is unknown, the predicted leakage is a range.

    Parameters
    ----------
    fit
        Of one qubit. What its data do not determine is not compared.
    device
        The chip and its pulse, with ``reset_ns`` the whole wait before the next readout.
    unknown
        ``"efficiency"`` or ``"photons"``: fit this to the misassignment, starting from the
        device's value. Its interval holds the noise of the data alone.
    """
    if not isinstance(fit, Fit) or not isinstance(device, Device):
        raise InputError(f"explain needs a Fit and a Device, got {shown(fit)} and {shown(device)}")
    check_comparable(fit.instrument.dimension)
    data, fitted = _measurements(fit), None
    matched = "misassignment" if "misassignment" in data else "infidelity"
    if unknown is not None:
        fitted = _fit_unknown(device, check_choice("unknown", unknown, UNKNOWNS), data)
        device = _changed(device, **{unknown: fitted.value})
    predicted = _errors(exact_instrument(device.readout))
    ranges = {name: (value, value) for name, value in predicted.items()}
    if device.cavity_mhz and device.offset_charge is None:
        ends = (*leakage_range(device.readout), predicted["leakage"])
        ranges["leakage"] = min(ends), max(ends)
    rows = {}
    for name, value in predicted.items():
        measured, std = data.get(name, (None, None))
        rows[name] = Row(measured, std, value, ranges[name])
    said = [_about_fitted(fitted, device, _SYMBOLS.get(matched, matched))] if fitted else []
    if not fitted or fitted.status == "unreachable":
        said.append(_about(matched, rows[matched]))
    if not fitted and rows[matched].unexplained:
        needed = _fit_unknown(device, "efficiency", data)
        if needed.status == "fitted":
            said[-1] += f" An efficiency of {needed.value:.3g} would give it."
    if "decay" in data:
        said.append(_about_decay(rows["decay"], device))
    said += [_about(name, rows[name]) for name in CAUSES[2:] if name in data]
    return Explanation(device, fitted, rows, (*said, *_cautions(fit, device, rows)))
