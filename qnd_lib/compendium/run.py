"""One execution of a notebook: its parameters, its folder of results, and its claims."""

import base64
import io
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import environment
from ..cache import cached_map as cached_map
from ..errors import InputError, check_choice, check_number, shown
from ..files import replacing
from . import claims, paths, store
from .catalogue import find_notebook, plain, read_notebook

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

PROFILES = ("quick", "paper")
_DOTS_PER_INCH = 160


def _evaluated(value: Any) -> Any:
    return value() if callable(value) else value


class Run:
    """What a notebook uses to show and save its results and to check the paper's claims.

    Create it as ``Run("fig3", globals())`` after the cell tagged ``parameters``.

    Attributes:
        parameters: The values of the notebook's parameters in this run.
        profile: ``"quick"`` or ``"paper"``.
        folder: Where figures, data and claims are written.
    """

    def __init__(self, notebook: str, namespace: Mapping[str, Any]) -> None:
        executing = os.environ.get(environment.NOTEBOOK)
        source = read_notebook(Path(executing)) if executing else find_notebook(notebook)
        self.name = source.name
        self.parameters = {
            name: plain(namespace.get(name, default)) for name, default in source.defaults.items()
        }
        self.profile = check_choice("profile", self.parameters.get("profile", "quick"), PROFILES)
        self.folder = Path(os.environ.get(environment.OUTPUT) or paths.runs() / f"{self.name}-live")
        self._reference = source.reference
        self._provenance = store.provenance(self.name, self.parameters)
        self._claims: dict[tuple[str, str], claims.Claim] = {}

    def _differing(
        self, values: Mapping[str, Any], depends_on: Iterable[str] | None, *free: str
    ) -> tuple[str, ...]:
        names = [name for name in self.parameters if name not in free]
        if depends_on is not None:
            names = [check_choice("parameter", name, self.parameters) for name in depends_on]
        return tuple(name for name in names if self.parameters[name] != values[name])

    def changed(self, depends_on: Iterable[str] | None = None) -> tuple[str, ...]:
        """Return which of these parameters (default: all but profile and seed) were changed."""
        return self._differing(self._reference, depends_on, "profile", "seed")

    def _file(self, name: str, suffix: str) -> str:
        if not re.fullmatch(r"\w[\w.-]*", name):
            raise InputError(f"name must be letters, digits, '_', '.' or '-', got {shown(name)}")
        return name + suffix

    def say(self, markdown: str) -> None:
        """Show prose that quotes computed results."""
        from IPython.display import Markdown, display

        display(Markdown(markdown))

    def sampled(self, value: float, spec: str = ".4f") -> str:
        """Format a number whose last digits depend on the CPU, hiding it from nbval."""
        return claims.HIDDEN_DIGITS if environment.stable_output() else format(value, spec)

    def _save_figure(self, figure: "Figure", name: str) -> bytes:
        """Write ``name.pdf`` and ``name.png``, and return the latter."""
        figure.draw_without_rendering()  # Laying out is most of the work, so it is done once.
        box, layout, images = figure.get_tightbbox().padded(0.1), figure.get_layout_engine(), {}
        figure.set_layout_engine("none")
        try:
            for kind in ("pdf", "png"):
                images[kind] = io.BytesIO()
                figure.savefig(images[kind], format=kind, dpi=_DOTS_PER_INCH, bbox_inches=box)
        finally:
            figure.set_layout_engine(layout or "none")
        for kind, image in images.items():
            with replacing(self.folder / self._file(name, f".{kind}")) as temporary:
                temporary.write_bytes(image.getvalue())
        return images["png"].getvalue()

    def figure(self, figure: "Figure", name: str, caption: str = "") -> None:
        """Show ``figure`` above its caption, and save it as ``name.png`` and ``name.pdf``."""
        import matplotlib.pyplot as plt
        from IPython.display import display

        png = base64.b64encode(self._save_figure(figure, name)).decode()
        plt.close(figure)
        display({"image/png": png, "text/plain": f"<Figure {name}>"}, raw=True)
        if caption:
            self.say(caption)

    def caption(self, figure: "Figure", name: str, caption: str) -> None:
        """Do as :meth:`figure` does, for a figure that the cell before has shown."""
        from IPython.display import display

        self._save_figure(figure, name)
        display({"text/markdown": caption, "text/plain": f"<Figure {name}>"}, raw=True)

    def save(self, name: str, data: Any, *, store_paper: bool = False) -> None:
        """Write a Dataset, DataArray, DataFrame or dict of arrays to ``name.nc``.

        ``store_paper`` marks data of the paper profile that is to be shipped with the project,
        for :meth:`stored` to find.
        """
        record = self._provenance | {"shipped": store_paper and self.profile == "paper"}
        store.save_data(self.folder / self._file(name, ".nc"), data, record)

    def stored(self, name: str, depends_on: Iterable[str] | None = None) -> "xr.Dataset | None":
        """Return the shipped paper-profile data ``name``, if it was made with these parameters.

        ``depends_on`` lists the parameters that must match; by default all but the profile.
        The paper profile computes afresh, and gets None.
        """
        path = paths.paper_results() / self.name / self._file(name, ".nc")
        if self.profile == "paper" or not path.is_file():
            return None
        data = store.load_data(path)
        made_with = self._reference | data.attrs["provenance"]["parameters"]
        return None if self._differing(made_with, depends_on, "profile") else data

    def claim(
        self,
        statement: str,
        *,
        where: str,
        paper: float,
        computed: float | Callable[[], float],
        tolerance: float,
        basis: str = "exact",
        note: str = "",
        depends_on: Iterable[str] | None = None,
        otherwise: str = claims.DISAGREES,
        weak: bool = False,
    ) -> None:
        """Record a number of the paper, which agrees if ``|computed − paper| ≤ tolerance``.

        ``basis`` is ``"exact"``, ``"sampled"`` or ``"stored"``; ``note`` gives the reason for the
        tolerance. The claim is not applicable if a parameter in ``depends_on`` was changed (see
        :meth:`changed`), and a function given as ``computed`` is then not called. If the claim
        fails its verdict is ``otherwise``: ``"differs within the paper's resolution"``,
        ``"misprint"`` or ``"disagrees"``. ``weak`` marks a test that could hardly fail.
        """
        paper = check_number("paper", paper)
        tolerance = check_number("tolerance", tolerance, at_least=0)
        otherwise = check_choice("otherwise", otherwise, claims.FAILURES)
        value, verdict = None, claims.NOT_APPLICABLE
        if not (changed := self.changed(depends_on)):
            value = check_number("computed", float(_evaluated(computed)))
            verdict = claims.AGREES if abs(value - paper) <= tolerance else otherwise
        found = value, tolerance, basis, verdict, note, changed, bool(weak)
        self._record(claims.Claim(self.name, where, statement, paper, *found))

    def claim_that(
        self,
        statement: str,
        *,
        where: str,
        holds: bool | Callable[[], bool],
        computed: str | Callable[[], str],
        paper: str = "–",
        basis: str = "exact",
        note: str = "",
        depends_on: Iterable[str] | None = None,
        otherwise: str = claims.DISAGREES,
        weak: bool = False,
    ) -> None:
        """Record a qualitative statement or a bound, with the evidence as text in ``computed``."""
        otherwise = check_choice("otherwise", otherwise, claims.FAILURES)
        value, verdict = None, claims.NOT_APPLICABLE
        if not (changed := self.changed(depends_on)):
            value = str(_evaluated(computed))
            verdict = claims.AGREES if _evaluated(holds) else otherwise
        found = value, None, basis, verdict, note, changed, bool(weak)
        self._record(claims.Claim(self.name, where, statement, paper, *found))

    def _record(self, claim: claims.Claim) -> None:
        check_choice("basis", claim.basis, claims.BASES)
        self._claims[claim.where, claim.statement] = claim
        claims.write_claims(self.folder / claims.FILE, self._claims.values(), [self._provenance])

    def show_claims(self) -> None:
        """Show the verdict on the claims recorded so far, above their table, folded away."""
        digits = not environment.stable_output()
        self.say(claims.report(self._claims.values(), sampled_digits=digits))
