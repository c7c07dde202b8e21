//! What a file says of its kinds of atom, and which of a deck's types they are.

use std::collections::{BTreeMap, BTreeSet};

use mendeleev::Element;
use serde::{Deserialize, Serialize};
use vus_core::error::{Result, refuse};
use vus_core::limits;

use super::text::integer;

/// Decks round their masses, as in 1.0 for hydrogen.
const MASS_TOLERANCE: f64 = 0.01;

/// One of a deck's atom types. Its names are its label and its element in `pair_coeff`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct AtomType {
    /// Its labels and elements.
    pub names: Vec<String>,
    /// Zero if each atom has its own.
    pub mass: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Description {
    name: Option<String>,
    mass: Option<f64>,
}

/// A file's kinds of atom. If it does not number them, they are 1, 2, … in order of appearance.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Species {
    described: BTreeMap<u32, Description>,
    is_unnumbered: bool,
    /// Atoms of one type differ in their name or mass.
    is_mixed: bool,
}

pub fn element_symbol(atomic_number: i64) -> Option<&'static str> {
    Element::list().get(usize::try_from(atomic_number).ok()?.checked_sub(1)?).map(Element::symbol)
}

fn atomic_weight(symbol: &str) -> Option<f64> {
    let element =
        Element::list().iter().find(|element| element.symbol().eq_ignore_ascii_case(symbol));
    element.map(|element| element.atomic_weight().into())
}

impl Description {
    /// The one type of `deck` that fits: by name, or else by mass.
    fn find_in(&self, deck: &[AtomType]) -> Option<u32> {
        let name = self.name.as_deref().unwrap_or_default();
        let weight = atomic_weight(name);
        let distance =
            |kind: &AtomType| (kind.mass / self.mass.or(weight).unwrap_or(f64::NAN) - 1.0).abs();
        let nearest = deck.iter().map(distance).fold(MASS_TOLERANCE, f64::min);
        let is_other_element = |kind: &AtomType| {
            weight.is_some() && kind.names.iter().any(|own| atomic_weight(own).is_some())
        };
        let tests: [&dyn Fn(&AtomType) -> bool; 3] = [
            &|kind| kind.names.iter().any(|own| own == name),
            &|kind| kind.names.iter().any(|own| own.eq_ignore_ascii_case(name)),
            &|kind| distance(kind) <= nearest && !is_other_element(kind),
        ];
        let fitting =
            tests.map(|test| (1..).zip(deck).filter(|(_, kind)| test(kind)).collect::<Vec<_>>());
        match fitting.iter().find(|found| !found.is_empty())?[..] {
            [(number, _)] => Some(number),
            _ => None,
        }
    }
}

impl std::fmt::Display for Description {
    fn fmt(&self, text: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.name {
            Some(name) => write!(text, "`{name:.20}`"),
            None => write!(text, "the mass {}", self.mass.unwrap_or_default()),
        }
    }
}

impl Species {
    /// An atom's type, from the words that describe it, the most telling first, and from its mass.
    pub(super) fn type_of(&mut self, words: &[&str], mass: Option<f64>) -> Result<u32, String> {
        let number = words.iter().find_map(|word| integer(word));
        let name = words.iter().copied().find(|word| super::number(word).is_none());
        let fits = |known: &Description| known.name.as_deref() == name && known.mass == mass;
        let kind = match number {
            Some(number) => u32::try_from(number)
                .map_err(|_| format!("expected an atom type, found `{number}`"))?,
            None if name.is_none() && !words.is_empty() => {
                return Err(format!("expected an atom type, found `{:.40}`", words[0]));
            }
            None if name.is_none() && mass.is_none() => 1,
            None => {
                self.is_unnumbered = true;
                let same = self.described.iter().find(|(_, known)| {
                    if name.is_some() { known.name.as_deref() == name } else { fits(known) }
                });
                same.map_or(self.described.len() as u32 + 1, |(kind, _)| *kind)
            }
        };
        if name.is_some() || mass.is_some() {
            let described = || Description { name: name.map(String::from), mass };
            self.is_mixed |= !fits(self.described.entry(kind).or_insert_with(described));
        }
        if self.described.len() > limits::SPECIES {
            return Err(format!("there are more than {} species", limits::SPECIES));
        }
        Ok(kind)
    }

    pub(super) fn describe(&mut self, kind: u32, name: Option<&str>, mass: Option<f64>) {
        let known = self.described.entry(kind).or_default();
        *known = Description {
            name: name.map(String::from).or(known.name.take()),
            mass: mass.or(known.mass),
        };
    }

    /// The numbers that were given out, if the file has none of its own.
    pub fn numbering(&self) -> Option<String> {
        let each = self.described.iter().map(|(kind, known)| format!("{known} is type {kind}"));
        self.is_unnumbered.then(|| each.collect::<Vec<_>>().join(", "))
    }

    /// The file's `types` as the deck numbers them.
    pub fn in_deck(&self, types: &[u32], deck: &[AtomType]) -> Result<Vec<u32>> {
        if self.is_mixed {
            refuse!(
                "atoms of one type differ in their name or mass, which the deck's types cannot keep"
            );
        }
        let present: BTreeSet<u32> = types.iter().copied().collect();
        let described = || self.described.iter().filter(|(kind, _)| present.contains(kind));
        let found: BTreeMap<u32, u32> =
            described().filter_map(|(kind, known)| Some((*kind, known.find_in(deck)?))).collect();
        let is_one_to_one = found.values().collect::<BTreeSet<_>>().len() == present.len();
        if self.is_unnumbered && is_one_to_one {
            return Ok(types.iter().map(|kind| found[kind]).collect());
        } else if self.is_unnumbered && (deck.len(), present.len()) == (1, 1) {
            return Ok(vec![1; types.len()]);
        } else if self.is_unnumbered {
            let species: Vec<String> = described().map(|(_, known)| known.to_string()).collect();
            refuse!(
                "its species are {}, and the deck's `pair_coeff`, labels and masses do not tell which type each is. \
                 Give the atoms a `type` column, with the deck's numbers",
                species.join(", ")
            );
        }
        if let Some((own, theirs)) =
            found.iter().find(|(own, theirs)| is_one_to_one && own != theirs)
        {
            refuse!(
                "its type {own} has {}, which is type {theirs} in the deck. Number the types alike in both",
                self.described[own]
            );
        } else if let Some(kind) =
            present.iter().find(|&&kind| !(1..=deck.len()).contains(&(kind as usize)))
        {
            refuse!("it has atoms of type {kind}, but the deck has {} type(s)", deck.len());
        }
        Ok(types.to_vec())
    }
}
