#!/usr/bin/env python3
"""Time `order` on a million particles and `fit` on four series of ten million rows, and on a tenth of each."""

import gzip
import itertools
import random
import tempfile
from pathlib import Path

from benchmark import measure
from common import INPUTS, ROOT, TINY, program


def write_dump(path: Path, copies: tuple[int, int, int]) -> int:
    lines = gzip.decompress((INPUTS / "mw/start/n70.dump.gz").read_bytes()).decode().splitlines()
    lengths = [float(line.split()[1]) - float(line.split()[0]) for line in lines[5:8]]
    points = [[float(word) for word in line.split()[2:]] for line in lines[9:]]
    count = len(points) * copies[0] * copies[1] * copies[2]
    with path.open("w") as file:
        file.write(f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n")
        file.writelines(f"0 {length * times}\n" for length, times in zip(lengths, copies))
        file.write("ITEM: ATOMS x y z\n")
        for corner in itertools.product(*map(range, copies)):
            a, b, c = (length * times for length, times in zip(lengths, corner))
            file.writelines(f"{x + a:.3f} {y + b:.3f} {z + c:.3f}\n" for x, y, z in points)
    return count


def write_series(work: Path, rows: int) -> None:
    """Random stretches of real series, end to end."""
    chance = random.Random(1)
    for source in (ROOT / "tests/data/series").iterdir():
        lines = source.read_text().splitlines(keepends=True)
        with (work / source.name).open("w") as file:
            if not source.name.startswith("n"):
                file.writelines(lines)
                continue
            file.write("size\n")
            for start in (chance.randrange(1500, len(lines) - 1000) for _ in range(rows // 1000)):
                file.write("".join(lines[start : start + 1000]))


def report(what: str, arguments: str, work: Path) -> None:
    seconds, memory = min(measure([program(), *arguments.split()], work) for _ in range(2))
    print(f"{what}: {seconds:.2f} s of CPU, {memory / 1e6:.0f} MB", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        for copies in [(1, 1, 1)] if TINY else [(5, 5, 2), (10, 10, 5)]:
            count = write_dump(work / "large.dump", copies)
            report(
                f"order, {count:,} particles",
                "order large.dump --method averaged-q6 --cutoff 3.51 --threshold 0.391",
                work,
            )
        for rows in [10**4] if TINY else [10**6, 10**7]:
            write_series(work, rows)
            report(f"fit, 4 series of {rows:,} rows", "fit fit.toml", work)


if __name__ == "__main__":
    main()
