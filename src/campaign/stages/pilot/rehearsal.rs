//! A brief pilot that writes nothing, for `check`.

use vus_core::error::Result;
use vus_core::warning::Warning;
use vus_results::settings::CampaignSettings;
use vus_results::store::state::{Pilot, TriedCriterion};

use super::criterion::calibrate;
use super::trajectories::{diffusion_cycles, shorten, tune};
use super::{
    TRYING_CYCLES, check_nucleus, cutting, describe, is_open, parent_phase, relaxed_crystal, source,
};
use crate::job::Start;
use crate::mpi::Ranks;

/// The parent phase, what it shows, and any doubts. Through LAMMPS it keeps the deck's time step,
/// and does not follow the diffusion, since those would take too long.
pub fn rehearse(
    world: &Ranks,
    campaign: &CampaignSettings,
) -> Result<(Start, Pilot, Vec<Warning>)> {
    let (mut start, nucleus) = parent_phase(world, campaign, campaign.liquid(), &|| false)?;
    let (crystal, mut doubts) = (relaxed_crystal(world, &start, campaign, &|| false)?, Vec::new());
    if is_open(campaign) {
        let given = (&campaign.order, crystal.as_ref());
        let TriedCriterion { criterion, calibration } = start
            .on_one_team(world, |team| calibrate(&start, team, given, TRYING_CYCLES, &|| false))?;
        doubts.push(Warning::RoughCriterion { choice: criterion.describe() });
        doubts.extend(calibration.doubt());
        start.set_criterion(criterion)?;
        check_nucleus(&mut start, nucleus.as_ref())?;
    }
    let mut cycles = None;
    if start.native.is_ok() {
        let given = (campaign, &source(campaign, &nucleus, &crystal));
        start.check_units()?;
        tune(&mut start, world, given, &|| false)?;
        shorten(&mut start, world, given, &|| false)?;
        cycles = diffusion_cycles(&start, world, &|| false)?;
    }
    let pilot =
        Pilot { diffusion_cycles: cycles, ..describe(&start, cutting(&start, world, campaign)?) };
    Ok((start, pilot, doubts))
}
