//! Has LAMMPS tabulate a deck's pair potential, with `pair_write`.

use vus_core::error::Result;
use vus_md::potentials::{Model, PairCommands, PairSample, PairSource, Tabulated};
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;
use vus_results::settings::SystemSettings;

use super::atoms::{Atoms, Integers};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{self, Recipe};
use super::scratch::Scratch;
use super::size::reach_and_coefficients;
use crate::mpi::Ranks;

/// The styles whose energy is a sum over pairs, and that can give one pair's. LAMMPS cannot be asked which those
/// are, and may end the program at any other.
const PAIR_POTENTIALS: &str = "beck born born/gauss buck buck/coul/cut buck/mdf colloid cosine/squared coul/cut \
    coul/debye gauss gauss/cut harmonic/cut lennard/mdf lj/class2 lj/cubic lj/cut lj/cut/coul/cut lj/cut/coul/debye \
    lj/expand lj/gromacs lj/mdf lj/smooth lj/smooth/linear lj96/cut mie/cut morse morse/smooth/linear nm/cut soft \
    table ufm wf/cut yukawa zbl zero";

/// Whether `style` can be tabulated.
pub fn is_pair_potential(style: &str) -> bool {
    PAIR_POTENTIALS.split_whitespace().any(|own| own == style)
}

struct PairWriter<'a> {
    lammps: Lammps<'a>,
    scratch: Scratch,
    reach: f64,
    /// Where each `pair_coeff` of a `table` starts it. LAMMPS stops at a closer pair.
    starts: Vec<(&'a [String], f64)>,
    /// By atom type.
    charges: Vec<f64>,
}

impl PairSource for PairWriter<'_> {
    fn range(&self, [i, j]: [u32; 2]) -> [f64; 2] {
        let own = self.starts.iter().filter(|(words, _)| PairCommands::is_for(words, [i, j]));
        [own.map(|&(_, start)| start).fold(0.0, f64::max), self.reach]
    }

    fn sample(
        &self,
        [i, j]: [u32; 2],
        [from, to]: [f64; 2],
        points: usize,
    ) -> Result<Vec<PairSample>, String> {
        let ([q_i, q_j], file) =
            ([i, j].map(|kind| self.charges[kind as usize]), self.scratch.file("table"));
        self.scratch.remove("table");
        let command =
            format!("pair_write {i} {j} {points} r {from:e} {to:e} {file} PAIR {q_i:e} {q_j:e}");
        let written = self.lammps.command(&command).and_then(|()| self.scratch.read("table"));
        let written = written.map_err(|error| format!("LAMMPS cannot tabulate it: {error}"))?;
        let text = String::from_utf8_lossy(&written);
        let row = |line: &str| {
            let mut numbers = line.split_whitespace().skip(2).map(str::parse);
            Some(PairSample { energy: numbers.next()?.ok()?, force: numbers.next()?.ok()? })
        };
        let rows = text.lines().skip_while(|line| !line.starts_with("N ")).skip(2).map_while(row);
        Some(rows.collect::<Vec<_>>())
            .filter(|rows| rows.len() == points)
            .ok_or("LAMMPS wrote no whole table".into())
    }
}

/// The first distance of the section `keyword` in a table file.
fn table_start(text: &str, keyword: &str) -> Option<f64> {
    let lines = text
        .lines()
        .map(|line| Vec::from_iter(line.split('#').next().unwrap_or_default().split_whitespace()));
    let mut section =
        lines.filter(|words| !words.is_empty()).skip_while(|words| words[0] != keyword).skip(1);
    let (parameters, first_row) = (section.next()?, section.next()?);
    let stated = parameters.windows(2).find(|pair| ["R", "RSQ", "BITMAP"].contains(&pair[0]));
    number(stated.unwrap_or(&first_row).get(1)?)
}

/// For each `pair_coeff` of a `table`, its words and where it starts.
fn table_starts<'a>(pair: &PairCommands<'a>) -> Result<Vec<(&'a [String], f64)>, String> {
    let mut starts = Vec::new();
    for &words in &pair.coefficients {
        let own = match words {
            [_, _, own @ ..] if pair.style == "table" => own,
            // A style that a hybrid has twice is followed by its number.
            [_, _, style, own @ ..] if base_style(style) == "table" => {
                &own[usize::from(own.first().is_some_and(|word| number(word).is_some()))..]
            }
            _ => continue,
        };
        if let [file, keyword, ..] = own {
            let start = table_start(&(pair.read_file)(file)?, keyword);
            starts
                .push((words, start.ok_or(format!("{file} does not say where {keyword} starts"))?));
        }
    }
    Ok(starts)
}

/// For a system whose atom types have these `shares`. The inner error is a reason, to follow "because". `ranks` must
/// be a single rank.
pub fn tabulate(
    ranks: &Ranks,
    recipe: &Recipe,
    restart: &[u8],
    system: &SystemSettings,
    pair: &PairCommands,
    shares: &[(u32, f64)],
) -> Result<Result<Model, String>> {
    let lammps = recipe::open(ranks, system)?;
    let mut styles = vec![pair.style];
    if ["hybrid", "hybrid/overlay"].contains(&pair.style) {
        styles = pair.arguments.iter().map(|word| base_style(word)).collect();
        styles.retain(|word| lammps.has_style(c"pair", word).unwrap_or(true));
    }
    if let Some(style) = styles.into_iter().find(|style| !is_pair_potential(style)) {
        let place =
            if style == pair.style { String::new() } else { format!(" within `{}`", pair.style) };
        return Ok(Err(format!("the native engine has no `pair_style {style}`{place}")));
    }
    recipe.load(&lammps, restart, system)?;
    blame(Some(format!("{}: while its pair potential was tabulated", system.deck.display())));
    let mut tail = 0.0;
    if pair.tail {
        lammps.command("thermo_modify norm no")?;
        lammps.command("run 0 post no")?;
        tail = lammps.evaluate("etail*vol/atoms^2")?;
    }
    let atoms = Atoms::read(&lammps)?;
    let mut charges = vec![0.0; lammps.setting(c"ntypes") as usize + 1];
    for (kind, charge) in
        atoms.integers(&lammps, Integers::Type)?.into_iter().zip(atoms.charges(&lammps)?)
    {
        charges[kind as usize] = charge;
    }
    lammps.command("comm_modify mode single")?;
    let scratch = Scratch::new(ranks)?;
    let (reach, _) = reach_and_coefficients(&lammps, &scratch)?;
    let model = table_starts(pair).and_then(|starts| {
        let writer = PairWriter { lammps, scratch, reach, starts, charges };
        Tabulated::new(&writer, shares, recipe.units.boltzmann * system.temperature, tail)
    });
    blame(None);
    Ok(model.map(Model::Tabulated))
}
