"""The nucleus in one configuration."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Floats, finite, numbers


@dataclass(frozen=True)
class Nucleus:
    """The clusters of the new phase. The arrays have an entry for each particle."""

    size: int
    """That of the largest cluster."""
    order: Floats
    """The value by which `method` judges a particle. It is NaN for one that does not count."""
    cluster: NDArray[np.int64]
    """0 in the parent phase, 1 in the largest cluster, 2 in the next, and so on."""
    cluster_sizes: NDArray[np.int64]
    touches_image: bool


def _edges(box: ArrayLike) -> Floats:
    edges = finite("box", box)
    if edges.shape == (3,) and (edges > 0).all():
        return np.diag(edges)
    if edges.shape != (3, 3):
        raise ValueError(f"`box` must be three lengths above 0, or three cell vectors as rows, and is {edges.tolist()}")
    return edges


def _opened(edges: Floats, positions: Floats, periodic: NDArray[np.bool_], reach: float) -> Floats:
    """The box, made so long in each open direction that no pair reaches around it."""
    if np.linalg.matrix_rank(edges) < 3:
        return edges
    inverse = np.linalg.inv(edges)
    needed = np.ptp(positions @ inverse, axis=0) + 3 * reach * np.linalg.norm(inverse, axis=0)
    return edges * np.where(periodic, 1.0, needed)[:, None]


def nucleus(
    positions: Any,
    box: ArrayLike | None = None,
    *,
    method: str,
    cutoff: float,
    threshold: float | None = None,
    min_bonds: int | None = None,
    transition: str | None = None,
    min_neighbors: int | None = None,
    radius: float | None = None,
    spacing: float | None = None,
    select: ArrayLike | None = None,
    species: ArrayLike | None = None,
) -> Nucleus:
    """Measures the nucleus as `vus-lammps order` does, with the keys of `[order]`.

    `positions` has the shape (n, 3), or is an ASE `Atoms`, which brings its own box. `box` is three lengths, or three
    cell vectors as rows. `select` is true for each particle that counts. The method "staggered-q4" needs each
    particle's `species`, as numbers or names, unless an `Atoms` brings them.
    """
    periodic = np.ones(3, dtype=bool)
    if hasattr(positions, "get_positions"):
        if box is None:
            periodic = positions.pbc
            box = np.where(periodic[:, None], positions.cell, positions.cell.complete())
        species = positions.numbers if species is None else species
        positions = positions.get_positions()
    elif box is None:
        raise ValueError("`box` is required, unless `positions` is an ASE Atoms")
    points, edges = finite("positions", positions), _edges(box)
    if points.ndim != 2 or points.shape[1] != 3 or len(points) == 0:
        raise ValueError(f"`positions` must have the shape (n, 3) with n above 0, and has {points.shape}")
    counted: Any = slice(None) if select is None else np.asarray(select)
    if select is not None and (counted.dtype != bool or counted.shape != (len(points),) or not counted.any()):
        raise ValueError("`select` must be True or False for each particle, and True for some")
    if species is None and method == "staggered-q4" or species is not None and np.shape(species) != (len(points),):
        raise ValueError("`species` must have an entry for each particle")
    types = [] if species is None else np.unique(np.asarray(species)[counted], return_inverse=True)[1].tolist()

    keys: dict[str, Any] = numbers(cutoff=cutoff, threshold=threshold, radius=radius, spacing=spacing)
    for name, count in numbers(min_bonds=min_bonds, min_neighbors=min_neighbors).items():
        if count is not None and not (count.is_integer() and 0 <= count < 2**32):
            raise ValueError(f"`{name}` must be a whole number, 0 or more")
        keys[name] = None if count is None else int(count)
    if not periodic.all():
        if method == "bubble":
            raise ValueError("`positions` must be periodic for a bubble, or the space around them would be one")
        edges = _opened(edges, points, periodic, abs(cutoff))
    values, labels, sizes, touches_image, doubt = _native.nucleus(
        points[counted].tobytes(),
        edges.tolist(),
        types,
        json.dumps({**keys, "method": method, "transition": transition}),
    )
    if doubt:
        warnings.warn(doubt, stacklevel=2)
    order, cluster = np.full(len(points), np.nan), np.zeros(len(points), dtype=np.int64)
    cluster[counted] = np.frombuffer(labels, dtype=np.uint32)
    if values:
        order[counted] = np.frombuffer(values)
    return Nucleus(max(sizes, default=0), order, cluster, np.array(sizes, dtype=np.int64), touches_image)
