//! Reads a deck with a long-range solver as ions or as rigid water. Each error is a reason, to follow "because".

use vus_ewald::{Charges, Ewald};
use vus_md::potentials::{Ions, LennardJones, PairCommands, Water, WaterShape};
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;
use vus_particles::geometry::Frame;
use vus_particles::state::Particles;

use super::lammps::{Electrostatics, Recipe};

const SOLVERS: [&str; 5] = ["pppm", "pppm/cg", "pppm/stagger", "pppm/tip4p", "ewald"];
/// Of the force between neighbouring charges. Neither single precision nor LAMMPS's error function does better.
const LEAST_ERROR: f64 = 1e-6;
/// The share of the deck's error that we take. That error is of the forces on random charges. In ice the errors of the
/// energy add up, and with the whole of it the energy was off by 1.3 times the deck's accuracy.
const MARGIN: f64 = 0.2;

/// The charges as the design of a mesh takes them, and the error that their forces may have.
fn demands(recipe: &Recipe, found: &Electrostatics) -> Result<(Charges, f64), String> {
    let style = recipe.force_field.iter().rfind(|words| words[0] == "kspace_style");
    let style = style.map_or("none", |words| base_style(&words[1]));
    if !SOLVERS.contains(&style) {
        return Err(format!("the native engine has no `kspace_style {style}`"));
    }
    let solver = recipe.solver.ok_or("the run began with LAMMPS's long-range solver")?;
    let [net, squares] =
        [1, 2].map(|power| found.charges.iter().map(|own| own.powi(power)).sum::<f64>());
    let (count, mean_square) = (found.charges.len(), squares / found.charges.len() as f64);
    if squares == 0.0 {
        return Err("the deck has a long-range solver, and no charges".into());
    } else if net.abs() > 1e-5 * mean_square.sqrt() {
        return Err(format!(
            "the box has a net charge of {net:.3e}, which LAMMPS offsets with a uniform background"
        ));
    }
    let typical =
        found.coulomb * mean_square * (count as f64 / solver.cell.volume()).powf(2.0 / 3.0);
    let error =
        (MARGIN * solver.wanted_error).min(solver.estimated_error).max(LEAST_ERROR * typical);
    Ok((Charges { coulomb: found.coulomb, count, mean_square, cell: solver.cell }, error))
}

pub fn ions(
    recipe: &Recipe,
    found: &Electrostatics,
    particles: &Particles,
) -> Result<Ions, String> {
    let (demands, error) = demands(recipe, found)?;
    let mut charges = vec![0.0; particles.types.iter().max().map_or(0, |&most| most as usize + 1)];
    let atoms = || particles.types.iter().map(|&kind| kind as usize).zip(&found.charges);
    atoms().for_each(|(kind, &charge)| charges[kind] = charge);
    if let Some((kind, _)) = atoms().find(|&(kind, &charge)| charges[kind] != charge) {
        return Err(format!("the atoms of type {kind} differ in their charge"));
    }
    // Just short of the deck's cutoff, so that the table's last corner is that one.
    Ok(Ions { charges, ewald: Ewald::new(demands, 0.999 * found.cutoff, error)? })
}

pub fn water(
    recipe: &Recipe,
    found: &Electrostatics,
    pair: &PairCommands,
    (particles, frame): (&Particles, &Frame),
) -> Result<Water, String> {
    let molecule @ (shape, _) = WaterShape::of(particles, &found.charges, frame)?;
    let numbers = |words: &[String]| Vec::from_iter(words.iter().map_while(|word| number(word)));
    let (offset, global) = match (pair.style, &numbers(pair.arguments)[..]) {
        ("lj/cut/coul/long", &[cutoff, ..]) => (0.0, cutoff),
        ("lj/cut/tip4p/long", &[_, _, _, _, offset, cutoff, ..]) => (offset, cutoff),
        (style, _) => {
            return Err(format!("the native engine has no water with `pair_style {style}`"));
        }
    };
    // LAMMPS's own list holds mixed pairs and those of a data file, and the deck's commands have more digits.
    let coefficients = |types: [u32; 2]| {
        let all =
            found.coefficients.iter().map(Vec::as_slice).chain(pair.coefficients.iter().copied());
        all.rev()
            .find(|words| PairCommands::is_for(words, types))
            .map_or(Vec::new(), |words| numbers(&words[2..]))
    };
    let oxygens = [shape.oxygen; 2];
    let mut others = pair.types.iter().flat_map(|&i| pair.types.iter().map(move |&j| [i, j]));
    if others
        .any(|types| types != oxygens && !coefficients(types).iter().take(2).any(|&own| own == 0.0))
    {
        return Err("the water's hydrogens have a Lennard-Jones term".into());
    }
    let [epsilon, sigma, cutoff, ..] = [coefficients(oxygens), vec![global]].concat()[..] else {
        return Err("the oxygens have no `pair_coeff`".into());
    };
    let dispersion = LennardJones { epsilon, sigma, cutoff, shift: pair.shift, tail: pair.tail };
    let (demands, error) = demands(recipe, found)?;
    Water::new(molecule, (dispersion, offset), demands, error)
}
