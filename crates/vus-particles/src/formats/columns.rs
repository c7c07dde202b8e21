//! The named columns of a dump or an XYZ file, other than the positions.

use vus_core::error::Result;

use super::species::element_symbol;
use super::text::integer;
use super::{Configuration, Lines, Species};
use crate::geometry::Vector3;

/// Properties that a model may depend on, and that no system of ours has.
const OTHER_PROPERTIES: [&str; 12] = [
    "mux",
    "mu",
    "dipole",
    "spx",
    "sp",
    "magmoms",
    "initial_magmoms",
    "radius",
    "diameter",
    "shapex",
    "quatw",
    "eradius",
];

pub struct Columns {
    id: Option<usize>,
    /// The type, its label and the element, as far as the file has them.
    names: Vec<usize>,
    atomic_number: Option<usize>,
    mass: Option<usize>,
    charge: Option<usize>,
    molecule: Option<usize>,
    other: Option<String>,
}

impl Columns {
    /// From each lower-case name and its column.
    pub fn new<'a>(columns: impl Iterator<Item = (&'a str, usize)> + Clone) -> Self {
        let find =
            |name: &&str| columns.clone().find(|(own, _)| own == name).map(|(_, column)| column);
        let any = |names: &[&str]| names.iter().find_map(find);
        let is_other = |name: &str| {
            OTHER_PROPERTIES.contains(&name)
                || ["d_", "i_", "d2_", "i2_"].iter().any(|start| name.starts_with(start))
        };
        Self {
            id: any(&["id"]),
            names: ["type", "typelabel", "element", "species"].iter().filter_map(find).collect(),
            // In a dump, `z` is a position, and comes with `x`.
            atomic_number: any(&["z", "numbers", "atomic_numbers"])
                .filter(|_| any(&["x"]).is_none()),
            mass: any(&["mass", "masses"]),
            charge: any(&["q", "charge", "charges", "initial_charges"]),
            molecule: any(&["mol", "molecule", "mol-id", "molecule_id"]),
            other: columns
                .clone()
                .map(|(name, _)| name)
                .find(|name| is_other(name))
                .map(String::from),
        }
    }

    /// Adds the atom whose line holds `words`.
    pub fn add_atom(
        &self,
        atoms: &mut Configuration,
        species: &mut Species,
        lines: &Lines,
        words: &[&str],
        position: Vector3,
    ) -> Result<()> {
        let word = |column: usize| {
            words
                .get(column)
                .copied()
                .ok_or_else(|| lines.error("the line ends before its atom's type"))
        };
        let number =
            |column: Option<usize>| column.map(|column| lines.number_at(words, column)).transpose();
        let (mut names, mut count) = ([""; 5], self.names.len());
        for (name, &column) in names.iter_mut().zip(&self.names) {
            *name = word(column)?;
        }
        if let Some(column) = self.atomic_number {
            let symbol = integer(word(column)?).and_then(element_symbol);
            names[count] = symbol.ok_or_else(|| lines.error("`Z` is not an atomic number"))?;
            count += 1;
        }
        let kind = species
            .type_of(&names[..count], number(self.mass)?)
            .map_err(|fault| lines.error(fault))?;
        let id =
            self.id.map_or(Ok(atoms.ids.len() as i64 + 1), |column| lines.id_at(words, column))?;
        atoms.push(id, kind, position);
        atoms.charges.extend(number(self.charge)?);
        atoms.molecules.extend(number(self.molecule)?.map(|id| id as i64));
        if atoms.other_property.is_none() {
            atoms.other_property.clone_from(&self.other);
        }
        Ok(())
    }
}
