//! Compares settings as values, however they are spelt.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::Value;

/// Keys that may change between jobs, since the chain's distribution does not depend on them. The
/// deck is compared by its content instead, and the configuration serves only the first job.
const FREE_KEYS: [&str; 6] =
    ["deck", "configuration", "lammps_args", "engine", "precision", "vectors"];

/// One spelling of a setting's value.
fn canonical(key: &str, value: &Value) -> Value {
    match value {
        Value::Number(number) => number
            .as_u64()
            .filter(|whole| *whole >= 1 << 53)
            .map_or(number.as_f64().into(), Value::from),
        // A path is spelt from the current directory, so only its last part is compared.
        Value::String(path) if ["crystal", "seed_configuration"].contains(&key) => {
            path.rsplit('/').next().into()
        }
        Value::String(text) if key == "formula" => {
            text.split_whitespace().collect::<String>().into()
        }
        Value::String(text) => match text.trim().parse::<f64>() {
            Ok(number) => number.into(),
            Err(_) => text.split_whitespace().collect::<Vec<_>>().join(" ").into(),
        },
        Value::Array(items) => {
            let mut items: Vec<Value> = items.iter().map(|item| canonical(key, item)).collect();
            if key == "types" {
                items.sort_by_key(Value::to_string);
                items.dedup();
            }
            items.into()
        }
        Value::Object(table) => {
            table.iter().map(|(name, item)| (name.clone(), canonical(key, item))).collect()
        }
        Value::Null if key == "transition" => "freezing".into(),
        other => other.clone(),
    }
}

/// A phrase for each key that differs, unless it is in `free` or [`FREE_KEYS`].
pub(super) fn changes<T: Serialize>(now: &T, before: &T, free: &[&str]) -> Vec<String> {
    let both = [before, now].map(|settings| serde_json::to_value(settings).unwrap_or_default());
    let mut changes = Vec::new();
    for section in ["system", "order", "bias", "sampling", "campaign"] {
        let keys: BTreeSet<&String> = both
            .iter()
            .filter_map(|all| all[section].as_object())
            .flat_map(|table| table.keys())
            .collect();
        for key in
            keys.into_iter().filter(|key| !FREE_KEYS.iter().chain(free).any(|free| free == key))
        {
            let [from, to] = both.each_ref().map(|all| &all[section][key]);
            if canonical(key, from) != canonical(key, to) {
                let [from, to] = [from, to].map(|value| {
                    if value.is_null() { "nothing".into() } else { value.to_string() }
                });
                changes.push(format!("{section}.{key} has changed from {from} to {to}"));
            }
        }
    }
    changes
}
