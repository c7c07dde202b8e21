"""Load, fit and plot the nucleation barriers of vus-lammps, and measure nuclei. It needs no LAMMPS or MPI."""

from ._fit import Fit, Window, fit
from ._load import Run, load
from ._nucleus import Nucleus, nucleus
from ._rate import Trend, rate
from ._stored import StoredWindow

__all__ = ["Fit", "Nucleus", "Run", "StoredWindow", "Trend", "Window", "fit", "load", "nucleus", "rate"]
