"""A data file of ice Ih with disordered protons, for the TIP4P/ICE deck. It owes nothing to the program's own crystals."""

import itertools
import math
import random
from pathlib import Path

Vector = tuple[float, ...]

SPACING, BOND, ANGLE = 2.762, 0.9572, math.radians(104.52)
# The orthorhombic cell in units of the spacing, and half of its oxygens. The others are shifted by half of a face's diagonal.
CELL = (math.sqrt(8 / 3), math.sqrt(8), 8 / 3)
SITES = [(0, 1 / 3, 1 / 16), (0, 1 / 3, 7 / 16), (0, 2 / 3, 9 / 16), (0, 2 / 3, 15 / 16)]


def combined(*terms: tuple[float, Vector]) -> Vector:
    return tuple(sum(factor * vector[axis] for factor, vector in terms) for axis in range(3))


def bonds_from(oxygen: Vector, oxygens: list[Vector], edges: Vector) -> dict[int, Vector]:
    apart = [tuple(map(math.remainder, combined((1, other), (-1, oxygen)), edges)) for other in oxygens]
    return {other: bond for other, bond in enumerate(apart) if 0 < math.hypot(*bond) < 1.1 * SPACING}


def donations(bonds: list[dict[int, Vector]]) -> list[list[Vector]]:
    """A walk that takes each bond once leaves an oxygen as often as it enters, which is the ice rule."""
    choice, given = random.Random(1).choice, list[list[Vector]]([] for _ in bonds)
    for here in range(len(bonds)):
        while bonds[here]:
            there = choice(list(bonds[here]))
            given[here].append(bonds[here].pop(there))
            del bonds[there][here]
            here = there
    return given


def hydrogens(oxygen: Vector, first: Vector, second: Vector) -> list[Vector]:
    along, across = combined((1, first), (1, second)), combined((1, first), (-1, second))
    height = BOND * math.cos(ANGLE / 2) / math.hypot(*along)
    width = BOND * math.sin(ANGLE / 2) / math.hypot(*across)
    return [combined((1, oxygen), (height, along), (side * width, across)) for side in (1, -1)]


def write_ice(path: Path, cells: tuple[int, int, int]) -> None:
    edges = tuple(SPACING * length * count for length, count in zip(CELL, cells, strict=True))
    oxygens = [
        tuple(
            SPACING * length * share
            for length, share in zip(CELL, combined((1, corner), (1, site), (shift, (1, 1, 0))), strict=True)
        )
        for corner in itertools.product(*map(range, cells))
        for site in SITES
        for shift in (0, 0.5)
    ]
    given = donations([bonds_from(oxygen, oxygens, edges) for oxygen in oxygens])
    sections: dict[str, list[str]] = {"Atoms": [], "Bonds": [], "Angles": []}
    for molecule, (oxygen, bonds) in enumerate(zip(oxygens, given, strict=True), 1):
        for kind, (x, y, z) in zip(
            ("1 -1.1794", "2 0.5897", "2 0.5897"), [oxygen, *hydrogens(oxygen, *bonds)], strict=True
        ):
            sections["Atoms"].append(f"{molecule} {kind} {x} {y} {z}")
        first = 3 * molecule - 2
        sections["Bonds"] += [f"1 {first} {first + 1}", f"1 {first} {first + 2}"]
        sections["Angles"].append(f"1 {first + 1} {first} {first + 2}")
    lines = ["Ice Ih", "", *(f"{len(rows)} {name.lower()}" for name, rows in sections.items())]
    lines += ["2 atom types", "1 bond types", "1 angle types"]
    lines += [f"0 {edge} {axis}lo {axis}hi" for axis, edge in zip("xyz", edges, strict=True)]
    for name, rows in sections.items():
        lines += ["", name, "", *(f"{number} {row}" for number, row in enumerate(rows, 1))]
    path.write_text("\n".join(lines) + "\n")
