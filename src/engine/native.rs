//! Reads a deck's force field as a model of the native engine, or says why it is none.

use std::collections::BTreeMap;

use vus_core::error::Result;
use vus_md::native::{AtomForces, Interactions};
use vus_md::potentials::{Model, PairCommands};
use vus_particles::formats::script::base_style;
use vus_particles::geometry::Frame;
use vus_particles::state::Particles;

use super::hybrid::Hybrid;
use super::lammps::{self, LammpsEngine, PairReader, Recipe};
use super::{System, electrostatics};
use crate::mpi::Ranks;

/// The inner error is a reason for LAMMPS, to follow "because".
type Attempt<T> = Result<Result<T, String>>;

/// Whether the last `pair_modify` with this `option` turns it on.
fn is_set(recipe: &Recipe, option: &str) -> bool {
    let commands = recipe.force_field.iter().filter(|words| words[0] == "pair_modify");
    (commands.flat_map(|words| words.windows(2)).rfind(|pair| pair[0] == option))
        .is_some_and(|pair| ["yes", "on", "true", "1"].contains(&&*pair[1]))
}

/// What no pair style can make up for.
fn obstacle(recipe: &Recipe, particles: &Particles) -> Option<String> {
    let has_substrate = recipe.substrate.is_some();
    let is_unknown = |words: &&Vec<String>| !(has_substrate && lammps::is_tether(words));
    Some(match recipe.extra_forces.iter().find(is_unknown) {
        Some(fix) => format!("`fix {}` adds a force", fix[3]),
        _ if particles.has_bonds && !recipe.has_long_range() => "the system has molecules".into(),
        _ if has_substrate && recipe.has_long_range() => {
            "the deck has a long-range solver beside a substrate".into()
        }
        _ if particles.slab().is_some() && is_set(recipe, "tail") => {
            "the deck has a tail correction beside a substrate".into()
        }
        None => return None,
    })
}

/// The pairs of types that `neigh_modify` leaves out. `None` if it also leaves out others.
fn exclusions(recipe: &Recipe, reference: &LammpsEngine) -> Result<Option<Vec<[u32; 2]>>> {
    let types = &reference.particles.types;
    let whole_types = |group: &str| -> Result<Option<Vec<u32>>> {
        let members = reference.in_group(group)?;
        let by_type = BTreeMap::from_iter(types.iter().zip(&members));
        let is_whole = types.iter().zip(&members).all(|(kind, own)| by_type[kind] == own);
        Ok(is_whole
            .then(|| by_type.into_iter().filter(|(_, own)| **own).map(|(kind, _)| *kind).collect()))
    };
    let mut pairs = Vec::new();
    for words in recipe.force_field.iter().filter(|words| words[0] == "neigh_modify") {
        let words = Vec::from_iter(words.iter().map(String::as_str));
        for at in 0..words.len() {
            let sides = match words[at..] {
                ["exclude", "type", i, j, ..] => {
                    [i, j].map(|kind| kind.parse().ok().map(|kind| vec![kind]))
                }
                ["exclude", "group", a, b, ..] => [whole_types(a)?, whole_types(b)?],
                ["exclude" | "include", ..] => [None, None],
                _ => continue,
            };
            let [Some(first), Some(second)] = sides else { return Ok(None) };
            pairs.extend(first.iter().flat_map(|&i| second.iter().map(move |&j| [i, j])));
        }
    }
    Ok(Some(pairs))
}

/// A deck's pair commands, and what it takes to ask LAMMPS about them.
struct Reading<'a> {
    /// A single one.
    rank: &'a Ranks,
    system: &'a System,
    particles: &'a Particles,
    pair: PairCommands<'a>,
    /// Of each atom type.
    shares: Vec<(u32, f64)>,
}

impl<'a> Reading<'a> {
    fn open(&self, recipe: &Recipe) -> Result<PairReader<'a>> {
        PairReader::open(self.rank, recipe, &self.system.restart, &self.system.settings.system)
    }

    fn hybrid(&self, hybrid: Hybrid) -> Attempt<AtomForces> {
        let (types, coefficients) = (
            hybrid.types(self.pair.types),
            hybrid.coefficients.iter().map(Vec::as_slice).collect(),
        );
        let own = PairCommands {
            style: &hybrid.style,
            arguments: &[],
            coefficients,
            types: &types,
            ..self.pair
        };
        let model = match own.model().filter(|_| !self.system.recipe.has_long_range()) {
            Some(Ok(model)) => model,
            other => {
                return Ok(Err(other
                    .and_then(Result::err)
                    .unwrap_or("the native engine has no such `hybrid`".into())));
            }
        };
        let recipe = Recipe { force_field: hybrid.rest, ..self.system.recipe.clone() };
        let table = match commands(&recipe, &self.pair) {
            Some(pair) => self.open(&recipe)?.tabulate(&pair, &self.shares, None)?,
            None => Ok(None),
        };
        Ok(table.map(|table| AtomForces { types: Some(types), table, ..model.into() }))
    }

    fn interactions(&self, frame: &Frame) -> Attempt<Interactions> {
        let (Self { pair, particles, .. }, recipe) = (self, &self.system.recipe);
        // A kernel of the style's own is faster than a table.
        if let Some(own) =
            pair.model().filter(|own| own.is_ok() || !lammps::is_pair_potential(pair.style))
        {
            return Ok(own.map(Interactions::from));
        } else if let Some(hybrid) = Hybrid::of(&recipe.force_field) {
            return Ok(self.hybrid(hybrid)?.map(Interactions::Atoms));
        } else if recipe.has_long_range() && !pair.excluded.is_empty() {
            return Ok(Err(LEFT_OUT.into()));
        }
        let reader = self.open(recipe)?;
        let ions = match recipe.has_long_range().then(|| reader.electrostatics()).transpose()? {
            Some(found) if particles.has_bonds => {
                return Ok(electrostatics::water(recipe, &found, pair, (particles, frame))
                    .map(Interactions::Water));
            }
            found => found.map(|found| electrostatics::ions(recipe, &found, particles)).transpose(),
        };
        Ok(match ions {
            Ok(ions) => (reader.tabulate(pair, &self.shares, ions.as_ref())?).and_then(|table| {
                let model = Model::Tabulated(table.ok_or("the atoms do not interact")?);
                Ok(Interactions::Atoms(AtomForces { ions, ..model.into() }))
            }),
            Err(reason) => Err(reason),
        })
    }
}

const LEFT_OUT: &str = "`neigh_modify` leaves pairs out";

/// Those of `recipe`, for the system that `like` is for. `None` with no `pair_style`.
fn commands<'a>(recipe: &'a Recipe, like: &PairCommands<'a>) -> Option<PairCommands<'a>> {
    let named = |name| recipe.force_field.iter().filter(move |words| words[0] == name);
    let style = named("pair_style").next_back()?;
    let coefficients = named("pair_coeff").map(|words| &words[1..]).collect();
    Some(PairCommands {
        style: base_style(&style[1]),
        arguments: &style[2..],
        coefficients,
        ..*like
    })
}

pub fn interactions(
    ranks: &Ranks,
    system: &System,
    reference: &LammpsEngine,
    frame: &Frame,
) -> Attempt<Interactions> {
    let (recipe, particles) = (&system.recipe, &reference.particles);
    let excluded = match (obstacle(recipe, particles), exclusions(recipe, reference)?) {
        (None, Some(excluded)) => excluded,
        (reason, _) => return Ok(Err(reason.unwrap_or(LEFT_OUT.into()))),
    };
    let mut shares = BTreeMap::new();
    for &kind in &particles.types {
        *shares.entry(kind).or_default() += 1.0 / particles.types.len() as f64;
    }
    let like = PairCommands {
        style: "",
        arguments: &[],
        coefficients: Vec::new(),
        types: &Vec::from_iter(shares.keys().copied()),
        excluded: &excluded,
        shift: is_set(recipe, "shift"),
        tail: is_set(recipe, "tail"),
        units: &recipe.units.style,
        read_file: &|name| recipe.potential_text(&system.settings.system.deck, name),
    };
    let Some(pair) = commands(recipe, &like) else {
        return Ok(Err("the deck has no `pair_style` command".into()));
    };
    Reading { rank: &ranks.alone(), system, particles, pair, shares: shares.into_iter().collect() }
        .interactions(frame)
}
