//! The ensembles that each engine samples, against exact answers and plain LAMMPS.

use super::*;
use crate::common::number;

#[test]
fn an_ideal_gas_has_the_volume_of_one_more_particle() {
    let folder = with_deck(
        &DECK
            .replace("0 5 0 5 0 5", "0 2 0 2 0 2")
            .replace("* * 1 1", "* * 0 0.01")
            .replace("lj/cut 1.5", "lj/cut 0.02\nneighbor 1 nsq"),
    );
    for engine in ENGINES {
        folder.simulate(engine, &format!("system.engine = '{engine}'; system.pressure = 0.5; order.cutoff = 0.01; sampling.steps = 2; sampling.cycles = 3000; sampling.volume_moves = 4"));
        Estimate::of(&folder.column(engine, "volume"))
            .assert_matches(Estimate(9.0 * 1.5 / 0.5, 0.0), 0.4);
    }
}

#[test]
fn both_schemes_on_both_engines_match_plain_lammps() {
    let folder = liquid();
    let rows = folder.plain(&format!(
        "{DECK}velocity all create 1.5 1\nfix 1 all npt temp 1.5 1.5 0.2 iso 5 5 0.5\ntimestep 0.003\nthermo_modify norm no\nvariable u equal pe\nvariable v equal vol\n\
         fix 2 all print 50 \"VALUES $v $u\"\nrun 150000\n"
    ));
    let [volume, energy] =
        [0, 1].map(|column| Estimate::of(&rows.iter().map(|row| row[column]).collect::<Vec<_>>()));
    let schemes = [
        // Plain dynamics at so long a step would be visibly wrong.
        (
            "nve",
            "sampling.timestep = 0.013; sampling.steps = 12; sampling.volume_moves = 3; sampling.cycles = 7000",
        ),
        (
            "npt",
            "sampling.timestep = 0.003; sampling.steps = 100; sampling.barostat_damping = 0.3; sampling.cycles = 3000",
        ),
    ];
    for (engine, (scheme, settings)) in
        ENGINES.into_iter().flat_map(|engine| schemes.map(|scheme| (engine, scheme)))
    {
        let name = format!("{engine}-{scheme}");
        let summary = folder.simulate(
            &name,
            &format!("system.engine = '{engine}'; sampling.integrator = '{scheme}'; {settings}"),
        );
        assert_eq!(
            (&summary["engine"], &summary["exact"]),
            (&engine.into(), &(scheme == "nve").into())
        );
        Estimate::of(&folder.column(&name, "volume")).assert_matches(volume, 0.003 * volume.0);
        Estimate::of(&folder.column(&name, "potential_energy")).assert_matches(energy, 0.8);
        if scheme == "nve" {
            let factors: Vec<f64> =
                folder.column(&name, "delta_h").iter().map(|delta| (-delta).exp()).collect();
            Estimate::of(&factors).assert_matches(Estimate(1.0, 0.0), 0.03);
            assert!(number(&summary["acceptance"]) < 0.9);
        } else {
            Estimate::of(&folder.column(&name, "trial_temperature"))
                .assert_matches(Estimate(1.5, 0.0), 0.01);
        }
    }
}

#[test]
#[ignore = "needs too much time for the suite"]
fn constant_volume_schemes_agree_for_a_mixture_of_unequal_masses_and_for_one_type() {
    let mixture = DECK
        .replace("create_box 1", "create_box 2")
        .replace("mass 1 1", "mass 1 1\nmass 2 7\nset atom 1*60 type 2");
    // Masses do not enter the configurational ensemble.
    let runs = [(&mixture[..], "lammps", "nve"), (&mixture, "lammps", "nvt"), (DECK, "native", "nvt"), (DECK, "native", "nve")].map(|(deck, engine, scheme)| {
        let folder = with_deck(deck);
        folder.simulate("out", &format!("system.engine = '{engine}'; system.pressure = 'none'; sampling.integrator = '{scheme}'; sampling.timestep = 0.004; sampling.steps = 30; sampling.cycles = 3000"));
        Estimate::of(&folder.column("out", "trial_temperature")).assert_matches(Estimate(1.5, 0.0), 0.01);
        Estimate::of(&folder.column("out", "potential_energy"))
    });
    runs[1..].iter().for_each(|run| run.assert_matches(runs[0], 1.2));
}

#[test]
fn a_biased_run_reweighted_matches_the_unbiased_distribution() {
    let folder = liquid();
    // The window sees too little of larger sizes, so both runs are normalised without them.
    let in_range = |size: &f64| *size < 25.0;
    folder.simulate("free", "sampling.cycles = 15000");
    let free: Vec<f64> = folder.column("free", "size").into_iter().filter(in_range).collect();
    for engine in ENGINES {
        folder.simulate(engine, &format!("system.engine = '{engine}'; sampling.cycles = 6000; bias.target = 17; bias.spring = 0.025"));
        let sizes: Vec<f64> = folder.column(engine, "size").into_iter().filter(in_range).collect();
        assert!(Estimate::of(&sizes).0 > Estimate::of(&free).0 + 3.0, "the bias does little");
        let weights: Vec<f64> =
            sizes.iter().map(|size| (0.0125 * (size - 17.0).powi(2)).exp()).collect();
        let mean_weight = Estimate::of(&weights).0;
        for bin in [0.0..4.0, 4.0..8.0, 8.0..14.0, 14.0..25.0] {
            let expected = Estimate::of(
                &free.iter().map(|size| f64::from(bin.contains(size))).collect::<Vec<_>>(),
            );
            // This has mean zero if the reweighted share is the expected one.
            let excess: Vec<f64> = sizes
                .iter()
                .zip(&weights)
                .map(|(size, weight)| {
                    weight / mean_weight * (f64::from(bin.contains(size)) - expected.0)
                })
                .collect();
            Estimate::of(&excess).assert_matches(Estimate(0.0, expected.1), 0.03);
        }
    }
}

#[test]
fn a_ceiling_holds_the_largest_cluster_and_is_not_pooled_with_another() {
    let (folder, common) = (liquid(), "order.threshold = 0.17; sampling.cycles = 150");
    let largest = |name: &str, changes: &str| {
        folder.simulate(name, &format!("{common}; {changes}"));
        folder.column(name, "size")[50..].iter().copied().fold(0.0, f64::max)
    };
    let (free, held) =
        (largest("free", "sampling.seed = 2"), largest("held", "sampling.ceiling = 10"));
    assert!(held < 22.0 && free > 30.0, "{held} {free}");
    folder.run(&["fit", "free", "held", "--delta-mu", "0.3"]).expect(2, &["another `ceiling`"]);
    folder
        .check("sampling.ceiling = 10; bias.target = 9; bias.spring = 1")
        .expect(2, &["no [bias]"]);
}

#[test]
fn every_unit_style_runs_the_same_argon() {
    const JOULE: f64 = 1.380_649e-23 * 120.0;
    const KILOGRAM: f64 = 39.95 * 1.660_539e-27;
    // Each style's length, energy, mass, time and pressure in SI.
    let tau = 3.4e-10 * (KILOGRAM / JOULE).sqrt();
    let styles = [
        ("lj", [3.4e-10, JOULE, KILOGRAM, tau, JOULE / 3.4e-10_f64.powi(3)]),
        ("real", [1e-10, 6.947_695e-21, 1.660_539e-27, 1e-15, 101_325.0]),
        ("metal", [1e-10, 1.602_177e-19, 1.660_539e-27, 1e-12, 1e5]),
        ("si", [1.0; 5]),
        ("cgs", [1e-2, 1e-7, 1e-3, 1.0, 0.1]),
        ("electron", [5.291_772e-11, 4.359_745e-18, 1.660_539e-27, 1e-15, 1.0]),
        ("micro", [1e-6, 1e-15, 1e-15, 1e-6, 1e3]),
        ("nano", [1e-9, 1e-21, 1e-21, 1e-9, 1e6]),
    ];
    for (engine, scheme) in
        [("lammps", "nve"), ("lammps", "npt"), ("native", "nve"), ("native", "npt")]
    {
        let runs = styles.map(|(style, units)| {
            let [sigma, epsilon, mass, tau, pressure] = [0, 1, 2, 3, 4].map(|at| styles[0].1[at] / units[at]);
            let folder = with_deck(&format!(
                "units {style}\nlattice sc {:e}\nregion box block 0 4 0 4 0 4\ncreate_box 1 box\ncreate_atoms 1 box\nmass 1 {mass:e}\npair_style lj/cut {:e}\n\
                 pair_coeff * * {epsilon:e} {sigma:e}\npair_modify shift yes\nneighbor {:e} bin\ntimestep {:e}\n",
                if style == "lj" { 1.1_f64.powi(-3) } else { 1.1 * sigma }, 2.0 * sigma, 0.3 * sigma, 0.004 * tau
            ));
            let temperature = if style == "lj" { 1.5 } else { 180.0 };
            folder.simulate("out", &format!(
                "system.engine = '{engine}'; system.temperature = {temperature:e}; system.pressure = {:e}; order.cutoff = {:e}; order.threshold = 0.9; sampling.integrator = '{scheme}'; sampling.cycles = 4",
                3.0 * pressure, 1.3 * sigma
            ));
            [folder.column("out", "volume")[3] / sigma.powi(3), folder.column("out", "potential_energy")[3] / epsilon]
        });
        runs.iter().for_each(|run| assert_close(run, &runs[0], 1e-3));
    }
}

#[test]
fn a_rejection_restores_everything_on_two_ranks() {
    rejections_restore_everything(2);
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_rejection_restores_everything_on_four_ranks() {
    rejections_restore_everything(4);
}

fn rejections_restore_everything(most_ranks: usize) {
    // Long and tilted, so that four ranks stand in a row.
    let deck = DECK.replace("block 0 5 0 5 0 5", "prism 0 16 0 4 0 4 1 1 1");
    // `create_atoms` numbers its atoms rank by rank, and a data file's stay as they are.
    let folder =
        with_deck(&format!("read_data start.data\n{}", &deck[deck.find("pair_style").unwrap()..]));
    folder.plain(&format!("{deck}write_data start.data nocoeff\n"));
    for (scheme, pressure) in [("nve", "'none'"), ("npt", "5.0"), ("nve", "5.0")] {
        let changes = format!(
            "system.engine = 'lammps'; system.pressure = {pressure}; sampling.integrator = '{scheme}'; bias.target = 4; bias.spring = 0.3; sampling.cycles = 25"
        );
        let name = |ranks: usize| format!("{scheme}-{}-{ranks}", pressure.len());
        for ranks in [1, most_ranks] {
            let name = name(ranks);
            assert_eq!(folder.attempt(ranks, &name, &changes).json()["ranks"], ranks);
            let [accepted, energy, volume, size] =
                ["accepted", "potential_energy", "volume", "size"]
                    .map(|column| folder.column(&name, column));
            let rejections: Vec<usize> = (1..25).filter(|&cycle| accepted[cycle] == 0.0).collect();
            assert!((3..22).contains(&rejections.len()), "{accepted:?}");
            if (scheme, pressure) != ("nve", "5.0") {
                assert!(rejections.iter().all(|&cycle| {
                    [&energy, &volume, &size]
                        .iter()
                        .all(|column| column[cycle] == column[cycle - 1])
                }));
            }
            // LAMMPS itself holds that state: the next trajectory conserves energy from it, and the
            // last one is in the data file.
            assert!(
                scheme == "npt"
                    || folder.column(&name, "delta_h").iter().all(|delta| delta.abs() < 2.0)
            );
            let reread = format!(
                "read_data {name}/final.data\n{}",
                &deck[deck.find("pair_style").unwrap()..]
            );
            assert_close(&[folder.plain_energy(&reread)], &energy[24..], 1e-10);
            let order = folder
                .run(&[
                    "order",
                    &format!("{name}/final.data"),
                    "--method",
                    "averaged-q6",
                    "--cutoff",
                    "1.5",
                    "--threshold",
                    "0.19",
                    "--json",
                ])
                .json();
            assert_eq!(number(&order["nucleus_size"]), size[24]);
        }
        let energies = |ranks| folder.column(&name(ranks), "potential_energy");
        assert_close(&energies(most_ranks), &energies(1), 1e-6);
    }
}
