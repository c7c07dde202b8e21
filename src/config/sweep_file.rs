//! A campaign's file with a list of temperatures or pressures.

use vus_analysis::trend::Variable;
use vus_core::error::Result;
use vus_core::limits;
use vus_results::settings::{CampaignSettings, SweepSettings};

use super::campaign_file::read_campaign;
use super::document::Document;

/// The keys that may have a value for each point, and whether one value for all would be wrong.
const BY_POINT: [(&str, bool); 9] = [
    ("campaign.delta_mu", true),
    ("campaign.delta_p", true),
    ("campaign.bulk_barrier", true),
    ("campaign.kinetic_prefactor", false),
    ("campaign.critical_size_guess", false),
    ("campaign.precision", false),
    ("campaign.core_hours", false),
    ("order.cutoff", false),
    ("order.threshold", false),
];

/// `None` if the file has one state.
pub fn read_sweep(file: &Document) -> Result<Option<SweepSettings>> {
    let [temperatures, pressures] =
        ["system.temperature", "system.pressure"].map(|key| file.length(key));
    let (variable, count) = match (temperatures, pressures) {
        (None, None) => return Ok(None),
        (Some(count), None) => (Variable::Temperature, count),
        (None, Some(count)) => (Variable::Pressure, count),
        _ => {
            return Err(file.error("system.pressure", "cannot be a list when `temperature` is one"));
        }
    };
    let key = &format!("system.{variable}");
    file.require(file.has("campaign"), key, "can be a list only in a file with [campaign]")?;
    let most = limits::SWEEP_POINTS;
    file.require((1..=most).contains(&count), key, &format!("must have 1 to {most} values"))?;
    for (own, is_needed) in BY_POINT.into_iter().filter(|(own, _)| file.has(own)) {
        let suits = file.length(own).map_or(!is_needed || count == 1, |length| length == count);
        file.require(
            suits,
            own,
            &format!("must be a list of {count}, with a value for each {variable}"),
        )?;
    }
    // Each point's Δμ is integrated along the line that the list follows.
    let across = if variable == Variable::Pressure {
        "campaign.melting_temperature"
    } else {
        "campaign.coexistence_pressure"
    };
    file.require(
        count == 1 || !file.has(across),
        across,
        &format!("holds for only one {variable}"),
    )?;

    let mut points: Vec<CampaignSettings> = Vec::new();
    for index in 0..count {
        let mut own = file.clone();
        BY_POINT.iter().for_each(|(key, _)| own.pick(key, index));
        own.pick(key, index);
        let point = read_campaign(&own, Some(variable))?;
        let (entry, has_number) = (
            &format!("{key}.{index}"),
            variable == Variable::Temperature || point.system.pressure().is_some(),
        );
        file.require(has_number, entry, "must be a list of numbers")?;
        file.require(
            points.iter().all(|other| other.output != point.output),
            entry,
            "has a value twice",
        )?;
        points.push(point);
    }
    let directory = points[0].output.directory.parent().map(Into::into).unwrap_or_default();
    Ok(Some(SweepSettings { directory, variable, points }))
}
