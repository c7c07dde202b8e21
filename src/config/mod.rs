//! TOML files in, checked settings out.

mod campaign_file;
mod document;
mod fit_file;
mod sweep_file;
mod window_file;

use std::path::Path;

use vus_core::error::Result;
use vus_results::settings::{CampaignSettings, Settings, SweepSettings};

use document::Document;
pub use fit_file::read_fit;

#[cfg_attr(not(feature = "lammps"), allow(dead_code))]
pub enum Job {
    Window(Box<Settings>),
    Campaign(Box<CampaignSettings>),
    Sweep(SweepSettings),
}

/// The settings, checked, with their paths as seen from the current directory.
pub fn read_job(path: &Path) -> Result<Job> {
    let file = Document::read(path)?;
    file.require(
        !file.has("window") || file.has("system"),
        "window",
        "belongs to a file for `vus-lammps fit`",
    )?;
    if let Some(sweep) = sweep_file::read_sweep(&file)? {
        Ok(Job::Sweep(sweep))
    } else if file.has("campaign") {
        campaign_file::read_campaign(&file, None).map(Box::new).map(Job::Campaign)
    } else {
        window_file::read_window(&file).map(Box::new).map(Job::Window)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde::de::DeserializeOwned;

    use super::*;

    /// The keys of `table`, as serde lists them when it meets one that it does not know.
    fn known<T: DeserializeOwned>(table: &str) -> BTreeSet<String> {
        let error = toml::from_str::<T>(&format!("{table}\nnonesuch = 1")).err().unwrap();
        error.message().split('`').skip(3).step_by(2).map(String::from).collect()
    }

    #[test]
    fn the_reference_has_every_key_and_no_other() {
        let page = include_str!("../../docs/reference.md");
        let listed = |heading: &str| -> BTreeSet<String> {
            let section =
                page.split("\n#").find(|own| own.lines().next().unwrap().ends_with(heading));
            let rows = section.unwrap().lines().filter_map(|line| line.strip_prefix("| `"));
            rows.map(|row| row.split('`').next().unwrap().into()).collect()
        };
        for table in ["[system]", "[order]", "[bias]", "[sampling]", "[output]"] {
            assert_eq!(listed(&format!("`{table}`")), known::<Settings>(table), "{table}");
        }
        assert_eq!(listed("`[campaign]`"), known::<CampaignSettings>("[campaign]"));
        assert!(listed("`[sampling]`").is_superset(&known::<CampaignSettings>("[sampling]")));
        assert_eq!(listed("A fit's file"), known::<fit_file::FitFile>(""));
        assert_eq!(listed("`[[window]]`"), known::<fit_file::FitFile>("[[window]]"));
    }
}
