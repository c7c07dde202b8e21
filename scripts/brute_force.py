#!/usr/bin/env python3
"""Wait for a parent phase to nucleate unaided, and print its rate, to be compared with a campaign's.

Usage: scripts/brute_force.py water|copper|water-wall|lj-wall|vapour DIRECTORY EVENTS

The water is mW at 201 K, and the copper is its example at 870 K. The walls are those of the example `surface`: for mW
with a depth of 1.8 at 213 K, and for Lennard-Jones at kT = 0.485. Their rates are per area.
The vapour is the example `condensation` at a pressure of 0.014, in plain LAMMPS.
It takes one core, and resumes from what DIRECTORY holds.
"""

import itertools
import json
import math
import statistics
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from common import INPUTS, TINY, Settings, read_example, read_series, run, write_window


@dataclass
class Liquid:
    """Each cycle is one long trajectory, so this is plain molecular dynamics."""

    file: str
    changes: Settings
    # In the deck's unit, which is so many seconds.
    timestep: float
    time_unit: float
    steps: int
    # The first cycles do not count.
    relaxing_cycles: int
    # A nucleus of the larger size never shrinks again. It was born when it last had the smaller, near the top.
    born: int
    grown: int
    # The deck's unit of length, in that of the rate.
    length_unit: float = 1e-10


COPPER: Settings = {
    "system": {"temperature": 870.0, "prepare": "melt", "variables": {"cells": 8}},
    "order": {"method": "averaged-q6", "cutoff": 3.45, "threshold": 0.303},
}
# Beside a wall only volume moves change the gap, so it needs many of them.
BREATHING = {"volume_moves": 10, "warm_up": 20}
WATER_WALL: Settings = {
    "system": {
        "temperature": 213.0,
        "prepare": "melt",
        "surface": {"fix": "walls"},
        "variables": {"depth": 1.8, "cells": 4},
    },
    "order": {"method": "averaged-q6", "cutoff": 3.51, "threshold": 0.385},
    "sampling": BREATHING,
}
LJ_WALL: Settings = {
    "system": {
        "temperature": 0.485,
        "prepare": "melt",
        "surface": {"fix": "walls"},
        "variables": {"across": 10, "cells": 7},
    },
    "order": {"method": "averaged-q6", "cutoff": 1.5, "threshold": 0.33},
    "sampling": BREATHING,
}
LIQUIDS = {
    "water": Liquid("mw/liquid.toml", {"system": {"temperature": 201.0}}, 8.0, 1e-15, 1250, 30, 40, 150),
    "copper": Liquid("copper/920.toml", COPPER, 0.007, 1e-12, 600, 5, 70, 300),
    "water-wall": Liquid("surface/campaign.toml", WATER_WALL, 5.0, 1e-15, 2000, 20, 35, 150),
    "lj-wall": Liquid("surface/lennard-jones.toml", LJ_WALL, 0.01, 1.0, 500, 20, 50, 300, 1.0),
}
if TINY:
    LIQUIDS["water"] = replace(LIQUIDS["water"], steps=5, relaxing_cycles=0, born=1, grown=2)
CYCLES_AT_A_TIME = 20

VAPOUR = {"temperature": 0.7, "pressure": 0.2 if TINY else 0.014}
# Condensation is certain once the energy per particle is this far below the vapour's.
UNAIDED = """
include {deck}
neighbor 2.0 bin
neigh_modify delay 0 every 1
timestep 0.02
velocity all create {temperature} {seed} mom yes
fix move all npt temp {temperature} {temperature} 1.0 iso {pressure} {pressure} 50.0
variable volume equal vol
variable energy equal pe
fix volume all ave/time 100 1 100 v_volume ave running
fix stop all halt 100 v_energy < -1.0 error continue
thermo 100
run 100000000 post no
print "EVENT $(time) $(f_volume)"
"""


def wait_for_nucleus(work: Path, liquid: Liquid, seed: int) -> tuple[float, float]:
    """The time of waiting, and the volume or the walls' area, in SI or reduced units."""
    example = read_example(liquid.file)
    settings = {name: {**example.get(name, {}), **liquid.changes.get(name, {})} for name in ("system", "order")}
    directory = work / f"liquid-{seed}"
    while True:
        series = read_series(directory) if (directory / "summary.json").exists() else {"size": []}
        sizes = series["size"]
        if max(sizes, default=0) >= liquid.grown:
            break
        cycles = len(sizes) + CYCLES_AT_A_TIME
        settings["sampling"] = {
            "integrator": "npt",
            "timestep": liquid.timestep,
            "steps": liquid.steps,
            "cycles": cycles,
            "seed": seed,
            **liquid.changes.get("sampling", {}),
        }
        run(write_window(directory.with_suffix(".toml"), settings))
    grown = next(cycle for cycle, size in enumerate(sizes) if size >= liquid.grown)
    born = max((cycle for cycle in range(grown) if sizes[cycle] <= liquid.born), default=0) + 1
    wait = (born - liquid.relaxing_cycles) * liquid.timestep * liquid.steps * liquid.time_unit
    if surface := json.loads((directory / "summary.json").read_text()).get("surface"):
        return wait, surface["area"] * liquid.length_unit**2
    return wait, statistics.fmean(series["volume"][:born]) * liquid.length_unit**3


def wait_for_drop(work: Path, seed: int) -> tuple[float, float]:
    """The time until the drop is large, and the mean volume."""
    output = work / f"unaided-{seed}.txt"
    if not output.exists():
        deck = INPUTS / "condensation/in.lennard-jones"
        script = UNAIDED.format(deck=f'"{deck}"', seed=seed, **VAPOUR)
        command = ["lmp", "-log", "none", "-var", "density", "0.025"]
        printed = subprocess.run(command, input=script, capture_output=True, text=True, check=True).stdout
        output.write_text(next(line for line in printed.splitlines() if line.startswith("EVENT")))
    _, time, volume = output.read_text().split()
    return float(time), float(volume)


def chi_squared(freedom: int, tail: float) -> float:
    """Its quantile, by Wilson and Hilferty's approximation."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance + statistics.NormalDist().inv_cdf(tail) * math.sqrt(variance)) ** 3


def main() -> None:
    if len(sys.argv) != 4 or sys.argv[1] not in (*LIQUIDS, "vapour"):
        sys.exit(__doc__)
    work, count = Path(sys.argv[2]).resolve(), int(sys.argv[3])
    work.mkdir(parents=True, exist_ok=True)
    if sys.argv[1] in LIQUIDS:
        runs = (wait_for_nucleus(work, LIQUIDS[sys.argv[1]], seed) for seed in itertools.count(1))
        events = list(itertools.islice((event for event in runs if event[0] > 0), count))
    else:
        # Every run also takes time to relax and to grow its drop. The first event measures that, and counts for nothing else.
        (lag, _), *later = sorted(wait_for_drop(work, seed) for seed in range(1, count + 1))
        events = [(time - lag, volume) for time, volume in later]
    exposure = sum(time * volume for time, volume in events)
    # Twice the rate times the exposure has a χ² distribution.
    ends = [chi_squared(2 * len(events), tail) / (2 * exposure) for tail in (0.025, 0.975)]
    rate = {"log10_rate": math.log10(len(events) / exposure), "log10_rate_interval": [math.log10(end) for end in ends]}
    print(json.dumps({**rate, "waits": [time for time, _ in events]}))


if __name__ == "__main__":
    main()
