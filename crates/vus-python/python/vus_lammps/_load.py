"""What vus-lammps has stored in a directory."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import number
from ._fit import Fit
from ._rate import Trend
from ._stored import StoredWindow

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Run:
    """A campaign, a sweep, or some windows."""

    directory: Path
    result: dict[str, Any] | None = field(repr=False)
    """Its `result.json`. A campaign has none until it has ended."""
    windows: list[StoredWindow] = field(default_factory=list, repr=False)
    """The biased ones, by rising target."""
    liquid: StoredWindow | None = field(default=None, repr=False)
    """The unbiased parent phase."""
    points: list["Run"] = field(default_factory=list, repr=False)
    """The campaigns of a sweep that have started."""
    _driving: tuple[float, float] | None = field(default=None, repr=False)

    @property
    def trend(self) -> Trend:
        """The curves of a sweep."""
        result = self.result or {}
        if not result.get("trend"):
            raise ValueError(f"{self.directory} has no curves: {result.get('trend_error', 'it is not a sweep')}")
        return Trend(result["trend"])

    def fit(self, *, delta_mu: float | None = None, intervals: str = "calibrated") -> Fit:
        """Fits all samples so far, by default with the campaign's own Δμ."""
        if self.points:
            raise ValueError(f"{self.directory} is a sweep: fit one of its `points`")
        driving = self._driving if delta_mu is None else (number("delta_mu", delta_mu), 0.0)
        if driving is None:
            raise ValueError(f"`delta_mu` is required, because {self.directory} has none")
        return Fit(_native.fit_directories([self.directory], driving, intervals))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws a campaign's barrier, or a sweep's rate."""
        return (self.trend if self.points else self.fit()).plot(ax)


def load(directory: str | PathLike[str]) -> Run:
    """Opens the directory of a campaign, a sweep or a window, or one that holds windows. They may be running."""
    path = Path(directory).absolute()
    text, below = _native.load(path)
    found = json.loads(text)
    if "windows" not in found:
        return Run(path, found["result"], points=[load(point) for point in below])
    runs = [
        StoredWindow(Path(place), own["summary"], [Path(place, walker) for walker in own["walkers"]])
        for place, own in zip(below, found["windows"], strict=True)
    ]
    windows = sorted((own for own in runs if own.bias), key=lambda own: (own.bias or {})["target"])
    liquid = next((own for own in runs if not own.bias), None)
    return Run(path, found["result"], windows, liquid, _driving=found["delta_mu"] and tuple(found["delta_mu"]))
