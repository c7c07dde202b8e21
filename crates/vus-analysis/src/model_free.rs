//! The free energy with no model, as far up from the parent phase as the runs overlap.
//!
//! MBAR gives the distribution of the largest cluster. Clusters
//! that are independent of each other then number Nₙ = ln(Cₙ/Cₙ₋₁), where Cₙ is the chance that
//! none is larger than n. A box with r times the particles has Cₙʳ, so runs in any boxes can be joined.

use nalgebra::{DVector, Vector2};
use serde::Serialize;

use super::acnt::{Shape, terms};
use super::bias::above;
use super::mbar::{Ensemble, Mbar, overlap};
use super::series::{Correlation, Drift, Variance, after};
use super::window::Window;

/// Two runs are joined if they have so many effective samples in common.
const LEAST_OVERLAP: f64 = 1.0;
/// Where most frames hold a larger cluster, the largest says little about the others.
const LEAST_BELOW: f64 = 0.5;
/// Fewer effective samples at a size give a point too noisy to draw.
const LEAST_COUNT: f64 = 0.5;

/// The barrier with no model, beside the fit's.
#[derive(Debug, Clone, Serialize)]
pub struct ModelFreeBarrier {
    pub barrier: f64,
    pub barrier_error: f64,
    pub barrier_interval: [f64; 2],
}

pub struct ModelFree<'a> {
    /// The parent phase, the windows and the fillers, each with the index of its ensemble if it is joined.
    runs: Vec<(&'a Window<'a>, Option<usize>)>,
    sizes: Vec<f64>,
    ensembles: Vec<Ensemble>,
    mbar: Mbar,
    /// At each size; not finite where it is unknown.
    free_energies: Vec<f64>,
}

/// Where the fitted shape is raised to meet the profile.
pub struct Anchor {
    pub size: f64,
    pub g0: f64,
    /// The mean of T(n) there.
    pub terms: Vector2<f64>,
    influence: DVector<f64>,
}

impl<'a> ModelFree<'a> {
    /// The first of `runs` is the parent phase, under this `ceiling`. `None` if no other is joined to it.
    pub fn new(runs: Vec<&'a Window<'a>>, sites_share: f64, ceiling: Option<f64>) -> Option<Self> {
        let particles = runs[0].data.particles? as f64;
        let samples = |run: &'a Window| run.chains.iter().flat_map(|chain| chain.iter());
        let mut sizes = Vec::<f64>::new();
        for &size in runs.iter().flat_map(|run| samples(run)) {
            if let Err(at) = sizes.binary_search_by(|known| known.total_cmp(&size)) {
                sizes.insert(at, size);
            }
        }
        let counts = |run: &'a Window| {
            let mut counts = DVector::zeros(sizes.len());
            let worth = run.report.weight / run.report.samples;
            samples(run).for_each(|&size| counts[row(&sizes, size)] += worth);
            counts
        };
        let unbiased = counts(runs[0]);
        let ensemble = |run: &'a Window| {
            let crowding = crowding(&unbiased, run.data.particles? as f64 / particles);
            let bias = DVector::from_fn(sizes.len(), |row, _| run.data.bias.energy(sizes[row]));
            Some(Ensemble { bias: bias + crowding, counts: counts(run) })
        };
        let mut by_size: Vec<usize> = (1..runs.len()).collect();
        by_size.sort_by(|&a, &b| runs[a].report.mean_size.total_cmp(&runs[b].report.mean_size));
        let (mut ensembles, mut places) = (vec![ensemble(runs[0])?], vec![None; runs.len()]);
        ensembles[0].bias += DVector::from_fn(sizes.len(), |row, _| above(ceiling, sizes[row]));
        places[0] = Some(0);
        for run in by_size {
            let next = ensemble(runs[run])?;
            if ensembles.iter().any(|joined| overlap(joined, &next) >= LEAST_OVERLAP) {
                places[run] = Some(ensembles.len());
                ensembles.push(next);
            }
        }
        let mbar = Mbar::solve(Some(&ensembles).filter(|joined| joined.len() > 1)?)?;
        // Sizes past a low barrier may hold most of the chance, so only the parent phase's own frames say what is common.
        let (mut below, mut frames, least) = (0.0, 0.0, LEAST_BELOW * unbiased.sum());
        let free_energy = |(log_chance, own): (&f64, &f64)| {
            let (before, chance, is_common) = (below, log_chance.exp(), frames < least);
            (below, frames) = (below + chance, frames + own);
            // The second form keeps a chance that is too small for a double.
            let log_count = match chance / before {
                ratio if ratio > 1e-9 => ratio.ln_1p().ln(),
                _ => log_chance - f64::ln(before),
            };
            if is_common { f64::NAN } else { (sites_share * particles).ln() - log_count }
        };
        let free_energies = mbar.log_probabilities.iter().zip(&unbiased).map(free_energy).collect();
        Some(Self {
            runs: runs.into_iter().zip(places).collect(),
            sizes,
            ensembles,
            mbar,
            free_energies,
        })
    }

    /// Sizes and their free energies.
    pub fn points(&self) -> Vec<[f64; 2]> {
        (0..self.sizes.len())
            .filter(|&row| {
                self.mbar.counts[row] >= LEAST_COUNT && self.free_energies[row].is_finite()
            })
            .map(|row| [self.sizes[row], self.free_energies[row]])
            .collect()
    }

    /// At the upper half of the lowest fitted window, if that is joined to the parent phase.
    pub fn bridge(&self, shape: &Shape) -> Option<Anchor> {
        let (window, place) = self.runs[1];
        let counts = &self.ensembles[place?].counts;
        self.anchor(shape, |row| {
            counts[row] * f64::from(self.sizes[row] >= window.report.mean_size)
        })
    }

    /// Within `reach` of `size`, if runs that are joined to the parent phase have been there.
    pub fn near(&self, shape: &Shape, size: f64, reach: f64) -> Option<Anchor> {
        self.anchor(shape, |row| {
            self.mbar.counts[row] * f64::from((self.sizes[row] - size).abs() <= reach)
        })
    }

    fn anchor(&self, shape: &Shape, weight: impl Fn(usize) -> f64) -> Option<Anchor> {
        let known = |row: usize| self.free_energies[row].is_finite();
        let weights =
            DVector::from_fn(self.sizes.len(), |row, _| if known(row) { weight(row) } else { 0.0 });
        let shares = &weights / Some(weights.sum()).filter(|&sum| sum >= LEAST_OVERLAP)?;
        let mean = |value: &dyn Fn(usize) -> f64| -> f64 {
            (0..self.sizes.len())
                .filter(|&row| known(row))
                .map(|row| shares[row] * value(row))
                .sum()
        };
        let size = mean(&|row| self.sizes[row]);
        Some(Anchor {
            size,
            g0: mean(&|row| self.free_energies[row] - shape.at(self.sizes[row])),
            terms: Vector2::from_fn(|term, _| mean(&|row| terms(self.sizes[row])[term])),
            influence: -self.mbar.influence(&shares, row(&self.sizes, size))?,
        })
    }

    /// Each run's part of the variance of the anchor's free energy plus a fitted quantity, on which a
    /// sample of a run has the influence `on_fit(run, size)`; and its part of that sum's drift.
    pub fn variances(
        &self,
        anchor: &Anchor,
        on_fit: impl Fn(usize, f64) -> f64,
    ) -> (Vec<Variance>, Vec<Drift>) {
        let variance = |(index, &(run, place)): (usize, &(&Window, Option<usize>))| {
            let weight = place.map_or(0.0, |_| run.report.weight);
            let by_size: Vec<f64> = (self.sizes.iter().zip(&anchor.influence))
                .map(|(&size, own)| weight * own + on_fit(index, size))
                .collect();
            let series = |chain: &&[f64]| {
                chain.iter().map(|&size| by_size[row(&self.sizes, size)]).collect()
            };
            let series: Vec<Vec<f64>> = run.chains.iter().map(series).collect();
            let series = after(&series, 0.0);
            (Correlation::of(&series).variance_of_mean(), Drift::of(&series))
        };
        self.runs.iter().enumerate().map(variance).unzip()
    }
}

/// What a box with `ratio` times the particles adds to the bias on the largest cluster, up to a constant.
/// `unbiased` counts the largest cluster in the smaller box. It is zero wherever clusters are rare.
fn crowding(unbiased: &DVector<f64>, ratio: f64) -> DVector<f64> {
    let (total, mut below) = (unbiased.sum(), 0.0);
    unbiased.map(|count| {
        let (before, chance) = (below, count / total);
        below += chance;
        let slope = if chance > 1e-6 {
            (f64::powf(below, ratio) - f64::powf(before, ratio)) / (ratio * chance)
        } else {
            below.max(1e-6).powf(ratio - 1.0)
        };
        -slope.max(f64::MIN_POSITIVE).ln()
    })
}

fn row(sizes: &[f64], size: f64) -> usize {
    sizes.partition_point(|&known| known < size)
}
