"""From counts to an instrument with error bars and a test of the fit."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_integer, shown
from ..instrument.instrument import Instrument
from ..instrument.quantifiers import Observable
from ..parallel import root_seed, serial_blas, thread_count
from . import completeness, strings, uncertainty
from .counts import Counts
from .estimator import FIT_TOLERANCE
from .fit import Fit
from .imperfections import candidates
from .imperfections.base import Request
from .protocol import dims_of
from .selection import DECISIVE, best_fits, findings_of
from .two_step import fit_povm

METHODS = ("two-step", "joint", "auto")
SPAM_MODELS = ("ideal", "fit")
REPLICAS, STRING_REPLICAS = 1000, 100

MAX_DIMENSION = 6
MAX_CELLS = 1_000_000
MAX_REPLICA_ELEMENTS = 20_000_000


def reconstruct(
    counts: Counts,
    method: str = "two-step",
    bootstrap: int | None = None,
    seed: int | None = None,
    *,
    spam: str = "ideal",
    observable: Any = None,
    recommend: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Fit:
    """Fit an instrument to counts by maximum likelihood, under all physical constraints.

    The likelihood is Σ c·ln p, with p[state, gate, n, m] = Tr[Πₘ G(Eₙ(ρ))] for two readouts, and
    likewise for longer strings. ``fit.instrument.upsilon`` is indexed [outcome, i, j, k, l].

    Parameters
    ----------
    counts
        The data, of any experiment that determines at least F.
    method
        ``"two-step"`` is the paper's: the POVM from the first outcomes, then each Choi matrix
        from the second ones. ``"joint"`` maximises one likelihood over all outcomes. ``"auto"``
        adds every imperfection of a qubit that these data can determine. A third outcome, a herald
        and moved IQ clouds are allowed for by every method, and strings are always fitted as by
        ``"auto"``.
    bootstrap
        The number of data sets drawn from the fitted model and fitted again: by default 1,000, or
        100 for strings. They give the standard deviations, the intervals and the p-value. With 0
        none of these is computed.
    seed
        Fixes the bootstrap, whatever ``threads`` and ``client`` are.
    spam
        ``"ideal"`` leaves preparation to ``method``. ``"fit"`` adds one qubit's initial state and
        gate errors to ``method="joint"``.
    observable
        What F, Q and D refer to, as for :class:`Instrument`.
    recommend
        If the data reject the fit, try ``"auto"`` too, and keep it as ``fit.recommended`` if it
        does better.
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
        survey = _survey(counts, observable, notes)
        request = Request(counts, survey, method == "auto" or bool(counts.strings), spam == "fit")
        fits = best_fits(request, method == "joint", bootstrap)
        estimator, best = fits[0]
        measure = partial(uncertainty.measure, counts=counts, survey=survey)
        findings = findings_of(fits, measure)
        notes += _further(request, fitted := findings.get("imperfections", ()))
        if request.auto and counts.calibration and "preparation" not in fitted:
            notes.append("The calibration circuits were not used: states or gates were supplied.")

    upsilon = estimator.upsilon(best.x)[0]
    estimate = {k: float(v) for k, v in measure(upsilon).items()}
    std: dict[str, float] = {}
    interval: dict[str, tuple[float, float]] = {}
    upsilon_std = p_value = None
    if bootstrap:
        assert seed is not None
        replicas = estimator.bootstrap(
            best, bootstrap, seed, progress, threads=threads, client=client
        )
        spread = estimator.upsilon(replicas.x)
        std, interval = uncertainty.error_bars(
            upsilon, spread, counts, survey, findings["gauge_range"]
        )
        upsilon_std = spread.std(axis=0, ddof=1)
        # The margin counts as ties the replicas that, like the data, are fitted exactly.
        as_bad = int((replicas.deviance >= best.deviance[0] - 1e-3).sum())
        p_value = (1 + as_bad) / (1 + bootstrap)

    ranges = {name: (v, v) for name, v in estimate.items()} | findings["gauge_range"] | interval
    bounds = uncertainty.bounds(upsilon, counts, survey, ranges)
    for name in bounds:
        for table in (estimate, std, interval, findings["gauge_range"]):
            table.pop(name, None)
    if best.gap[0] > max(0.1, 1e-7 * counts.total_shots):
        notes.append(f"The optimiser stopped up to {best.gap[0]:.2g} short in the log-likelihood.")
    fit = Fit(
        instrument=Instrument(upsilon, survey.observable.matrix, dims=dims_of(counts.protocol)),
        counts=counts,
        method=method,
        spam=spam,
        bootstrap=bootstrap,
        seed=seed,
        estimate=estimate,
        std=std,
        interval=interval,
        bounds=bounds,
        complete=survey.complete,
        upsilon_std=upsilon_std,
        deviance=float(best.deviance[0]),
        dof=estimator.degrees_of_freedom(best),
        p_value=p_value,
        expected=estimator.expected(best.x)[0, : counts.array.size].reshape(counts.array.shape),
        gap=float(best.gap[0]),
        notes=tuple(notes),
        **findings,
    )
    where = {"threads": threads, "client": client, "progress": progress}
    return _with_recommendation(fit, where) if recommend else fit


def _with_recommendation(fit: Fit, where: dict[str, Any]) -> Fit:
    """Return the fit, with ``recommended`` set if the data reject it and ``"auto"`` does better."""
    counts, observable = fit.counts, fit.instrument.observable
    if not fit.poor or fit.method == "auto" or counts.strings or counts.protocol.dimension != 2:
        return fit
    request = Request(counts, _survey(counts, observable, []), auto=True, spam=False)
    if {form.name for forms in candidates(request) for form in forms if form} <= set(
        fit.imperfections
    ):
        return fit
    fuller = reconstruct(counts, "auto", fit.bootstrap, fit.seed, observable=observable, **where)
    gain = (fit.residuals**2).sum() - (fuller.residuals**2).sum()
    return (
        dataclasses.replace(fit, recommended=fuller) if gain > DECISIVE or not fuller.poor else fit
    )


def _further(request: Request, fitted: tuple[str, ...]) -> list[str]:
    """Return a note on a qubit's leakage, if it was not fitted: whether these data could tell."""
    counts = request.counts
    if "leakage" in fitted or counts.protocol.dimension != 2:
        return []
    if request.survey.leaked_outcome is not None:
        return ["These data also determine the leakage: use method='auto' (--method auto)."]
    known = "second_readout" in fitted or counts.clouds or counts.calibration
    hidden = "leakage" if known else "leakage, or a second readout unlike the first"
    return [
        f"These settings cannot show {hidden}, which would put Q wrong even where the model "
        "fits. The full protocol can (qnd protocol --experiment full)."
    ]


def _check_request(counts: Any, method: Any, spam: Any) -> None:
    if not isinstance(counts, Counts):
        raise InputError(f"counts must be Counts, as read_counts returns, got {shown(counts)}")
    check_choice("method", method, METHODS)
    if check_choice("spam", spam, SPAM_MODELS) == "fit" and method == "two-step":
        raise InputError(f"spam='fit' needs method='joint', got method={shown(method)}")
    check_integer("the dimension of a fit", counts.protocol.dimension, at_most=MAX_DIMENSION)
    check_integer("the number of counts in a fit", counts.array.size, at_most=MAX_CELLS)


def _check_bootstrap(bootstrap: Any, counts: Counts) -> int:
    if bootstrap is None:
        bootstrap = STRING_REPLICAS if counts.strings else REPLICAS
    elements = counts.outcomes * counts.protocol.dimension**4
    replicas = check_integer("bootstrap", bootstrap, at_most=MAX_REPLICA_ELEMENTS // elements)
    if replicas == 1:
        raise InputError("bootstrap must be 0 or at least 2, got 1")
    return replicas


def _survey(counts: Counts, observable: Any, notes: list[str]) -> completeness.Survey:
    """Settle the observable, and find what the data determine."""
    dimension, outcomes = counts.protocol.dimension, counts.outcomes
    table, protocol = strings.pair_table(counts)
    povm = fit_povm(table[None], protocol, FIT_TOLERANCE)[0][0]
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
        wanted = f"from 2 to {outcomes}" if outcomes > 2 else "2"
        raise InputError(
            f"observable must have {wanted} distinct eigenvalues, got {shown(observable)}"
        )
    survey = completeness.survey(counts, measured, povm)
    if not survey.resolved:
        notes.append(
            "At this number of shots the readout tells its inputs apart too poorly to probe the "
            "state that it leaves behind: Q, D and the Choi matrices are not determined."
        )
    return survey
