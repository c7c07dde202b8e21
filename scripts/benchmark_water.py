#!/usr/bin/env python3
"""Time a step of TIP4P/ICE at the paper's size: natively, in plain lmp, and in GROMACS if `gmx` is on the path.

Usage: scripts/benchmark_water.py [ROUNDS]

All have 6,174 molecules, a cutoff of 9 Å and steps of 2 fs at constant energy, on one core. The times are taken as in
benchmark.py. GROMACS is timed with its default mesh, and with one that is about as accurate as the deck asks.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmark import Timer, compare, measure, run_window, window_timer
from common import TINY, read_example

TOPOLOGY = """[ defaults ]
1 2 no 1 1
[ atomtypes ]
OW 15.9994 0 A 0.31668 0.882155
HW 1.008 0 A 0 0
MW 0 0 D 0 0
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 0
2 HW 1 SOL HW1 1 0.5897
3 HW 1 SOL HW2 1 0.5897
4 MW 1 SOL MW 1 -1.1794
[ settles ]
1 1 0.09572 0.15139
[ virtual_sites3 ]
4 1 2 3 1 0.134583 0.134583
[ exclusions ]
1 2 3 4
2 1 3 4
3 1 2 4
4 1 2 3
[ system ]
water
[ molecules ]
SOL {molecules}
"""
PARAMETERS = """dt = 0.002
coulombtype = PME
rcoulomb = 0.9
rvdw = 0.9
DispCorr = EnerPres
gen-vel = yes
gen-temp = 230
gen-seed = 1
nstcalcenergy = 1000
verlet-buffer-tolerance = 0.005
"""
# The splines' order, and the mesh's spacing in nm.
MESHES = {"default mesh": (4, 0.12), "finer mesh": (5, 0.09)}


def write_gromacs_inputs(work: Path) -> None:
    """From the data file there, whose molecules follow each other with the oxygen first."""
    lines = (work / "water.data").read_text().splitlines()
    edges = [float(line.split()[1]) - float(line.split()[0]) for line in lines if line.endswith("hi")]
    first = next(at for at, line in enumerate(lines) if line.startswith("Atoms")) + 2
    atoms = sorted([float(word) for word in line.split()] for line in lines[first : lines.index("", first)])
    rows: list[str] = []
    for molecule in range(len(atoms) // 3):
        for name, place in (("OW", 0), ("HW1", 1), ("HW2", 2), ("MW", 0)):
            atom = atoms[3 * molecule + place]
            position = "".join(f"{(atom[4 + k] + atom[7 + k] * edges[k]) / 10:8.3f}" for k in range(3))
            rows.append(f"{molecule + 1:5}SOL  {name:>5}{len(rows) + 1:5}{position}")
    box = " ".join(str(edge / 10) for edge in edges)
    (work / "conf.gro").write_text("\n".join(["water", str(len(rows)), *rows, box, ""]))
    (work / "topol.top").write_text(TOPOLOGY.format(molecules=len(atoms) // 3))


def gromacs_timer(work: Path, order: int, spacing: float) -> Timer:
    (work / "grompp.mdp").write_text(f"{PARAMETERS}pme-order = {order}\nfourierspacing = {spacing}\n")
    subprocess.run(["gmx", "grompp", "-o", f"{order}.tpr", "-maxwarn", "2"], cwd=work, capture_output=True, check=True)

    def seconds(steps: int) -> float:
        return measure(["gmx", "mdrun", "-s", f"{order}.tpr", "-nt", "1", "-nsteps", str(steps), "-nobackup"], work)[0]

    return lambda: (seconds(170) - seconds(10)) / 160


def plain_timer(work: Path, deck: str) -> Timer:
    (work / "in.plain").write_text(
        deck[: deck.index("lattice")]
        + "read_data water.data\n"
        + deck[deck.index("pair_style") :]
        + "neighbor 1.0 bin\nneigh_modify every 1 delay 0\nvelocity all create 230 1\nfix 1 all nve\nrun ${steps}\n"
    )

    def seconds(steps: int) -> float:
        return measure(["lmp", "-in", "in.plain", "-log", "none", "-sf", "opt", "-var", "steps", str(steps)], work)[0]

    return lambda: (seconds(21) - seconds(1)) / 20


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["OMP_NUM_THREADS"] = "1"
    settings, copies = read_example("tip4p-ice/window-exact.toml"), [1, 1, 1] if TINY else [3, 3, 2]
    settings["system"].update(replicate=copies, engine="native")
    settings["sampling"].update(timestep=2.0, steps=1 if TINY else 100, volume_moves=1)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        print(f"The native window holds {run_window(work, settings, 1)[1] / 1e6:.0f} MB at most")
        shutil.copy(work / "window/final.data", work / "water.data")
        timers = {"plain lmp -sf opt": plain_timer(work, settings["system"]["deck"].read_text())}
        timers["native window"] = window_timer(work, settings, 5)
        if shutil.which("gmx"):
            write_gromacs_inputs(work)
            timers |= {f"GROMACS, {name}": gromacs_timer(work, *mesh) for name, mesh in MESHES.items()}
        rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 5
        compare("TIP4P/ICE, a step", timers, rounds, 343 * copies[0] * copies[1] * copies[2])


if __name__ == "__main__":
    main()
