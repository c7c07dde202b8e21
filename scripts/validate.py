#!/usr/bin/env python3
"""Compare unbiased runs in both schemes with plain LAMMPS's `fix npt`.

Usage: scripts/validate.py mw|tip4p-ice|ice-ih DIRECTORY [PICOSECONDS]

Both liquids are warm, so that they relax fast enough to compare: mW at 275 K, and TIP4P/ICE at 330 K in
a small box. Ice Ih has 360 molecules at 230 K, with the example's deck as it is. For mW, the default length
resolves the paper's 0.05% in the energy, and four times that length does so in the volume. Runs in DIRECTORY resume.
"""

import math
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from common import INPUTS, TINY, Settings, mean_and_error, read_series, run, write_window
from ice import write_ice

# `engines` gives the length of each engine's runs, as a multiple of plain LAMMPS's; "heavy" is the native one with
# four times the inertia. `plain_timesteps` gives plain LAMMPS's step for each scheme: `nve` has no error from its step,
# and water at 2 fs has one.
CASES: dict[str, dict[str, Any]] = {
    "mw": {
        "system": {"deck": INPUTS / "mw/in.mw", "temperature": 275.0, "pressure": 0.0},
        "start": {"configuration": INPUTS / "mw/start/liquid.dump.gz"},
        "order": {"threshold": 0.391},
        "dampings": (100.0, 200.0),
        "nve": {"steps": 50, "volume_moves": 3},
        "npt": {"steps": 100},
        "engines": {"lammps": 1, "native": 3},
        "plain_timesteps": {"npt": 2.0, "nve": 2.0},
        "picoseconds": 150,
    },
    "tip4p-ice": {
        "system": {
            "deck": INPUTS / "tip4p-ice/in.tip4p-ice",
            "temperature": 330.0,
            "pressure": 1.0,
            "variables": {"edge": 4, "cutoff": 5.9, "accuracy": 1e-3},
        },
        "start": {"prepare": "melt"},
        "order": {"threshold": 0.378, "types": [1]},
        "dampings": (100.0, 500.0),
        "nve": {"steps": 100, "volume_moves": 4},
        # Fresh velocities slow water down, and its volume most of all.
        "longer": {"nve": 3},
        "npt": {"steps": 250},
        "engines": {"native": 3, "heavy": 3, "lammps": 1},
        "plain_timesteps": {"npt": 2.0, "nve": 1.0},
        "picoseconds": 400,
    },
    "ice-ih": {
        "system": {"deck": INPUTS / "tip4p-ice/in.tip4p-ice", "temperature": 230.0, "pressure": 1.0},
        "start": {"configuration": "ice.data"},
        "order": {"threshold": 0.378, "types": [1], "transition": "melting"},
        "dampings": (100.0, 500.0),
        "nve": {"steps": 25, "volume_moves": 2},
        "npt": {"steps": 250},
        "engines": {"native": 3, "heavy": 3},
        # Four times the inertia halves the fastest motion, and so has the error of half the step.
        "plain_timesteps": {"npt": 2.0, "nve": 1.0, "heavy npt": 1.0},
        "picoseconds": 20,
    },
}
if TINY:
    CASES["mw"].update(nve={"steps": 2}, npt={"steps": 2}, picoseconds=0.08)
TIMESTEP = 2.0
Columns = dict[str, list[float]]


def ours(case: dict[str, Any], work: Path, engine: str, scheme: str, steps: int) -> Columns:
    sampling = {"integrator": scheme, "timestep": TIMESTEP, "cycles": steps // case[scheme]["steps"], **case[scheme]}
    if scheme == "npt":
        sampling["thermostat_damping"], sampling["barostat_damping"] = case["dampings"]
    if engine == "heavy":
        sampling["inertia"] = 4.0
    settings: Settings = {
        "system": {**case["system"], **case["start"], "engine": engine.replace("heavy", "native")},
        "order": {"method": "averaged-q6", "cutoff": 3.51, **case["order"]},
        "sampling": sampling,
    }
    run(write_window(work / f"{engine}-{scheme}.toml", settings))
    series = read_series(work / f"{engine}-{scheme}")
    if scheme == "nve":
        # The end of a trial is a canonical sample only with the weight exp(-dH).
        weights = [math.exp(-delta) for delta in series["delta_h"]]
        mean, wanted = statistics.fmean(weights), case["system"]["temperature"]
        trials = zip(series["trial_temperature"], weights, strict=True)
        series["trial_temperature"] = [wanted + (value - wanted) * weight / mean for value, weight in trials]
    return series


def plain(case: dict[str, Any], work: Path, timestep: float, steps: int) -> Columns:
    """From the last state of our `npt` run, with the deck's force field."""
    system, (thermostat, barostat) = case["system"], case["dampings"]
    temperature, pressure, deck = system["temperature"], system["pressure"], system["deck"].read_text()
    result = work / f"plain-{steps}.txt"
    if not result.exists():
        for potential in system["deck"].parent.glob("*.sw"):
            (work / potential.name).write_bytes(potential.read_bytes())
        variables = "".join(f"variable {name} index {value}\n" for name, value in system.get("variables", {}).items())
        kept = ("variable", "units", "atom_style")
        styles = "".join(line + "\n" for line in deck.splitlines() if line.startswith(kept))
        (work / "in.plain").write_text(
            f"{variables}{styles}read_data native-npt/final.data\n{deck[deck.index('pair_style') :]}"
            f"neigh_modify every 1 delay 0\ntimestep {timestep}\nvelocity all create {temperature} 1\n"
            f"fix 1 all npt temp {temperature} {temperature} {thermostat} iso {pressure} {pressure} {barostat}\n"
            f'fix 2 all print {2 if TINY else 50} "$(temp) $(vol) $(pe)" file plain.part screen no\nrun {steps}\n'
        )
        subprocess.run(["lmp", "-in", "in.plain", "-screen", "none"], cwd=work, check=True)
        (work / "plain.part").rename(result)
    rows = [[float(word) for word in line.split()] for line in result.read_text().splitlines()[1:]]
    return {
        name: [row[at] for row in rows] for at, name in enumerate(["trial_temperature", "volume", "potential_energy"])
    }


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[1] not in CASES:
        sys.exit(__doc__)
    case, work = CASES[sys.argv[1]], Path(sys.argv[2]).resolve()
    steps = int(1000 * float(sys.argv[3] if len(sys.argv) > 3 else case["picoseconds"]) / TIMESTEP)
    work.mkdir(parents=True, exist_ok=True)
    if sys.argv[1] == "ice-ih":
        write_ice(work / "ice.data", (5, 3, 3))
    runs = {
        (engine, scheme): ours(case, work, engine, scheme, steps * times * case.get("longer", {}).get(scheme, 1))
        for engine, times in case["engines"].items()
        for scheme in ("npt", "nve")
    }
    deviations = []
    for (engine, scheme), series in runs.items():
        timestep = case["plain_timesteps"].get(f"{engine} {scheme}", case["plain_timesteps"][scheme])
        print(f"{engine} {scheme}, against plain LAMMPS at {timestep} fs")
        for name, values in plain(case, work, timestep, round(steps * TIMESTEP / timestep)).items():
            (mean, error), (expected, expected_error) = mean_and_error(series[name]), mean_and_error(values)
            error = math.hypot(error, expected_error)
            difference = f"{100 * (mean / expected - 1):+.3f} ± {100 * error / abs(expected):.3f}%"
            print(f"  {name}: {mean:.6g} against {expected:.6g}, {difference}")
            deviations.append(abs(mean - expected) / error)
    for engine in case["engines"]:
        mean, error = mean_and_error([math.exp(-delta) for delta in runs[engine, "nve"]["delta_h"]])
        print(f"{engine} nve: <exp(-dH)> = {mean:.4f} ± {error:.4f}")
        deviations.append(abs(mean - 1) / error)
    sys.exit(max(deviations) > 3.5 and not TINY)


if __name__ == "__main__":
    main()
