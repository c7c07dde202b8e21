"""Runs the start of a campaign that is too dear to finish, and projects its cost."""

import json
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from common import processor, program, read_series

RANKS, RUNS, FEWEST_CYCLES = 2, 5, 25
POLL_SECONDS = 10
STOPPED = 75
# What the paper ran in each window.
PAPER_NANOSECONDS = 650


def summaries(campaign: Path) -> dict[str, Any]:
    return {path.parent.name: json.loads(path.read_text()) for path in campaign.glob("*/summary.json")}


def has_enough(campaign: Path) -> bool:
    return sum(summary["cycles"] >= FEWEST_CYCLES for summary in summaries(campaign).values()) >= RUNS


def advance(settings: Path, campaign: Path) -> None:
    with subprocess.Popen(["mpirun", "-np", str(RANKS), program(), settings], stdout=sys.stderr) as job:
        while job.returncode is None and not has_enough(campaign):
            try:
                job.wait(POLL_SECONDS)
            except subprocess.TimeoutExpired:
                continue
        # mpirun passes this one on, and lets the ranks end their cycle.
        job.send_signal(signal.SIGUSR1)
    if job.returncode != STOPPED or not has_enough(campaign):
        sys.exit(f"The trial ended with status {job.returncode}. Run the same command to go on.")


def measure(settings: Path) -> Any:
    """Stops once the liquid and each window have run some cycles."""
    campaign = settings.with_suffix("")
    if not has_enough(campaign):
        advance(settings, campaign)
    state = json.loads((campaign / "campaign.json").read_text())
    runs = [
        {
            "target": (summary["settings"].get("bias") or {}).get("target"),
            "sizes": [int(size) for size in read_series(campaign / name)["size"]],
            **{key: summary[key] for key in ("cycles", "acceptance", "ranks", "particles", "core_hours")},
        }
        for name, summary in summaries(campaign).items()
    ]
    return {
        "processor": processor(),
        "sampling": state["pilot"]["sampling"],
        "core_hours_by_stage": state["core_hours"],
        "runs": sorted(runs, key=lambda run: run["target"] or 0),
    }


def table(trial: Any) -> list[list[str]]:
    rows = [["Target", "Cycles", "Sizes", "Accepted", "Core-hours per ns", f"For {PAPER_NANOSECONDS} ns"]]
    # The time step is in fs.
    nanoseconds, total = trial["sampling"]["steps"] * trial["sampling"]["timestep"] * 1e-6, 0.0
    for run in trial["runs"]:
        cost = run["core_hours"] / (run["cycles"] * nanoseconds)
        projected = cost * PAPER_NANOSECONDS if run["target"] else 0.0
        total += projected
        rows.append(
            [
                f"{run['target']:.0f}" if run["target"] else "None: the liquid",
                str(run["cycles"]),
                f"{min(run['sizes'])} to {max(run['sizes'])}",
                f"{run['acceptance']:.0%}",
                f"{cost:.1f}",
                f"{round(projected, -2):,.0f}" if projected else "",
            ]
        )
    return [*rows, ["All four windows", "", "", "", "", f"{round(total, -3):,.0f}"]]
