#!/usr/bin/env python3
"""Run rows of the paper's Table I, and rebuild the manual's page from the stored results.

Usage: scripts/paper.py [DIRECTORY RUN...]

A RUN is a row and a scheme, as in IV-npt, IV-nve or IV-fast. Each takes all cores, resumes from what
DIRECTORY holds, and is stored in results/paper when it has finished. VII-trial takes two cores, and only
measures that row's cost. With no arguments, nothing runs. The figures need matplotlib.
"""

import csv
import gzip
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import paper_trial
from common import INPUTS, ROOT, processor, program, read_example, read_series, run, write_window
from paper_figures import LATTICE_MOLD, draw

RESULTS, PAGE = ROOT / "results/paper", ROOT / "docs/paper.md"
TRIAL = RESULTS / "VII-trial.json"
# The system, the barriers with npt and with nve, and the critical size.
PAPER = {
    "I": ("WCA, 6 bonds", "30.6 / 31.1", 203),
    "II": ("WCA, 7 bonds", "30.6 / 30.8", 170),
    "III": ("WCA, 8 bonds", "29.9 / 31.1", 147),
    "IV": ("mW, 215.1 K", "22.4 / 23.1", 72),
    "V": ("mW, 225 K", "40.0 / 39.5", 148),
    "VI": ("mW, 235 K", "73.4 / 73.7", 336),
    "VII": ("TIP4P/ICE, 230 K", "50.4 ± 6", 453),
}
# Of each window. They lie far closer than its correlation time, so a fit loses little.
KEPT_SAMPLES = 5000


def walkers(directory: Path) -> list[Path]:
    return [directory, *sorted(directory.glob("walker-*"))]


def store(campaign: Path, name: str) -> None:
    """Keeps the result, and enough of the samples for `vus-lammps fit` to find it again."""
    result, stored = json.loads((campaign / "result.json").read_text()), RESULTS / name
    stored.mkdir(parents=True, exist_ok=True)
    lines = [f"delta_mu = {result['delta_mu']}", "", "[liquid]", 'histogram = "liquid.csv"']
    for window in result["windows"]:
        directory = campaign / Path(window["name"]).name
        chains = [read_series(walker)["size"] for walker in walkers(directory) if (walker / "summary.json").exists()]
        stride = max(1, sum(map(len, chains)) // KEPT_SAMPLES)
        files = [f"n{window['target']:.0f}-{index}.csv.gz" for index in range(len(chains))]
        for file, chain in zip(files, chains, strict=True):
            text = "size\n" + "".join(f"{size:.0f}\n" for size in chain[::stride])
            (stored / file).write_bytes(gzip.compress(text.encode(), mtime=0))
        lines += ["", "[[window]]", f"target = {window['target']}", f"spring = {window['spring']}"]
        lines += [f"series = {json.dumps(files)}", f"discard = {window['discarded_fraction']}"]
        window["name"] = directory.name
    counts: dict[int, int] = {}
    for path in (campaign / "liquid").rglob("clusters.csv"):
        for size, count in list(csv.reader(path.read_text().splitlines()))[1:]:
            counts[int(size)] = counts.get(int(size), 0) + int(count)
    (stored / "liquid.csv").write_text("size,count\n" + "".join(f"{n},{counts[n]}\n" for n in sorted(counts)))
    (stored / "fit.toml").write_text("\n".join(lines) + "\n")
    result["processor"] = processor()
    (stored / "result.json").write_text(json.dumps(result, indent=2, ensure_ascii=False) + "\n")


def simulate(work: Path, name: str) -> None:
    source = next(INPUTS.glob(f"*/paper/{name}.toml"), None) if re.fullmatch(r"[IV]+(-[a-z]+)+", name) else None
    if source is None:
        sys.exit(f"There is no run {name}.\n{__doc__}")
    work.mkdir(parents=True, exist_ok=True)
    path = write_window(work / f"{name}.toml", read_example(source))
    if name == TRIAL.stem:
        TRIAL.write_text(json.dumps(paper_trial.measure(path), indent=2) + "\n")
        return
    if not (work / name / "result.json").exists():
        status = subprocess.run(["mpirun", program(), path], stdout=sys.stderr, check=False).returncode
        if status:
            sys.exit(f"{name} ended with status {status}. Run the same command to go on.")
    store(work / name, name)


def cells(result: Any) -> list[str]:
    low, high = result["barrier_interval"]
    flag = ", provisional" if result["provisional"] else ""
    sampling, (least, most) = result["sampling"], result["critical_size_interval"]
    return [
        f"{result['barrier']:.1f} ± {result['barrier_error']:.1f} ({low:.1f} to {high:.1f}){flag}",
        f"{result['critical_size']:.0f} ({least:.0f} to {most:.0f})",
        f"{result['cnt_barrier']:.1f}",
        f"`{sampling['integrator']}`, {sampling['steps']} × {sampling['timestep']:g}",
        f"{result['core_hours']:.1f}, {result['processor']}",
    ]


def replace_table(rows: list[list[str]]) -> None:
    """The page's table that starts with the same word."""
    before, rest = PAGE.read_text().split(f"\n| {rows[0][0]} |", 1)
    table = "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])
    PAGE.write_text(before + "\n" + table + "\n" + rest.split("\n\n", 1)[1])


def rates(paths: list[Path]) -> Any:
    """With the paper's melting point and prefactor."""
    command = ["rate", *map(str, paths), "--melting-temperature", "274.6", "--kinetic-prefactor", "5e39"]
    found = run(*command, "--at", str(LATTICE_MOLD[0]))
    rows = [["Temperature, K", "γ, mJ/m²", "log₁₀ J, in m⁻³s⁻¹", "95% interval"]]
    for note, points in (("", found["points"]), (", interpolated", found["curve"])):
        for point in points:
            low, high = point["log10_rate_interval"]
            values = [f"{point[key]:.1f}" for key in ("interfacial_tension", "log10_rate")]
            rows.append([f"{point['temperature']:g}{note}", *values, f"{low:.1f} to {high:.1f}"])
    replace_table(rows)
    return run(*command)


def rebuild() -> None:
    paths = {row: sorted(RESULTS.glob(f"{row}-*/result.json")) for row in PAPER}
    results = {row: [json.loads(path.read_text()) for path in paths[row]] for row in PAPER}
    rows = [["Row", "System", "Paper, kT", "Its n_c", "Ours, kT", "n_c", "n_c Δμ/2", "Trajectories", "Core-hours"]]
    for row, known in PAPER.items():
        found = [cells(result) for result in results[row]]
        rows += [[row, *map(str, known), *ours] for ours in found or [["Not run", "", "", "", ""]]]
    replace_table(rows)
    replace_table(paper_trial.table(json.loads(TRIAL.read_text())))
    # By their names, `fast` comes first.
    water = [paths[row][0] for row in ("IV", "V", "VI") if paths[row]]
    labels = {row: known[0] for row, known in PAPER.items()}
    draw(PAGE.parent / "figures", labels, results, rates(water) if len(water) > 1 else None)


def main() -> None:
    if len(sys.argv) == 2:
        sys.exit(__doc__)
    for name in sys.argv[2:]:
        simulate(Path(sys.argv[1]).resolve(), name)
    rebuild()


if __name__ == "__main__":
    main()
