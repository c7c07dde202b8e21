//! Rigid water, with SHAKE and as rigid bodies. The long comparison is `scripts/validate.py`.

use super::*;
use crate::common::number;

const SMALL: &str = "system.deck = 'in.tip4p-ice'; system.variables = { edge = 4, cutoff = 5.5, accuracy = 1e-3 }; system.temperature = 300; system.pressure = 1;
    order.cutoff = 3.51; order.threshold = 0.3; order.types = [1]; sampling.steps = 10";

/// With `start.data`, a liquid of 64 molecules.
fn water() -> Folder {
    let folder = Folder::new();
    folder.run(&["init", "tip4p-ice", "."]).expect(0, &[]);
    let variables =
        "variable edge index 4\nvariable cutoff index 5.5\nvariable accuracy index 1e-3\n";
    folder.plain(&format!("{variables}include in.tip4p-ice\nvelocity all create 300 1\nfix 1 all nvt temp 300 300 20\nrun 1000\nwrite_data start.data nocoeff\n"));
    folder
}

/// The largest error of an O–H or H–H distance in a data file.
fn worst_distance(folder: &Folder, file: &str) -> f64 {
    let text = folder.read(file);
    let numbers = |line: &str| {
        line.split_whitespace().filter_map(|word| word.parse().ok()).collect::<Vec<f64>>()
    };
    let lengths = ["xhi", "yhi", "zhi"]
        .map(|word| numbers(text.lines().find(|line| line.ends_with(word)).unwrap()))
        .map(|ends| ends[1] - ends[0]);
    let mut atoms: Vec<Vec<f64>> = text
        .lines()
        .skip_while(|line| !line.starts_with("Atoms"))
        .skip(2)
        .map(numbers)
        .take_while(|row| !row.is_empty())
        .filter(|row| row[2] < 3.0)
        .collect();
    atoms.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let distance = |a: &[f64], b: &[f64]| {
        (0..3)
            .map(|k| (a[4 + k] - b[4 + k] + (a[7 + k] - b[7 + k]) * lengths[k]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let errors = atoms.chunks(3).flat_map(|m| {
        [
            distance(&m[0], &m[1]) - 0.9572,
            distance(&m[0], &m[2]) - 0.9572,
            distance(&m[1], &m[2]) - 1.5139,
        ]
    });
    errors.fold(0.0, |most, error| error.abs().max(most))
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_biased_window_resumes_on_two_ranks_and_keeps_its_molecules() {
    let folder = water();
    for scheme in ["npt", "nve"] {
        let changes = format!(
            "{SMALL}; system.configuration = 'start.data'; sampling.integrator = '{scheme}'; bias.target = 6; bias.spring = 0.5"
        );
        let summary = folder.attempt(2, scheme, &format!("{changes}; sampling.cycles = 7")).json();
        assert_eq!(
            (&summary["exact"], &summary["particles"]),
            (&(scheme == "nve").into(), &64.into())
        );
        folder.assert_resumes(2, scheme, &changes);
        let accepted = folder.column(scheme, "accepted");
        assert!(accepted.contains(&0.0) && accepted.contains(&1.0), "{accepted:?}");
        let worst = worst_distance(&folder, &format!("{scheme}/final.data"));
        // The barostat stretches each molecule a little after SHAKE has acted, as in plain LAMMPS.
        assert!(worst < if scheme == "npt" { 1e-3 } else { 1e-5 }, "{scheme}: {worst}");
    }
}

#[test]
fn both_schemes_hold_the_temperature_and_the_exact_one_conserves_probability() {
    let folder = water();
    for scheme in ["npt", "nve"] {
        folder.simulate(scheme, &format!("{SMALL}; system.configuration = 'start.data'; sampling.integrator = '{scheme}'; sampling.steps = 4; sampling.cycles = 800"));
        Estimate::of(&folder.column(scheme, "trial_temperature"))
            .assert_matches(Estimate(300.0, 0.0), 3.0);
    }
    let factors: Vec<f64> =
        folder.column("nve", "delta_h").iter().map(|delta| (-delta).exp()).collect();
    Estimate::of(&factors).assert_matches(Estimate(1.0, 0.0), 0.06);
}

#[test]
fn an_ideal_gas_of_rigid_molecules_counts_molecules() {
    let folder = water();
    let deck = folder.read("in.tip4p-ice");
    let (start, end) = (deck.find("pair_style").unwrap(), deck.find("bond_style").unwrap());
    let ideal = format!("{}pair_style zero 2\npair_coeff * *\n{}", &deck[..start], &deck[end..])
        .replace("sc 3.14", "sc 9");
    let rigid = ideal.replace("shake 1.0e-6 50 0 b 1 a 1", "rigid/nvt/small molecule temp 1 1 1");
    for (name, deck) in [("shake", ideal), ("rigid", rigid)] {
        folder.write("in.tip4p-ice", deck);
        folder.simulate(name, &format!("{SMALL}; system.variables = {{ edge = 2 }}; system.pressure = 60; order.cutoff = 0.1; sampling.steps = 2; sampling.volume_moves = 4; sampling.cycles = 1500"));
        Estimate::of(&folder.column(name, "volume")).assert_matches(
            Estimate(9.0 * 1.380_649e-23 * 300.0 / (60.0 * 101_325.0) * 1e30, 0.0),
            120.0,
        );
        assert!(worst_distance(&folder, &format!("{name}/final.data")) < 1e-4);
    }
}

#[test]
fn shake_is_kept_and_is_never_called_exact() {
    let folder = water();
    let deck = folder.read("in.tip4p-ice");
    folder.write("in.tip4p-ice", format!("{deck}velocity all create 300 1\nfix 1 all nph iso 1 1 1000\nfix 2 all temp/berendsen 300 300 100\nrun 10\nunfix 1\nunfix hold\n"));
    let start = format!("{SMALL}; system.configuration = 'start.data'");
    let check = folder.check(&format!("{start}; sampling.integrator = 'npt'")).json();
    assert!(
        check["kept"].to_string().contains("shake")
            && check["dropped"].to_string().contains("temp/berendsen")
            && check["constraints"] == 192
    );
    folder.check(&format!("{start}; order.types = 'unset'")).expect(2, &["`types`"]);
    // One molecule's angle is of another type, which stays free.
    let mixed =
        deck.replace("angle/types 1", "angle/types 2").replace("angle_coeff 1", "angle_coeff *");
    folder.write(
        "in.tip4p-ice",
        mixed.replace("fix hold", "group one molecule 1\nset group one angle 2\nfix hold"),
    );
    assert_eq!(
        folder
            .check(&format!(
                "{SMALL}; sampling.integrator = 'npt'; sampling.steps = 1; order.threshold = 0.99"
            ))
            .json()["constraints"],
        191
    );
    folder
        .write("in.tip4p-ice", deck.replace("b 1 a 1", "b 1"))
        .check(&start)
        .expect(2, &["not exact with `fix shake`"]);
}

#[test]
fn a_pair_style_that_insists_on_its_own_atoms_runs_and_is_known_by_its_text() {
    let folder = Folder::new();
    folder.run(&["init", "tip4p-ice", "."]).expect(0, &[]);
    let deck =
        (folder.read("in.tip4p-ice").replace("style lj/cut", "style hybrid/overlay e3b 1 lj/cut"))
            .replace("1 1 0.21084", "1 1 lj/cut/tip4p/long 0.21084")
            .replace("* 2 0.0 0.0", "* 2 lj/cut/tip4p/long 0 0\npair_coeff * * e3b preset 2015");
    let changes =
        format!("{SMALL}; order.threshold = 0.99; sampling.steps = 1; sampling.cycles = 1");
    folder.write("in.tip4p-ice", &deck).simulate("out", &changes);
    folder.write("in.tip4p-ice", deck.replace("2015", "2011"));
    folder.attempt(1, "out", &changes).expect(2, &["has changed"]);
}

#[test]
fn water_under_shake_keeps_its_shape_beside_a_frozen_slab() {
    let folder = Folder::new();
    folder.run(&["init", "tip4p-ice", "."]).expect(0, &[]);
    let slab = "region slab block INF INF INF INF 3.7 4.3\ndelete_atoms region slab mol yes bond yes\n\
                create_atoms 3 region slab\nmass 3 12\ngroup water type 1 2\nfix move water nve\npair_style";
    let deck = (folder.read("in.tip4p-ice").replace("${edge}\ncreate_box 2", "5\ncreate_box 3"))
        .replace("pair_style", slab)
        .replace("pair_modify", "pair_coeff * 3 0 0\npair_coeff 1 3 0.1 3\npair_modify");
    folder.write("in.tip4p-ice", deck);
    for integrator in ["npt", "nve"] {
        let changes = format!(
            "{SMALL}; order.threshold = 0.99; sampling.integrator = '{integrator}'; sampling.timestep = 0.5; sampling.cycles = 6"
        );
        let summary = folder.simulate(integrator, &changes);
        assert!(summary["atoms"] == 208 && number(&summary["acceptance"]) > 0.0, "{summary}");
        assert!(number(&summary["volume_acceptance"]) > 0.0, "{summary}");
        assert!(worst_distance(&folder, &format!("{integrator}/final.data")) < 1e-3);
    }
}

#[test]
fn a_configuration_fills_an_empty_deck_and_the_decks_charges_survive() {
    let folder = water();
    let changes = format!(
        "{SMALL}; sampling.integrator = 'npt'; sampling.steps = 1; system.configuration = 'start.data'"
    );
    let expected = number(&folder.check(&changes).json()["starting_energy"]);

    // Oxygen is type 2 here, the file has neither charges nor image flags, and the deck has no atoms.
    let swap = |kind: &str| if kind == "1" { "2" } else { "1" };
    let bare = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [id, molecule, kind, _, x, y, z, _, _, _] if id.parse::<u32>().is_ok() => {
            format!("{id} {molecule} {} 0 {x} {y} {z}\r\n", swap(kind))
        }
        [kind, mass @ ("15.9994" | "1.008")] => format!("{} {mass}\r\n", swap(kind)),
        _ => format!("{line}\r\n"),
    };
    folder.write("bare.data", folder.read("start.data").lines().map(bare).collect::<String>());
    folder.write("empty.data", "empty\n\n0 atoms\n2 atom types\n1 bond types\n1 angle types\n\n0 1 xlo xhi\n0 1 ylo yhi\n0 1 zlo zhi\n");
    let deck = folder.read("in.tip4p-ice");
    let rest = deck[deck.find("set type").unwrap()..]
        .replace("type 1 charge -", "type 2 charge -")
        .replace("type 2 charge 0", "type 1 charge 0");
    let rest = rest
        .replace("long 1 2", "long 2 1")
        .replace("coeff 1 1 0.2", "coeff 2 2 0.2")
        .replace("coeff * 2", "coeff 1 *");
    folder.write("in.tip4p-ice", format!("units real\natom_style full\nread_data empty.data extra/bond/per/atom 2 extra/angle/per/atom 1 extra/special/per/atom 2\nmass 1 1.008\nmass 2 15.9994\n{rest}"));
    for scheme in ["npt", "nve"] {
        let check = folder.check(&format!("{changes}; system.configuration = 'bare.data'; order.types = [2]; sampling.integrator = '{scheme}'")).json();
        assert_close(&[number(&check["starting_energy"])], &[expected], 1e-9);
        assert!(number(&check["delta_h_rms"]) < 1.0);
    }
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_seed_of_ice_keeps_its_molecules_whole() {
    let folder = Folder::new();
    folder.run(&["init", "tip4p-ice", "."]).expect(0, &[]);
    let window = format!(
        "{SMALL}; system.variables = {{ edge = 6, cutoff = 5.5, accuracy = 1e-3 }}; system.temperature = 230; system.prepare = 'melt'; system.crystal = 'ice-ih';
         order.threshold = 0.378; bias.target = 30; bias.spring = 0.002; sampling.integrator = 'npt'; sampling.steps = 100; sampling.cycles = 5"
    );
    folder.simulate("out", &window);
    assert!(folder.column("out", "size")[0] >= 5.0, "{}", folder.series("out"));
    assert!(worst_distance(&folder, "out/final.data") < 1e-3);
}

#[test]
fn charges_that_the_native_engine_cannot_serve_go_to_lammps_with_the_reason() {
    let folder = water();
    folder.run(&["init", "nacl", "salt"]).expect(0, &[]);
    let (water, salt) =
        (folder.read("in.tip4p-ice"), folder.read("salt/in.nacl").replace("index 7", "index 2"));
    let flexible = water
        .replace("fix hold", "#")
        .replace("style zero", "style harmonic")
        .replace("_coeff 1 0.9", "_coeff 1 450 0.9")
        .replace("_coeff 1 104", "_coeff 1 55 104");
    let cases = [
        (flexible, "timestep = 0.2", "the water is not rigid"),
        (
            (water.replace("* 2 0.0 0.0", "* 2 0.01 0.4").replace("pppm/tip4p", "pppm"))
                .replace("tip4p/long 1 2 1 1 0.1577", "coul/long"),
            "seed = 1",
            "hydrogens have a Lennard-Jones term",
        ),
        (salt.replace("charge -1", "charge -0.9"), "seed = 1", "net charge of 3.2"),
        (
            salt + "set atom 1 charge 1.1\nset atom 2 charge 0.9\n",
            "seed = 1",
            "differ in their charge",
        ),
    ];
    for (deck, sampling, reason) in cases {
        folder.write("in.tip4p-ice", deck);
        let changes = format!(
            "{SMALL}; order.cutoff = 4.5; order.threshold = 0.99; sampling.steps = 1; sampling.cycles = 1; sampling.timestep = 0.001; sampling.{sampling}"
        );
        assert_eq!(
            folder.attempt(1, &reason[..5], &changes).expect(0, &[reason]).json()["engine"],
            "lammps"
        );
    }
}

#[test]
fn a_window_of_water_resumes_exactly_and_changes_its_engine_without_a_jolt() {
    let folder = water();
    let start = format!("{SMALL}; system.configuration = 'start.data'");
    let heavy =
        format!("{start}; system.engine = 'native'; sampling.inertia = 4; sampling.cycles = 3");
    folder.simulate("heavy", &heavy);
    folder.assert_resumes(1, "heavy", &heavy);
    for (engine, cycles) in [("native", 3), ("lammps", 6), ("native", 9)] {
        let summary = folder.simulate("out", &format!("{start}; system.engine = '{engine}'; sampling.timestep = 0.01; sampling.cycles = {cycles}"));
        assert_eq!(summary["engine"], engine);
    }
    assert!(
        folder.column("out", "delta_h").iter().all(|delta| delta.abs() < 0.1),
        "{}",
        folder.series("out")
    );
}
