//! Asks LAMMPS about a deck's pair potential, and has it tabulated with `pair_write`.

use vus_core::error::Result;
use vus_md::potentials::{Ions, PairCommands, PairSample, PairSource, Tabulated};
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;
use vus_results::settings::SystemSettings;

use super::Words;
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
/// The same, beside a long-range solver.
const IONIC_POTENTIALS: &str = "born/coul/long buck/coul/long coul/long lj/charmm/coul/long lj/class2/coul/long \
    lj/cut/coul/long lj/expand/coul/long nm/cut/coul/long";

/// Whether `style` can be tabulated.
pub fn is_pair_potential(style: &str) -> bool {
    [PAIR_POTENTIALS, IONIC_POTENTIALS]
        .iter()
        .flat_map(|list| list.split_whitespace())
        .any(|own| own == style)
}

struct PairWriter<'a> {
    lammps: Lammps<'a>,
    scratch: Scratch,
    reach: f64,
    /// Where each `pair_coeff` of a `table` starts it. LAMMPS stops at a closer pair.
    starts: Vec<(&'a [String], f64)>,
    /// By atom type.
    charges: Vec<f64>,
    pair: &'a PairCommands<'a>,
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
        if self.pair.excludes([i, j]) {
            return Ok(vec![PairSample { energy: 0.0, force: 0.0 }; points]);
        }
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

/// What a deck with a long-range solver has, in its own units.
pub struct Electrostatics {
    /// The energy of two unit charges at a unit distance.
    pub coulomb: f64,
    /// Of each atom.
    pub charges: Vec<f64>,
    /// The longest of any pair.
    pub cutoff: f64,
    /// The words after each `pair_coeff`, as LAMMPS writes them.
    pub coefficients: Vec<Words>,
}

/// An instance of the system on a single rank, which is only asked about its pairs.
pub struct PairReader<'a> {
    lammps: Lammps<'a>,
    thermal_energy: f64,
    has_solver: bool,
}

impl<'a> PairReader<'a> {
    pub fn open(
        ranks: &'a Ranks,
        recipe: &Recipe,
        restart: &[u8],
        system: &SystemSettings,
    ) -> Result<Self> {
        let lammps = recipe::open(ranks, system)?;
        recipe.without_substrate().load(&lammps, restart, system)?;
        blame(Some(format!("{}: while its pair potential was read", system.deck.display())));
        lammps.command("comm_modify mode single")?;
        let thermal_energy = recipe.units.boltzmann * system.temperature;
        Ok(Self { lammps, thermal_energy, has_solver: recipe.has_long_range() })
    }

    pub fn electrostatics(&self) -> Result<Electrostatics> {
        let lammps = &self.lammps;
        ["neighbor 0 bin", "comm_modify cutoff 0"]
            .into_iter()
            .try_for_each(|line| lammps.command(line))?;
        let (cutoff, written) = reach_and_coefficients(lammps, &Scratch::new(lammps.ranks)?)?;
        let lines = written.lines().filter_map(|line| line.strip_prefix("pair_coeff "));
        Ok(Electrostatics {
            coulomb: lammps.coulomb_constant()?,
            charges: Atoms::read(lammps)?.charges(lammps)?,
            cutoff,
            coefficients: lines
                .map(|line| line.split_whitespace().map(String::from).collect())
                .collect(),
        })
    }

    /// For a system whose atom types have these `shares`. The charges of `ions` are screened in our way, and not in
    /// LAMMPS's. The inner error is a reason, to follow "because".
    pub fn tabulate(
        self,
        pair: &PairCommands,
        shares: &[(u32, f64)],
        ions: Option<&Ions>,
    ) -> Result<Result<Option<Tabulated>, String>> {
        let (Self { lammps, thermal_energy, has_solver }, mut styles) = (self, vec![pair.style]);
        if ["hybrid", "hybrid/overlay"].contains(&pair.style) {
            styles = pair.arguments.iter().map(|word| base_style(word)).collect();
            styles.retain(|word| lammps.has_style(c"pair", word).unwrap_or(true));
        }
        if let Some(style) = styles.into_iter().find(|style| !is_pair_potential(style)) {
            let place = if style == pair.style {
                String::new()
            } else {
                format!(" within `{}`", pair.style)
            };
            return Ok(Err(format!("the native engine has no `pair_style {style}`{place}")));
        }
        if has_solver {
            // Each table would set up the mesh and the error function's table anew, and uses neither.
            lammps.command("kspace_modify compute no mesh 8 8 8 kmax/ewald 1 1 1")?;
            lammps.command("pair_modify table 0")?;
        }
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
            charges[kind as usize] = if ions.is_some() { 0.0 } else { charge };
        }
        let scratch = Scratch::new(lammps.ranks)?;
        let (reach, _) = reach_and_coefficients(&lammps, &scratch)?;
        Ok(table_starts(pair).and_then(|starts| {
            let writer = PairWriter { lammps, scratch, reach, starts, charges, pair };
            let table =
                |source: &dyn PairSource| Tabulated::new(source, shares, thermal_energy, tail);
            ions.map_or_else(|| table(&writer), |ions| table(&ions.screened(&writer)))
        }))
    }
}
