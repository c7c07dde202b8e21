//! TOML files in, checked settings out.

mod campaign;
mod document;
mod fit;
mod window;

use std::path::Path;

use crate::engine::{CampaignSettings, Settings};
use crate::error::Result;
use document::Document;
pub use fit::read_fit;

pub enum Job {
    Window(Settings),
    Campaign(CampaignSettings),
}

/// The settings, checked, with their paths as seen from the current directory.
pub fn read_job(path: &Path) -> Result<Job> {
    let file = Document::read(path)?;
    file.require(
        !file.has("window") || file.has("system"),
        "window",
        "belongs to a file for `vus-lammps fit`",
    )?;
    if file.has("campaign") {
        campaign::read_campaign(&file).map(Job::Campaign)
    } else {
        window::read_window(&file).map(Job::Window)
    }
}
