//! From a barrier to a rate, J = ρ Z f⁺ exp(−ΔG), in SI or in reduced units.

use std::f64::consts::{LN_10, PI};

use serde::Serialize;
use vus_core::units::Units;
use vus_core::warning::{Warning, Warnings};

use super::{ENOUGH_CROSSINGS, Estimate, Fit, Kinetics};

/// mJ/m² in a J/m².
pub const MILLI: f64 = 1e3;

/// The tension of a sphere with this barrier, the paper's Eq. (22). The barrier and the driving force are energies.
pub fn interfacial_tension(barrier: f64, driving_force: f64, density: f64) -> f64 {
    (3.0 * barrier * (driving_force * density).powi(2) / (16.0 * PI)).cbrt()
}

/// Of a rate, a tension and a density.
pub fn unit_names(is_reduced: bool) -> [&'static str; 3] {
    if is_reduced {
        ["σ⁻³τ⁻¹", "ε/σ²", "σ⁻³"]
    } else {
        ["m⁻³s⁻¹", "mJ/m²", "m⁻³"]
    }
}

/// The two phases and their interface. Densities count the particles that the order parameter counts.
#[derive(Debug, Clone, Serialize)]
pub struct Material {
    /// Or else all is in SI.
    pub reduced_units: bool,
    /// Per unit of volume.
    pub parent_density: f64,
    /// In units of size. These are `None` without a bulk sample of the new phase.
    pub nucleus_density: Option<f64>,
    /// γ, for a sphere.
    pub interfacial_tension: Option<f64>,
    /// Its standard error.
    pub interfacial_tension_error: Option<f64>,
    /// The name of its unit.
    pub tension_unit: &'static str,
}

impl Material {
    /// `densities` are the parent phase's and the new one's, in the deck's units.
    pub fn new(fit: &Fit, units: &Units, temperature: f64, densities: (f64, Option<f64>)) -> Self {
        let (is_reduced, [length, _, energy]) =
            (units.in_si().is_none(), units.in_si().unwrap_or([1.0; 3]));
        let (thermal, nucleus_density) = (
            units.boltzmann * temperature * energy,
            densities.1.map(|density| density / length.powi(3)),
        );
        let tension =
            fit.barrier.filter(|_| !fit.per_area).zip(nucleus_density).map(|(barrier, density)| {
                let value = interfacial_tension(barrier * thermal, fit.delta_mu * thermal, density);
                if is_reduced { value } else { MILLI * value }
            });
        let share = fit.barrier.zip(fit.barrier_error).map(|(barrier, error)| {
            (error / barrier).hypot(2.0 * fit.delta_mu_error / fit.delta_mu) / 3.0
        });
        Self {
            reduced_units: is_reduced,
            parent_density: densities.0 / length.powi(3),
            nucleus_density,
            interfacial_tension: tension,
            interfacial_tension_error: tension.zip(share).map(|(tension, share)| tension * share),
            tension_unit: unit_names(is_reduced)[1],
        }
    }
}

/// What was measured at the top is `None` if the prefactor was given.
#[derive(Debug, Clone, Serialize)]
pub struct Rate {
    /// Of J, the nuclei that form per time, and per volume or area.
    pub log10_rate: f64,
    /// Its 95% interval.
    pub log10_rate_interval: Option<[f64; 2]>,
    /// The name of J's unit.
    pub rate_unit: &'static str,
    /// Whether the barrier is, or the paths are too few.
    pub rate_provisional: bool,
    /// J₀ = ρ Z f⁺.
    pub kinetic_prefactor: f64,
    /// Its standard error.
    pub kinetic_prefactor_error: f64,
    /// f⁺, per unit of time: the diffusion constant of the size that would give this rate.
    pub attachment_rate: Option<f64>,
    pub(crate) attachment_rate_error: Option<f64>,
    /// The share of the nuclei that grew from the top.
    pub committor: Option<f64>,
    /// Its 95% interval.
    pub committor_interval: Option<[f64; 2]>,
    /// The nuclei that it rests on.
    pub committor_paths: usize,
    /// Those about the paths.
    #[serde(skip)]
    pub warnings: Warnings,
}

impl Rate {
    /// J = J₀ exp(−ΔG), the paper's Eq. (1). `None` without a barrier.
    pub fn from_prefactor(fit: &Fit, material: &Material, prefactor: Estimate) -> Option<Self> {
        // Student's t for the fewest paths that are enough.
        let margin = fit.barrier_interval.map(|[low, high]| {
            (0.5 * (high - low)).hypot(2.09 * prefactor.error / prefactor.value) / LN_10
        });
        let log10_rate = prefactor.value.log10() - fit.barrier? / LN_10;
        Some(Self {
            log10_rate,
            log10_rate_interval: margin.map(|margin| [log10_rate - margin, log10_rate + margin]),
            rate_unit: match (fit.per_area, material.reduced_units) {
                (true, true) => "σ⁻²τ⁻¹",
                (true, false) => "m⁻²s⁻¹",
                (false, is_reduced) => unit_names(is_reduced)[0],
            },
            rate_provisional: fit.provisional,
            kinetic_prefactor: prefactor.value,
            kinetic_prefactor_error: prefactor.error,
            attachment_rate: None,
            attachment_rate_error: None,
            committor: None,
            committor_interval: None,
            committor_paths: 0,
            warnings: Warnings::default(),
        })
    }

    /// `interval` is the time between the paths' frames, in the deck's `units`.
    pub fn from_kinetics(
        fit: &Fit,
        material: &Material,
        kinetics: &Kinetics,
        interval: f64,
        units: &Units,
    ) -> Option<Self> {
        let time = interval * units.in_si().map_or(1.0, |[_, time, _]| time);
        let attachment = kinetics.flux.times(1.0 / (fit.zeldovich * time));
        let sites = material.parent_density.powf(if fit.per_area { 2.0 / 3.0 } else { 1.0 });
        let mut rate =
            Self::from_prefactor(fit, material, attachment.times(sites * fit.zeldovich))?;
        let (&Kinetics { grown, ended, crossed, .. }, needed) = (kinetics, ENOUGH_CROSSINGS);
        rate.warnings.push_if(crossed < needed, Warning::FewCrossings { crossed, needed });
        rate.warnings.push_if(kinetics.is_lopsided(), Warning::LopsidedCommittor { grown, ended });
        Some(Self {
            rate_provisional: fit.provisional || crossed < needed,
            attachment_rate: Some(attachment.value),
            attachment_rate_error: Some(attachment.error),
            committor: Some(grown as f64 / ended as f64),
            committor_interval: Some(kinetics.committor_interval()),
            committor_paths: ended,
            ..rate
        })
    }
}
