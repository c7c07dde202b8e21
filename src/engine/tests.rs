//! The native engine against LAMMPS, in this process.

use vus_core::testing::{project_file, random};
use vus_particles::formats::write_frame;
use vus_particles::geometry::Frame;
use vus_particles::testing::{FCC, diamond, lattice, shaken};

use super::*;
use crate::config::{Job, read_job};
use crate::mpi::Mpi;

/// Stillinger and Weber's silicon, and a made-up entry with a tolerance and unusual powers.
const POTENTIALS: &str = "Si Si Si 2.1683 2.0951 1.80 21.0 1.20 -0.333333333333\n 7.049556277 0.6022245584 4.0 0.0 0.0\nX X X 2 2.1 1.7 18 0.9 -0.2 7 0.6 5.5 1.0 0.001";

fn load(world: &Ranks, force_field: &str, frame: &Frame) -> (tempfile::TempDir, System) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    let (count, mut dump) = (frame.positions.len(), Vec::new());
    write_frame(&mut dump, 0, frame, &(1..=count as i64).collect::<Vec<_>>(), &vec![1; count], &[])
        .unwrap();
    write("start.dump", &dump);
    write("more.sw", POTENTIALS.as_bytes());
    write("mw.sw", &std::fs::read(project_file("lammps-inputs/mw/mw.sw")).unwrap());
    let (units, force_field) = force_field.split_once('\n').unwrap();
    write(
        "deck",
        format!(
            "{units}\nregion box block 0 9 0 9 0 9\ncreate_box 1 box\nmass 1 1\n{force_field}\n"
        )
        .as_bytes(),
    );
    write(
        "window.toml",
        b"system = { deck = 'deck', configuration = 'start.dump', temperature = 1e-3 }\norder = { method = 'averaged-q6', cutoff = 1, threshold = 0.9 }\n\
          sampling = { integrator = 'nve', steps = 1, cycles = 1 }\noutput = { directory = 'out' }",
    );
    let Ok(Job::Window(settings)) = read_job(&folder.path().join("window.toml")) else {
        panic!("no window")
    };
    let system = System::from_deck(world, &settings).unwrap();
    (folder, system)
}

/// On both engines, two trajectories that hand on their velocities end where one twice as long does.
fn assert_velocities_carry_over(
    system: &System,
    world: &Ranks,
    native: &NativeSystem,
    start: &State,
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
        let mut engine = system.engine(world, native, &dynamics, &start.frame).unwrap();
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

/// One test, because a process can start MPI only once.
#[test]
fn the_native_engine_agrees_with_lammps_and_a_wrong_model_is_caught() {
    let mpi = Mpi::start().unwrap();
    let world = mpi.world();
    lammps::on_fatal_error(|error| {
        std::io::Write::write_all(&mut std::io::stderr(), error.to_string().as_bytes()).unwrap()
    });
    let diamond = diamond();
    let models = [
        ("units real\npair_style sw\npair_coeff * * mw.sw W", &diamond[..], 6.2),
        ("units metal\npair_style sw\npair_coeff * * more.sw Si", &diamond, 5.3),
        ("units metal\npair_style sw\npair_coeff * * more.sw X", &diamond, 5.0),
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
    let mut worst = [0.0_f64; 3];
    for (force_field, basis, unit) in models {
        for (repeats, tilt) in [
            ([5, 4, 4], [0.0; 3]),
            ([4, 5, 4], [0.12, -0.1, 0.08]),
            ([1, 2, 1], [0.0; 3]),
            ([2, 1, 1], [0.05, 0.05, -0.1]),
        ] {
            let (_folder, system) = load(
                &world,
                force_field,
                &shaken(&lattice(basis, [unit; 3], repeats), 1, 0.06 * unit, tilt),
            );
            let mut reference = system.lammps(&world).unwrap();
            let state = reference.first_state().unwrap();
            let (expected, native) = (
                reference.evaluate(&state).unwrap(),
                system.choose(&world, &mut reference, &state).unwrap().unwrap(),
            );
            for (_, level) in Width::available() {
                let found = NativeSystem { level, model: native.model.clone(), ..native }
                    .evaluate(&state.frame, Precision::Double)
                    .unwrap();
                let differences = relative_differences(&found, &expected, 0.0, 1.0);
                assert!(
                    differences[0] < 1e-10 && differences[1] < 1e-8 && differences[2] < 1e-8,
                    "{force_field}: {differences:?}"
                );
                worst = [0, 1, 2].map(|part| worst[part].max(differences[part]));
            }

            if repeats[0] == 4 {
                assert_velocities_carry_over(&system, &world, &native, &state);
            }

            let mut wrong = native;
            match &mut wrong.model {
                vus_md::potentials::Model::LennardJones(model) => model.epsilon *= 1.000_01,
                vus_md::potentials::Model::StillingerWeber(model) => model.lambda *= 1.000_1,
                vus_md::potentials::Model::Mie(model) => model.epsilon *= 1.000_01,
            }
            assert!(system.disagreement(&wrong, &mut reference, &state).unwrap().is_some());
        }
    }
    println!("largest differences in energy, forces and virial: {worst:?}");
}
