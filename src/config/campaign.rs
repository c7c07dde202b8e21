//! A campaign's TOML file.

use super::document::Document;
use super::window::{check_common, resolve_crystal};
use crate::engine::{CampaignSettings, Prepare};
use crate::error::Result;
use crate::limits;
use crate::store::campaign::is_campaign;

pub fn read_campaign(file: &Document) -> Result<CampaignSettings> {
    let absent = [
        ("bias", "belongs to a single window: a campaign places its own"),
        (
            "sampling.cycles",
            "belongs to a single window: a campaign stops at its `precision` or `core_hours`",
        ),
        ("system.crystal", "belongs in [campaign]"),
        ("campaign.melting_temperature", "is not built yet: give `delta_mu`"),
        ("campaign.coexistence_pressure", "is not built yet: give `delta_mu`"),
        (
            "campaign.kinetic_prefactor",
            "is not built yet: a campaign gives the barrier, and no rate",
        ),
    ];
    absent.into_iter().try_for_each(|(key, fault)| file.require(!file.has(key), key, fault))?;
    let mut settings: CampaignSettings = file.parse()?;
    if !file.has("system.prepare") {
        settings.system.prepare = Prepare::Melt;
    }
    let has_started = is_campaign(&file.resolve(&settings.output.directory));
    let mut liquid = settings.liquid();
    check_common(file, &mut liquid, has_started)?;
    (settings.system, settings.output) = (liquid.system, liquid.output);

    let goal = &mut settings.campaign;
    file.require_positive(goal.delta_mu, "campaign.delta_mu")?;
    file.require_positive(goal.precision, "campaign.precision")?;
    file.require_positive(goal.core_hours, "campaign.core_hours")?;
    file.require(
        goal.critical_size_guess.is_none_or(|size| (1.0..=limits::NUCLEUS_SIZE).contains(&size)),
        "campaign.critical_size_guess",
        &format!("must be between 1 and {}", limits::NUCLEUS_SIZE),
    )?;
    file.require(
        goal.ranks_per_walker != Some(0),
        "campaign.ranks_per_walker",
        "must be at least 1",
    )?;
    file.require(
        goal.crystal.is_some() || goal.seed_configuration.is_some(),
        "campaign.crystal",
        "is required, unless there is a `seed_configuration`",
    )?;
    resolve_crystal(file, &mut goal.crystal, "campaign.crystal", has_started)?;
    if let Some(path) = &mut goal.seed_configuration {
        for key in ["system.configuration", "system.replicate"] {
            file.require(
                !file.has(key),
                key,
                "cannot be combined with `seed_configuration`, which gives the atoms and the box",
            )?;
        }
        *path = file.starting_file(path, "campaign.seed_configuration", has_started)?;
    }
    Ok(settings)
}
