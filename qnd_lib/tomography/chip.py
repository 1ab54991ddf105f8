"""Fitting every detector of a chip, side by side, so that one failure costs one detector."""

import time
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tqdm import tqdm

from ..errors import InputError, shown
from ..parallel import root_seed, run_tasks
from .counts import Counts
from .fit import Fit
from .reconstruction import reconstruct

# Starting worker processes takes a second or two, so less work than this stays in the caller's.
_WORTH_SPREADING_SECONDS = 5.0
_LOADING_SECONDS = 3.0  # The first fit also loads compiled code.


class Fits(dict[str, Fit]):
    """Fits by detector. ``failed`` says, by name, why each of the other detectors has none."""

    def __init__(self, fits: Any = (), failed: Mapping[str, str] | None = None) -> None:
        super().__init__(fits)
        self.failed = dict(failed or {})

    @property
    def several(self) -> bool:
        """Whether these are the results of more than one detector."""
        return len(self) + len(self.failed) > 1

    def __repr__(self) -> str:
        failed = f"; not fitted: {', '.join(self.failed)}" if self.failed else ""
        return f"<Fits of {len(self)} detectors{failed}>"


def as_fits(name: str, result: Any) -> Fits:
    """Return a fit, or a dictionary of them, as :class:`Fits`."""
    named = result if isinstance(result, Mapping) else {"": result}
    if not named or not all(isinstance(fit, Fit) for fit in named.values()):
        raise InputError(f"{name} must be a Fit or a dictionary of them, got {shown(result)}")
    return Fits({str(key): fit for key, fit in named.items()}, getattr(result, "failed", None))


def leading(fit: Fit) -> Fit:
    """Return the fit to quote: the recommended one, where the first was rejected."""
    return fit.recommended or fit


def default_replicas(counts: Counts, method: str) -> int | None:
    """Return as many replicas of a pair as take seconds; None leaves it to :func:`reconstruct`."""
    if counts.protocol.dimension < 4:
        return None
    return 0 if method == "joint" else 200  # "auto" fits a pair in two steps.


def _fit_one(counts: Counts, *, options: dict[str, Any], **where: Any) -> Fit | Exception:
    if options["bootstrap"] is None:
        options = options | {"bootstrap": default_replicas(counts, options["method"])}
    try:
        return reconstruct(counts, **options, **where)
    except (ValueError, ArithmeticError) as error:  # refused input, or linear algebra that failed
        return error


def _outcomes(
    work: Any, tasks: list[Counts], threads: int | None, client: Any
) -> Iterator[Fit | Exception]:
    """Yield the fits in order: each with its bootstrap spread out, or whole ones side by side."""
    for done, counts in enumerate(tasks, 1):
        start = time.perf_counter()
        outcome = work(counts, threads=threads, client=client)
        seconds = time.perf_counter() - start - _LOADING_SECONDS * (done == 1)
        yield outcome
        left = tasks[done:]
        if len(left) > 1 and len(left) * seconds > _WORTH_SPREADING_SECONDS:
            # Processes, since the fits with imperfections spend most of their time in Python.
            yield from run_tasks(work, left, threads=threads, client=client, processes=True)
            return


def _reason(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"the fit failed: {text}"


def reconstruct_all(
    detectors: Mapping[str, Counts],
    method: str = "two-step",
    bootstrap: int | None = None,
    seed: int | None = None,
    *,
    spam: str = "ideal",
    observable: Any = None,
    recommend: bool = True,
    threads: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Fits:
    """Fit every detector of a chip, on all cores or on a cluster, and return the fits by name.

    Each fit is the one that :func:`reconstruct` gives with the same arguments, however the work
    is spread. A detector that cannot be fitted is named in a warning and, with the reason, in
    the attribute ``failed`` of the returned dictionary; so are those that the reader skipped.

    Parameters
    ----------
    detectors
        Counts by name, as :func:`read_detectors` returns them.
    bootstrap
        By default as in :func:`reconstruct`; for two qubits 200, or none with
        ``method="joint"``.
    recommend
        Where the data reject a fit, go on to the better model and keep it as ``fit.recommended``.
        Tables, maps and reports then lead with it.
    progress
        Show one progress bar for the whole chip.

    Examples
    --------
    >>> from qnd_lib import Instrument, sample_counts
    >>> chip = {f"qubit {n}": sample_counts(Instrument.ideal(), 1000, seed=n) for n in range(3)}
    >>> reconstruct_all(chip, bootstrap=0)
    <Fits of 3 detectors>
    """
    named = detectors if isinstance(detectors, Mapping) else {}
    if not named or not all(isinstance(counts, Counts) for counts in named.values()):
        raise InputError(
            f"detectors must be Counts by name, as read_detectors returns, got {shown(detectors)}"
        )
    options = {"method": method, "bootstrap": bootstrap, "seed": root_seed(seed), "spam": spam}
    options |= {"observable": observable, "recommend": recommend}
    alone = len(named) == 1
    work = partial(_fit_one, options=options, progress=progress and alone)
    outcomes = tqdm(
        _outcomes(work, list(named.values()), threads, client),
        desc="detectors",
        total=len(named),
        leave=False,
        disable=not progress or alone,
    )
    results = dict(zip(map(str, named), outcomes, strict=True))
    errors = {name: error for name, error in results.items() if isinstance(error, Exception)}
    if len(errors) == len(results):
        name, error = next(iter(errors.items()))
        others = "; no other detector could be fitted either" if len(errors) > 1 else ""
        raise InputError(f"{name + ': ' if name else ''}{_reason(error)}{others}") from error
    for name, error in errors.items():
        warnings.warn(f"{name} was not fitted: {_reason(error)}", stacklevel=2)
    failed = getattr(detectors, "skipped", {}) | {name: _reason(e) for name, e in errors.items()}
    return Fits({name: fit for name, fit in results.items() if name not in errors}, failed)
