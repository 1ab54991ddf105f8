"""Theory beside experiment: a measured error budget against the one that a device predicts."""

import dataclasses
import textwrap
from typing import Any

from ...errors import InputError, check_choice, shown
from ...tomography.chip import leading
from ...tomography.fit import Fit
from ..exact import exact_instrument
from .budget import Row, errors_of, measurements, overlap_name
from .device import Device
from .ionization import leakage_range
from .unknown import UNKNOWNS, Fitted, changed, fit_unknown
from .verdict import row_text, verdict


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What :func:`explain` finds.

    ``budget`` holds the four causes of :meth:`Instrument.error_budget`, then ``infidelity``,
    ``non_qndness`` and ``destructiveness``; each has ``measured``, ``std``, ``predicted``,
    ``predicted_range`` and ``unexplained``. ``device`` has the ``fitted`` value in it, and
    ``sentences`` give the verdict.
    """

    device: Device
    fitted: Fitted | None
    budget: dict[str, Row]
    sentences: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return it as JSON values."""
        rows = {k: x._asdict() | {"unexplained": x.unexplained} for k, x in self.budget.items()}
        return {
            "device": self.device.to_dict(),
            "fitted": self.fitted and self.fitted._asdict(),
            "budget": rows,
            "sentences": list(self.sentences),
        }

    def __repr__(self) -> str:
        lines = [
            "Theory beside experiment (each cause is a mean over the inputs g and e)",
            f"  {'':<16}{'measured':<22}predicted",
        ]
        lines += ["  {:<16}{:<22}{}".format(*row_text(*item)) for item in self.budget.items()]
        return "\n".join([*lines, *(textwrap.fill(text, 100) for text in self.sentences)])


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
        Of one qubit; its ``recommended`` fit is taken if it has one. What the data do not
        determine is not compared.
    device
        The chip and its pulse, with ``reset_ns`` the whole wait before the next readout.
    unknown
        ``"efficiency"`` or ``"photons"``: fit this to the misassignment, starting from the
        device's value. Its interval holds the noise of the data alone.
    """
    if not isinstance(fit, Fit) or not isinstance(device, Device):
        raise InputError(f"explain needs a Fit and a Device, got {shown(fit)} and {shown(device)}")
    check_comparable(fit.instrument.dimension)
    fit = leading(fit)
    data, fitted, needed = measurements(fit), None, None
    if unknown is not None:
        fitted = fit_unknown(fit, device, check_choice("unknown", unknown, UNKNOWNS))
        device = changed(device, **{unknown: fitted.value})
    predicted = errors_of(exact_instrument(device.readout))
    ranges = {name: (value, value) for name, value in predicted.items()}
    if device.cavity_mhz and device.offset_charge is None:
        ends = (*leakage_range(device.readout), predicted["leakage"])
        ranges["leakage"] = min(ends), max(ends)
    rows = {}
    for name, value in predicted.items():
        measured, std = data.get(name, (None, None))
        rows[name] = Row(measured, std, value, ranges[name])
    if not fitted and rows[overlap_name(rows)].unexplained:
        needed = fit_unknown(fit, device, "efficiency")
    return Explanation(device, fitted, rows, tuple(verdict(fit, device, rows, fitted, needed)))
