//! Pins a long-range solver. Otherwise it retunes to each box, and the energy is no smooth function of the state.

use vus_core::error::Result;
use vus_particles::formats::number;
use vus_particles::geometry::Cell;

use super::Words;
use super::handle::Lammps;

/// What a solver prints as it starts, and the keyword that fixes those values.
const TUNED: [(&str, &str, usize); 8] = [
    ("G vector (1/distance)", "gewald", 1),
    ("Coulomb G vector (1/distance)", "gewald", 1),
    ("Dispersion G vector (1/distance)", "gewald/disp", 1),
    ("G vector", "gewald", 1),
    ("grid", "mesh", 3),
    ("Coulomb grid", "mesh", 3),
    ("Dispersion grid", "mesh/disp", 3),
    ("kxmax kymax kzmax", "kmax/ewald", 3),
];

/// The commands that keep the solver as `printed` describes it. `pair_style` is the deck's command.
pub fn pins(printed: &str, pair_style: &[String]) -> Vec<Words> {
    let mut words = vec!["kspace_modify".to_owned()];
    for (label, rest) in printed.lines().filter_map(|line| line.split_once('=')) {
        if let Some((_, keyword, count)) = TUNED.iter().find(|(own, ..)| *own == label.trim()) {
            let values = rest.split([' ', ',']).filter(|word| !word.is_empty()).take(*count);
            words.extend([*keyword].into_iter().chain(values).map(String::from));
        }
    }
    // MSM tunes the Coulomb cutoff, which is the pair style's last number or else shares it.
    let adjusted = printed
        .split_once("for MSM, new cutoff = ")
        .and_then(|(_, rest)| rest.split_whitespace().next());
    let mut commands = Vec::new();
    if printed.contains("MSM initialization") {
        words.extend(["cutoff/adjust", "no", "pressure/scalar", "no"].map(String::from));
    }
    if let (Some(cutoff), [_, style, numbers @ ..]) = (adjusted, pair_style)
        && style.contains("/msm")
    {
        let own =
            if style.starts_with("coul/") { 0 } else { 1 + usize::from(style.contains("charmm")) };
        commands.push([&pair_style[..2 + own.min(numbers.len())], &[cutoff.to_owned()]].concat());
    }
    commands.extend((words.len() > 1).then_some(words));
    commands
}

/// What the native engine needs to know of a deck's solver. The errors are those of an atom's force.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Solver {
    /// The box that the mesh is for.
    pub cell: Cell,
    /// As the deck asks.
    pub wanted_error: f64,
    /// As LAMMPS expects of the mesh that it has.
    pub estimated_error: f64,
}

impl Solver {
    /// From what it has `printed` as it started, and the deck's `kspace_style` command.
    pub fn read(printed: &str, kspace_style: &[String], cell: Cell) -> Option<Self> {
        let [absolute, relative] = ["absolute RMS", "relative"].map(|kind| {
            let (_, rest) = printed.split_once(&format!("estimated {kind} force accuracy ="))?;
            number(rest.split_whitespace().next()?)
        });
        let (estimated_error, accuracy) = (absolute?, number(kspace_style.get(2)?)?.abs());
        let wanted_error = estimated_error * accuracy / relative?;
        wanted_error.is_finite().then_some(Self { cell, wanted_error, estimated_error })
    }
}

/// In a triclinic box, LAMMPS's Ewald sum reads memory that it never wrote if it has fewer wave vectors
/// along z than along y. So it gets as many, which only makes it more accurate.
pub fn mend_if_triclinic(lammps: &Lammps, force_field: &[Words]) -> Result<()> {
    let words = force_field.concat();
    if let Some([_, x, y, z]) = words.windows(4).rfind(|four| four[0] == "kmax/ewald")
        && lammps.is_triclinic()
        && number(z) < number(y)
    {
        lammps.words(&["kspace_modify", "kmax/ewald", x, y, y])?;
    }
    Ok(())
}

/// Gives each mesh in `force_field` the spacing in the box `to` that it has in the box `from`, or a finer one.
pub fn fit_to_box(force_field: &mut [Words], from: &Cell, to: &Cell) {
    for words in force_field.iter_mut().filter(|words| words[0] == "kspace_modify") {
        for at in 1..words.len() {
            if TUNED.iter().any(|&(_, keyword, count)| count == 3 && keyword == words[at]) {
                for (axis, word) in words[at + 1..].iter_mut().take(3).enumerate() {
                    let ratio = (to.high[axis] - to.low[axis]) / (from.high[axis] - from.low[axis]);
                    *word = (number(word).unwrap_or(0.0) * ratio - 1e-9).ceil().abs().to_string();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slab_keeps_the_spacing_of_the_mesh_and_the_splitting() {
        let printed = "  Coulomb G vector (1/distance)= 1.25\n  Coulomb grid = 9 9 9\n  Dispersion grid = 15 15 15\n";
        let mut commands = pins(printed, &[]);
        fit_to_box(&mut commands, &Cell::orthogonal([9.0; 3]), &Cell::orthogonal([18.0, 6.5, 9.0]));
        assert_eq!(
            commands[0].join(" "),
            "kspace_modify gewald 1.25 mesh 18 7 9 mesh/disp 30 11 15"
        );
    }
}
