#!/usr/bin/env python3
"""Load LAMMPS's own example decks unedited, and compare each starting energy with plain lmp's.

Usage: scripts/try_decks.py [EXAMPLES_DIRECTORY]   (Debian: apt-get install lammps-examples)
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import program

# deck, temperature, cutoff, types
DECKS = [
    ("melt/in.melt", 3.0, 1.5, None),
    ("UNITS/in.ar.lj", 1.0, 1.5, None),
    ("UNITS/in.ar.metal", 120.0, 5.1, None),
    ("UNITS/in.ar.real", 120.0, 5.1, None),
    ("rdf-adf/in.spce", 300.0, 3.5, [1]),
    ("HEAT/in.spce.hex", 400.0, 3.5, [1]),
    ("HEAT/in.lj.ehex", 0.72, 1.5, None),
    ("steinhardt/in.fcc", 1.0, 1.5, None),
    ("voronoi/in.voronoi", 1.0, 1.5, None),
    ("ELASTIC_T/in.elastic", 2000.0, 3.0, None),
    ("relres/in.22DMH.real", 290.0, 5.0, [1]),
    ("peptide/in.peptide", 275.0, 3.5, [13]),
    ("vashishta/in.vashishta.inp", 300.0, 3.0, None),
    ("tersoff/in.tersoff", 1800.0, 3.0, None),
    ("streitz/in.streitz.wolf", 300.0, 3.0, None),
    ("hugoniostat/in.hugoniostat", 0.1, 1.3, None),
    ("gcmc/in.gcmc.lj", 2.0, 1.5, None),
    ("crack/in.crack", 0.01, 1.5, None),
    ("shear/in.shear", 300.0, 3.0, None),
    ("PACKAGES/basal/in.basal", 300.0, 3.5, None),
    ("PACKAGES/orient_eco/in.orient_eco", 750.0, 3.0, None),
    ("PACKAGES/phonon/3-3D-FCC-Cu-EAM/in.EAM3D", 300.0, 3.0, None),
    ("PACKAGES/entropy/in.entropy", 350.0, 5.0, None),
    ("PACKAGES/cauchy/in.cauchystat", 600.0, 3.0, None),
]


def checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        digest.update(str(path).encode())
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest.hexdigest()


def plain_energy(deck: Path, work: Path) -> float | str:
    """The total potential energy that lmp gives with the deck's runs cut to no steps, or else its error."""
    copy = work / "copy"
    shutil.copytree(deck.parent, copy, ignore_dangling_symlinks=True)
    for path in [copy / deck.name, *copy.glob("*.mod")]:
        # With no steps, a printed result may divide by zero.
        silent = re.sub(r"(?m)^\s*print\s.*$", "", path.read_text())
        path.write_text(re.sub(r"(?m)^\s*run\s.*$", "run 0", silent))
    text = (copy / deck.name).read_text()
    text += '\nthermo_style custom step temp pe\nthermo_modify norm no\nrun 0\nprint "ENERGY $(pe)"\n'
    (copy / deck.name).write_text(text)
    result = subprocess.run(["lmp", "-in", deck.name], cwd=copy, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        return " ".join(re.findall(r"(?m)^ERROR.*", result.stdout))
    return float(re.findall(r"(?m)^ENERGY (\S+)", result.stdout)[-1])


def attempt(deck: Path, temperature: float, cutoff: float, types: list[int] | None) -> bool:
    with tempfile.TemporaryDirectory() as name:
        window = Path(name) / "window.toml"
        # No particle passes this threshold, so a deck that builds a crystal loads as it is.
        window.write_text(
            f'[system]\ndeck = {json.dumps(str(deck))}\ntemperature = {temperature}\npressure = "none"\n'
            f'[order]\nmethod = "averaged-q6"\ncutoff = {cutoff}\nthreshold = 0.99\n'
            + (f"types = {types}\n" if types else "")
            + '[sampling]\nintegrator = "nvt"\nsteps = 2\ncycles = 1\n[output]\ndirectory = "out"\n'
        )
        before = checksum(deck.parent)
        result = subprocess.run([program(), "check", "--json", window], capture_output=True, text=True, check=False)
        untouched = checksum(deck.parent) == before
        if result.returncode != 0:
            print(f"refused  {' '.join(result.stderr.split())[:260]}")
            return untouched and result.returncode == 2
        report = json.loads(result.stdout)
        ours, theirs = report["starting_energy"], plain_energy(deck, Path(name))
        if isinstance(theirs, str):
            print(f"not compared {deck}: it runs here, and lmp says {theirs}")
            return untouched
        print(f"runs     {deck}: {report['engine']}, energy {ours:.9g}, lmp {theirs:.9g}")
        return untouched and bool(abs(ours - theirs) <= 1e-6 * abs(theirs))


def main() -> None:
    examples = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/lammps/examples").resolve()
    os.environ.setdefault("LAMMPS_POTENTIALS", str(examples.parent / "potentials"))
    present = [(examples / case[0], *case[1:]) for case in DECKS if (examples / case[0]).exists()]
    failed = [str(case[0]) for case in present if not attempt(*case)]
    print(f"{len(present)} decks tried; wrong or touched: {failed or 'none'}")
    sys.exit(bool(failed) or not present)


if __name__ == "__main__":
    main()
