"""Checks whose errors name the argument."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Floats = NDArray[np.float64]


def finite(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as cause:
        raise ValueError(f"`{name}` must be an array of numbers: {cause}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"`{name}` holds NaN or an infinity")
    return array


def series(name: str, values: Any) -> Floats:
    array = finite(name, values)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"`{name}` must have the shape (n,) with n above 0, and has {array.shape}")
    return array


def number(name: str, value: Any) -> float:
    array = finite(name, value)
    if array.ndim != 0:
        raise ValueError(f"`{name}` must be one number, and has the shape {array.shape}")
    return float(array)


def numbers(**values: Any) -> dict[str, float | None]:
    return {name: None if value is None else number(name, value) for name, value in values.items()}


def axis(given: "Axes | None") -> "Axes":
    if given is not None:
        return given
    # Matplotlib is optional, and slow to import.
    from matplotlib import pyplot

    return pyplot.gca()
