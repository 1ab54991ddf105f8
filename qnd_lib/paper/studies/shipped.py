"""Results that take minutes: read from the project if the parameters match, else computed."""

from collections.abc import Callable, Iterable

import xarray as xr

from ...compendium.run import Run


def stored_or_computed(
    run: Run, name: str, depends_on: Iterable[str], compute: Callable[[], xr.Dataset]
) -> xr.Dataset:
    """Return the paper profile's stored data ``name``, or compute them; save them either way."""
    stored = run.stored(name, depends_on)
    data = compute() if stored is None else stored
    run.save(name, data, store_paper=True)
    return data
