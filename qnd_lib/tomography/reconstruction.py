"""From counts to an instrument with error bars and a test of the fit."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, shown
from ..instrument.instrument import Instrument
from ..instrument.quantifiers import Observable
from ..parallel import root_seed, serial_blas, thread_count
from . import completeness, convex, uncertainty
from .counts import Counts
from .estimator import FIT_TOLERANCE, Estimator
from .fit import Fit
from .gauge import allowed_ranges
from .two_step import fit_povm

METHODS = ("two-step", "joint")
SPAM_MODELS = ("ideal", "fit")

MAX_DIMENSION = 6
MAX_CELLS = 1_000_000
MAX_REPLICA_ELEMENTS = 20_000_000


def reconstruct(
    counts: Counts,
    method: str = "two-step",
    bootstrap: int = 1000,
    seed: int | None = None,
    *,
    spam: str = "ideal",
    observable: Any = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Fit:
    """Fit an instrument to counts by maximum likelihood, under all physical constraints.

    Parameters
    ----------
    counts
        The data. A protocol that is not informationally complete is refused.
    method
        ``"two-step"`` is the paper's: the POVM from the first outcomes, then each Choi matrix
        from the second ones. ``"joint"`` maximises one likelihood over both.
    bootstrap
        The number of data sets drawn from the fitted model and fitted again. They give the
        standard deviations, the intervals and the p-value. With 0 none of these is computed.
    seed
        Fixes the bootstrap, whatever ``threads`` and ``client`` are.
    spam
        ``"ideal"`` takes the protocol's states and gates as exact, including calibrated ones.
        ``"fit"`` also fits one qubit's initial state and gate errors; it needs ``method="joint"``.
    observable
        What F, Q and D refer to, as for :class:`Instrument`.
    threads, client, progress
        Run the bootstrap on this many threads or on a Dask client, and show a progress bar.

    Examples
    --------
    >>> from qnd_lib import sample_counts
    >>> counts = sample_counts(Instrument.ideal(), shots=1000, seed=1)
    >>> fit = reconstruct(counts, bootstrap=100, seed=1)
    >>> round(fit.instrument.qndness, 2), fit.interval["destructiveness"][0]
    (1.0, 0.0)
    """
    _check_request(counts, method, spam)
    bootstrap = _check_bootstrap(bootstrap, counts)
    seed = root_seed(seed) if bootstrap or seed is not None else None
    threads = thread_count(threads)
    notes: list[str] = []
    with serial_blas:
        estimator = Estimator(counts, method, spam)
        measured, resolved = _survey(counts, observable, notes)
        _warn_if_slow(estimator, bootstrap)
        best = estimator.fit(estimator.cells[None])
        measure = partial(uncertainty.measure, counts=counts, observable=measured)
        gauge_range = allowed_ranges(estimator, best, measure) if spam == "fit" else {}

    upsilon = convex.from_transfer(best.transfer[0])
    estimate = {k: float(v) for k, v in measure(upsilon).items()}
    statistics: dict[str, Any] = {"std": {}, "interval": {}, "upsilon_std": None, "p_value": None}
    if bootstrap:
        assert seed is not None
        replicas = estimator.bootstrap(
            best, bootstrap, seed, progress, threads=threads, client=client
        )
        spread = convex.from_transfer(replicas.transfer)
        statistics["std"], statistics["interval"] = uncertainty.error_bars(
            upsilon, spread, counts, measured, gauge_range, resolved
        )
        statistics["upsilon_std"] = spread.std(axis=0, ddof=1)
        # The margin counts as ties the replicas that, like the data, are fitted exactly.
        as_bad = int((replicas.deviance >= best.deviance[0] - 1e-3).sum())
        statistics["p_value"] = (1 + as_bad) / (1 + bootstrap)

    if best.gap[0] > max(0.1, 1e-7 * estimator.cells.sum()):
        notes.append(f"The optimiser stopped up to {best.gap[0]:.2g} short in the log-likelihood.")
    expected = estimator.expected(best.transfer, best.errors)[0, : counts.array.size]
    return Fit(
        instrument=Instrument(upsilon, measured.matrix, dims=counts.protocol.dims),
        counts=counts,
        method=method,
        spam=spam,
        bootstrap=bootstrap,
        seed=seed,
        estimate=estimate,
        deviance=float(best.deviance[0]),
        dof=estimator.degrees_of_freedom(best),
        expected=expected.reshape(counts.array.shape),
        gap=float(best.gap[0]),
        spam_parameters=estimator.spam.named(best.errors[0]),
        gauge_range=gauge_range,
        notes=tuple(notes),
        **statistics,
    )


def _check_request(counts: Any, method: Any, spam: Any) -> None:
    if not isinstance(counts, Counts):
        raise InputError(f"counts must be Counts, as read_counts returns, got {shown(counts)}")
    check_choice("method", method, METHODS)
    if check_choice("spam", spam, SPAM_MODELS) == "fit" and method != "joint":
        raise InputError(f"spam='fit' needs method='joint', got method={shown(method)}")
    check_integer("the dimension of a fit", counts.protocol.dimension, at_most=MAX_DIMENSION)
    check_integer("the number of counts in a fit", counts.array.size, at_most=MAX_CELLS)


def _check_bootstrap(bootstrap: Any, counts: Counts) -> int:
    elements = counts.outcomes * counts.protocol.dimension**4
    replicas = check_integer("bootstrap", bootstrap, at_most=MAX_REPLICA_ELEMENTS // elements)
    if replicas == 1:
        raise InputError("bootstrap must be 0 or at least 2, got 1")
    return replicas


def _warn_if_slow(estimator: Estimator, bootstrap: int) -> None:
    # A joint fit builds its dense Hessian about 100 times, at some 20 billion products a second.
    hours = bootstrap * estimator.cells.size * estimator.instrument_size**2 * 5e-9 / 3600
    if estimator.model is not None and hours > 0.5:
        warnings.warn(
            f"{bootstrap} joint fits of this size take of the order of {hours:.1f} core-hours; "
            "lower bootstrap, or use method='two-step'",
            stacklevel=3,
        )


def _survey(counts: Counts, observable: Any, notes: list[str]) -> tuple[Observable, bool]:
    """Check the protocol; return the observable and whether the data resolve the back-action."""
    dimension, outcomes = counts.protocol.dimension, counts.outcomes
    completeness.check_states(counts)
    povm = fit_povm(counts.array[None], counts.protocol, FIT_TOLERANCE)[0][0]
    if observable is None and outcomes < dimension:
        observable = np.einsum("nkk->kn", povm).real.argmax(axis=1).tolist()
        if len(set(observable)) < outcomes:
            raise InputError(
                f"observable is needed, since {outcomes} outcomes cannot label {dimension} levels"
            )
        notes.append(
            f"The observable was taken as {observable}, each basis state's most likely outcome."
        )
    measured = Observable(observable, dimension)
    if not 2 <= len(measured.ranks) <= outcomes:
        raise InputError(
            f"observable must have from 2 to {outcomes} distinct eigenvalues, "
            f"got {shown(observable)}"
        )
    resolved = completeness.check_gates(counts, povm, measured.projectors)
    if not resolved:
        notes.append(
            "At this number of shots the readout tells its inputs apart too poorly to probe the "
            "state that it leaves behind: Q, D and the Choi matrices are not determined."
        )
    return measured, resolved
