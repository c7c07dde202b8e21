#!/usr/bin/env python3
"""Compare four windows with the model-free profile beyond freezing, and a vapour's rate with brute force.

Usage: scripts/transitions.py DIRECTORY CASE...

A CASE is condensation, cavitation, melting or hard-spheres, for the paper's windows with `fill = "full"`; or
dense-vapour and unaided, for a campaign and for plain LAMMPS at a pressure where the vapour condenses
unaided. Each takes one core, and resumes from what DIRECTORY holds.
"""

import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

from common import INPUTS, Settings, read_example, run, write_window
from scipy.stats import chi2

TEMPERATURE, HIGH_PRESSURE, EVENTS, MOST_SEEDS = 0.7, 0.014, 5, 20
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


def campaign(work: Path, name: str, settings: Settings) -> Any:
    if not (work / name / "result.json").exists():
        run(write_window(work / f"{name}.toml", settings))
    return json.loads((work / name / "result.json").read_text())


def filled(work: Path, name: str) -> Any:
    settings = read_example(INPUTS / name / "campaign.toml")
    settings["campaign"].update(protocol="paper", fill="full")
    result = campaign(work, name, settings)
    runs = [work / name / "liquid", *(work / name / Path(window["name"]).name for window in result["windows"])]
    force = "delta_p" if result.get("delta_p") else "delta_mu"
    plain = run("fit", *runs, "--" + force.replace("_", "-"), str(result[force]))
    for label, fit in (("four windows alone", plain), ("with no model", result["model_free"])):
        print(f"{name}, {label}: {fit['barrier']:.2f} ± {fit['barrier_error']:.2f}")
    return result


def dense_vapour(work: Path) -> Any:
    """The first seed whose own unbiased run does not condense."""
    settings = read_example(INPUTS / "condensation/campaign.toml")
    settings["system"]["pressure"] = HIGH_PRESSURE
    settings["campaign"].update(protocol="paper", critical_size_guess=25)
    for seed in range(1, MOST_SEEDS + 1):
        try:
            return campaign(work, f"dense-vapour-{seed}", {**settings, "sampling": {"seed": seed}})
        except RuntimeError as error:
            if "too high a pressure" not in str(error):
                raise
            print(f"seed {seed} condensed unaided", flush=True)
    sys.exit("Every seed did.")


def wait_for_drop(work: Path, seed: int) -> tuple[float, float]:
    """The time until the drop is large, and the mean volume."""
    output = work / f"unaided-{seed}.txt"
    if not output.exists():
        deck = INPUTS / "condensation/in.lennard-jones"
        script = UNAIDED.format(deck=f'"{deck}"', temperature=TEMPERATURE, pressure=HIGH_PRESSURE, seed=seed)
        command = ["lmp", "-log", "none", "-var", "density", "0.025"]
        printed = subprocess.run(command, input=script, capture_output=True, text=True, check=True).stdout
        output.write_text(next(line for line in printed.splitlines() if line.startswith("EVENT")))
    _, time, volume = output.read_text().split()
    return float(time), float(volume)


def unaided(work: Path) -> Any:
    events = [wait_for_drop(work, seed) for seed in range(1, EVENTS + 1)]
    # Every run also takes time to relax and to grow its drop. The first event measures that, and counts for nothing else.
    lag, count = min(time for time, _ in events), EVENTS - 1
    exposure = sum((time - lag) * volume for time, volume in events)
    result = {
        "pressure": HIGH_PRESSURE,
        "times": [round(time) for time, _ in events],
        "log10_rate": math.log10(count / exposure),
        "log10_rate_interval": [math.log10(chi2.ppf(tail, 2 * count) / (2 * exposure)) for tail in (0.025, 0.975)],
    }
    (work / "unaided.json").write_text(json.dumps(result) + "\n")
    return result


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    work = Path(sys.argv[1]).resolve()
    work.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:]:
        special = {"unaided": unaided, "dense-vapour": dense_vapour}.get(name)
        result = special(work) if special else filled(work, name)
        keys = ("barrier", "barrier_error", "provisional", "log10_rate", "log10_rate_interval")
        print(name, {key: result[key] for key in keys if key in result})


if __name__ == "__main__":
    main()
