//! A campaign's TOML file.

use super::document::Document;
use super::window::{check_common, resolve_crystal};
use crate::engine::{CampaignSettings, Prepare};
use crate::error::Result;
use crate::limits::{self, FEWEST_WALKERS};
use crate::store::campaign::is_campaign;
use crate::store::measurements::PHASES;
use crate::transition::Transition;

fn check_driving_force(
    file: &Document,
    CampaignSettings { system, order, campaign: goal, .. }: &CampaignSettings,
) -> Result<()> {
    let keys @ [delta_mu, delta_p, melting, coexistence] = [
        "campaign.delta_mu",
        "campaign.delta_p",
        "campaign.melting_temperature",
        "campaign.coexistence_pressure",
    ];
    if let Some(second) = keys.into_iter().filter(|key| file.has(key)).nth(1) {
        return Err(file.error(second, "is one too many: give at most one of `delta_mu`, `delta_p`, `melting_temperature` and `coexistence_pressure`"));
    }
    file.require_positive(goal.delta_mu, delta_mu)?;
    file.require_at_most(goal.delta_mu, limits::ENERGY, delta_mu)?;
    file.require_positive(goal.delta_p, delta_p)?;
    let (transition, is_given) = (order.transition(), goal.gives_driving_force());
    let (is_freezing, is_bubble) =
        (transition == Transition::Freezing, transition == Transition::Cavitation);
    let (own, pressure) =
        (if is_bubble { delta_p } else { delta_mu }, system.pressure().unwrap_or_default());
    let holds_coexistence =
        |holds: &dyn Fn(f64) -> bool| goal.coexistence_pressure.is_none_or(holds);
    let rules = [
        (
            goal.delta_mu.is_none() || !is_bubble,
            delta_mu,
            "does not drive a bubble: give `delta_p`",
        ),
        (goal.delta_p.is_none() || is_bubble, delta_p, "serves only cavitation: give `delta_mu`"),
        (
            is_given || system.pressure().is_some(),
            own,
            "is required, unless [system] has a `pressure` to integrate at",
        ),
        (
            is_given || goal.crystal.is_some() || !is_freezing,
            own,
            "is required, unless there is a `crystal` to integrate over",
        ),
        (
            is_freezing || keys.iter().any(|key| file.has(key)),
            own,
            if transition.has_crystal() {
                "is required, or else a `melting_temperature` or `coexistence_pressure` to integrate from"
            } else {
                "is required, or else a `coexistence_pressure` to integrate from"
            },
        ),
        (
            !is_given || goal.phases_from.is_none(),
            "campaign.phases_from",
            "has no use when the driving force is given",
        ),
        (
            goal.melting_temperature.is_none() || transition.has_crystal(),
            melting,
            "serves only freezing and melting",
        ),
        (
            goal.melting_temperature
                .is_none_or(|point| point.is_finite() && point > system.temperature)
                || !is_freezing,
            melting,
            "must lie above the `temperature` in [system]",
        ),
        (
            goal.melting_temperature.is_none_or(|point| 0.0 < point && point < system.temperature)
                || is_freezing,
            melting,
            "must lie between 0 and the `temperature` in [system]",
        ),
        (
            holds_coexistence(&|point| point.is_finite() && point != pressure),
            coexistence,
            "must be a number, and not the `pressure` in [system]",
        ),
        (
            holds_coexistence(&|point| point > pressure.max(0.0)) || !is_bubble,
            coexistence,
            "must lie above 0, and above the `pressure` in [system]",
        ),
        (
            holds_coexistence(&|point| 0.0 < point && point < pressure)
                || transition != Transition::Condensation,
            coexistence,
            "must lie between 0 and the `pressure` in [system]",
        ),
    ];
    rules.into_iter().try_for_each(|(holds, key, fault)| file.require(holds, key, fault))
}

pub fn read_campaign(file: &Document) -> Result<CampaignSettings> {
    let absent = [
        ("bias", "belongs to a single window: a campaign places its own"),
        (
            "sampling.cycles",
            "belongs to a single window: a campaign stops at its `precision` or `core_hours`",
        ),
        ("system.crystal", "belongs in [campaign]"),
    ];
    absent.into_iter().try_for_each(|(key, fault)| file.require(!file.has(key), key, fault))?;
    let mut settings: CampaignSettings = file.parse()?;
    let (order, transition) = (&settings.order, settings.order.transition());
    if !file.has("system.prepare") {
        let is_liquid = matches!(transition, Transition::Freezing | Transition::Cavitation);
        settings.system.prepare = if is_liquid { Prepare::Melt } else { Prepare::Relax };
    }
    file.require(
        order.cutoff.is_some() || order.method.has_threshold(),
        "order.cutoff",
        "is required for this method",
    )?;
    if let Some((key, fault)) = order.with_cutoff(order.cutoff.unwrap_or(1.0)).fault() {
        return Err(file.error(&format!("order.{key}"), &fault));
    }
    file.require(
        transition != Transition::Condensation
            || settings.system.pressure().is_some_and(|pressure| pressure > 0.0),
        "system.pressure",
        "must be above 0 for condensation: in a fixed volume, a drop would use up its vapour",
    )?;
    file.require(
        transition != Transition::Cavitation || settings.system.pressure().is_some(),
        "system.pressure",
        "is required for cavitation: in a fixed volume, a bubble would relieve the tension",
    )?;
    let has_started = is_campaign(&file.resolve(&settings.output.directory));
    let mut liquid = settings.liquid();
    check_common(file, &mut liquid, has_started)?;
    (settings.system, settings.output) = (liquid.system, liquid.output);

    check_driving_force(file, &settings)?;
    let (goal, is_freezing) = (&mut settings.campaign, transition == Transition::Freezing);
    file.require(
        is_freezing || goal.crystal.is_none(),
        "campaign.crystal",
        "serves only freezing. For melting, the deck builds the crystal",
    )?;
    file.require(
        goal.crystal.is_some()
            || goal.seed_configuration.is_none()
            || !settings.order.lacks_threshold()
            || !is_freezing,
        "order.threshold",
        "is required, unless [campaign] has a `crystal` to choose it by",
    )?;
    if let Some(path) = &mut goal.phases_from {
        *path = file.resolve(path);
        file.require(
            has_started || path.join(PHASES).is_file(),
            "campaign.phases_from",
            &format!("must be a campaign's directory that holds {PHASES}"),
        )?;
    }
    file.require_positive(goal.kinetic_prefactor, "campaign.kinetic_prefactor")?;
    file.require(
        !goal.barrier_only || goal.kinetic_prefactor.is_none(),
        "campaign.kinetic_prefactor",
        "has no use with `barrier_only`",
    )?;
    file.require_positive(goal.precision, "campaign.precision")?;
    file.require_positive(goal.core_hours, "campaign.core_hours")?;
    file.require(
        goal.critical_size_guess.is_none_or(|size| (1.0..=limits::NUCLEUS_SIZE).contains(&size)),
        "campaign.critical_size_guess",
        &format!("must be between 1 and {}", limits::NUCLEUS_SIZE),
    )?;
    file.require(
        goal.walkers.is_none_or(|walkers| (FEWEST_WALKERS..=limits::WALKERS).contains(&walkers)),
        "campaign.walkers",
        &format!(
            "must be between {FEWEST_WALKERS} and {}: fewer cannot check each other",
            limits::WALKERS
        ),
    )?;
    file.require(
        goal.ranks_per_walker != Some(0),
        "campaign.ranks_per_walker",
        "must be at least 1",
    )?;
    file.require(
        goal.crystal.is_some() || goal.seed_configuration.is_some() || !is_freezing,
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
