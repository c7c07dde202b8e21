//! Reads a deck's force field as a model of the native engine, or says why it is none.

use std::path::Path;

use vus_md::potentials::{Model, PairCommands};
use vus_particles::formats::read_text;
use vus_particles::formats::script::base_style;
use vus_particles::state::Particles;

use crate::engine::lammps::{Recipe, find_potential};

/// The error is a reason, to follow "because".
pub fn native_model(recipe: &Recipe, particles: &Particles, deck: &Path) -> Result<Model, String> {
    let kind = particles.types[0];
    if particles.types.iter().any(|&other| other != kind)
        || particles.masses.iter().any(|&mass| mass != particles.masses[0])
    {
        return Err("the system has more than one atom type or mass".into());
    } else if particles.has_bonds {
        return Err("the system has molecules".into());
    } else if !particles.frozen.is_empty() {
        return Err("the deck has a frozen group".into());
    } else if let Some(fix) = recipe.extra_forces.first() {
        return Err(format!("`fix {}` adds a force", fix[3]));
    }
    let (mut style, mut coefficients, mut shift, mut tail) = (None, None, false, false);
    for words in &recipe.force_field {
        let (given, words): (_, Vec<&str>) = (words, words.iter().map(String::as_str).collect());
        match words[..] {
            ["pair_style", name, ..] => style = Some((base_style(name), &given[2..])),
            ["pair_coeff", i, j, ..] if covers(i, kind) && covers(j, kind) => {
                coefficients = Some(&given[3..])
            }
            ["pair_modify", ..] => {
                for option in words[1..].chunks(2) {
                    match *option {
                        ["shift", value] => shift = is_yes(value),
                        ["tail", value] => tail = is_yes(value),
                        ["mix" | "table" | "tabinner", _] => {}
                        _ => return Err(format!("of `pair_modify {}`", option.join(" "))),
                    }
                }
            }
            ["neigh_modify", ..] if words.contains(&"exclude") || words.contains(&"include") => {
                return Err("`neigh_modify` leaves pairs out".into());
            }
            ["kspace_style", solver, ..] if solver != "none" => {
                return Err("the deck has a long-range solver".into());
            }
            _ => {}
        }
    }
    let (style, arguments) = style.ok_or("the deck has no `pair_style` command")?;
    let read_file = &|name: &str| match recipe.made_files.get(name) {
        Some(text) => Ok(text.clone()),
        None => {
            let path = find_potential(deck.parent().unwrap_or(Path::new("")), name);
            read_text(&path.ok_or(format!("{name} was not found"))?)
                .map_err(|error| error.to_string())
        }
    };
    Model::read(&PairCommands { style, arguments, coefficients, kind, shift, tail, read_file })
}

fn is_yes(word: &str) -> bool {
    ["yes", "on", "true", "1"].contains(&word)
}

/// Whether a range of types, such as `*`, `2*` or `1`, holds `kind`.
fn covers(range: &str, kind: u32) -> bool {
    let (low, high) = range.split_once('*').unwrap_or((range, range));
    let bound =
        |word: &str, open: u32| if word.is_empty() { Some(open) } else { word.parse().ok() };
    matches!((bound(low, 1), bound(high, u32::MAX)), (Some(low), Some(high)) if (low..=high).contains(&kind))
}
