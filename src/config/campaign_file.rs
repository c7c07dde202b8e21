//! A campaign's TOML file.

use vus_analysis::trend::Variable;
use vus_core::error::Result;
use vus_core::limits::{self, FEWEST_WALKERS};
use vus_core::transition::Transition;
use vus_particles::lattice::{CrystalChoice, Lattice};
use vus_particles::order::Rule;
use vus_results::samples::barriers::bulk_barrier;
use vus_results::settings::{BulkBarrier, CampaignSettings, Prepare};
use vus_results::store::measurements::PHASES;
use vus_results::store::state::is_campaign;
use vus_results::sweep::is_sweep;

use super::document::Document;
use super::window_file::{check_common, check_order, check_surface, resolve_crystal};

fn check_driving_force(
    file: &Document,
    CampaignSettings { system, order, campaign: options, .. }: &CampaignSettings,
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
    file.require_positive(options.delta_mu, delta_mu)?;
    file.require_at_most(options.delta_mu, limits::ENERGY, delta_mu)?;
    file.require_positive(options.delta_p, delta_p)?;
    let (transition, is_given) = (order.transition(), options.gives_driving_force());
    let (is_freezing, is_bubble) =
        (transition == Transition::Freezing, transition == Transition::Cavitation);
    let (own, pressure) =
        (if is_bubble { delta_p } else { delta_mu }, system.pressure().unwrap_or_default());
    file.require(
        options.delta_mu.is_none() || !is_bubble,
        delta_mu,
        "does not drive a bubble: give `delta_p`",
    )?;
    file.require(
        options.delta_p.is_none() || is_bubble,
        delta_p,
        "serves only cavitation: give `delta_mu`",
    )?;
    if is_given {
        return file.require(
            options.phases_from.is_none(),
            "campaign.phases_from",
            "has no use when the driving force is given",
        );
    }
    file.require(
        system.pressure().is_some() || options.surface.is_some(),
        own,
        "is required, unless [system] has a `pressure` to integrate at",
    )?;
    file.require(
        options.crystal.is_some() || !is_freezing,
        own,
        "is required, unless there is a `crystal` to integrate over",
    )?;
    let starts = if transition.has_crystal() {
        "a `melting_temperature` or `coexistence_pressure`"
    } else {
        "a `coexistence_pressure`"
    };
    file.require(
        is_freezing || keys.iter().any(|key| file.has(key)),
        own,
        &format!("is required, or else {starts} to integrate from"),
    )?;
    if let Some(point) = options.melting_temperature {
        file.require(transition.has_crystal(), melting, "serves only freezing and melting")?;
        let (low, high, range) = if is_freezing {
            (system.temperature, f64::INFINITY, "above")
        } else {
            (0.0, system.temperature, "between 0 and")
        };
        file.require(
            low < point && point < high,
            melting,
            &format!("must lie {range} the `temperature` in [system]"),
        )?;
    }
    let Some(point) = options.coexistence_pressure else { return Ok(()) };
    let (holds, fault) = match transition {
        _ if !point.is_finite() || point == pressure => (false, "must be a number, and not"),
        Transition::Cavitation => (point > pressure.max(0.0), "must lie above 0, and above"),
        Transition::Condensation => (0.0 < point && point < pressure, "must lie between 0 and"),
        _ => return Ok(()),
    };
    file.require(holds, coexistence, &format!("{fault} the `pressure` in [system]"))
}

/// A point of a sweep over the variable `swept` has a directory below the file's.
pub fn read_campaign(file: &Document, swept: Option<Variable>) -> Result<CampaignSettings> {
    let absent = [
        ("bias", "belongs to a single window: a campaign places its own"),
        (
            "sampling.cycles",
            "belongs to a single window: a campaign stops at its `precision` or `core_hours`",
        ),
        ("system.crystal", "belongs in [campaign]"),
        ("system.crystal_types", "belongs in [campaign]"),
        ("system.surface", "belongs in [campaign]"),
    ];
    absent.into_iter().try_for_each(|(key, fault)| file.require(!file.has(key), key, fault))?;
    check_order(file)?;
    let mut settings: CampaignSettings = file.parse()?;
    let (order, transition) = (&settings.order, settings.order.transition());
    if !file.has("system.prepare") {
        let is_liquid = matches!(transition, Transition::Freezing | Transition::Cavitation);
        settings.system.prepare = if is_liquid { Prepare::Melt } else { Prepare::Relax };
    }
    file.require(
        order.cutoff.is_some() || order.method().has_threshold(),
        "order.cutoff",
        "is required for this method",
    )?;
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
    place(file, &mut settings, swept)?;
    let has_started = is_campaign(&file.resolve(&settings.output.directory));
    settings.system.surface.clone_from(&settings.campaign.surface);
    let mut liquid = settings.liquid();
    check_surface(file, &liquid, "campaign.surface")?;
    check_common(file, &mut liquid, has_started)?;
    (settings.system, settings.output) = (liquid.system, liquid.output);

    check_driving_force(file, &settings)?;
    check_options(file, &mut settings, has_started)?;
    count_one_sublattice(file, &mut settings)?;
    suit_surface(file, &mut settings)?;
    see_chemical_order(file, &mut settings);
    Ok(settings)
}

fn place(
    file: &Document,
    CampaignSettings { system, output, .. }: &mut CampaignSettings,
    swept: Option<Variable>,
) -> Result<()> {
    let Some(variable) = swept else {
        let fault = "holds a sweep: to go on with one of its points, put that value in a list";
        return file.require(
            !is_sweep(&file.resolve(&output.directory)),
            "output.directory",
            fault,
        );
    };
    // Adding zero drops the sign of −0.
    let value = variable.pick(system.temperature, system.pressure()) + 0.0;
    if output.directory.as_os_str().is_empty() {
        output.directory.push(".");
    }
    output.directory.push(format!("{variable}-{value}"));
    Ok(())
}

/// Among all of rock salt's ions, the shells' q6 nearly cancel. One species alone shows the crystal.
fn count_one_sublattice(
    file: &Document,
    CampaignSettings { order, campaign, .. }: &mut CampaignSettings,
) -> Result<()> {
    let is_open = order.types.is_none() && order.cutoff.is_none() && order.lacks_threshold();
    if is_open && matches!(campaign.crystal, Some(CrystalChoice::Lattice(Lattice::RockSalt))) {
        let kind = campaign.crystal_types.as_ref().map_or(2, |types| types[1]);
        let fault = format!(
            "is per counted particle, so say which count: `types = [{kind}]` in [order] counts pairs of atoms"
        );
        file.require(campaign.delta_mu.is_none(), "campaign.delta_mu", &fault)?;
        order.types = Some(vec![kind]);
    }
    Ok(())
}

/// In B2's melt, q6 also counts clusters with no chemical order, which take the nucleus's place in a window and never
/// grow. Among one species alone it is so noisy that windows stick.
fn see_chemical_order(
    file: &Document,
    CampaignSettings { order, campaign, .. }: &mut CampaignSettings,
) {
    let is_open = !file.has("order.method") && order.lacks_threshold();
    let counts_both = order.types.as_ref().is_none_or(|types| types.len() > 1);
    if is_open
        && counts_both
        && matches!(campaign.crystal, Some(CrystalChoice::Lattice(Lattice::B2)))
    {
        order.rule = Rule::StaggeredQ4 { threshold: None };
    }
}

/// A particle beside a wall has fewer neighbours, and those in one layer, so its averaged q6 is high in the liquid too. A
/// count of solid bonds is not misled.
fn suit_surface(
    file: &Document,
    CampaignSettings { system, order, campaign, .. }: &mut CampaignSettings,
) -> Result<()> {
    let (key, has_surface) = ("campaign.bulk_barrier", campaign.surface.is_some());
    file.require(
        has_surface || campaign.bulk_barrier.is_none(),
        key,
        "serves only a campaign with a `surface`",
    )?;
    match &mut campaign.bulk_barrier {
        Some(BulkBarrier::Height(height)) => file.require_positive(*height, key)?,
        Some(BulkBarrier::Campaign(path)) => {
            *path = file.resolve(path);
            let found = bulk_barrier(path, system.temperature, system.pressure());
            found.map_err(|cause| file.error(key, &format!("cannot serve: {cause}")))?;
        }
        None => {}
    }
    if let Some(CrystalChoice::Lattice(lattice)) = campaign.crystal
        && has_surface
        && !file.has("order.method")
        && order.lacks_threshold()
        && let Some(min_bonds) = lattice.bonds_beyond_a_layer()
    {
        order.rule = Rule::SolidBonds { threshold: None, min_bonds };
    }
    Ok(())
}

fn check_options(
    file: &Document,
    settings: &mut CampaignSettings,
    has_started: bool,
) -> Result<()> {
    let (options, is_freezing) =
        (&mut settings.campaign, settings.order.transition() == Transition::Freezing);
    file.require(
        is_freezing || options.crystal.is_none(),
        "campaign.crystal",
        "serves only freezing. For melting, the deck builds the crystal",
    )?;
    file.require(
        options.crystal.is_some()
            || options.seed_configuration.is_none()
            || !settings.order.lacks_threshold()
            || !is_freezing,
        "order.threshold",
        "is required, unless [campaign] has a `crystal` to choose it by",
    )?;
    if let Some(path) = &mut options.phases_from {
        *path = file.resolve(path);
        file.require(
            has_started || path.join(PHASES).is_file(),
            "campaign.phases_from",
            &format!("must be a campaign's directory that holds {PHASES}"),
        )?;
    }
    file.require_positive(options.kinetic_prefactor, "campaign.kinetic_prefactor")?;
    file.require(
        !options.barrier_only || options.kinetic_prefactor.is_none(),
        "campaign.kinetic_prefactor",
        "has no use with `barrier_only`",
    )?;
    file.require_positive(options.precision, "campaign.precision")?;
    file.require_positive(options.core_hours, "campaign.core_hours")?;
    file.require(
        options.critical_size_guess.is_none_or(|size| (1.0..=limits::NUCLEUS_SIZE).contains(&size)),
        "campaign.critical_size_guess",
        &format!("must be between 1 and {}", limits::NUCLEUS_SIZE),
    )?;
    file.require(
        options.walkers.is_none_or(|walkers| (FEWEST_WALKERS..=limits::WALKERS).contains(&walkers)),
        "campaign.walkers",
        &format!(
            "must be between {FEWEST_WALKERS} and {}: fewer cannot check each other",
            limits::WALKERS
        ),
    )?;
    file.require(
        options.ranks_per_walker != Some(0),
        "campaign.ranks_per_walker",
        "must be at least 1",
    )?;
    file.require(
        options.crystal.is_some() || options.seed_configuration.is_some() || !is_freezing,
        "campaign.crystal",
        "is required, unless there is a `seed_configuration`",
    )?;
    resolve_crystal(
        file,
        (&mut options.crystal, &options.crystal_types),
        "campaign.crystal",
        has_started,
    )?;
    if let Some(path) = &mut options.seed_configuration {
        for key in ["system.configuration", "system.replicate"] {
            file.require(
                !file.has(key),
                key,
                "cannot be combined with `seed_configuration`, which gives the atoms and the box",
            )?;
        }
        *path = file.starting_file(path, "campaign.seed_configuration", has_started)?;
    }
    Ok(())
}
