#!/usr/bin/env python3
"""Measure an example's melting point with plain LAMMPS alone, to be compared with a campaign's.

Usage: scripts/coexistence.py copper|nial|silicon DIRECTORY RUNS

Half of a long crystal is melted, and both halves then run at constant enthalpy and no pressure. One grows until
its latent heat has brought the temperature to the melting point. The runs start by turns below and above it.
Each takes minutes on one core, and those that DIRECTORY holds are kept.
"""

import json
import statistics
import subprocess
import sys
from pathlib import Path

from common import INPUTS, TINY

# Lattice cells across and along, a rough melting point in K, the time step in ps, and the steps that settle.
# Three times as many count.
CASES = {
    "copper": (6, 16, 1280, 0.005, 15_000),
    "nial": (7, 20, 1220, 0.005, 15_000),
    "silicon": (4, 12, 1680, 0.003, 50_000),
}
SCRIPT = """
include "{deck}"
replicate {across} {across} {along}
timestep {timestep}
neighbor 1.0 bin
neigh_modify every 1 delay 0 check yes
velocity all create {start} {seed} mom yes
fix move all npt temp {start} {start} 0.2 aniso 0 0 2.0
run {brief} post no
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
compute moved all displace/atom
variable stayed atom c_moved[4]<3
compute stayed all reduce ave v_stayed
variable temperature equal temp
fix mean all ave/time 10 1 10 v_temperature ave running
thermo_style custom step temp c_stayed
run $(3*{steps}) post no
print "RESULT $(f_mean) $(c_stayed)"
"""


def settled_temperature(work: Path, name: str, seed: int) -> float:
    output = work / f"{name}-{seed}.txt"
    if not output.exists():
        across, along, guess, timestep, steps = (2, 4, 1280, 0.001, 10) if TINY else CASES[name]
        start = guess * (1.02 if seed % 2 else 0.98)
        deck, brief = INPUTS / name / f"in.{name}", min(steps, 3000)
        script = SCRIPT.format(**locals(), hot=3 * guess)
        command = ["lmp", "-log", "none", "-sf", "opt", "-var", "cells", "1"]
        ended = subprocess.run(command, input=script, cwd=deck.parent, capture_output=True, text=True, check=True)
        output.write_text(next(line for line in ended.stdout.splitlines() if line.startswith("RESULT")))
    temperature, crystal = map(float, output.read_text().split()[1:])
    if not (0.05 < crystal < 0.9 or TINY):
        sys.exit(f"run {seed} has lost a phase: {crystal:.0%} of its atoms stayed on their sites")
    return temperature


def main() -> None:
    if len(sys.argv) != 4 or sys.argv[1] not in CASES:
        sys.exit(__doc__)
    work = Path(sys.argv[2]).resolve()
    work.mkdir(parents=True, exist_ok=True)
    found = [settled_temperature(work, sys.argv[1], seed) for seed in range(1, int(sys.argv[3]) + 1)]
    error = statistics.stdev(found) / len(found) ** 0.5
    print(json.dumps({"melting_temperature": statistics.fmean(found), "error": error, "runs": found}))


if __name__ == "__main__":
    main()
