"""The barrier from windows."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Floats, axis, finite, number, numbers, series
from ._stored import StoredWindow

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Window:
    """The largest cluster's sizes under the bias `spring` · (size − `target`)² / 2, in kT.

    `sizes` is one series, or a list with one for each walker. `discard` is the share to drop from the start of each,
    which is otherwise detected.
    """

    sizes: ArrayLike | Sequence[ArrayLike]
    target: float
    spring: float
    discard: float | None = None

    def _packed(self, name: str) -> tuple[str, list[bytes]]:
        sizes = self.sizes
        is_nested = isinstance(sizes, list | tuple) and len(sizes) > 0 and np.ndim(sizes[0]) > 0
        chains: Any = sizes if is_nested else [sizes]
        settings = {"target": number("target", self.target), "spring": number("spring", self.spring)}
        packed = [series(f"{name}.sizes", chain).tobytes() for chain in chains]
        return json.dumps(settings | numbers(discard=self.discard)), packed


class Fit:
    """A fitted barrier, in kT. Each key of `vus-lammps fit --json` is an attribute, and `result` holds them all."""

    barrier: float | None
    barrier_error: float | None
    barrier_interval: list[float] | None
    critical_size: float
    critical_size_interval: list[float] | None
    provisional: bool
    warnings: list[str]
    profile: dict[str, Floats]
    """The curve: `size`, `free_energy`, its 95% `margin`, and `classical` for CNT."""

    def __init__(self, packed: str) -> None:
        result, profile, points, text = json.loads(packed)
        vars(self).update(result)
        self.result: dict[str, Any] = result
        columns = np.reshape(profile, (-1, 4)).T.astype(np.float64)
        self.profile = dict(zip(["size", "free_energy", "margin", "classical"], columns, strict=True))
        self._points: list[tuple[str, list[list[float]]]] = points
        self._text: str = text

    def __repr__(self) -> str:
        return self._text

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the curve, its 95% band, and what each window measured."""
        ax, (size, energy, margin, _) = axis(ax), self.profile.values()
        label = "aCNT fit (provisional)" if self.provisional else "aCNT fit"
        (line,) = ax.plot(size, energy, label=label, zorder=3)
        if self.critical_size_interval is not None:
            ax.fill_between(size, energy - margin, energy + margin, color=line.get_color(), alpha=0.2, linewidth=0)
        for label, points in self._points:
            if points:
                ax.plot(*np.transpose(points), ".", markersize=4, label=label)
        ax.set_xlabel("Nucleus size")
        ax.set_ylabel("Free energy / kT" + (", up to a constant" if self.barrier is None else ""))
        return ax


def _counts(liquid: Any) -> list[list[float]]:
    rows = finite("liquid", list(liquid.items()) if isinstance(liquid, Mapping) else liquid)
    if rows.ndim == 1:
        rows = np.column_stack([np.arange(len(rows)), rows])
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise ValueError(
            f"`liquid` must have a count for each size from 0, or rows of size and count, and has the shape {rows.shape}"
        )
    counts: list[list[float]] = rows.tolist()
    return counts


def fit(
    windows: Sequence[Window] | Sequence[StoredWindow],
    *,
    delta_mu: float,
    liquid: ArrayLike | Mapping[int, float] | StoredWindow | None = None,
    delta_mu_error: float = 0.0,
    intervals: str = "calibrated",
) -> Fit:
    """Fits the barrier as `vus-lammps fit` does.

    `liquid` counts the clusters of the unbiased parent phase: by size from 0, as a mapping, or in rows of size and
    count. Size 0 counts the parent phase's particles. Without it, the barrier's height is unknown.
    """
    driving = number("delta_mu", delta_mu), abs(number("delta_mu_error", delta_mu_error))
    runs = [*windows, *([] if liquid is None else [liquid])]
    stored = [own.directory for own in runs if isinstance(own, StoredWindow)]
    if stored and len(stored) == len(runs):
        return Fit(_native.fit_directories(stored, driving, intervals))
    packed = [own._packed(f"windows[{at}]") for at, own in enumerate(windows) if isinstance(own, Window)]
    if stored or len(packed) < len(windows):
        raise TypeError("`windows` must all be made by `Window`, or else they and `liquid` must all come from `load`")
    return Fit(_native.fit_arrays(packed, None if liquid is None else _counts(liquid), driving, intervals))
