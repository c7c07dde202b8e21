//! A window's TOML file.

use strum::VariantNames;
use vus_analysis::bias::Flattening;
use vus_core::error::Result;
use vus_core::limits;
use vus_core::transition::Transition;
use vus_md::Integrator;
use vus_particles::lattice::{CrystalChoice, Lattice};
use vus_particles::order::{Criterion, OrderKeys};
use vus_results::settings::{Prepare, Settings, Surface};
use vus_results::store::has_checkpoint;

use super::document::Document;

pub fn read_window(file: &Document) -> Result<Settings> {
    check_order(file)?;
    let mut settings: Settings = file.parse()?;
    let has_started = has_checkpoint(&file.resolve(&settings.output.directory));
    for key in ["order.method", "order.cutoff"] {
        file.require(file.has(key), key, "is required")?;
    }
    file.require(!settings.order.lacks_threshold(), "order.threshold", "is required")?;
    check_common(file, &mut settings, has_started)?;
    check_surface(file, &settings, "system.surface")?;
    file.require(
        settings.system.crystal.is_none() || settings.order.transition() == Transition::Freezing,
        "system.crystal",
        "serves only freezing",
    )?;
    let ceiling = settings.sampling.ceiling;
    file.require(
        ceiling.is_none_or(|size| (limits::LOWEST_CEILING..=limits::NUCLEUS_SIZE).contains(&size)),
        "sampling.ceiling",
        &format!("must be between {} and {}", limits::LOWEST_CEILING, limits::NUCLEUS_SIZE),
    )?;
    if let Some(bias) = settings.bias {
        file.require(ceiling.is_none(), "sampling.ceiling", "serves only a run with no [bias]")?;
        file.require(
            (0.0..=limits::NUCLEUS_SIZE).contains(&bias.target),
            "bias.target",
            &format!("must be a number, 0 or more, up to the limit of {}", limits::NUCLEUS_SIZE),
        )?;
        file.require_positive(bias.spring, "bias.spring")?;
        file.require_at_most(bias.spring, limits::ENERGY, "bias.spring")?;
        if let Some(Flattening { delta_mu, g2, g1 }) = bias.flatten {
            file.require(bias.target >= 1.0, "bias.target", "must be at least 1 with `flatten`")?;
            let is_sound = delta_mu > 0.0
                && [delta_mu, g2, g1].iter().all(|value| value.abs() < limits::ENERGY);
            file.require(
                is_sound,
                "bias.flatten",
                "needs a positive `delta_mu`, and numbers of under 1,000 kT",
            )?;
        }
    }
    file.require(
        settings.system.crystal.is_none() || settings.bias.is_some(),
        "system.crystal",
        "needs a [bias], whose target is the size of the seed",
    )?;
    resolve_crystal(
        file,
        (&mut settings.system.crystal, &settings.system.crystal_types),
        "system.crystal",
        has_started,
    )?;
    Ok(settings)
}

/// Before the whole file is parsed, so that a fault is shown at its own key.
pub fn check_order(file: &Document) -> Result<()> {
    #[derive(serde::Deserialize)]
    struct Part {
        #[serde(default)]
        order: OrderKeys,
    }
    let checked = Criterion::try_from(file.parse::<Part>()?.order);
    checked.map(drop).map_err(|fault| file.error(&format!("order.{}", fault.key), &fault.fault))
}

pub fn check_surface(file: &Document, settings: &Settings, key: &str) -> Result<()> {
    let Some(Surface { types, fix, face }) = &settings.system.surface else { return Ok(()) };
    let has_one = types.as_ref().is_some_and(|types| !types.is_empty()) != fix.is_some();
    file.require(has_one, key, "needs either the substrate's `types` or its `fix`")?;
    let is_direction =
        |face: [f64; 3]| face != [0.0; 3] && face.iter().all(|part| part.abs() < 1e3);
    file.require(
        face.is_none_or(is_direction),
        key,
        "needs a direction for its `face`, such as [1, 1, 1]",
    )?;
    file.require(settings.order.transition() == Transition::Freezing, key, "serves only freezing")
}

pub fn resolve_crystal(
    file: &Document,
    (crystal, types): (&mut Option<CrystalChoice>, &Option<Vec<u32>>),
    key: &str,
    has_started: bool,
) -> Result<()> {
    if let Some(types) = types {
        let key = format!("{key}_types");
        let Some(CrystalChoice::Lattice(lattice)) = crystal else {
            return Err(file.error(
                &key,
                "serves only a `crystal` that names a lattice: a file keeps its own types",
            ));
        };
        let fault =
            format!("must list {} atom type(s) for {lattice}, counted from 1", lattice.species());
        file.require(types.len() == lattice.species() && !types.contains(&0), &key, &fault)?;
    }
    if let Some(CrystalChoice::File(path)) = crystal {
        let names = Lattice::VARIANTS.join("\", \"");
        let unknown = |_| file.error(key, &format!("must be \"{names}\", or a file that exists"));
        *path = file.starting_file(path, key, has_started).map_err(unknown)?;
    }
    Ok(())
}

/// What a window and a campaign have in common.
pub fn check_common(file: &Document, settings: &mut Settings, has_started: bool) -> Result<()> {
    check_sampling(file, settings)?;
    file.require(
        settings.order.transition() != Transition::Melting
            || settings.system.prepare != Prepare::Melt,
        "system.prepare",
        "would melt the crystal whose melting is to be measured: use \"relax\"",
    )?;
    let Settings { system, output, .. } = settings;
    file.require_positive(system.temperature, "system.temperature")?;
    file.require(
        system.pressure().is_none_or(f64::is_finite),
        "system.pressure",
        "must be a finite number or \"none\"",
    )?;
    file.require_at_most(system.temperature, limits::STATE, "system.temperature")?;
    file.require_at_most(system.pressure(), limits::STATE, "system.pressure")?;
    file.require(
        system.replicate.is_none_or(|counts| !counts.contains(&0)),
        "system.replicate",
        "needs three numbers of 1 or more",
    )?;
    if let Some(switch) = system.reserved_switch() {
        return Err(file.error(
            "system.lammps_args",
            &format!("may not hold `{switch}`: vus-lammps controls LAMMPS's input and output"),
        ));
    }
    let is_name = |name: &String| {
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    file.require(
        system.variables.keys().all(is_name),
        "system.variables",
        "may have only letters, digits and `_` in its names",
    )?;
    system.deck = file.existing_file(&system.deck, "system.deck")?;

    file.require(output.snapshot_every != Some(0), "output.snapshot_every", "must be at least 1")?;
    file.require(
        output.checkpoint_seconds >= 0.0 && output.checkpoint_seconds.is_finite(),
        "output.checkpoint_seconds",
        "must be a number, 0 or more",
    )?;
    output.directory = Some(file.resolve(&output.directory))
        .filter(|path| !path.as_os_str().is_empty())
        .unwrap_or(".".into());
    if let Some(path) = &mut system.configuration {
        *path = file.starting_file(path, "system.configuration", has_started)?;
    }
    Ok(())
}

fn check_sampling(file: &Document, settings: &Settings) -> Result<()> {
    let (sampling, has_pressure) = (&settings.sampling, settings.system.pressure().is_some());
    let [nve, npt, nvt] = [Integrator::Nve, Integrator::Npt, Integrator::Nvt]
        .map(|integrator| sampling.integrator == integrator);
    file.require(
        (1..=i32::MAX as u32).contains(&sampling.steps),
        "sampling.steps",
        "must be at least 1, and under 2³¹",
    )?;
    file.require(sampling.cycles > 0, "sampling.cycles", "must be at least 1")?;
    file.require_positive(sampling.timestep, "sampling.timestep")?;
    file.require_positive(sampling.thermostat_damping, "sampling.thermostat_damping")?;
    file.require_positive(sampling.barostat_damping, "sampling.barostat_damping")?;
    file.require(
        !npt || has_pressure,
        "sampling.integrator",
        "is \"npt\", which needs a `pressure` in [system]",
    )?;
    file.require(!nvt || !has_pressure, "sampling.integrator", "is \"nvt\", which cannot hold the `pressure` in [system]: use \"npt\", or pressure = \"none\"")?;
    file.require(
        sampling.inertia.is_none_or(|factor| (1.0..=100.0).contains(&factor)),
        "sampling.inertia",
        "must be between 1 and 100",
    )?;
    file.require((1..=3).contains(&sampling.stages), "sampling.stages", "must be 1, 2 or 3")?;
    file.require(
        sampling.stages == 1 || nve,
        "sampling.stages",
        "applies only to integrator = \"nve\"",
    )?;
    file.require(
        sampling.steps % sampling.stages == 0,
        "sampling.steps",
        "must be a multiple of `stages`",
    )?;
    file.require_at_most(
        f64::from(sampling.volume_moves),
        limits::VOLUME_MOVES.into(),
        "sampling.volume_moves",
    )?;
    file.require(
        sampling.volume_moves > 0,
        "sampling.volume_moves",
        "must be at least 1. For constant volume, set pressure = \"none\"",
    )
}
