"""The calibration clouds of IQ shots, with the discriminator's boundaries."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..errors import InputError, shown
from ..io.discriminator import Discriminator
from ..tomography.counts import Counts
from .style import INK, LEVEL_COLOURS, MARKERS, styled


def histograms(discriminator: Discriminator) -> tuple[np.ndarray, np.ndarray] | None:
    """Return bin edges and shots [level, bin], if the shots have only one quadrature."""
    signal, other = np.moveaxis(discriminator.sample, -1, 0)
    if np.ptp(other):
        return None
    edges = np.histogram_bin_edges(signal, min(50, 10 + signal.shape[1] // 10))
    return edges, np.array([np.histogram(level, edges)[0] for level in signal])


def _label(discriminator: Discriminator, level: int) -> str:
    return f"{'gef'[level]}: {discriminator.assignment[level, level]:.1%}"


def _draw_line(
    ax: Axes, discriminator: Discriminator, edges: np.ndarray, shots: np.ndarray
) -> None:
    for level, (heights, colour) in enumerate(zip(shots, LEVEL_COLOURS.values(), strict=False)):
        label = _label(discriminator, level)
        ax.stairs(heights, edges, fill=True, alpha=0.55, color=colour, label=label)
    signal = np.linspace(edges[0], edges[-1], 1000)
    outcomes = discriminator.classify(signal + 1j * discriminator.sample[0, 0, 1])
    for boundary in signal[1:][np.diff(outcomes) != 0]:
        ax.axvline(boundary, color=INK, linewidth=1)
    ax.set(xlabel="signal (units of the file)", ylabel="shots")


def _draw_plane(ax: Axes, discriminator: Discriminator) -> None:
    low, high = np.quantile(discriminator.sample.reshape(-1, 2), [0.001, 0.999], axis=0)
    margin = 0.08 * (high - low).max()
    i, q = np.meshgrid(*np.linspace(low - margin, high + margin, 400).T)
    scores = np.stack([i, q], axis=-1) @ discriminator.weights.T + discriminator.offsets
    regions, colours = scores.argmax(axis=-1), list(LEVEL_COLOURS.values())
    extent = (i.min(), i.max(), q.min(), q.max())
    shades = ListedColormap(colours)
    ax.imshow(regions, shades, vmin=0, vmax=2, alpha=0.08, extent=extent, origin="lower")
    for one, other in itertools.combinations(range(scores.shape[-1]), 2):
        lead = np.ma.masked_where(
            ~np.isin(regions, (one, other)), scores[..., one] - scores[..., other]
        )
        ax.contour(i, q, lead, [0], colors=INK, linewidths=1)
    for level, cloud in enumerate(discriminator.sample):
        label = _label(discriminator, level)
        look = {"color": colours[level], "marker": MARKERS[level]}
        ax.scatter(*cloud.T, s=6, alpha=0.45, linewidths=0, label=label, **look)  # type: ignore
    ax.set(xlim=extent[:2], ylim=extent[2:], xlabel="I (units of the file)", ylabel="Q")


@styled
def draw_clouds(ax: Axes, discriminator: Discriminator) -> None:
    """Draw a sample of the calibration shots, and the boundaries between the outcomes."""
    if binned := histograms(discriminator):
        _draw_line(ax, discriminator, *binned)
    else:
        _draw_plane(ax, discriminator)
    ax.locator_params(nbins=5)
    ax.figure.legend(
        title="prepared level: assigned correctly",
        loc="outside lower center",
        ncols=3,
        markerscale=3,
        handletextpad=0,
        columnspacing=0.8,
    )


@styled
def iq_figure(source: Discriminator | Counts) -> Figure:
    """Return a figure of the IQ clouds, from a discriminator or from counts read from IQ shots."""
    if isinstance(source, Counts) and "discriminator" in source.provenance:
        source = Discriminator.from_dict(source.provenance["discriminator"])
    if not isinstance(source, Discriminator):
        raise InputError(f"expected a discriminator or counts from IQ shots, got {shown(source)}")
    figure, ax = plt.subplots(figsize=(5.4, 4.8))
    draw_clouds(ax, source)
    return figure
