"""A window that vus-lammps has run."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ._arguments import Floats


def _columns(path: Path) -> dict[str, Floats]:
    # A job that is running, or was killed, may have left half a row at the end.
    header, *rows = path.read_text().split("\n")[:-1] or [""]
    names = header.split(",")
    table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.empty((0, len(names)))
    return dict(zip(names, table.T, strict=True)) if header else {}


@dataclass(frozen=True)
class StoredWindow:
    """A window with all its walkers, or the unbiased parent phase."""

    directory: Path
    summary: dict[str, Any] = field(repr=False)
    """The first walker's `summary.json`."""
    walkers: list[Path] = field(repr=False)

    @property
    def bias(self) -> dict[str, Any] | None:
        """The keys of `[bias]`."""
        bias: dict[str, Any] | None = self.summary["settings"].get("bias")
        return bias

    @cached_property
    def series(self) -> dict[str, Floats]:
        """The columns of `series.csv`, with the warm-up. The walkers follow each other, and `walker` numbers them."""
        tables = [table for walker in self.walkers if (table := _columns(walker / "series.csv"))]
        for index, table in enumerate(tables):
            table["walker"] = np.full(len(table["size"]), float(index))
        return {name: np.concatenate([table[name] for table in tables]) for name in (tables[0] if tables else [])}
