//! What a campaign adds to a fit's report: its checks, its cost and its methods.

use serde::Serialize;
use vus_analysis::{Committor, Fate, Fit, WindowReport};
use vus_md::Integrator;
use vus_particles::lattice::{CrystalChoice, Lattice};

use super::{Findings, Nucleus};
use crate::settings::{CampaignSettings, EngineChoice, Settings, SystemSettings};

/// Where the seeds put the critical size.
#[derive(Serialize)]
pub struct SeedingResult {
    /// The median of the likely ones.
    pub critical_size: f64,
    pub(crate) critical_size_interval: [f64; 2],
    /// Each one's fate.
    pub seeds: Vec<Fate>,
}

impl SeedingResult {
    /// `None` with no fate yet.
    pub fn of(seeds: Vec<Fate>, delta_mu: f64) -> Option<Self> {
        let committor = (!seeds.is_empty()).then(|| Committor::new(&seeds, delta_mu))?;
        Some(Self {
            critical_size: committor.quantile(0.5),
            critical_size_interval: committor.interval(),
            seeds,
        })
    }

    /// As a phrase.
    pub fn describe(&self) -> String {
        let ([low, high], grown) =
            (self.critical_size_interval, self.seeds.iter().filter(|seed| seed.grew).count());
        format!(
            "{grown} of {} seeds grew, which puts the critical size at {:.0} (95%: {low:.0} to {high:.0})",
            self.seeds.len(),
            self.critical_size
        )
    }
}

/// What a campaign's report needs besides its fit.
pub struct CampaignReport<'a> {
    /// As the user gave them.
    pub settings: &'a CampaignSettings,
    /// The parent phase's, with the pilot's choices.
    pub resolved: &'a Settings,
    /// The one that ran.
    pub engine: EngineChoice,
    /// As a date, such as 20220106.
    pub lammps_version: i32,
    /// If there were seeds.
    pub seeding: Option<&'a SeedingResult>,
    /// The rest of the result.
    pub findings: &'a Findings,
    /// One near the top, to be drawn.
    pub nucleus: Option<Nucleus>,
    /// For each purpose.
    pub core_hours: Vec<(&'static str, f64)>,
    /// The share of the ranks' time in which they waited.
    pub idle_fraction: f64,
}

/// In core-minutes or core-hours, whichever reads better.
pub fn core_time(hours: f64) -> String {
    if hours < 2.0 {
        format!("{:.1} core-minutes", 60.0 * hours)
    } else {
        format!("{hours:.1} core-hours")
    }
}

impl CampaignReport<'_> {
    pub(super) fn cost(&self) -> String {
        let all = self.core_hours.iter().map(|(_, hours)| hours).sum();
        let stages = self.core_hours.iter().filter(|(_, hours)| *hours > 0.0);
        let stages: Vec<_> =
            stages.map(|(purpose, hours)| format!("{} {purpose}", core_time(*hours))).collect();
        format!(
            "The ranks were held for {}: {}. They were idle for {:.1}% of that.",
            core_time(all),
            stages.join(", "),
            100.0 * self.idle_fraction
        )
    }

    fn nuclei(&self) -> String {
        let crystal = match &self.settings.campaign.crystal {
            None if self.settings.campaign.seed_configuration.is_some() => {
                return "a given seed".into();
            }
            None => format!("the {}", self.findings.transition.terms().new_phase),
            Some(CrystalChoice::File(path)) => {
                format!("the crystal in {}", path.file_name().unwrap_or_default().display())
            }
            Some(CrystalChoice::Lattice(lattice)) => match lattice {
                Lattice::Fcc => "the fcc crystal",
                Lattice::Hcp => "the hcp crystal",
                Lattice::Bcc => "the bcc crystal",
                Lattice::IceIc => "the cubic diamond crystal (ice Ic)",
                Lattice::RockSalt => "the rock-salt crystal",
                Lattice::B2 => "the B2 crystal",
                Lattice::L12 => "the L1₂ crystal",
                Lattice::ZincBlende => "the zinc-blende crystal",
                Lattice::IceIh => "the hexagonal diamond crystal (ice Ih)",
            }
            .into(),
        };
        let shape = if self.findings.surface.is_some() { "hemispherical" } else { "spherical" };
        format!("{shape} seeds of {crystal}")
    }

    /// A sentence for each thing that the campaign did besides the fit.
    fn further_methods(&self, fit: &Fit) -> String {
        let (options, order, findings) =
            (&self.settings.campaign, &self.settings.order, self.findings);
        let start = match (options.coexistence_pressure, options.melting_temperature) {
            (Some(pressure), _) => format!("the coexistence pressure, {pressure} {}", findings.names.pressure),
            (_, Some(temperature)) => format!("the melting point, {temperature} {}", findings.names.temperature),
            _ => "the melting point, which was found by direct coexistence with a pinned interface (Pedersen, doi:10.1063/1.4818747)".into(),
        };
        let parent = fit.terms.parent;
        let [liquid, crystal] = findings.mislabelled.unwrap_or_default().map(|share| 100.0 * share);
        let sentences = [
            (fit.per_area, "The barrier is per site of the surface, which has ρ^(2/3) of them in a unit of area, and the rate is per area.".into()),
            (self.resolved.sampling.inertia.is_some_and(|own| own != 1.0), format!("While they were sampled, the molecules had {} times their mean moment of inertia, which changes no average.", self.resolved.sampling.inertia.unwrap_or(1.0))),
            (order.cutoff.is_none(), "The cutoff is the first minimum of the liquid's g(r).".into()),
            (order.lacks_threshold(), format!("The threshold was chosen from runs of both bulk phases, and mislabels {liquid:.2}% of the liquid and {crystal:.2}% of the crystal.")),
            (!options.gives_driving_force(), format!("The driving force was integrated over both bulk phases from {start}.")),
            (!fit.fillers.is_empty() && !fit.spans_top, format!("{} further window(s) overlapped the others, and MBAR (Shirts and Chodera, doi:10.1063/1.2978177) carried the {parent}'s counts up to that size.", fit.fillers.len())),
            (
                findings.rate.as_ref().is_some_and(|rate| rate.attachment_rate.is_some()),
                "The prefactor comes from the transition paths among unbiased trajectories, which were followed forward and backward in time from the top (Hummer, doi:10.1063/1.1630572).".into(),
            ),
        ];
        sentences
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, sentence)| format!(" {sentence}"))
            .collect()
    }

    fn scheme(&self) -> String {
        let (Settings { system, sampling, .. }, names) = (self.resolved, self.findings.names);
        let damping = |damping: Option<f64>, what: &str| {
            damping.map_or(String::new(), |time| {
                format!(", a {what} damped over {time} {}", names.time)
            })
        };
        match (sampling.integrator, system.pressure()) {
            (Integrator::Nve, _) if !self.findings.exact => {
                "hybrid Monte Carlo, on an energy that is not the integral of its forces".into()
            }
            (Integrator::Nve, Some(_)) => format!(
                "exact hybrid Monte Carlo, with {} volume move(s) a cycle",
                sampling.volume_moves
            ),
            (Integrator::Nve, None) => "exact hybrid Monte Carlo".into(),
            _ => format!(
                "trajectories accepted on the bias alone{}{}",
                damping(sampling.thermostat_damping, "thermostat"),
                damping(sampling.barostat_damping, "barostat")
            ),
        }
    }

    /// A paragraph for a paper.
    pub(super) fn methods(&self, fit: &Fit) -> String {
        let (Settings { system, order, sampling, .. }, names) =
            (self.resolved, self.findings.names);
        let state = system
            .pressure()
            .map_or("constant volume".into(), |pressure| format!("{pressure} {}", names.pressure));
        let parent = fit.terms.parent;
        let driving =
            self.findings.delta_p.map_or(format!("Δμ = {} kT", fit.delta_mu), |pressure| {
                format!("ΔP = {} {}", vus_core::units::rounded(pressure, 4), names.pressure)
            });
        let scheme = self.scheme();
        let is_native = self.engine == EngineChoice::Native;
        let integrator = if sampling.stages > 1 && is_native {
            format!("a {}-stage splitting integrator", sampling.stages)
        } else {
            "velocity Verlet".into()
        };
        let runs = if fit.spans_top { fit.runs() } else { fit.windows.iter().collect() };
        let list = |value: fn(&WindowReport) -> f64| {
            runs.iter().map(|window| value(window).to_string()).collect::<Vec<_>>().join(", ")
        };
        let (targets, boxes) = (
            list(|window| window.bias.target),
            list(|window| window.particles.unwrap_or(0) as f64),
        );
        let biases = if runs.iter().any(|window| window.bias.flatten.is_some()) {
            let widths = list(|window| vus_core::units::rounded(window.bias.width(), 2));
            format!(
                "biases that cancel a guess of the free energy and leave Gaussians in n^(2/3), about sizes of {targets} and with widths of {widths}"
            )
        } else {
            format!(
                "harmonic biases at {targets}, with springs of {} kT",
                list(|window| window.bias.spring)
            )
        };
        let glue = if fit.spans_top {
            format!(
                "raised to meet, at the top, the free energy that MBAR (Shirts and Chodera, doi:10.1063/1.2978177) carries up from the {parent}'s clusters"
            )
        } else {
            format!(
                "joined to the {parent}'s cluster counts at size {}",
                fit.glue_size.unwrap_or(0)
            )
        };
        format!(
            "The nucleation barrier at {} {} and {state} was found by variational umbrella seeding (Gispen, Espinosa, Sanz, Vega and Dijkstra, \
             doi:10.1063/5.0204540), with vus-lammps {}. Forces came from {}LAMMPS {} (Thompson and others, doi:10.1016/j.cpc.2021.108171). \
             {} \
             Starting from {}, its size was held by {biases}, in boxes of {boxes} particles. \
             These windows and the unbiased {parent} were sampled by {scheme}; in the deck's box, a trajectory had {} steps of {} {}, with {integrator}. \
             An adjusted classical nucleation theory with {driving} was fitted by maximum likelihood, and {glue}. \
             Errors come from the autocorrelation of each series (Geyer, doi:10.1214/ss/1177011137) and the scatter of {} independent walkers for each bias, and are statistical only.{}",
            system.temperature,
            names.temperature,
            env!("CARGO_PKG_VERSION"),
            if is_native { "its native engine, checked against " } else { "" },
            self.lammps_version,
            order.definition(names.length),
            self.nuclei(),
            sampling.steps,
            sampling.timestep.unwrap_or_default(),
            names.time,
            runs.first().map_or(0, |window| window.walkers),
            self.further_methods(fit),
        )
    }

    /// Every setting, with the pilot's choices, as a campaign's file.
    pub(super) fn settings_as_toml(&self) -> String {
        let settings = CampaignSettings {
            system: SystemSettings { surface: None, ..self.settings.system.clone() },
            order: self.resolved.order.clone(),
            sampling: self.settings.sampling.with(&self.resolved.sampling),
            ..self.settings.clone()
        };
        toml::to_string(&settings).unwrap_or_default()
    }
}
