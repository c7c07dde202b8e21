//! Reads a deck's force field as a model of the native engine, or says why it is none.

use std::collections::BTreeMap;

use vus_core::error::Result;
use vus_md::native::{AtomForces, Interactions};
use vus_md::potentials::PairCommands;
use vus_particles::formats::script::base_style;
use vus_particles::geometry::Frame;
use vus_particles::state::Particles;

use super::lammps::{self, PairReader, Recipe};
use super::{System, electrostatics};
use crate::mpi::Ranks;

/// What no pair style can make up for. It is a reason, to follow "because".
fn obstacle(recipe: &Recipe, particles: &Particles) -> Option<String> {
    let leaves_out = |words: &Vec<String>| {
        words[0] == "neigh_modify"
            && words.iter().any(|word| word == "exclude" || word == "include")
    };
    Some(match recipe.extra_forces.first() {
        _ if particles.has_bonds && !recipe.has_long_range() => "the system has molecules".into(),
        _ if !particles.frozen.is_empty() => "the deck has a frozen group".into(),
        Some(fix) => format!("`fix {}` adds a force", fix[3]),
        _ if recipe.force_field.iter().any(leaves_out) => "`neigh_modify` leaves pairs out".into(),
        None => return None,
    })
}

/// The inner error is a reason, to follow "because".
pub fn interactions(
    ranks: &Ranks,
    system: &System,
    particles: &Particles,
    frame: &Frame,
) -> Result<Result<Interactions, String>> {
    let (recipe, settings) = (&system.recipe, &system.settings.system);
    let commands = |name| recipe.force_field.iter().filter(move |words| words[0] == name);
    let style = match (obstacle(recipe, particles), commands("pair_style").next_back()) {
        (None, Some(style)) => style,
        (reason, _) => {
            return Ok(Err(reason.unwrap_or("the deck has no `pair_style` command".into())));
        }
    };
    let is_set = |option: &str| {
        let mut pairs = commands("pair_modify").flat_map(|words| words.windows(2));
        pairs
            .rfind(|pair| pair[0] == option)
            .is_some_and(|pair| ["yes", "on", "true", "1"].contains(&&*pair[1]))
    };
    let mut shares = BTreeMap::new();
    for &kind in &particles.types {
        *shares.entry(kind).or_default() += 1.0 / particles.types.len() as f64;
    }
    let pair = PairCommands {
        style: base_style(&style[1]),
        arguments: &style[2..],
        coefficients: commands("pair_coeff").map(|words| &words[1..]).collect(),
        types: &Vec::from_iter(shares.keys().copied()),
        shift: is_set("shift"),
        tail: is_set("tail"),
        units: &recipe.units.style,
        read_file: &|name| recipe.potential_text(&settings.deck, name),
    };
    // A kernel of the style's own is faster than a table.
    if let Some(own) =
        pair.model().filter(|own| own.is_ok() || !lammps::is_pair_potential(pair.style))
    {
        return Ok(own.map(Interactions::from));
    }
    let alone = ranks.alone();
    let reader = PairReader::open(&alone, recipe, &system.restart, settings)?;
    let ions = match recipe.has_long_range().then(|| reader.electrostatics()).transpose()? {
        Some(found) if particles.has_bonds => {
            return Ok(electrostatics::water(recipe, &found, &pair, (particles, frame))
                .map(Interactions::Water));
        }
        found => found.map(|found| electrostatics::ions(recipe, &found, particles)).transpose(),
    };
    Ok(match ions {
        Ok(ions) => (reader.tabulate(&pair, &Vec::from_iter(shares), ions.as_ref())?)
            .map(|model| Interactions::Atoms(AtomForces { model, ions })),
        Err(reason) => Err(reason),
    })
}
