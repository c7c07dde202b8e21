#!/usr/bin/env python3
"""The bench: run independent campaigns, and score each case by its barrier's variance times its CPU time.

Usage: scripts/campaigns.py [DIRECTORY CASE FIRST_SEED LAST_SEED]

Each campaign takes one core, and resumes from what DIRECTORY holds. A case with a usual cost is paused by
`core_hours` at a tenth and at a third of that, which changes nothing of its end. Every pause and every end
is a row in results/campaigns.csv. Then, or with no arguments, the script scores all rows there.
Costs are the system's count of CPU time, so the core may be shared.
"""

import csv
import os
import statistics
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmark import fastest_plain
from common import ROOT, TINY, read_example, run, write_window

TABLE = Path("campaigns.csv") if TINY else ROOT / "results/campaigns.csv"
COLUMNS = "case,seed,stop,barrier,error,low,high,provisional,critical_size,r_hat,cycles,core_minutes,lmp_ns"
STEPS_IN_A_NANOSECOND = 500_000


@dataclass
class Case:
    file: str
    # In kT, with its standard error, from long runs of harmonic windows in the deck's own box.
    reference: tuple[float, float]
    usual_core_minutes: float | None = None
    options: dict[str, Any] = field(default_factory=dict)


MW, ROW_II = (23.0, 0.3), (30.6, 0.4)
CASES = {
    "mw": Case("mw/campaign.toml", MW, 18.0),
    "mw-fine": Case("mw/campaign.toml", MW, options={"precision": 0.5}),
    "mw-deck-box": Case("mw/campaign.toml", MW, options={"small_boxes": False}),
    "mw-paper": Case("mw/campaign.toml", MW, options={"protocol": "paper"}),
    "row-II": Case("wca/paper/II-fast.toml", ROW_II, 8.0),
    "row-VI": Case("mw/paper/VI-fast.toml", (73.5, 0.4)),
    "melting": Case("melting/campaign.toml", (19.3, 0.3)),
    "hard-spheres": Case("hard-spheres/campaign.toml", (19.3, 0.3)),
}


def rows() -> list[dict[str, str]]:
    return list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []


def campaign(work: Path, name: str, seed: int, core_minutes: float | None) -> Any:
    """With the default protocol, no guess, and the pilot's own sampling."""
    settings = read_example(CASES[name].file)
    options = settings["campaign"]
    for key in ("protocol", "critical_size_guess", "kinetic_prefactor"):
        options.pop(key, None)
    options.update({"precision": 1.0, "barrier_only": True, **CASES[name].options})
    if core_minutes or TINY:
        options["core_hours"] = (core_minutes or 1e-6) / 60
    settings["sampling"] = {"seed": seed}
    return run(write_window(work / f"{name}-{seed}.toml", settings))


def cpu_minutes() -> float:
    return (os.times().children_user + os.times().children_system) / 60


def advance(work: Path, name: str, seed: int, spent: float, goal: float | None) -> tuple[Any, float]:
    """From `spent` CPU minutes to `goal`, or to the end. On a shared core, `core_hours` must be raised to get there."""
    held = spent
    while True:
        before = cpu_minutes()
        result = campaign(work, name, seed, held + goal - spent if goal else None)
        held, spent = 60 * result["core_hours"], spent + cpu_minutes() - before
        if not goal or spent > 0.9 * goal or result.get("reached_precision") and not result["provisional"]:
            return result, spent


def record(name: str, seed: int, stop: str, result: Any, minutes: float, lmp_minutes: float) -> None:
    """`lmp_minutes` is what plain LAMMPS takes here for a nanosecond of 2,000 mW particles at 2 fs."""
    low, high = result.get("barrier_interval") or (None, None)
    r_hats = [window["r_hat"] for window in result.get("windows", []) + result.get("fillers", []) if window["r_hat"]]
    values = [name, seed, stop, result.get("barrier"), result.get("barrier_error"), low, high]
    values += [result.get("provisional", True), result.get("critical_size"), max(r_hats, default=None)]
    values += [result["cycles"], minutes, minutes / lmp_minutes]
    cells = [f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value) for value in values]
    header = "" if TABLE.exists() else COLUMNS + "\n"
    with TABLE.open("a") as file:
        file.write(header + ",".join(cells) + "\n")


def simulate(work: Path, name: str, seeds: range) -> None:
    work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        lmp_minutes = fastest_plain(Path(scratch), "mw")[0] * STEPS_IN_A_NANOSECOND / 60
    usual = CASES[name].usual_core_minutes
    pauses = {"tenth": usual / 10, "third": usual / 3} if usual and not TINY else {}
    for seed in seeds:
        own = [row for row in rows() if (row["case"], row["seed"]) == (name, str(seed))]
        spent = float(own[-1]["core_minutes"]) if own else 0.0
        for stop, goal in [*pauses.items(), ("end", None)][len(own) :]:
            result, spent = advance(work, name, seed, spent, goal)
            record(name, seed, stop, result, spent, lmp_minutes)


def score(name: str) -> None:
    (reference, doubt), own = CASES[name].reference, [row for row in rows() if row["case"] == name]
    for stop in ("tenth", "third", "abandoned", "end"):
        stopped = [row for row in own if row["stop"] == stop]
        printed = [row for row in stopped if row["error"]]
        held = sum(float(row["low"]) <= reference <= float(row["high"]) for row in printed)
        if stopped:
            print(f"{name}, {stop}: {len(printed)} of {len(stopped)} print an interval, and {held} hold {reference}")
    ended = [row for row in own if row["stop"] == "end" and row["error"]]
    if not ended:
        return
    barriers, errors, minutes, nanoseconds = (
        [float(row[key]) for row in ended] for key in ("barrier", "error", "core_minutes", "lmp_ns")
    )
    stated, cost = statistics.fmean(errors), statistics.fmean(nanoseconds)
    scatter = statistics.stdev(barriers) if len(ended) > 1 else float("nan")
    mean_error = (scatter if len(ended) > 3 else stated) / len(ended) ** 0.5
    print(f"  mean {statistics.fmean(barriers):.2f} ± {mean_error:.2f} kT, beside {reference} ± {doubt}")
    print(f"  scatter {scatter:.2f}, stated error {stated:.2f}; {statistics.fmean(minutes):.1f} core-minutes each")
    by_errors = statistics.fmean(error**2 * own for error, own in zip(errors, nanoseconds, strict=True))
    print(f"  kT² × ns of plain lmp: {scatter**2 * cost:.3f} by the scatter, {by_errors:.3f} by the stated errors")


def main() -> None:
    if len(sys.argv) == 5 and sys.argv[2] in CASES:
        simulate(Path(sys.argv[1]).resolve(), sys.argv[2], range(int(sys.argv[3]), int(sys.argv[4]) + 1))
    elif len(sys.argv) != 1:
        sys.exit(f"{__doc__}\nThe cases are {', '.join(CASES)}.")
    for name in CASES:
        score(name)


if __name__ == "__main__":
    main()
