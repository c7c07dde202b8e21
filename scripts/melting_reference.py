#!/usr/bin/env python3
"""Find mW's melting point with plain LAMMPS, from the absolute free energies of ice Ih and the liquid.

Usage: scripts/melting_reference.py DIRECTORY [PICOSECONDS]

The ice is switched to an Einstein crystal and back. The liquid is switched to the soft Uhlenbeck-Ford fluid,
and that to an ideal gas. PICOSECONDS, 200 by default, is the length of a switch. Finished runs are kept.
"""

import itertools
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import INPUTS, TINY
from numpy.typing import NDArray

TEMPERATURE = 275.9
THERMAL = 0.0019872067 * TEMPERATURE
# At that temperature and zero pressure: Å³ per particle, the latent heat in kT, and the liquid's S(0).
ICE, LIQUID, LATENT, COMPRESSIBILITY = 30.574, 29.889, 1.27 / THERMAL, 0.03
CELLS, SETTLING = ((4, 3, 2), 20) if TINY else ((7, 4, 4), 2000)
BASIS = [
    (x, y, z + lift)
    for x, y, z in ((0, 0, 0), (0.5, 0.5, 0), (0, 1 / 3, 0.5), (0.5, 5 / 6, 0.5))
    for lift in (0, 3 / 8)
]
COUNT = len(BASIS) * math.prod(CELLS)
# In kcal/mol/Å², so that the particles stray about as far as in ice.
SPRING = 6.0
SOFT = f"pair_coeff * * ufm {50 * THERMAL} 2.0"
WATER = f"pair_coeff * * sw {INPUTS / 'mw/mw.sw'} W"


def ice(volume: float, cells: tuple[int, int, int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The positions, and the box's edges."""
    shape = np.array([1, math.sqrt(3), math.sqrt(8 / 3)])
    cell = shape * (len(BASIS) * volume / shape.prod()) ** (1 / 3)
    corners = np.array(list(itertools.product(*map(range, cells))))
    return (corners[:, None] + np.array(BASIS) + 0.01).reshape(-1, 3) * cell, cell * cells


def switch(work: Path, name: str, volume: float, model: str, slope: str, picoseconds: float) -> NDArray[np.float64]:
    """The work in kT per particle to raise `v_weight` from 0 to 1, as each direction gives it. `slope` is dU/dweight."""
    positions, edges = ice(volume, CELLS)
    steps = round(200 * picoseconds)
    # The weight starts and stops slowly, where the fluctuations are largest.
    lines = [
        f"units real\nregion box block 0 {edges[0]} 0 {edges[1]} 0 {edges[2]}\ncreate_box 1 box\nmass 1 18.015",
        *(f"create_atoms 1 single {x} {y} {z}" for x, y, z in positions),
        "variable time equal 1\nvariable weight equal v_time^3*(10-15*v_time+6*v_time^2)\nvariable rest equal 1-v_weight",
        f"neighbor 1.0 bin\nneigh_modify delay 0\ntimestep 5\nvelocity all create {TEMPERATURE} 1 mom yes",
        model,
        # This thermostat's positions have next to no error from the time step.
        f"fix bath all langevin {TEMPERATURE} {TEMPERATURE} 150 1 zero yes gjf vhalf\nfix move all nve",
        f"variable slope equal {slope}",
    ]
    for direction, start, time in (("down", 1, "ramp(1,0)"), ("up", 0, "ramp(0,1)")):
        lines += [
            f"variable time equal {start}\nrun {SETTLING}\nvariable time equal {time}",
            f"fix record all ave/time 4 1 4 v_weight v_slope file {name}.{direction} format ' %.12g'",
            f"run {steps}\nunfix record",
        ]
    if not (work / f"{name}.done").exists():
        (work / f"in.{name}").write_text("\n".join(lines) + "\n")
        subprocess.run(["lmp", "-in", f"in.{name}", "-log", f"{name}.log", "-screen", "none"], cwd=work, check=True)
        (work / f"{name}.done").touch()
    down, up = (np.loadtxt(work / f"{name}.{direction}") for direction in ("down", "up"))
    works = [-np.trapezoid(down[:, 2], down[:, 1]), np.trapezoid(up[:, 2], up[:, 1])]
    return np.array(works) / (THERMAL * COUNT)


def harmonic(cells: tuple[int, int, int]) -> float:
    """The free energy per particle of ice with mW's springs on bonds and angles, but for a constant."""
    positions, edges = ice(ICE, cells)
    count, hessian = len(positions), np.zeros((positions.size, positions.size))
    stretch, bend = 21.5 / THERMAL, 7.9 / THERMAL
    for center in range(count):
        arms = positions - positions[center]
        arms -= edges * np.round(arms / edges)
        lengths = np.linalg.norm(arms, axis=1)
        near = np.argsort(lengths)[1:5]
        units = {other: arms[other] / lengths[other] for other in near}
        terms = [(stretch / 2, {other: unit}) for other, unit in units.items()]
        for a, b in itertools.combinations(near, 2):
            terms.append((bend, {a: (units[b] + units[a] / 3) / lengths[a], b: (units[a] + units[b] / 3) / lengths[b]}))
        for stiffness, gradient in terms:
            gradient[center] = -sum(gradient.values())
            rows = [3 * atom + axis for atom in gradient for axis in range(3)]
            flat = np.concatenate(list(gradient.values()))
            hessian[np.ix_(rows, rows)] += stiffness * np.outer(flat, flat)
    modes = np.linalg.eigvalsh(hessian)[3:]
    return float(0.5 * np.log(modes / (2 * math.pi)).sum() - math.log(ICE * count**1.5)) / count


def finite_size() -> float:
    """What a box of CELLS adds to the ice's free energy. It goes as (c − ln(N)/2)/N for boxes of one shape."""
    small = (4, 2, 2)
    counts = [len(BASIS) * math.prod(cells) for cells in (small, CELLS)]
    known = [-0.5 * math.log(count) / count for count in counts]
    constant = (harmonic(small) - harmonic(CELLS) - known[0] + known[1]) / (1 / counts[0] - 1 / counts[1])
    return known[1] + constant / COUNT


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    work, picoseconds = Path(sys.argv[1]).resolve(), float(sys.argv[2]) if len(sys.argv) == 3 else 200.0
    work.mkdir(parents=True, exist_ok=True)
    springs = [f"variable f{axis} atom -v_rest*{SPRING}*c_moved[{axis}]" for axis in (1, 2, 3)]
    einstein = [
        f"pair_style hybrid/scaled v_weight sw\n{WATER}\ncompute water all pair sw",
        "compute moved all displace/atom\ncompute squares all reduce sumsq c_moved[4]",
        *springs,
        "fix springs all addforce v_f1 v_f2 v_f3",
    ]
    softened = [
        f"pair_style hybrid/scaled v_weight sw v_rest ufm 7.0\n{WATER}\n{SOFT}",
        "compute water all pair sw\ncompute soft all pair ufm",
        f"fix melt all nvt temp 600 300 200\nrun {SETTLING * 3 // 2}\nunfix melt",
    ]
    thinned = f"variable square equal v_weight^2\npair_style hybrid/scaled v_square ufm 7.0\n{SOFT}\ncompute soft all pair ufm"
    legs = [
        switch(work, "ice", ICE, "\n".join(einstein), f"c_water-{SPRING / 2}*c_squares", picoseconds / 2),
        switch(work, "liquid", LIQUID, "\n".join(softened), "c_water-c_soft", picoseconds),
        switch(work, "soft", LIQUID, thinned, "2*v_weight*c_soft", picoseconds),
    ]
    width = 2 * math.pi * THERMAL / SPRING
    # The centre of mass is at rest in the switch.
    solid = -1.5 * math.log(width) + legs[0].mean() + math.log((width / COUNT) ** 1.5 / ICE) / COUNT - finite_size()
    liquid = -math.log(LIQUID) - 1 + legs[1].mean() + legs[2].mean() - 0.5 * math.log(COMPRESSIBILITY) / COUNT
    # The variance of a slow switch's work is twice the work that it wastes.
    error = math.sqrt(sum(abs(up - down) for down, up in legs) / (2 * COUNT))
    print(f"At {TEMPERATURE} K, Δμ is {liquid - solid:.4f} ± {error:.4f} kT.")
    print(
        f"The melting point is {TEMPERATURE / (1 - (liquid - solid) / LATENT):.1f} ± {TEMPERATURE * error / LATENT:.1f} K."
    )


if __name__ == "__main__":
    main()
