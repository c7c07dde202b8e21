#!/usr/bin/env python3
"""Print the speed table: whole windows against plain lmp, q6 against freud, and scaling.

Usage: scripts/benchmark.py [ROUNDS]   (pip install freud-analysis for the freud rows)

Everything runs on one core. Each round times every case once, so that a slow spell of the machine
hits all alike, and each ratio is the median over the rounds. A time is the CPU time of a long run
less that of a short one: it counts all that a cycle costs, and leaves out the start-up.
"""

import gzip
import itertools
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

# The window, the neighbour skins to try in plain LAMMPS, and the trajectories that it is timed over.
MODELS = {"mw": ("n70", [0.6, 1.0, 1.4], 2), "wca": ("n185", [0.2, 0.3, 0.4], 5)}
if TINY:
    del MODELS["wca"]
Timer = Callable[[], float]


def measure(command: list[str | Path], folder: Path) -> tuple[float, int]:
    """CPU seconds, and peak memory in bytes."""
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def paper_window(model: str, scheme: str, **system: object) -> Settings:
    settings = read_example(f"{model}/paper/{MODELS[model][0]}.toml")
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
    settings = paper_window(model, scheme)
    system, sampling = settings["system"], settings["sampling"]
    temperature, pressure = system["temperature"], system["pressure"]
    steps = sampling["steps"] * MODELS[model][2]
    baths = f"temp {temperature} {temperature} {sampling['thermostat_damping']} "
    baths += f"iso {pressure} {pressure} {sampling['barostat_damping']}"
    deck = system["deck"].read_text()
    script = (
        f"{deck[: deck.index('region')]}read_data {model}.data\n{deck[deck.index('mass') :]}"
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
    run_window(work, paper_window(model, "nve"), 1)
    shutil.copy(work / "window/final.data", work / f"{model}.data")
    suffixes = [[], ["-sf", "opt"]] if model == "wca" else [[]]
    return min(
        (plain_timer(work, model, "nve", skin, suffix)(), skin, " ".join(suffix))
        for _, skin, suffix in list(itertools.product(range(3), MODELS[model][1], suffixes))[: 1 if TINY else None]
    )


def has_width(work: Path, width: str) -> bool:
    try:
        run_window(work, paper_window("mw", "nve", vectors=width), 1)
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


def windows(work: Path, rounds: int) -> None:
    widths = [width for width in ("avx512", "avx2", "neon") if has_width(work, width)]
    for model, (_, _, trajectories) in MODELS.items():
        _, skin, suffix = fastest_plain(work, model)
        atoms = int((work / f"{model}.data").read_text().split("\n")[2].split()[0])
        for scheme in ("nve", "npt"):
            timers = {f"plain lmp, skin {skin} {suffix}": plain_timer(work, model, scheme, skin, suffix.split())}
            through = paper_window(model, scheme, engine="lammps", lammps_args=suffix.split())
            timers["window through LAMMPS"] = window_timer(work, through, trajectories)
            for width in widths:
                native = paper_window(model, scheme, engine="native", vectors=width)
                timers[f"native window, {width}"] = window_timer(work, native, 30 if model == "mw" else 15)
            compare(f"{model}, {atoms} particles, {scheme}, a step of the paper's", timers, rounds, atoms)


def nucleus_size(work: Path, rounds: int) -> None:
    try:
        import freud
        import numpy
    except ImportError:
        print("\nfreud is not installed: its rows are left out")
        return
    freud.parallel.set_num_threads(1)
    for model in MODELS:
        settings = paper_window(model, "nve")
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

        (work / "frames.dump").write_text(text * 30)
        compare(f"nucleus size, {model}", {"freud, one thread": with_freud, "ours": ours}, rounds, len(points))


def scaling(work: Path, rounds: int) -> None:
    for model, small, large in (("mw", [2, 2, 1], [5, 4, 2]), ("wca", [1, 1, 1], [5, 2, 1]))[: len(MODELS)]:
        small, large = ([1, 1, 1], [2, 1, 1]) if TINY else (small, large)
        few, many = (paper_window(model, "nve", engine="native", replicate=counts) for counts in (small, large))
        cycles = 20 if model == "mw" else 60
        large_timer = window_timer(work, many, cycles // 10)

        def per_8000(timer: Timer = large_timer) -> float:
            return timer() / 10

        timers = {"8,000 particles": window_timer(work, few, cycles), "80,000 particles": per_8000}
        compare(f"{model}, native, by size", timers, rounds, 8000)
        print(f"  peak memory at 80,000, in all: {run_window(work, many, 1)[1] / 80_000:.0f} bytes a particle")


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 5
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["OMP_NUM_THREADS"] = "1"
    print(f"Speed against the first row of each group: the median of {rounds} rounds, and their range")
    with tempfile.TemporaryDirectory() as name:
        for part in (windows, nucleus_size, scaling):
            part(Path(name), rounds)


if __name__ == "__main__":
    main()
