"""The package against the program, which `VUS_LAMMPS` names, and against freud's stored values."""

import json
import os
import re
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import ase.io
import matplotlib.pyplot as plt
import numpy as np
import pytest
import vus_lammps as vus

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests/data"
ICE = {"method": "averaged-q6", "cutoff": 3.51, "threshold": 0.391}


def program(*arguments):
    command = [os.environ["VUS_LAMMPS"], *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def unpack(name, folder):
    subprocess.run(["tar", "-xzf", DATA / name, "-C", folder], check=True)
    return folder / "out"


@pytest.fixture
def atoms():
    return ase.io.read(DATA / "order/mw-nucleus.xyz")


def test_the_nucleus_is_the_programs_and_freuds_in_any_orientation(atoms, tmp_path):
    flags = [f"--{key}={value}" for key, value in ICE.items()]
    expected = program("order", DATA / "order/mw-nucleus.xyz", *flags, "--per-atom", tmp_path / "dump")
    clusters = np.loadtxt(tmp_path / "dump", skiprows=9)[:, -2]
    freud = np.loadtxt(DATA / "order/mw-nucleus.q6.csv", delimiter=",", skiprows=1)[:, 1]
    # This turns the box, and mirrors it.
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    turn *= -np.linalg.det(turn)
    skewed = np.array([[1, 0, 0], [1, 1, 0], [0, -1, 1]]) @ atoms.cell[:]
    for found in [
        vus.nucleus(atoms, **ICE),
        vus.nucleus(np.asfortranarray(atoms.positions), atoms.cell.lengths(), **ICE),
        vus.nucleus(atoms.positions @ turn, skewed @ turn, **ICE),
    ]:
        assert found.size == expected["nucleus_size"] == 47
        assert (found.cluster == clusters).all() and np.abs(found.order - freud).max() < 1e-4


def test_only_selected_particles_count_and_an_open_box_has_no_images(atoms):
    alone = vus.nucleus(atoms, **ICE)
    both = np.concatenate([atoms.positions + 0.5, atoms.positions])
    found = vus.nucleus(both, atoms.cell, select=np.arange(3600) >= 1800, **ICE)
    assert np.isnan(found.order[:1800]).all() and (found.cluster[1800:] == alone.cluster).all()
    apart = vus.nucleus(atoms.positions, atoms.cell.lengths() * [1, 1, 3], **ICE)
    atoms.pbc, atoms.cell[2] = [True, True, False], 0
    assert np.allclose(vus.nucleus(atoms, **ICE).order, apart.order, atol=1e-5)
    assert not np.allclose(alone.order, apart.order, atol=1e-2)


def test_the_staggered_q4_takes_species_from_an_atoms_or_by_name():
    b2 = ase.Atoms("NiAl", scaled_positions=[[0, 0, 0], [0.5, 0.5, 0.5]], cell=[2.9] * 3, pbc=True).repeat(5)
    order = {"method": "staggered-q4", "cutoff": 3.5, "threshold": 0.3}
    assert vus.nucleus(b2, **order).size == 250
    assert vus.nucleus(b2.positions, b2.cell, species=b2.get_chemical_symbols(), **order).size == 250
    assert vus.nucleus(b2, species=np.random.default_rng(1).permutation(b2.numbers), **order).size < 10


@pytest.mark.parametrize(
    "change",
    [
        {"positions": np.zeros((3, 9))},
        {"positions": [[0, 1, np.nan]]},
        {"positions": [[0, 1], [2]]},
        {"box": None},
        {"box": [9, 9]},
        {"box": [9, 0, 9]},
        {"box": [9, 9, np.inf]},
        {"box": [[9, 0, 0], [0, 9, 0], [9, 9, 0]]},
        {"cutoff": np.nan},
        {"cutoff": -1},
        {"threshold": None},
        {"min_bonds": 2.5},
        {"method": "q7"},
        {"select": [0, 1]},
        {"species": [1, 2]},
        {"species": None, "method": "staggered-q4"},
    ],
)
def test_a_bad_argument_is_named(change):
    with pytest.raises(ValueError, match=f"`{next(iter(change))}`"):
        vus.nucleus(**{"positions": np.eye(3), "box": [9, 9, 9], **ICE, **change})


def test_other_threads_run_meanwhile(atoms):
    large, turns = atoms.repeat(4), 0
    worker = threading.Thread(
        target=vus._native.nucleus, args=(large.positions.tobytes(), large.cell.tolist(), [], json.dumps(ICE))
    )
    # No thread is now made to give way, so this one runs only if the call lets it.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    worker.start()
    turns += worker.is_alive()
    worker.join()
    sys.setswitchinterval(interval)
    assert turns == 1


def test_arrays_fit_as_their_files_do():
    folder = DATA / "series"
    listed, expected = tomllib.loads((folder / "fit.toml").read_text()), program("fit", folder / "fit.toml")
    windows = [
        vus.Window(np.loadtxt(folder / own["series"], skiprows=1), own["target"], own["spring"])
        for own in listed["window"]
    ]
    rows = np.loadtxt(folder / "liquid.csv", delimiter=",", skiprows=1)
    for liquid in [rows, dict(rows), np.bincount(rows[:, 0].astype(int), rows[:, 1])]:
        fit = vus.fit(windows, delta_mu=listed["delta_mu"], liquid=liquid)
        assert [fit.barrier, fit.barrier_interval] == [expected["barrier"], expected["barrier_interval"]]
    assert fit.result.keys() == expected.keys()
    assert fit.plot(plt.figure().gca()).lines[0].get_ydata().max() == pytest.approx(fit.barrier, abs=0.01)
    for name, window in [
        ("sizes", ([1, np.nan], 9, 1)),
        ("sizes", ([-1], 9, 1)),
        ("sizes", (np.eye(2), 9, 1)),
        ("spring", ([1], 9, 0)),
    ]:
        with pytest.raises(ValueError, match=f"{name}`"):
            vus.fit([vus.Window(*window)], delta_mu=0.6)
    with pytest.raises(ValueError, match="`delta_mu`"):
        vus.fit(windows, delta_mu=-0.6)


def test_arrays_give_the_rate_that_their_table_does(tmp_path):
    (tmp_path / "table").write_text(
        "temperature,barrier,delta_mu,barrier_error\n215.1,22.4,0.625,0.5\n235,72,0.381,1\n"
    )
    expected = program(
        "rate", tmp_path / "table", "--solid-density=0.985", "--molar-mass=18", "--kinetic-prefactor=1e39"
    )
    columns = {
        "temperature": [215.1, 235],
        "barrier": [22.4, 72],
        "delta_mu": [0.625, 0.381],
        "barrier_error": [0.5, 1],
    }
    trend = vus.rate(**columns, solid_density=0.985, molar_mass=18, kinetic_prefactor=1e39)
    assert trend.result == expected and trend.points["log10_rate"][0] == pytest.approx(39 - 22.4 / np.log(10))
    assert trend.plot(plt.figure().gca()).get_ylabel().startswith("log")
    with pytest.raises(ValueError, match="`solid_density`"):
        vus.rate(**columns, solid_density=[1, 2, 3])


def test_a_stored_campaign_loads_and_fits_as_in_the_program(tmp_path):
    directory = unpack("format-2/campaign.tar.gz", tmp_path)
    run, expected = vus.load(directory), program("fit", directory)
    assert run.fit().barrier == expected["barrier"]
    assert vus.fit(run.windows, liquid=run.liquid, delta_mu=expected["delta_mu"]).barrier == expected["barrier"]
    path = run.windows[0].directory / "series.csv"
    rows = np.genfromtxt(path, delimiter=",", names=True)
    path.write_text(path.read_text() + "9999,1.5,3")
    assert (run.windows[0].series["size"] == rows["size"]).all()
    with pytest.raises(ValueError, match="holds no run"):
        vus.load(directory / "figures")


def test_the_manuals_script_runs_on_a_stored_campaign(tmp_path):
    unpack("format-2/campaign.tar.gz", tmp_path).rename(tmp_path / "campaign")
    script = re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1]
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Barrier" in printed.stdout and (tmp_path / "barrier.pdf").stat().st_size > 5000
