//! What a deck has set up, as far as a restart file would forget it.

use std::collections::{HashMap, HashSet};

use vus_particles::formats::script::base_style;

use crate::engine::lammps::Words;
use crate::engine::lammps::fixes::Fix;
use crate::engine::lammps::recipe::states_model;

/// Since the deck's last `clear`.
#[derive(Default)]
pub struct Setup {
    pub accelerators: Vec<Words>,
    /// Each with its place.
    pub force_field: Vec<(Words, String)>,
    /// The `group` commands, and those that set charges by type or group.
    pub selections: Vec<Words>,
    pub dynamic_groups: Vec<String>,
    pub computes: Vec<String>,
    pub dumps: Vec<String>,
    pub fixes: Vec<Fix>,
    pub fixes_of_last_run: Vec<Fix>,
    /// Each atom type's label.
    pub labels: Vec<(u32, String)>,
    /// The last use of each command, and its place.
    pub last: HashMap<String, (Words, String)>,
    /// As `c_name`, `f_name` and `v_name`: what this LAMMPS has no style for, and all that depends on it.
    pub absent: HashSet<String>,
}

/// Whether a `set` command gives charges in a way that suits any atoms.
pub fn sets_charges(words: &[String]) -> bool {
    words.get(1).is_some_and(|style| style == "type" || style == "group")
        && words.iter().any(|word| word == "charge")
}

impl Setup {
    pub fn place_of(&self, command: &str) -> Option<&str> {
        self.last.get(command).map(|(_, place)| place.as_str())
    }

    pub fn words_of(&self, command: &str) -> &[String] {
        self.last.get(command).map_or(&[], |(words, _)| words)
    }

    /// The steps that `run_style respa` takes within one time step.
    pub fn inner_steps(&self) -> f64 {
        let words = self.words_of("run_style");
        words.iter().skip(3).map_while(|word| word.parse::<f64>().ok()).product()
    }

    /// Whether any of `words` refers to something absent, in a formula or by its bare name.
    pub fn needs_absent(&self, words: &[String]) -> bool {
        let mut names =
            words.iter().flat_map(|word| word.split(|c: char| !c.is_alphanumeric() && c != '_'));
        let is_absent = |name: &str| {
            let is_bare = !name.starts_with(|c: char| c.is_ascii_digit());
            self.absent.contains(name)
                || is_bare
                    && ["c_", "v_"]
                        .iter()
                        .any(|kind| self.absent.contains(&format!("{kind}{name}")))
        };
        !self.absent.is_empty() && names.any(is_absent)
    }

    /// Takes note of a command that LAMMPS has run.
    pub fn record(&mut self, words: Words, place: &str) {
        let (command, argument) = (words[0].clone(), words.get(1).cloned().unwrap_or_default());
        let style = words.get(2).map_or("", String::as_str);
        match command.as_str() {
            "clear" => *self = Self::default(),
            "package" | "suffix" => self.accelerators.push(words),
            "unfix" => self.fixes.retain(|fix| fix.id() != argument),
            "compute" => self.computes.push(argument),
            "uncompute" => self.computes.retain(|id| *id != argument),
            "dump" => self.dumps.push(argument),
            "undump" => self.dumps.retain(|id| *id != argument),
            "group" if style == "dynamic" => self.dynamic_groups.push(argument),
            "group" if style == "static" || style == "delete" => {
                self.dynamic_groups.retain(|id| *id != argument)
            }
            "group" => self.selections.push(words),
            "set" if sets_charges(&words) => self.selections.push(words),
            "labelmap" if argument == "atom" => {
                let pairs = words[2..].chunks_exact(2);
                self.labels.extend(
                    pairs.filter_map(|pair| Some((pair[0].parse().ok()?, pair[1].clone()))),
                );
            }
            name if states_model(name) => {
                // A new style starts afresh, but the same pair style again keeps its coefficients.
                let is_again = |(earlier, _): &(Words, String)| {
                    earlier[0] == "pair_style" && base_style(&earlier[1]) == base_style(&argument)
                };
                if let Some(family) = name.strip_suffix("style")
                    && !(family == "pair_" && self.force_field.iter().any(is_again))
                {
                    self.force_field.retain(|(earlier, _)| !earlier[0].starts_with(family));
                }
                self.force_field.push((words, place.into()));
            }
            _ => {}
        }
    }
}
