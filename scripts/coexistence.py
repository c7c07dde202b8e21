#!/usr/bin/env python3
"""Measure an example's melting point with plain LAMMPS alone, to be compared with a campaign's.

Usage: scripts/coexistence.py copper|nial|silicon DIRECTORY RUNS

Half of a long crystal is melted, and both halves then run at constant enthalpy and no pressure. One grows until
its latent heat has brought the temperature to the melting point. The runs start by turns below and above it.
Each takes minutes on one core, and those that DIRECTORY holds are kept. One that loses a phase is listed as null.
NiAl's potential file must be in DIRECTORY.
"""

import json
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from common import INPUTS, TINY

# Lattice cells across and along, a rough melting point in K, the time step in ps, the steps that settle, and
# the lattice planes in a cell. Three times as many steps count. Last is the temperature that melts one half.
CASES = {
    "copper": (6, 16, 1280, 0.005, 15_000, 2, 3840),
    # Any hotter, and Ni atoms would fall through each other's soft cores.
    "nial": (7, 20, 1800, 0.004, 30_000, 2, 3600),
    "silicon": (4, 12, 1680, 0.003, 50_000, 4, 5040),
}
SCRIPT = """
include in.{name}
replicate {across} {across} {along}
timestep {timestep}
neighbor 1.0 bin
neigh_modify every 1 delay 0 check yes
velocity all create {start} {seed} mom yes
fix move all npt temp {start} {start} 0.2 aniso 0 0 2.0
# The height of a Bragg peak measures the crystal, wherever that has slid to.
variable cosine atom cos(2*PI*{planes}*{across}*x/lx)
variable sine atom sin(2*PI*{planes}*{across}*x/lx)
compute waves all reduce ave v_cosine v_sine
variable peak equal sqrt(c_waves[1]^2+c_waves[2]^2)
thermo_style custom step temp v_peak
run {brief} post no
variable whole equal $(v_peak)
unfix move
region upper block INF INF INF INF $((zlo+zhi)/2) INF units box
group melt region upper
# The melt needs room.
change_box all z scale 1.04 remap
fix move melt nvt temp {hot} {start} 0.2
timestep $(dt/2)
run {brief} post no
unfix move
timestep {timestep}
velocity all create {start} {seed} mom yes
fix move all npt temp {start} {start} 0.2 aniso 0 0 2.0
run {brief} post no
unfix move
fix move all nph aniso 0 0 5.0
run {steps} post no
variable temperature equal temp
fix mean all ave/time 10 1 10 v_temperature ave running
run $(3*{steps}) post no
print "RESULT $(f_mean) $(v_peak/v_whole)"
"""


def settled_temperature(work: Path, name: str, seed: int) -> float | None:
    """`None` if the run has lost a phase."""
    output = work / f"{name}-{seed}.txt"
    if not output.exists():
        across, along, guess, timestep, steps, planes, hot = (2, 4, 1280, 0.001, 10, 2, 3840) if TINY else CASES[name]
        start = guess * (1.02 if seed % 2 else 0.98)
        brief = min(steps, 3000)
        script = SCRIPT.format(**locals())
        command = ["lmp", "-log", "none", "-sf", "opt", "-var", "cells", "1"]
        ended = subprocess.run(command, input=script, cwd=work, capture_output=True, text=True, check=True)
        output.write_text(next(line for line in ended.stdout.splitlines() if line.startswith("RESULT")))
    temperature, crystal = map(float, output.read_text().split()[1:])
    return temperature if 0.05 < crystal < 0.9 or TINY else None


def main() -> None:
    if len(sys.argv) != 4 or sys.argv[1] not in CASES:
        sys.exit(__doc__)
    work = Path(sys.argv[2]).resolve()
    shutil.copytree(INPUTS / sys.argv[1], work, dirs_exist_ok=True)
    runs = [settled_temperature(work, sys.argv[1], seed) for seed in range(1, int(sys.argv[3]) + 1)]
    found = [own for own in runs if own is not None]
    if len(found) < 2:
        sys.exit("fewer than two runs have kept both phases")
    error = statistics.stdev(found) / len(found) ** 0.5
    print(json.dumps({"melting_temperature": statistics.fmean(found), "error": error, "runs": runs}))


if __name__ == "__main__":
    main()
