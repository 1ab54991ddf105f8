"""The figures of the chapter on design: working points and pulses."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ...plots.style import GREY, LEVEL_COLOURS, QUANTIFIERS, TIME_LABEL, WIDTH, panel_title, styled
from ...plots.sweep import footnote, origin
from ...plots.trade_off import trade_off_panels
from ...readout.parameters import Readout
from ..studies import design

if TYPE_CHECKING:
    import xarray as xr


def working_points(found: "xr.Dataset") -> Figure:
    """Return the trade-off of a device; the first optimum is the best Q, the rest are the front."""
    return trade_off_panels(
        {name: found[f"tried_{name}"].values for name in QUANTIFIERS},
        {name: found[name].values[1:] for name in QUANTIFIERS},
        {name: found[name].values[:1] for name in QUANTIFIERS},
        f"Exact instruments{origin(found)}. The star has the best $Q$.",
    )


@styled
def pulses(readouts: Mapping[str, Any], time_unit_ns: float | None = None) -> Figure:
    """Return the photon number and the law of J of one or two named readouts."""
    # Readers' copies of the released chapter give what design.profile returns.
    profiles = {n: design.profile(r) if isinstance(r, Readout) else r for n, r in readouts.items()}
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 3.9))
    for (name, profile), line in zip(profiles.items(), ("-", "--"), strict=False):
        for index, level in enumerate("ge"):
            style: dict[str, Any] = {"color": LEVEL_COLOURS[level], "linestyle": line}
            style["linewidth"] = (2.4, 1.4)[index]
            times = profile["times"] * (time_unit_ns or 1)
            left.plot(times, profile["photons"][index], label=f"{name}, from ${level}$", **style)
            right.plot(profile["signal"], profile["density"][index].clip(1e-9), **style)
        for threshold in profile["thresholds"]:
            right.axvline(threshold, color=GREY, linestyle=line, linewidth=1)
    tallest = max(profile["density"].max() for profile in profiles.values())
    left.set(xlabel="time (ns)" if time_unit_ns else TIME_LABEL, ylabel="mean photon number")
    left.set_ylim(0, 1.25 * left.get_ylim()[1])
    left.legend(loc="upper center", ncols=2, columnspacing=1, fontsize="small")
    right.set(xlabel=r"signal $J\sqrt{g}$", ylabel="probability density", yscale="log")
    right.set_ylim(3e-4 * tallest, 2 * tallest)
    panel_title(left, "a", "Photons in the cavity")
    panel_title(right, "b", "The signal, and its threshold")
    footnote(figure, "Exact.")
    return figure
