//! Salt, water and ice at their decks' accuracy, against LAMMPS's sums at a far better one.

use vus_particles::formats::Trajectory;
use vus_particles::geometry::{add_scaled, difference};
use vus_particles::lattice::{Crystal, CrystalChoice, CrystalSpec, Lattice, Molecule};

use super::*;

const TILT: [f64; 3] = [0.06, -0.05, 0.04];

/// The same molecules in a tilted box. The first atom of each moves with the box, and the rest keep beside it.
fn tilted(frame: &Frame, atoms: usize, tilt: [f64; 3]) -> Frame {
    let mut moved = shaken(frame, 1, if atoms == 1 { 0.4 } else { 0.1 }, tilt);
    for atom in 0..frame.positions.len() {
        let first = atom - atom % atoms;
        let arm =
            frame.cell.nearest_image(difference(frame.positions[atom], frame.positions[first]));
        moved.positions[atom] = add_scaled(moved.positions[first], 1.0, arm);
    }
    moved
}

/// The errors of the energy, the forces and the virial, over what the deck's `accuracy` allows. `types` are those of
/// one molecule, or of ions by turns.
fn errors(world: &Ranks, deck: &str, (frame, types): (&Frame, &[u32]), accuracy: f64) -> [f64; 3] {
    let (folder, count, mut dump) =
        (tempfile::tempdir().unwrap(), frame.positions.len(), Vec::new());
    let kinds = Vec::from_iter(types.iter().copied().cycle().take(count));
    write_frame(&mut dump, 0, frame, &Vec::from_iter(1..=count as i64), &kinds, &[]).unwrap();
    std::fs::write(folder.path().join("start.dump"), dump).unwrap();
    std::fs::copy(
        project_file("lammps-inputs/tip4p-ice/water.mol"),
        folder.path().join("water.mol"),
    )
    .unwrap();
    let open = |deck: &str, accuracy: f64| {
        std::fs::write(folder.path().join("deck"), deck).unwrap();
        system_in(
            world,
            folder.path(),
            &format!("temperature = 300, variables.accuracy = {accuracy:e}"),
        )
    };
    let system = open(deck, accuracy);
    let mut reference = system.lammps(world).unwrap();
    let (state, particles) = (reference.first_state().unwrap(), reference.particles.clone());
    let mut native = system
        .choose(world, &mut reference, &state)
        .unwrap()
        .unwrap_or_else(|reason| panic!("{reason}"));

    let exact = deck.replace("kspace_style pppm ", "kspace_style ewald ")
        + "pair_modify table 0\nkspace_modify order 7\n";
    let mut tight = open(&exact, 2e-8).lammps(world).unwrap();
    let (expected, state) = comparison::expectation(&native, &mut tight, &state).unwrap();
    let found = native.evaluate(&state.frame, &particles, Precision::Mixed).unwrap();
    let [[energy, total], [force, _], [virial, _]] = comparison::differences(&found, &expected);

    native.interactions.ewald().unwrap().coulomb *= 1.0 + 300.0 * accuracy;
    assert!(system.disagreement(&native, &mut reference, &state, 1.0).unwrap().is_some());
    // A molecule's force is that of its three charges. An atom's virial may be off by that error over an ångström.
    let allowed = system.recipe.solver.unwrap().wanted_error;
    let per_charge = force * if types.len() == 3 { 1.0 } else { 3_f64.sqrt() };
    let shares = [energy / total / accuracy, per_charge / allowed, virial / count as f64 / allowed];
    println!("{shares:.2?} of {accuracy:e}");
    assert!(shares.iter().all(|&share| share < 1.0), "{deck}: {shares:?}");
    shares
}

pub fn tight_sums(world: &Ranks) -> Vec<[f64; 3]> {
    let read = |name: &str| {
        std::fs::read_to_string(project_file(&format!("lammps-inputs/{name}"))).unwrap()
    };
    let (salt, tip4p) =
        (read("nacl/in.nacl").replace("index 7", "index 2"), read("tip4p-ice/in.tip4p-ice"));
    let spce =
        (tip4p.replace("tip4p/long 1 2 1 1 0.1577", "coul/long").replace("pppm/tip4p", "pppm"))
            .replace("shake 1.0e-6 50 0 b 1 a 1", "rigid/small molecule")
            .replace("1.1794", "0.8476")
            .replace("0.5897", "0.4238");
    let pairs = FCC.iter().flat_map(|&[x, y, z]| [[x, y, z], [(x + 0.5) % 1.0, y, z]]);
    let ions = lattice(&Vec::from_iter(pairs), [5.9; 3], [3, 2, 4]);
    let liquid = Trajectory::open(&project_file("lammps-inputs/tip4p-ice/start/liquid.data.gz"));
    let liquid = liquid.unwrap().last_frame().unwrap().frame;
    let molecule = Molecule {
        types: vec![1, 2, 2],
        positions: vec![[0.0; 3], [0.756_95, 0.585_882, 0.0], [-0.756_95, 0.585_882, 0.0]],
    };
    let spec = CrystalSpec { choice: &CrystalChoice::Lattice(Lattice::IceIh), types: None };
    let ice =
        Crystal::build(spec, (&molecule, &[]), 33.0, (128, 1.0), &mut random(1)).unwrap().frame;
    let with_edges = |molecules: usize| {
        tip4p.replace(
            "create_atoms 0 box mol water 1",
            &format!("create_atoms 0 random {molecules} 1 NULL mol water 1"),
        )
    };
    vec![
        errors(world, &salt, (&tilted(&ions, 1, [0.0; 3]), &[1, 2]), 1e-4),
        errors(world, &salt, (&tilted(&ions, 1, TILT), &[1, 2]), 1e-6),
        errors(world, &tip4p, (&liquid, &[1, 2, 2]), 1e-5),
        errors(world, &spce, (&tilted(&liquid, 3, TILT), &[1, 2, 2]), 1e-4),
        errors(
            world,
            &with_edges(ice.positions.len() / 3),
            (&tilted(&ice, 3, TILT), &[1, 2, 2]),
            1e-5,
        ),
    ]
}
