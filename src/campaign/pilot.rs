//! A campaign's first stage: the liquid, the settings that suit it, and where nuclei will come from.

use std::time::Instant;

use crate::bulk;
use crate::engine::{CampaignSettings, Prepare, Settings, Team};
use crate::error::{Result, refuse};
use crate::job::{self, Check, Start, crystal};
use crate::ranks::Ranks;
use crate::schedule::too_cold;
use crate::seeding::Source;
use crate::store::campaign::{LIQUID_START, Ledger, Pilot, SOURCE};
use crate::store::{self};

const RELAXING_CYCLES: u64 = 100;
/// A rough nucleus of a twelfth of the particles in a cube spans about half of its edge, and seldom
/// touches its own image.
const ROOM: f64 = 12.0;
/// `check` gives the cost of so many cycles, which is about the least that a barrier takes.
const TYPICAL_CYCLES: u64 = 100_000;

pub struct Prepared {
    pub pilot: Pilot,
    /// The ranks that had work meanwhile.
    pub busy_ranks: usize,
}

/// The liquid, and the user's nucleus if there is one.
fn liquid(
    world: &Ranks,
    campaign: &CampaignSettings,
    mut settings: Settings,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<(Start, Option<Source>)> {
    let given = campaign.campaign.seed_configuration.as_ref();
    settings.system.configuration = given.cloned().or(settings.system.configuration);
    if given.is_none() && settings.system.prepare != Prepare::Melt {
        return Ok((Start::fresh(world, &settings, is_interrupted)?, None));
    }
    let mut start = Start::load(world, &settings, None)?;
    start.check_units()?;
    if given.is_some() && (start.solid_share()?.is_some() || start.largest_cluster()?.0 < 6) {
        refuse!(
            "`seed_configuration` must hold a nucleus in its liquid, and [order] finds one of size {}",
            start.largest_cluster()?.0
        );
    }
    let nucleus = given.map(|_| Source::Nucleus(start.state.clone()));
    start.move_to(world, |start, team| {
        bulk::melt(&start.bench(team, "melting", is_interrupted), start.state.clone())
    })?;
    Ok((start, nucleus))
}

/// Writes the files that every team starts from.
pub fn prepare(
    world: &Ranks,
    ledger: &Ledger,
    is_interrupted: &dyn Fn() -> bool,
) -> Result<Prepared> {
    let (campaign, directory) = (&ledger.settings, &ledger.settings.output.directory);
    if world.is_first() {
        log::info!("preparing the liquid and the crystal, and choosing the time step");
    }
    let (mut start, nucleus) = liquid(world, campaign, ledger.liquid(), is_interrupted)?;
    start.check_units()?;
    if start.solid_share()?.is_some() {
        refuse!(
            "the liquid is mostly solid as soon as it has cooled. Either the threshold in [order] is too low, or it is far too cold"
        );
    }
    let source =
        match (nucleus, &campaign.campaign.crystal) {
            (Some(nucleus), _) => nucleus,
            (None, Some(choice)) => Source::Crystal(start.on_one_team(world, |team| {
                crystal::relaxed(&start, team, choice, is_interrupted)
            })?),
            (None, None) => refuse!("[campaign] needs a `crystal` or a `seed_configuration`"),
        };
    let sampling = start.on_one_team(world, |team| {
        bulk::tune(
            &start.bench(team, "tuning", is_interrupted),
            &start.state,
            &campaign.sampling,
            start.native.is_ok(),
        )
    })?;
    start.system.set_sampling(sampling);

    let (busy_ranks, clock) = (if start.native.is_ok() { 1 } else { world.size() }, Instant::now());
    start.move_to(world, |start, team| {
        let bench = start.bench(team, "liquid", is_interrupted);
        let chain = bench.run(
            "relaxing",
            &bench.dynamics,
            (start.state.clone(), None),
            |sampler, chain| {
                sampler.cycle(chain, false)?;
                Ok(chain.tally.cycles < RELAXING_CYCLES)
            },
        )?;
        Ok(chain.state)
    })?;
    let core_seconds_per_cycle =
        clock.elapsed().as_secs_f64() * busy_ranks as f64 / RELAXING_CYCLES as f64;
    if start.solid_share()?.is_some() {
        return Err(too_cold("the liquid froze unaided, while it was being prepared"));
    }

    let (settings, cell) = (start.system.settings.clone(), start.state.frame.cell);
    let narrowest = cell.widths().into_iter().fold(f64::INFINITY, f64::min);
    let pilot = Pilot {
        sampling: settings.sampling.clone(),
        description: start.system.dynamics.describe(start.particles.ids.len()),
        atoms: start.particles.ids.len(),
        capacity: start.order.selection().len() as f64 * narrowest.powi(3) / cell.volume() / ROOM,
        core_seconds_per_cycle,
    };
    if world.is_first() {
        start.cautions().iter().for_each(|caution| log::warn!("{caution}"));
        store::write_json(&directory.join(SOURCE), &source)?;
        store::replace(
            &directory.join(LIQUID_START),
            &start.checkpoint(settings, start.state.clone())?.encode()?,
        )?;
    }
    Ok(Prepared { pilot, busy_ranks })
}

/// Tries the liquid as it is before the pilot, and the crystal.
pub fn check(world: &Ranks, campaign: &CampaignSettings) -> Result<Check> {
    let mut settings = campaign.liquid();
    settings.sampling.cycles = TYPICAL_CYCLES;
    let (start, nucleus) = liquid(world, campaign, settings, &|| false)?;
    if let (None, Some(choice)) = (nucleus, &campaign.campaign.crystal) {
        start.on_one_team(world, |team| crystal::relaxed(&start, team, choice, &|| false))?;
    }
    job::check(world, start)
}
