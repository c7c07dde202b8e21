//! Splits a `hybrid` of one many-body potential and pair potentials, so that each goes to a kernel of its own.

use vus_particles::formats::script::base_style;

const MANY_BODY: [&str; 4] = ["sw", "eam", "eam/alloy", "eam/fs"];

/// Two force fields that add up to the deck's.
pub struct Hybrid {
    /// The many-body potential's style.
    pub style: String,
    /// The words after each of its `pair_coeff`, as they would be with that style alone.
    pub coefficients: Vec<Vec<String>>,
    /// The deck's commands, with `zero` in its place.
    pub rest: Vec<Vec<String>>,
}

/// The types that the words after a `pair_coeff * *` give an element.
fn named_types(words: &[String]) -> Vec<u32> {
    (1..)
        .zip(words.iter().skip(3))
        .filter(|(_, name)| *name != "NULL")
        .map(|(kind, _)| kind)
        .collect()
}

impl Hybrid {
    /// `None` unless the `force_field` is such a hybrid.
    pub fn of(force_field: &[Vec<String>]) -> Option<Self> {
        let styles = force_field.iter().rfind(|words| words[0] == "pair_style")?;
        let is_many_body = |word: &&String| MANY_BODY.contains(&base_style(word));
        let ([style], "hybrid" | "hybrid/overlay") =
            (&Vec::from_iter(styles.iter().filter(is_many_body))[..], base_style(&styles[1]))
        else {
            return None;
        };
        let (style, mut coefficients, mut rest) =
            (base_style(style).to_owned(), Vec::new(), Vec::new());
        for words in force_field {
            let at = words.iter().position(|word| base_style(word) == style);
            match (words[0].as_str(), at) {
                ("pair_style", Some(at)) => {
                    let zero = ["zero", "0.0"].map(String::from);
                    let zero = if words.contains(&zero[0]) { &[] } else { &zero[..] };
                    rest.push([&words[..at], zero, &words[at + 1..]].concat());
                }
                ("pair_coeff", Some(3)) => {
                    let own = [&words[1..3], &words[4..]].concat();
                    let types = Vec::from_iter(named_types(&own).iter().map(u32::to_string));
                    let pairs = (0..types.len()).flat_map(|j| (0..=j).map(move |i| [i, j]));
                    let pairs = pairs
                        .map(|pair| pair.map(|at| &types[at]))
                        .chain(types.is_empty().then(|| [&own[0], &own[1]]));
                    rest.extend(
                        pairs.map(|[i, j]| ["pair_coeff", i, j, "zero"].map(String::from).to_vec()),
                    );
                    coefficients.push(own);
                }
                ("pair_modify", Some(_)) => {}
                _ => rest.push(words.clone()),
            }
        }
        Some(Self { style, coefficients, rest })
    }

    /// Those of the `present` types that the many-body potential serves.
    pub fn types(&self, present: &[u32]) -> Vec<u32> {
        let serves = |kind: u32, words: &[String]| match &named_types(words)[..] {
            [] => vus_md::potentials::PairCommands::is_for(words, [kind; 2]),
            named => named.contains(&kind),
        };
        present
            .iter()
            .copied()
            .filter(|&kind| self.coefficients.iter().any(|words| serves(kind, words)))
            .collect()
    }
}
