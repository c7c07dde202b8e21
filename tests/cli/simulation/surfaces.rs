//! Walls, tethers and frozen substrates. The long comparison is in `scripts/brute_force.py`.

use super::*;
use crate::common::number;

/// A liquid of type 1 above two layers of type 2, in a box with these `boundary` letters and this height.
fn layered(boundary: &str, height: f64) -> String {
    format!(
        "units lj\nboundary p p {boundary}\nlattice sc 0.8\nregion box block 0 4 0 4 -0.5 {height}\ncreate_box 2 box\n\
         region all block INF INF INF INF 0 7.1\ncreate_atoms 1 region all\nregion low block INF INF INF INF INF 1.1\n\
         set region low type 2\nmass * 1\ngroup liquid type 1\ngroup solid type 2\n\
         displace_atoms liquid random 0.05 0.05 0.05 1 units box\n\
         pair_style lj/cut 1.5\npair_coeff * * 1 1\npair_modify shift yes\ntimestep 0.005\n"
    )
}

const FROZEN: &str = "fix 1 liquid nve\nneigh_modify exclude group solid solid\n";
const TETHERED: &str = "fix tie solid spring/self 80\ndisplace_atoms solid random 0.05 0.05 0.05 2 units box\nfix_modify tie energy yes\n";
const WALLS: &str = "delete_atoms group solid\nfix walls all wall/lj93 zlo 1.0 2 1 2.5 zhi EDGE 2 1 2.5\nfix_modify walls energy yes\n";

/// The heights of the atoms of one type, in each snapshot.
fn heights(folder: &Folder, file: &str, kind: &str) -> Vec<Vec<f64>> {
    let of_frame = |frame: &str| {
        let rows = frame.lines().skip(9).map(|line| Vec::from_iter(line.split(' ')));
        rows.filter(|words| words[1] == kind).map(|words| words[4].parse().unwrap()).collect()
    };
    folder.read(file).split("ITEM: TIMESTEP").skip(1).map(of_frame).collect()
}

/// Older releases of LAMMPS divide that wall's force by the distance, which is 2 here.
fn divides_morse_force(folder: &Folder) -> bool {
    let force = folder.plain(
        "boundary p p f\nregion box block 0 9 0 9 0 9\ncreate_box 1 box\ncreate_atoms 1 single 1 1 2\nmass 1 1\n\
         fix wall all wall/morse zlo 0 1 1 1 5\nrun 0\nprint \"VALUES $(f_wall[1])\"\n",
    )[0][0];
    force < 0.6 * 2.0 * ((-1.0_f64).exp() - (-2.0_f64).exp())
}

#[test]
fn every_kind_of_substrate_has_the_energy_of_plain_lammps_and_runs_natively() {
    let wall = |styles: [&str; 2]| {
        format!(
            "{}fix a liquid wall/{} units box\nfix b all wall/{}\nfix_modify a energy yes\nfix_modify b energy yes\n",
            layered("f", 8.0),
            styles[0],
            styles[1]
        )
    };
    let water = |pairs: &str| {
        (layered("p", 7.8) + FROZEN + pairs)
            .replace("units lj", "units real")
            .replace("sc 0.8", "sc 2.9")
            .replace("0.005", "1")
    };
    let decks = [
        layered("p", 7.5) + FROZEN,
        layered("p", 7.5) + TETHERED,
        layered("s", 8.0) + FROZEN,
        layered("f", 8.0) + WALLS,
        wall(["lj126 zlo 1.1 1 1 2", "lj1043 zhi EDGE 1 1 3"]),
        wall(["morse zlo 1.1 1 3 1 2", "lj93 zhi EDGE 1 1 3"]),
        wall(["lj93 zlo 1.1 1 1 2", "harmonic zhi 7.5 40 0 1"])
            + "fix c all wall/reflect zlo EDGE\n",
        water(
            "pair_style hybrid sw lj/cut 6\npair_coeff * * sw two.sw W NULL\npair_coeff * 2 lj/cut 0.3 2.6\n",
        ),
        water("pair_style sw\npair_coeff * * two.sw W S\n"),
    ];
    let entry = |index: usize| {
        let [i, j, k] = [4, 2, 1].map(|bit| usize::from(index & bit > 0));
        let (names, count) = ([i, j, k].map(|own| ["W", "S"][own]).join(" "), (i + j + k) as f64);
        let sigma = if i + j == 0 { 2.39 } else { 2.5 };
        let epsilon = if j == k && i + j > 0 { 4.0 } else { 6.2 };
        format!(
            "{names} {epsilon} {sigma} 1.8 {} 1.2 {} 7.05 0.6 4 0 0\n",
            23.0 - 5.0 * count,
            -0.33 + 0.05 * count
        )
    };
    for deck in decks {
        let folder = with_deck(&deck);
        folder.write("two.sw", (0..8).map(entry).collect::<String>());
        let state =
            if deck.contains("real") { "system.temperature = 300; order.cutoff = 3.5" } else { "" };
        let changes = format!(
            "{state}; order.threshold = 0.9; system.engine = 'native'; sampling.cycles = 3"
        );
        if deck.contains("morse") && divides_morse_force(&folder) {
            folder.attempt(1, "out", &changes).expect(2, &["not the slope of its energy"]);
            continue;
        }
        let summary = folder.simulate("out", &changes);
        assert_eq!(summary["particles"], if deck.contains("fix a") { 128 } else { 96 }, "{deck}");
        assert!(
            summary["exact"] == true
                && folder.column("out", "delta_h").iter().all(|own| own.abs() < 1.5),
            "{deck}"
        );
        let stored = std::fs::read(folder.path("out/checkpoint")).unwrap();
        let stored = String::from_utf8_lossy(&stored);
        let energy =
            stored.split("\"starting_energy\":").nth(1).unwrap().split(',').next().unwrap();
        assert_close(&[energy.trim().parse().unwrap()], &[folder.plain_energy(&deck)], 1e-9);
    }
}

#[test]
fn an_ideal_gas_beside_a_substrate_has_its_exact_gap_and_leaves_the_substrate_whole() {
    let ideal = |deck: String| {
        deck.replace("* * 1 1", "* * 0 1\npair_coeff 2 2 0.01 1").replace("0 7.1", "0 2.1")
    };
    let (area, spacing) = (16.0 * 0.8_f64.powf(-2.0 / 3.0), 0.8_f64.powf(-1.0 / 3.0));
    // Two slabs, of which the upper one rides on the gas.
    let lid = "region lid block INF INF INF INF 8.9 9.1\ncreate_atoms 2 region lid\ngroup solid type 2\n\
               fix 1 liquid wall/reflect zlo 1.02 zhi 8.98\ndisplace_atoms liquid random 0 0 0.9 1\nregion more block INF INF INF INF 4 4.1\ncreate_atoms 1 region more\ngroup liquid type 1\n";
    let deck = ideal(layered("f", 9.5)) + lid + "fix tie solid spring/self 80\n";
    for engine in ENGINES {
        let folder = with_deck(&deck);
        let changes = format!(
            "system.engine = '{engine}'; system.pressure = 0.4; order.cutoff = 0.01; sampling.steps = 8; sampling.timestep = 0.02; sampling.cycles = 700; output.snapshot_every = 700"
        );
        folder.simulate("out", &changes);
        let gaps = Vec::from_iter(
            folder.column("out", "volume").iter().map(|volume| volume / area - 2.04 * spacing),
        );
        Estimate::of(&gaps).assert_matches(Estimate(33.0 * 1.5 / 0.4 / area, 0.0), 0.3);
        let top = &heights(&folder, "out/snapshots.dump", "2")[0][32..];
        assert!(
            top.iter().all(|at| (at - gaps[699] - 1.04 * spacing).abs() < 0.6),
            "{top:?} {}",
            gaps[699]
        );
    }
}

#[test]
fn a_liquid_between_walls_has_the_energy_and_the_layers_of_plain_lammps() {
    let deck = layered("f", 8.0) + WALLS;
    let folder = with_deck(&deck);
    // At the mean length that a pressure gives, plain LAMMPS's liquid must push on the wall with that pressure.
    let sampling = "sampling.steps = 40; sampling.cycles = 1200; output.snapshot_every = 1; order.threshold = 0.9";
    folder.simulate(
        "pressed",
        &format!("{sampling}; system.pressure = 2; sampling.volume_moves = 3"),
    );
    let (area, volume) =
        (16.0 * 0.8_f64.powf(-2.0 / 3.0), Estimate::of(&folder.column("pressed", "volume")));
    let deck = deck.replace("-0.5 8", &format!("-0.5 {}", volume.0 / area * 0.8_f64.cbrt() - 0.5));
    let plain = folder.write("in.deck", &deck).plain(&format!(
        "{deck}variable near atom z<2.4\ncompute near all reduce sum v_near\nfix 1 all nve\nfix 2 all langevin 1.5 1.5 0.5 1\n\
         variable push equal abs(f_walls[1]-f_walls[2])/2/lx/ly\nthermo_style custom pe c_near\nthermo_modify norm no\n\
         fix 3 all print 40 \"VALUES $(pe) $(c_near) $(v_push)\"\nrun 40000\n"
    ));
    let plain =
        [0, 1, 2].map(|column| Estimate::of(&Vec::from_iter(plain.iter().map(|row| row[column]))));
    plain[2].assert_matches(Estimate(2.0, 10.0 * volume.1 / volume.0), 0.08);
    for engine in ENGINES {
        folder.simulate(
            engine,
            &format!("{sampling}; system.pressure = 'none'; system.engine = '{engine}'"),
        );
        Estimate::of(&folder.column(engine, "potential_energy")).assert_matches(plain[0], 1.0);
        let frames = heights(&folder, &format!("{engine}/snapshots.dump"), "1");
        let near = frames.iter().map(|own| own.iter().filter(|&&at| at < 2.4).count() as f64);
        Estimate::of(&Vec::from_iter(near)).assert_matches(plain[1], 0.3);
    }
}

#[test]
fn a_window_on_a_substrate_resumes_exactly_and_a_film_keeps_its_box() {
    for (engine, holders) in [("lammps", TETHERED), ("native", FROZEN)] {
        let folder = with_deck(&(layered("p", 7.5) + holders));
        let changes = format!(
            "system.engine = '{engine}'; system.surface.types = [2]; sampling.cycles = 5; output.snapshot_every = 5"
        );
        let surface = &folder.simulate("out", &changes)["surface"];
        assert_close(&[number(&surface["area"])], &[32.0 * 0.8_f64.powf(-2.0 / 3.0)], 1e-9);
        folder.assert_resumes(1, "out", &changes);
        let (volumes, sites) =
            (folder.column("out", "volume"), heights(&folder, "out/snapshots.dump", "2"));
        assert!(volumes[0] != volumes[20] && (holders == TETHERED || sites[0] == sites[4]));
    }
    let folder = with_deck(&(layered("f", 20.0) + FROZEN));
    folder
        .simulate("film", "system.pressure = 0; sampling.integrator = 'npt'; sampling.cycles = 9");
    assert!(folder.column("film", "volume").windows(2).all(|pair| pair[0] == pair[1]));
}

#[test]
fn a_wall_that_the_crystal_covers_unaided_is_diagnosed_as_wetted() {
    let folder = with_deck(
        "boundary p p f\nlattice fcc 0.9\nregion box block 0 4 0 4 -0.5 4\ncreate_box 1 box\n\
         region liquid block INF INF INF INF 0 3.9\ncreate_atoms 1 region liquid\nmass 1 1\npair_style lj/cut 2.5\n\
         pair_coeff 1 1 1 1\nfix walls all wall/lj93 zlo EDGE 8 1 2.5 zhi EDGE 8 1 2.5\ntimestep 0.005\n",
    );
    let file = "[system]\ndeck = 'in.deck'\ntemperature = 0.6\npressure = 0\n[campaign]\ncrystal = 'fcc'\n\
                surface = { fix = 'walls' }\ndelta_mu = 0.1\n[output]\ndirectory = 'out'\n";
    folder.write("out.toml", file).run(&["out.toml"]).expect(1, &["wets the surface completely"]);
}

/// At 0.41, which mislabels equal shares of the bulk phases, nuclei hide in the windows and the rate is 8 times too high.
#[test]
fn ice_on_a_wall_gets_a_threshold_that_sees_its_nuclei() {
    let folder = Folder::new();
    folder.run(&["init", "surface", "."]).expect(0, &[]);
    let file = "[system]\ndeck = 'in.walls'\nvariables = { depth = 1.8, across = 5, cells = 4 }\ntemperature = 213\npressure = 0\n\
                [campaign]\ncrystal = 'ice-ih'\nsurface = { fix = 'walls', face = [0, 0, 1] }\ndelta_mu = 0.655\n\
                [sampling]\ntimestep = 12\nstages = 3\nsteps = 24\n[output]\ndirectory = 'out'\n";
    let pilot = || folder.stored("campaign.json")["pilot"].clone();
    folder.write("out.toml", file).interrupt(1, "out.toml", "KILL", &|| pilot().is_object());
    let threshold = number(&pilot()["order"]["criterion"]["threshold"]);
    assert!((0.36..0.395).contains(&threshold), "{threshold}");
}

#[test]
#[ignore = "needs too much time for the suite"]
fn a_seed_lies_on_a_wall_that_attracts_ice_and_keeps_off_one_that_repels_it() {
    let folder = Folder::new();
    folder.run(&["init", "surface", "."]).expect(0, &[]);
    for (depth, attached) in [(1.8, 20), (0.2, 0)] {
        let file = format!(
            "[system]\ndeck = 'in.walls'\nvariables = {{ depth = {depth}, across = 5, cells = 6 }}\ntemperature = 215\npressure = 0\n\
             prepare = 'melt'\ncrystal = 'ice-ih'\nsurface = {{ fix = 'walls' }}\n[order]\nmethod = 'averaged-q6'\ncutoff = 3.51\nthreshold = 0.385\n\
             [bias]\ntarget = 45\nspring = 0.05\n[sampling]\nintegrator = 'nve'\ntimestep = 12\nstages = 3\nsteps = 42\ncycles = 20\n\
             [output]\ndirectory = '{attached}'\n"
        );
        let ended = folder.write("out.toml", file).run(&["out.toml"]).expect(0, &[]);
        // Where a cap survives, no sphere may win by luck.
        assert_eq!(ended.stderr.contains("away from the surface"), attached == 0);
        let summary: Value =
            serde_json::from_str(&folder.read(&format!("{attached}/summary.json"))).unwrap();
        assert!(
            (number(&summary["surface"]["attached_cycles"]) - f64::from(attached)).abs() < 5.0,
            "{summary}"
        );
    }
}

/// Seeds of 50 melt at once on every face here.
#[test]
#[ignore = "needs too much time for the suite"]
fn a_flat_wall_prefers_the_close_packed_face_even_where_small_seeds_melt() {
    let folder = Folder::new();
    folder.run(&["init", "surface", "."]).expect(0, &[]);
    let file = "[system]\ndeck = 'in.lennard-jones'\nvariables = { across = 11, cells = 7 }\ntemperature = 0.505\npressure = 0\n\
                [order]\nmethod = 'solid-bonds'\ncutoff = 1.53\nthreshold = 0.56\nmin_bonds = 8\n\
                [campaign]\ncrystal = 'fcc'\nsurface = { fix = 'walls' }\ndelta_mu = 0.352\n\
                [sampling]\ntimestep = 0.014\nstages = 3\nsteps = 54\n[output]\ndirectory = 'out'\n";
    let source = || folder.stored("seeding/source.json");
    let ended =
        folder.write("out.toml", file).interrupt(1, "out.toml", "KILL", &|| source().is_object());
    assert!(ended.stderr.contains("seeds of 100"), "{}", ended.stderr);
    assert_eq!(source()["cap"]["face"], serde_json::json!([1.0, 1.0, 1.0]), "{}", ended.stderr);
}

#[test]
fn what_is_no_flat_substrate_is_refused_with_the_cause() {
    let cases = [
        (
            layered("f", 8.0) + "variable z equal step\nfix w all wall/lj93 zlo v_z 1 1 2\n",
            "",
            "flat, at rest",
        ),
        (layered("f", 8.0) + WALLS, "system.replicate = [1, 1, 2]", "not periodic"),
        (
            layered("f", 8.0) + WALLS,
            "system.surface.fix = 'wall'",
            "no wall, tether or `setforce` of that ID",
        ),
        (
            layered("f", 8.0) + &WALLS.replace("EDGE 2", "EDGE 3"),
            "system.surface.fix = 'walls'",
            "walls of the `surface` differ",
        ),
        (layered("p", 7.5), "system.surface.types = [2]", "needs a substrate"),
    ];
    for (deck, changes, cause) in cases {
        with_deck(&deck).attempt(1, "out", changes).expect(2, &[cause]);
    }
}
