//! The native engine against LAMMPS, in this process.

use vus_core::testing::{project_file, random};
use vus_md::Precision;
use vus_md::native::{AtomForces, Interactions};
use vus_md::potentials::{EamFormat, Model};
use vus_md::testing::alloy;
use vus_particles::formats::write_frame;
use vus_particles::geometry::Frame;
use vus_particles::testing::{FCC, diamond, lattice, shaken};

mod electrostatics;

use super::*;
use crate::config::{Job, read_job};
use crate::mpi::Mpi;

/// Stillinger and Weber's silicon, and a made-up entry with a tolerance and unusual powers.
const POTENTIALS: &str = "# UNITS: metal\nSi Si Si 2.1683 2.0951 1.80 21.0 1.20 -0.333333333333\n 7.049556277 0.6022245584 4.0 0.0 0.0\nX X X 2 2.1 1.7 18 0.9 -0.2 7 0.6 5.5 1.0 0.001";

/// The atoms take types from 1 to `types` by turns, each with a mass of its own.
fn load(
    world: &Ranks,
    force_field: &str,
    frame: &Frame,
    types: u32,
) -> (tempfile::TempDir, System) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    let (count, mut dump) = (frame.positions.len(), Vec::new());
    let kinds = Vec::from_iter((1..=types).cycle().take(count));
    write_frame(&mut dump, 0, frame, &Vec::from_iter(1..=count as i64), &kinds, &[]).unwrap();
    write("start.dump", &dump);
    write("more.sw", POTENTIALS.as_bytes());
    let formats =
        [EamFormat::Funcfl, EamFormat::Funcfl, EamFormat::Setfl, EamFormat::FinnisSinclair];
    for ((name, points), format) in
        [("a", 300), ("b", 217), ("setfl", 300), ("fs", 300)].into_iter().zip(formats)
    {
        if force_field.contains(&format!("{name}.made")) {
            write(&format!("{name}.made"), alloy::text(format, points).as_bytes());
        }
    }
    write("mw.sw", &std::fs::read(project_file("lammps-inputs/mw/mw.sw")).unwrap());
    let (units, force_field) = force_field.split_once('\n').unwrap();
    let masses: String = (1..=types).map(|kind| format!("mass {kind} {kind}\n")).collect();
    write(
        "deck",
        format!(
            "{units}\nregion box block 0 9 0 9 0 9\ncreate_box {types} box\n{masses}{force_field}\n"
        )
        .as_bytes(),
    );
    let system = system_in(world, folder.path(), "temperature = 1");
    (folder, system)
}

/// Of the `deck` and the `start.dump` in `folder`, with these further `keys` in `[system]`.
fn system_in(world: &Ranks, folder: &std::path::Path, keys: &str) -> System {
    let text = format!(
        "system = {{ deck = 'deck', configuration = 'start.dump', {keys} }}\norder = {{ method = 'averaged-q6', cutoff = 1, threshold = 0.9 }}\n\
         sampling = {{ integrator = 'nve', steps = 1, cycles = 1 }}\noutput = {{ directory = 'out' }}"
    );
    std::fs::write(folder.join("window.toml"), text).unwrap();
    let Ok(Job::Window(settings)) = read_job(&folder.join("window.toml")) else {
        panic!("no window")
    };
    System::from_deck(world, &settings).unwrap()
}

/// On both engines, two trajectories that hand on their velocities end where one twice as long does.
fn assert_velocities_carry_over(
    system: &System,
    world: &Ranks,
    native: &NativeSystem,
    (particles, start): (&Particles, &State),
) {
    let kicks = shaken(
        &Frame { positions: vec![[0.0; 3]; start.images.len()], ..start.frame },
        2,
        1e-3,
        [0.0; 3],
    );
    let end = |native, legs: u32| {
        let dynamics = Dynamics {
            steps: 20 / legs,
            // The shaken lattice is hot, and its speeds would pass for a blow-up.
            temperature: 3e4,
            timestep: 0.1 * system.dynamics.timestep,
            ..system.dynamics.clone()
        };
        let mut engine = system.engine(world, native, &dynamics, particles, &start.frame).unwrap();
        let (mut state, mut velocities) = (start.clone(), kicks.positions.clone());
        for _ in 0..legs {
            state = engine.trajectory(&state, &velocities, &mut random(1)).unwrap().unwrap().state;
            velocities = engine.velocities().unwrap();
        }
        velocities.concat()
    };
    let expected = end(None, 1);
    let scale = expected.iter().fold(0.0, |most, value| value.abs().max(most));
    for found in [end(None, 2), end(Some(native), 2)] {
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-3 * scale));
    }
}

/// The largest differences in energy, forces and virial, which must be below `tolerance` at every width. A model that
/// is a little off must be caught.
fn compare(
    world: &Ranks,
    force_field: &str,
    (frame, types): (&Frame, u32),
    tolerance: f64,
    moves: bool,
) -> [f64; 3] {
    let (_folder, system) = load(world, force_field, frame, types);
    let mut reference = system.lammps(world).unwrap();
    let (state, particles) = (reference.first_state().unwrap(), reference.particles.clone());
    let expected = reference.evaluate(&state).unwrap();
    let chosen = system.choose(world, &mut reference, &state).unwrap();
    let (mut native, mut worst) =
        (chosen.unwrap_or_else(|reason| panic!("{force_field}: {reason}")), [0.0_f64; 3]);
    for (_, level) in Width::available() {
        let own = NativeSystem { level, ..native.clone() };
        let found = own.evaluate(&state.frame, &particles, Precision::Double).unwrap();
        let differences =
            comparison::differences(&found, &expected).map(|[miss, size]| miss / size);
        assert!(differences.iter().all(|&own| own < tolerance), "{force_field}: {differences:?}");
        worst = [0, 1, 2].map(|part| worst[part].max(differences[part]));
    }
    if moves {
        assert_velocities_carry_over(&system, world, &native, (&particles, &state));
    }
    let Interactions::Atoms(AtomForces { model, .. }) = &mut native.interactions else {
        panic!("no atoms")
    };
    match model {
        Model::LennardJones(model) => model.epsilon *= 1.000_01,
        Model::StillingerWeber(model) => model.lambda *= 1.000_1,
        Model::StillingerWeberMixture(model) => model.energy_unit *= 1.000_01,
        Model::Mie(model) => model.epsilon *= 1.000_01,
        Model::Eam(model) => model.energy_unit *= 1.000_01,
        Model::Tabulated(model) => model.energy_unit *= 1.001,
    }
    assert!(
        system.disagreement(&native, &mut reference, &state, 1.0).unwrap().is_some(),
        "{force_field}"
    );
    worst
}

/// Lattice cells and tilts. The last two are narrower than any cutoff.
const BOXES: [([usize; 3], [f64; 3]); 4] = [
    ([4, 5, 4], [0.12, -0.1, 0.08]),
    ([5, 4, 4], [0.0; 3]),
    ([1, 2, 1], [0.0; 3]),
    ([2, 1, 1], [0.05, 0.05, -0.1]),
];

fn frame(basis: &[[f64; 3]], unit: f64, index: usize) -> Frame {
    shaken(&lattice(basis, [unit; 3], BOXES[index].0), 1, 0.06 * unit, BOXES[index].1)
}

fn special_kernels(world: &Ranks) -> Vec<[f64; 3]> {
    let diamond = diamond();
    let models = [
        ("units real\npair_style sw\npair_coeff * * mw.sw W", &diamond[..], 6.2),
        ("units metal\npair_style sw\npair_coeff * * more.sw Si", &diamond, 5.3),
        ("units real\npair_style sw\npair_coeff * * more.sw X", &diamond, 5.0),
        (
            "units lj\npair_style lj/cut $(2^(1/6))\npair_coeff 1 1 40 1\npair_modify shift yes",
            FCC,
            1.6,
        ),
        ("units lj\npair_style lj/cut 2.5\npair_coeff * * 1 1", FCC, 1.6),
        (
            "units lj\npair_style mie/cut 2.2\npair_coeff 1 1 0.7 1 15 7\npair_modify shift yes",
            FCC,
            1.6,
        ),
        (
            "units lj\npair_style mie/cut $(50/49)\npair_coeff 1 1 1 1 50 49\npair_modify shift yes\ntimestep 1e-5",
            FCC,
            1.5,
        ),
        (
            "units real\npair_style lj/cut 5\npair_coeff 1 1 0.24 3.4 9.5\npair_modify tail yes",
            FCC,
            5.4,
        ),
    ];
    let cases =
        models.into_iter().flat_map(|model| (0..BOXES.len()).map(move |index| (model, index)));
    cases
        .map(|((deck, basis, unit), index)| {
            compare(world, deck, (&frame(basis, unit, index), 1), 1e-8, index == 0)
        })
        .collect()
}

fn embedded_atoms(world: &Ranks) -> Vec<[f64; 3]> {
    let decks = [
        ("units metal\npair_style eam/fs\npair_coeff * * fs.made B A B", 3),
        ("units metal\npair_style eam\npair_coeff 1 1 a.made\npair_coeff 2 2 b.made", 2),
        ("units real\npair_style eam/opt\npair_coeff * * a.made", 2),
        ("units real\npair_style eam/alloy/opt\npair_coeff * * setfl.made A B", 2),
    ];
    let cases = (0..decks.len())
        .flat_map(|at| (0..if at < 1 { BOXES.len() } else { 1 }).map(move |index| (at, index)));
    let case = |(at, index): (usize, usize)| {
        compare(world, decks[at].0, (&frame(FCC, 1.6, index), decks[at].1), 1e-10, at + index == 0)
    };
    cases.map(case).collect()
}

/// Every file that comes with LAMMPS, with all of its elements, in every box.
fn shipped_files(world: &Ranks) -> Vec<[f64; 3]> {
    let library =
        std::env::var("LAMMPS_POTENTIALS").expect("it names LAMMPS's folder of potentials");
    let mixed =
        "eam\npair_coeff 1 1 Cu_u3.eam\npair_coeff 2 2 Ag_u3.eam\npair_coeff 3 3 Ni_smf7.eam";
    let mut decks = vec![(format!("metal\npair_style {mixed}"), 3)];
    for entry in std::fs::read_dir(library).unwrap() {
        let (path, name) =
            entry.map(|own| (own.path(), own.file_name().into_string().unwrap())).unwrap();
        match name.split_once(".eam") {
            Some((_, "")) => {
                decks.push((format!("metal\npair_style eam\npair_coeff 1 1 {name}"), 1))
            }
            Some((_, ending @ (".alloy" | ".fs"))) => {
                let text = std::fs::read_to_string(path).unwrap();
                let elements =
                    Vec::from_iter(text.lines().nth(3).unwrap().split_whitespace().skip(1));
                let coefficients = format!("pair_coeff * * {name} {}", elements.join(" "));
                decks.push((
                    format!("metal\npair_style eam/{}\n{coefficients}", &ending[1..]),
                    elements.len() as u32,
                ));
            }
            _ => {}
        }
    }
    assert!(decks.len() >= 30);
    let cases = decks.iter().flat_map(|deck| (0..BOXES.len()).map(move |index| (deck, index)));
    let case = |((deck, types), index): (&(String, u32), usize)| {
        compare(world, &format!("units {deck}"), (&frame(FCC, 3.9, index), *types), 1e-10, false)
    };
    cases.map(case).collect()
}

fn tables(world: &Ranks) -> Vec<[f64; 3]> {
    let written = |style: &str| {
        format!(
            "lj/cut 2.5; * * 1 1\npair_modify shift yes\npair_write 1 1 2000 r 0.6 2.5 lj.table LJ\npair_style {style} lj.table LJ"
        )
    };
    let models = [
        ("lj/cut 2.5; 1 1 1 1; 1 2 1.5 0.8 2.0; 2 2 0.5 0.88 2.2".into(), 2),
        (
            "lj/cut 2.5; 1 1 1 1; 2 2 0.5 0.9 2.1; 3 3 2 1.05\npair_modify mix arithmetic tail yes"
                .into(),
            3,
        ),
        ("yukawa 2.0 3.0; * * 30; 1 2 12 2.4".into(), 2),
        ("morse 2.6; * * 1.5 5 1.1; 2 2 1 4 1.0".into(), 2),
        ("buck 2.7; * * 30000 0.1 2".into(), 1),
        ("born 2.7; * * 1 0.1 1 1 0.5".into(), 1),
        ("gauss 3.0; * * -8 1.2".into(), 1),
        ("mie/cut 2.2; * * 1 1 14.5 6.5".into(), 1),
        ("lj/smooth 2.0 2.5; * * 1 1".into(), 1),
        (
            "hybrid/overlay lj/cut $(2^(1/6)) yukawa 2.0 3.0; * * lj/cut 40 1; 1 * yukawa 30"
                .into(),
            2,
        ),
        ("hybrid lj/cut 2.5 morse 2.0; 1 1 lj/cut 1 1; 2 2 morse 1 5 1.1; 1 2 none".into(), 2),
        (written("table spline 2000; * *"), 1),
        (written("table linear 3000; * *"), 1),
        (written("hybrid/overlay gauss 2.0 table spline 1500; * * gauss 1 1; * * table"), 2),
    ];
    let cases = (0..models.len())
        .flat_map(|at| (0..if at < 1 { BOXES.len() } else { 1 }).map(move |index| (at, index)));
    let case = |(at, index): (usize, usize)| {
        let (commands, types): &(String, u32) = &models[at];
        let deck = format!("units lj\npair_style {}", commands.replace("; ", "\npair_coeff "));
        compare(world, &deck, (&frame(FCC, 1.6, index), *types), 2e-5, at + index == 0)
    };
    cases.map(case).collect()
}

type Family = fn(&Ranks) -> Vec<[f64; 3]>;

/// A process can start MPI only once, so no two tests that call this may run together.
fn compare_all(families: &[Family]) {
    let mpi = Mpi::start().unwrap();
    let world = mpi.world();
    lammps::on_fatal_error(|error| {
        std::io::Write::write_all(&mut std::io::stderr(), error.to_string().as_bytes()).unwrap()
    });
    for family in families {
        let found = family(&world);
        let worst = [0, 1, 2].map(|part| found.iter().map(|own| own[part]).fold(0.0, f64::max));
        println!(
            "largest differences in energy, forces and virial, of {} cases: {worst:?}",
            found.len()
        );
    }
}

#[test]
fn the_native_engine_agrees_with_lammps_and_a_wrong_model_is_caught() {
    compare_all(&[tables, embedded_atoms, special_kernels, electrostatics::tight_sums]);
}

#[test]
#[ignore = "needs LAMMPS's potential files"]
fn the_native_engine_agrees_with_lammps_on_every_shipped_eam_file() {
    compare_all(&[shipped_files]);
}
