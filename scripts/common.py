"""What the checking scripts share."""

import csv
import functools
import json
import os
import statistics
import subprocess
import tempfile
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
INPUTS = ROOT / "lammps-inputs"

# With VUS_TINY set, every script runs in seconds, which shows only that it still works.
TINY = "VUS_TINY" in os.environ

Settings = dict[str, dict[str, Any]]


def program() -> str:
    """The release build, unless VUS_LAMMPS names another."""
    return os.environ.get("VUS_LAMMPS", str(ROOT / "target/release/vus-lammps"))


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    return json.dumps(str(value) if isinstance(value, Path) else value)


@functools.cache
def initialised(example: str) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    run("init", example, folder.name)
    return folder


def read_example(name: str) -> Settings:
    """The settings of a file that `init` writes, such as mw/campaign.toml, ready to be written elsewhere."""
    example, _, rest = name.partition("/")
    path = Path(initialised(example).name) / rest
    settings = tomllib.loads(path.read_text())
    del settings["output"]
    for key in {"deck", "configuration"} & settings["system"].keys():
        settings["system"][key] = path.parent / settings["system"][key]
    return settings


def write_window(path: Path, settings: Settings) -> Path:
    """The run's output goes beside the file, under the same name."""
    tables = {**settings, "output": {"directory": path.stem, **settings.get("output", {})}}
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]"] + [f"{key} = {toml_value(value)}" for key, value in table.items()]
    path.write_text("\n".join(lines) + "\n")
    return path


def run(*arguments: str | Path) -> Any:
    """Runs the program, and returns its JSON."""
    result = subprocess.run([program(), *arguments, "--json"], capture_output=True, text=True, check=False)
    if result.returncode not in (0, 75):
        raise RuntimeError(result.stderr)
    return json.loads(result.stdout)


def read_series(directory: Path) -> dict[str, list[float]]:
    with (directory / "series.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def mean_and_error(values: list[float], blocks: int = 12) -> tuple[float, float]:
    """From block averages, with the first fifth dropped."""
    kept = values[len(values) // 5 :]
    length = len(kept) // blocks
    means = [statistics.fmean(kept[block * length : (block + 1) * length]) for block in range(blocks)]
    return statistics.fmean(means), statistics.stdev(means) / blocks**0.5
