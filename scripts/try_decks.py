#!/usr/bin/env python3
"""Load LAMMPS's own example decks unedited, and compare each starting energy with plain lmp's.

Usage: scripts/try_decks.py [EXAMPLES_DIRECTORY]   (Debian: apt-get install lammps-examples)

It tries every deck that lmp runs within 20 seconds once its runs are cut to no steps, and that is
three-dimensional and periodic. A deck that is refused for leaving equilibrium is counted apart.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from common import Settings, program, write_window

SECONDS = 20
ELSEWHERE = re.compile(r"(?m)^\s*(dimension\s+2|boundary\s+(?!\s|p\s+p\s+p))")
DRIVEN = "out of equilibrium"
ENDING = """
thermo_style custom step temp pe
thermo_modify norm no
run 0
write_dump all custom types.dump type
print "RESULT $(pe) $((vol/atoms)^(1/3))"
info system
"""


@dataclass
class Plain:
    energy: float
    spacing: float
    types: list[int]
    is_reduced: bool


def checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        digest.update(str(path).encode())
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def plain(deck: Path, work: Path) -> Plain | None:
    """What lmp gives with the deck's runs cut to no steps, if the deck is one to try."""
    copy = work / "copy"
    shutil.copytree(deck.parent, copy, ignore_dangling_symlinks=True)
    for path in [copy / deck.name, *copy.glob("*.mod")]:
        # With no steps, a printed result may divide by zero.
        silent = re.sub(r"(?m)^\s*print\s.*[^&\n]$", "", path.read_text(errors="replace"))
        # Our energy counts that of springs.
        counted = re.sub(r"(?m)^\s*fix\s+(\S+)\s+\S+\s+spring(/self)?\s.*$", r"\g<0>\nfix_modify \1 energy yes", silent)
        path.write_text(re.sub(r"(?m)^\s*run\s.*$", "run 0", counted))
    (copy / deck.name).write_text((copy / deck.name).read_text() + ENDING)
    command = ["timeout", str(SECONDS), "lmp", "-in", deck.name]
    printed = subprocess.run(command, cwd=copy, capture_output=True, text=True, errors="replace", check=False).stdout
    found = re.findall(r"(?m)^RESULT (\S+) (\S+)", printed)
    if not found or "Dimensions = 3" not in printed or "Boundaries = p,p p,p p,p" not in printed:
        return None
    types = {int(line) for line in (copy / "types.dump").read_text().split("ITEM: ATOMS type")[1].split()}
    return Plain(float(found[-1][0]), float(found[-1][1]), sorted(types), bool(re.search(r"Units\s+= lj", printed)))


def check(work: Path, settings: Settings) -> subprocess.CompletedProcess[str]:
    command = [program(), "check", "--json", str(write_window(work / "window.toml", settings))]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def attempt(deck: Path, theirs: Plain, work: Path) -> tuple[str, str]:
    """The outcome, and what was seen."""
    settings: Settings = {
        "system": {"deck": deck, "temperature": 1.0 if theirs.is_reduced else 300.0, "pressure": "none"},
        # No particle passes this threshold, so a deck that builds a crystal loads as it is.
        "order": {"method": "averaged-q6", "cutoff": 1.5 * theirs.spacing, "threshold": 0.99, "types": theirs.types},
        "sampling": {"integrator": "nvt", "steps": 1, "cycles": 1},
    }
    result = check(work, settings)
    if "a `pressure`" in result.stderr:
        settings["system"]["pressure"], settings["sampling"]["integrator"] = 1.0, "npt"
        result = check(work, settings)
    if 'needs integrator = "nve"' in result.stderr:
        settings["sampling"]["integrator"] = "nve"
        result = check(work, settings)
    if result.returncode != 0:
        reason = " ".join(result.stderr[result.stderr.find("error: ") :].split())[:400]
        return "failed" if result.returncode != 2 else "driven" if DRIVEN in reason else "refused", reason
    ours = json.loads(result.stdout)["starting_energy"]
    agrees = abs(ours - theirs.energy) <= 1e-6 * abs(theirs.energy) + 1e-9
    return "runs" if agrees else "wrong", f"energy {ours:.9g}, lmp {theirs.energy:.9g}"


def main() -> None:
    examples = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/lammps/examples").resolve()
    os.environ.setdefault("LAMMPS_POTENTIALS", "/usr/share/lammps/potentials")
    outcomes: Counter[str] = Counter()
    for deck in sorted(examples.rglob("in.*")):
        if not deck.is_file() or ELSEWHERE.search(deck.read_text(errors="replace")):
            continue
        with tempfile.TemporaryDirectory() as name:
            if theirs := plain(deck, Path(name)):
                before = checksum(deck.parent)
                outcome, seen = attempt(deck, theirs, Path(name))
                outcomes[outcome if checksum(deck.parent) == before else "touched"] += 1
                print(f"{outcome:8} {deck.relative_to(examples)}: {seen}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    sys.exit(not outcomes or bool(set(outcomes) - {"runs", "refused", "driven"}))


if __name__ == "__main__":
    main()
