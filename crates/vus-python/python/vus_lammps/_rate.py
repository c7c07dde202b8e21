"""Barriers and rates against temperature or pressure."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Floats, axis, finite, numbers, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each quantity's label in SI and in reduced units.
_LABELS = {
    "log10_rate": ("log₁₀ J / m⁻³s⁻¹", "log₁₀ J / σ⁻³τ⁻¹"),
    "barrier": ("Barrier / kT", "Barrier / kT"),
    "critical_size": ("Critical size", "Critical size"),
    "interfacial_tension": ("γ / mJ m⁻²", "γ / εσ⁻²"),
}


def _columns(rows: list[dict[str, Any]]) -> dict[str, Floats]:
    columns = {name: [row[name] for row in rows] for name in ["temperature", "pressure", "delta_mu", *_LABELS]}
    for name in _LABELS:
        for at, end in enumerate(["low", "high"]):
            columns[f"{name}_{end}"] = [(row[f"{name}_interval"] or [None, None])[at] for row in rows]
    return {name: np.array(values, dtype=np.float64) for name, values in columns.items()}


class Trend:
    """The measured `points` and the `curve` through them, with the columns of `vus-lammps rate --table`."""

    def __init__(self, result: dict[str, Any]) -> None:
        self.result = result
        self.warnings: list[str] = result["warnings"]
        self.points, self.curve = _columns(result["points"]), _columns(result["curve"])

    def plot(self, ax: "Axes | None" = None, quantity: str | None = None) -> "Axes":
        """Draws a `quantity` with its 95% intervals: by default the rate, or the barrier if there is none."""
        quantity = quantity or ("barrier" if np.isnan(self.points["log10_rate"]).all() else "log10_rate")
        if quantity not in _LABELS:
            raise ValueError(f"`quantity` must be one of {', '.join(_LABELS)}")
        ax, variable, is_reduced = axis(ax), self.result["variable"], self.result["reduced_units"]
        names = [variable, quantity, f"{quantity}_low", f"{quantity}_high"]
        state, value, low, high = (self.curve[name][np.argsort(self.curve[variable])] for name in names)
        (line,) = ax.plot(state, value, label="a straight line through γ")
        ax.fill_between(state, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        state, value, low, high = (self.points[name] for name in names)
        ax.vlines(state, low, high, color=line.get_color())
        ax.plot(state, value, "o", color=line.get_color(), label="measured")
        ax.set_xlabel(variable.capitalize() + (" / K" if variable == "temperature" and not is_reduced else ""))
        ax.set_ylabel(_LABELS[quantity][is_reduced])
        return ax


def rate(
    *,
    temperature: ArrayLike,
    barrier: ArrayLike,
    delta_mu: ArrayLike,
    solid_density: ArrayLike,
    barrier_error: ArrayLike | None = None,
    pressure: ArrayLike | None = None,
    kinetic_prefactor: ArrayLike | None = None,
    at: ArrayLike | None = None,
    melting_temperature: float | None = None,
    coexistence_pressure: float | None = None,
    molar_mass: float | None = None,
    reduced: bool = False,
) -> Trend:
    """Draws curves through barriers as `vus-lammps rate` does. The arguments are its table's columns, and its flags.

    Each column has a value for each barrier, or one for all.
    """
    columns = {"barrier": series("barrier", np.atleast_1d(barrier))}
    count = len(columns["barrier"])
    others = {
        "temperature": temperature,
        "delta_mu": delta_mu,
        "solid_density": solid_density,
        "barrier_error": barrier_error,
        "pressure": pressure,
        "kinetic_prefactor": kinetic_prefactor,
    }
    for name, values in others.items():
        if values is not None:
            column = finite(name, values)
            if column.shape not in [(), (count,)]:
                raise ValueError(f"`{name}` must have one value or {count}, and has the shape {column.shape}")
            columns[name] = np.broadcast_to(column, count)
    options = numbers(melting_temperature=melting_temperature, molar_mass=molar_mass)
    for name, value in options.items():
        if value is not None and value <= 0:
            raise ValueError(f"`{name}` must be above 0")
    if reduced and molar_mass is not None:
        raise ValueError("`molar_mass` has no use in `reduced` units")
    options |= numbers(coexistence_pressure=coexistence_pressure)
    states = [] if at is None else series("at", np.atleast_1d(at)).tolist()
    rows = [list(columns), *np.column_stack(list(columns.values())).tolist()]
    table = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return Trend(json.loads(_native.rate(table, json.dumps({**options, "at": states, "reduced": bool(reduced)}))))
