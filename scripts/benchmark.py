#!/usr/bin/env python3
"""Print the speed table: whole windows against plain lmp, q6 against freud, and scaling.

Usage: scripts/benchmark.py [ROUNDS [MODEL...]]   (freud's rows need freud-analysis, and one needs our wheel)

The models are mw, wca, copper, nial and yukawa. The metals need LAMMPS's own potential files.
Everything runs on one core. Each round times every case once, so that a slow spell of the machine
hits all alike, and each ratio is the median over the rounds. A time is the CPU time of a long run
less that of a short one: it counts all that a cycle costs, and leaves out the start-up.
"""

import gzip
import importlib.util
import itertools
import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from common import INPUTS, TINY, Settings, program, read_example, write_window

# The neighbour skins to try in plain LAMMPS, the trajectories that it is timed over, and the copies of the box
# in which a small and a large system are timed.
MODELS = {
    "mw": ([0.6, 1.0, 1.4], 2, [[2, 2, 1], [5, 4, 2]]),
    "wca": ([0.2, 0.3, 0.4], 5, [[1, 1, 1], [5, 2, 1]]),
    "copper": ([0.7, 1.0, 1.3], 5, [[1, 1, 1], [5, 5, 4]]),
    "nial": ([0.7, 1.0, 1.3], 4, [[1, 1, 1], [5, 5, 4]]),
    "yukawa": ([0.2, 0.3, 0.4], 5, [[1, 1, 1], [5, 5, 4]]),
}
PAPER_WINDOWS = {"mw": "n70", "wca": "n185"}
# For the others: about 2,000 atoms, the time step, and the order parameter's cutoff and threshold.
LIQUIDS = {"copper": (8, 0.005, 3.45, 0.303), "nial": (10, 0.004, 3.51, 0.274), "yukawa": (10, 0.012, 1.5, 0.28)}
# NiAl is timed with the potential that comes with LAMMPS, at the same share of its melting point as copper.
NIAL_POTENTIAL, NIAL_TEMPERATURE = "NiAlH_jea.eam.alloy", 870.0
Timer = Callable[[], float]


def measure(command: list[str | Path], folder: Path) -> tuple[float, int]:
    """CPU seconds, and peak memory in bytes."""
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def window_of(work: Path, model: str, scheme: str, **system: object) -> Settings:
    """One of the paper's windows, or else an example's liquid with trajectories as long as its campaign's."""
    if model in PAPER_WINDOWS:
        settings = read_example(f"{model}/paper/{PAPER_WINDOWS[model]}.toml")
    else:
        (cells, timestep, cutoff, threshold), melted = LIQUIDS[model], work / f"{model}.data"
        state = read_example("copper/920.toml" if model == "copper" else f"{model}/campaign.toml")["system"]
        state["variables"] = {"cells": cells}
        if model == "nial":
            state["temperature"], state["variables"]["potential"] = NIAL_TEMPERATURE, NIAL_POTENTIAL
        start = {"configuration": melted} if melted.exists() else {"prepare": "melt"}
        dampings = {"thermostat_damping": 20 * timestep, "barostat_damping": 72 * timestep}
        settings = {
            "system": {**state, **start},
            "order": {"method": "averaged-q6", "cutoff": cutoff, "threshold": threshold},
            "sampling": {"timestep": timestep, "steps": 72, **dampings},
        }
    settings["system"].update(system)
    settings["sampling"].update(integrator=scheme, **({"steps": 1} if TINY else {}))
    return settings


def run_window(work: Path, settings: Settings, cycles: int) -> tuple[float, int]:
    shutil.rmtree(work / "window", ignore_errors=True)
    settings["sampling"]["cycles"] = cycles
    return measure([program(), write_window(work / "window.toml", settings)], work)


def window_timer(work: Path, settings: Settings, cycles: int) -> Timer:
    """Seconds a step."""
    steps = int(settings["sampling"]["steps"])
    return lambda: (run_window(work, settings, cycles + 1)[0] - run_window(work, settings, 1)[0]) / (cycles * steps)


def plain_timer(work: Path, model: str, scheme: str, skin: float, suffix: list[str]) -> Timer:
    settings = window_of(work, model, scheme)
    system, sampling = settings["system"], settings["sampling"]
    temperature, pressure = system["temperature"], system["pressure"]
    steps = sampling["steps"] * MODELS[model][1]
    baths = f"temp {temperature} {temperature} {sampling['thermostat_damping']} "
    baths += f"iso {pressure} {pressure} {sampling['barostat_damping']}"
    deck = system["deck"].read_text()
    units, model_commands = (
        deck[: deck.index("region")],
        deck[deck.index("mass" if "\nmass" in deck else "pair_style") :],
    )
    variables = "".join(f"variable {name} index {value}\n" for name, value in system.get("variables", {}).items())
    script = (
        f"{variables}{units}read_data {model}.data\n{model_commands}timestep {sampling.get('timestep', '$(dt)')}\n"
        f"neighbor {skin} bin\nneigh_modify every 1 delay 0 check yes\nvelocity all create {temperature} 1\n"
        f"fix 1 all {scheme} {baths if scheme == 'npt' else ''}\nrun ${{steps}} post no\n"
    )

    def seconds(count: int) -> float:
        (work / "in.plain").write_text(script)
        return measure(["lmp", "-in", "in.plain", "-log", "none", "-var", "steps", str(count), *suffix], work)[0]

    return lambda: (seconds(steps + 10) - seconds(10)) / int(steps)


def fastest_plain(work: Path, model: str) -> tuple[float, float, str]:
    """Seconds a step, with their skin and suffix. It leaves in `work` the files that `plain_timer` needs."""
    shutil.copy(INPUTS / "mw/mw.sw", work)
    run_window(work, window_of(work, model, "nve"), 1)
    shutil.copy(work / "window/final.data", work / f"{model}.data")
    suffixes = [["-sf", "opt"], []] if model == "wca" else [["-sf", "opt"]] if model in ("copper", "nial") else [[]]
    return min(
        (plain_timer(work, model, "nve", skin, suffix)(), skin, " ".join(suffix))
        for _, skin, suffix in list(itertools.product(range(3), MODELS[model][0], suffixes))[: 1 if TINY else None]
    )


def count_atoms(work: Path, model: str) -> int:
    return int((work / f"{model}.data").read_text().split("\n")[2].split()[0])


def has_width(work: Path, width: str) -> bool:
    try:
        run_window(work, window_of(work, "mw", "nve", vectors=width), 1)
    except RuntimeError:
        return False
    return True


def compare(title: str, timers: dict[str, Timer], rounds: int, atoms: int) -> None:
    """The first timer is the reference."""
    times = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    print(f"\n{title}")
    for name in timers:
        ratios = sorted(row[next(iter(timers))] / row[name] for row in times)
        cost = statistics.median(row[name] for row in times) / atoms * 1e9
        speed = f"{statistics.median(ratios):7.2f}x ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        print(f"  {name:<38}{cost:9.1f} ns a particle {speed}", flush=True)


def windows(work: Path, models: list[str], rounds: int) -> None:
    widths = [width for width in ("avx512", "avx2", "neon") if has_width(work, width)]
    for model in models:
        trajectories = MODELS[model][1]
        _, skin, suffix = fastest_plain(work, model)
        atoms = count_atoms(work, model)
        for scheme in ("nve", "npt"):
            timers = {f"plain lmp, skin {skin} {suffix}": plain_timer(work, model, scheme, skin, suffix.split())}
            through = window_of(work, model, scheme, engine="lammps", lammps_args=suffix.split())
            timers["window through LAMMPS"] = window_timer(work, through, trajectories)
            for width in widths:
                native = window_of(work, model, scheme, engine="native", vectors=width)
                timers[f"native window, {width}"] = window_timer(
                    work, native, 15 if model == "wca" else 30 if model == "mw" else 50
                )
            compare(f"{model}, {atoms} particles, {scheme}, a step", timers, rounds, atoms)


def nucleus_size(work: Path, models: list[str], rounds: int) -> None:
    try:
        import freud
        import numpy
    except ImportError:
        print("\nfreud is not installed: its rows are left out")
        return
    freud.parallel.set_num_threads(1)
    for model in PAPER_WINDOWS.keys() & models:
        settings = window_of(work, model, "nve")
        order, text = settings["order"], gzip.decompress(settings["system"]["configuration"].read_bytes()).decode()
        lines = text.splitlines()
        box = freud.Box(*(float(line.split()[1]) - float(line.split()[0]) for line in lines[5:8]))
        points = box.wrap(numpy.loadtxt(lines[9:])[:, 2:5])

        def with_freud(box: freud.Box = box, points: numpy.ndarray = points, order: dict[str, float] = order) -> float:
            start, query = time.process_time(), {"r_max": order["cutoff"], "exclude_ii": True}
            pairs = freud.AABBQuery(box, points).query(points, query).toNeighborList()
            if "min_bonds" in order:
                bonds = freud.order.SolidLiquid(6, order["threshold"], order["min_bonds"]).compute((box, points), pairs)
                solid = bonds.num_connections >= order["min_bonds"]
            else:
                solid = freud.order.Steinhardt(6, average=True).compute((box, points), pairs).particle_order
                solid = solid > order["threshold"]
            freud.cluster.Cluster().compute((box, points[solid]), neighbors=query)
            return time.process_time() - start

        def ours(order: dict[str, float] = order) -> float:
            options = [f"--{key.replace('_', '-')}={value}" for key, value in order.items()]
            command = [program(), "order", "frames.dump", *options]
            environment = {**os.environ, "RUST_LOG": "debug"}
            log = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True, check=True).stderr
            return statistics.median(float(seconds) for seconds in re.findall(r"measured in (\S+)", log))

        def from_python(box: freud.Box = box, points: numpy.ndarray = points, order: dict[str, float] = order) -> float:
            measure, start = importlib.import_module("vus_lammps").nucleus, time.process_time()
            for _ in range(30):
                measure(points, box.L, **order)
            return (time.process_time() - start) / 30

        (work / "frames.dump").write_text(text * 30)
        timers: dict[str, Timer] = {"freud, one thread": with_freud, "ours": ours}
        if importlib.util.find_spec("vus_lammps"):
            timers["ours, from Python"] = from_python
        compare(f"nucleus size, {model}", timers, rounds, len(points))


def per_copy(timer: Timer, copies: int) -> Timer:
    return lambda: timer() / copies


def scaling(work: Path, models: list[str], rounds: int) -> None:
    for model in models:
        atoms, timers = count_atoms(work, model), {}
        for copies in [[1, 1, 1], [2, 1, 1]] if TINY else MODELS[model][2]:
            settings, count = window_of(work, model, "nve", engine="native", replicate=copies), math.prod(copies)
            cycles = 1 if TINY else max(2, 20_000_000 // (atoms * count * settings["sampling"]["steps"]))
            name = f"{atoms * count:,} particles, {run_window(work, settings, 1)[1] / 1e6:.0f} MB in all"
            timers[name] = per_copy(window_timer(work, settings, cycles), count)
        compare(f"{model}, native, by size", timers, rounds, atoms)


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 5
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["OMP_NUM_THREADS"] = "1"
    print(f"Speed against the first row of each group: the median of {rounds} rounds, and their range")
    with tempfile.TemporaryDirectory() as name:
        for part in (windows, nucleus_size, scaling):
            part(Path(name), sys.argv[2:] or list(MODELS), rounds)


if __name__ == "__main__":
    main()
