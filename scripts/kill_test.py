#!/usr/bin/env python3
"""Kill a run with SIGKILL at 50 random moments on each engine, and compare it with an undisturbed one."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import TINY, Settings, program, run, write_window

KILLS = 2 if TINY else 50
DECK = """units lj
lattice sc 0.75
region box block 0 6 0 6 0 6
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut 1.5
pair_coeff * * 1 1
pair_modify shift yes
"""


def survives(work: Path, engine: str, scheme: str, chance: random.Random) -> bool:
    name = f"{engine}-{scheme}"
    # So short an interval makes many kills fall in the middle of a checkpoint.
    settings: Settings = {
        "system": {"deck": "in.deck", "temperature": 1.5, "pressure": 5.0, "engine": engine},
        "order": {"method": "averaged-q6", "cutoff": 1.3, "threshold": 0.45},
        "sampling": {"integrator": scheme, "steps": 100, "cycles": 10**9},
        "output": {"checkpoint_seconds": 0.01, "snapshot_every": 7},
    }
    window = write_window(work / f"{name}.toml", settings)
    for kill in range(KILLS):
        with subprocess.Popen([program(), window], stderr=subprocess.PIPE, text=True) as process:
            assert process.stderr is not None
            # Most kills wait for the cycles to start. The rest fall in the start-up.
            if kill % 5:
                process.stderr.readline()
            time.sleep(chance.uniform(0.0, 0.3))
            process.kill()
            if process.wait() != -9:
                raise RuntimeError(process.stderr.read())
    cycles = len((work / name / "series.csv").read_text().splitlines()) + 10
    settings["sampling"]["cycles"] = cycles
    run(write_window(window, settings))
    settings["output"]["checkpoint_seconds"] = 1000
    run(write_window(work / f"{name}-whole.toml", settings))
    files = ["series.csv", "clusters.csv", "cluster_series.csv", "snapshots.dump"]
    same = all((work / name / file).read_bytes() == (work / f"{name}-whole" / file).read_bytes() for file in files)
    print(f"{engine}, {scheme}: {KILLS} kills, {cycles} cycles, {'identical' if same else 'DIFFERENT'}")
    return same


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "in.deck").write_text(DECK)
        chance = random.Random(1)
        results = [
            survives(Path(name), engine, scheme, chance) for engine, scheme in [("lammps", "npt"), ("native", "nve")]
        ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
