#!/usr/bin/env python3
"""Measure the free energy of mW's small nuclei at 235 K by plain umbrella sampling, below the paper's lowest window.

Usage: scripts/ladder.py [DIRECTORY FIRST_LADDER LAST_LADDER]

A ladder is a row of stiff harmonic windows, each of which starts where the one before it ended. Odd ladders climb from
the liquid, and even ones descend from a seed. Each takes one core for about 7 minutes, and resumes from what DIRECTORY
holds. Its histograms go to results/paper/VI-ladders.json. Then, or with no arguments, the script joins each stored
ladder by WHAM, so the answer owes nothing to flattened windows or to the program's own fit.
"""

import json
import sys
from pathlib import Path

import numpy as np
from common import ROOT, TINY, read_example, read_series, run, write_window
from numpy.typing import NDArray

TABLE = Path("ladders.json") if TINY else ROOT / "results/paper/VI-ladders.json"
# Targets and springs, for mean sizes of about 5 to 52.
RUNGS = [(11, 0.2), (16, 0.14), (22, 0.11), (29, 0.09), (38, 0.07), (48, 0.055), (60, 0.045)][: 2 if TINY else None]
CYCLES = 4 if TINY else 40_000
SIZES = np.arange(100)
# The liquid's own counts reach the first, and the paper's lowest window covers the last.
MARKS = [4, 8, 15, 25, 35, 50]


def run_to_end(file: Path) -> None:
    """A long spell of rejections belongs to the chain, and to drop such chains would favour large sizes."""
    for _ in range(CYCLES // 1000):
        try:
            run(file)
            return
        except RuntimeError as error:
            if "is stuck" not in str(error):
                raise
    run(file)


def climb(work: Path, ladder: int) -> list[list[int]]:
    """The histogram of each rung's sizes, less its first quarter."""
    settings = read_example("mw/paper/VI-fast.toml")
    del settings["campaign"]
    # This lattice has 1,000 particles.
    system = {**settings["system"], "variables": {"lattice": "sc", "spacing": "3.11"}}
    start: dict[str, object] = {"prepare": "melt"} | ({} if ladder % 2 else {"crystal": "ice-ih"})
    sampling = {"integrator": "nve", "timestep": 11.0, "stages": 3, "steps": 12, "cycles": CYCLES, "seed": ladder}
    histograms = {}
    for target, spring in RUNGS if ladder % 2 else RUNGS[::-1]:
        bias, file = {"target": target, "spring": spring}, work / f"ladder-{ladder}-n{target}.toml"
        run_to_end(write_window(file, {**settings, "system": system | start, "bias": bias, "sampling": sampling}))
        sizes = np.array(read_series(file.with_suffix(""))["size"], dtype=int)
        histograms[target] = np.bincount(sizes[CYCLES // 4 :], minlength=len(SIZES)).tolist()
        start = {"configuration": file.with_suffix("") / "final.data"}
    return [histograms[target] for target, _ in RUNGS]


def wham(histograms: NDArray[np.float64]) -> NDArray[np.float64]:
    """The probability of each size with no bias, but for a factor."""
    weights = np.exp([-spring / 2 * (SIZES - target) ** 2 for target, spring in RUNGS])
    normalisers = np.ones(len(RUNGS))
    for _ in range(20_000):
        probabilities: NDArray[np.float64] = histograms.sum(0) / (histograms.sum(1) / normalisers @ weights)
        normalisers = weights @ probabilities
    return probabilities


def rises(histograms: list[list[int]]) -> NDArray[np.float64]:
    """In kT, from the first mark to each of the others."""
    probabilities = wham(np.array(histograms, dtype=float))[MARKS]
    return np.log(probabilities[:1] / probabilities[1:])


def stored() -> dict[str, list[list[int]]]:
    return json.loads(TABLE.read_text()) if TABLE.exists() else {}


def stored_run(name: str) -> tuple[NDArray[np.float64], float]:
    """For a run of the paper's windows: the same along its aCNT curve, and its barrier less the last of those."""
    folder, sizes = ROOT / "results/paper" / name, np.array(MARKS)
    liquid = np.loadtxt(folder / "liquid.csv", delimiter=",", skiprows=1)
    fit, counts = json.loads((folder / "result.json").read_text()), dict(liquid)
    curve = fit["g0"] - fit["delta_mu"] * sizes + fit["g2"] * sizes ** (2 / 3) + fit["g1"] * sizes ** (1 / 3)
    return curve[1:] - curve[0], np.log(counts[0] / counts[MARKS[0]]) + fit["barrier"] - curve[-1]


def main() -> None:
    if len(sys.argv) not in (1, 4):
        sys.exit(__doc__)
    if len(sys.argv) == 4:
        work = Path(sys.argv[1]).resolve()
        work.mkdir(parents=True, exist_ok=True)
        for ladder in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
            climbed = {str(ladder): climb(work, ladder)}
            # Another core may have stored a ladder meanwhile.
            TABLE.write_text(json.dumps(stored() | climbed, separators=(",", ":")) + "\n")
    rows = {f"ladder {ladder}": rises(histograms) for ladder, histograms in stored().items()}
    ladders = np.array(list(rows.values()))
    rows["their mean"], rows["its error"] = ladders.mean(0), ladders.std(0, ddof=1) / len(ladders) ** 0.5
    runs = {name: stored_run(name) for name in ("VI-fast", "VI-fast-long")}
    rows |= {f"aCNT of {name}": fitted for name, (fitted, _) in runs.items()}
    print(f"{f'kT from size {MARKS[0]} to':22}" + "".join(f"{mark:7}" for mark in MARKS[1:]))
    for name, values in rows.items():
        print(f"{name:22}" + "".join(f"{value:7.2f}" for value in values))
    for name, (_, rest) in runs.items():
        print(f"With the ladders in place of its curve there, {name} gives {rest + rows['their mean'][-1]:.1f} kT")


if __name__ == "__main__":
    main()
