//! One window's samples: which to keep, what they are worth, and their part of an error.

use std::collections::BTreeMap;

use nalgebra::Vector2;
use serde::Serialize;
use vus_core::error::{Result, refuse};
use vus_core::limits;

use super::acnt::{Shape, terms};
use super::convergence::Convergence;
use super::likelihood::{Evidence, reach};
use super::series::{
    Correlation, Variance, after, after_at_least, decay_time, equilibration, memory,
};
use super::{SMALLEST_SIZE, Sizes, WindowData};
use crate::bias::{Bias, size_with, surface};

const TRACE_POINTS: usize = 1500;
/// In widths. So far above its mean, a flattened window still has samples enough to show where the free energy turns.
const REACH: f64 = 1.6;
/// The paper drops this share of each run.
const PAPER_DISCARD: f64 = 0.1;
/// A flattened window's walkers are only some ten correlation times long, too short to detect their
/// equilibration: a search for it would pick a lucky stretch.
const FLATTENED_DISCARD: f64 = 0.25;

/// What a window's chains must have.
#[derive(Debug, Clone, Copy)]
pub struct Standard {
    /// At least so many.
    pub effective_samples: f64,
    /// At most this.
    pub r_hat: f64,
}

impl Standard {
    /// For any interval at all, and for one that is not provisional. Most of a harmonic window's variance
    /// is fast noise, which hides its slow dips. A flattened one is wider, so each of its samples is a
    /// slow crossing.
    pub fn of(bias: Bias) -> [Self; 2] {
        let limits = match bias.flatten {
            None => [(25.0, 1.2), (100.0, 1.1)],
            Some(_) => [(12.0, 1.3), (16.0, 1.2)],
        };
        limits.map(|(effective_samples, r_hat)| Self { effective_samples, r_hat })
    }
}

/// One window's statistics.
#[derive(Debug, Clone, Serialize)]
pub struct WindowReport {
    /// For messages.
    pub name: String,
    /// What held its nucleus.
    #[serde(flatten)]
    pub bias: Bias,
    /// Those in its box that count.
    pub particles: Option<usize>,
    /// Its independent chains.
    pub walkers: usize,
    /// Those that were kept.
    pub samples: f64,
    /// The share that was dropped as equilibration.
    pub discarded_fraction: f64,
    /// These two are Stan's. A histogram has no R-hat, and its samples are what it is said to be worth.
    pub effective_samples: f64,
    /// It falls to 1 as the walkers come to agree.
    pub r_hat: Option<f64>,
    /// Its weight in the fit: what the samples that it contributes are worth, by their own autocorrelation.
    pub weight: f64,
    /// Of the largest cluster.
    pub mean_size: f64,
    /// Its standard error.
    pub mean_size_error: f64,
    /// Of the sizes themselves.
    pub standard_deviation: f64,
    /// The share of the samples that is large enough to enter the fit.
    pub fitted_fraction: f64,
    /// This window's part of the barrier's standard error. The parts add in quadrature.
    pub barrier_error: Option<f64>,
    /// Whether its chains end before they forget where they started.
    #[serde(skip)]
    pub chains_are_short: bool,
    /// Sizes, and the free energy that the window measures there, raised to meet the fit.
    #[serde(skip)]
    pub segment: Vec<[f64; 2]>,
    /// Sizes, the share of the fitted samples at each, and the share that the fit predicts.
    #[serde(skip)]
    pub histogram: Vec<[f64; 3]>,
    /// The longest chain, thinned: the share of the run, and the size.
    #[serde(skip)]
    pub trace: Vec<[f64; 2]>,
}

impl WindowReport {
    /// What a [`Standard`] judges. A harmonic window may be one chain, whose two halves leave Stan's count too erratic.
    pub fn independent_samples(&self) -> f64 {
        if self.bias.flatten.is_some() { self.effective_samples } else { self.weight }
    }

    /// In n^⅔: how far to either side its mean may truly lie.
    pub fn doubt(&self) -> f64 {
        self.bias.width() / self.effective_samples.max(1.0).sqrt()
    }

    /// The largest critical size that it shows, with the benefit of the doubt about its mean. Beyond that, only aCNT places a top.
    pub fn reach(&self) -> f64 {
        if self.bias.flatten.is_none() {
            return 2.5 * self.mean_size;
        }
        size_with(surface(self.mean_size) + REACH * self.bias.width() + self.doubt())
    }

    /// How many times as long its walkers should run to meet `standard`. Up to 1, they do.
    pub fn shortfall(&self, standard: Standard) -> f64 {
        // R-hat's square exceeds 1 by an amount that falls as the chains' length.
        let excess = |r_hat: f64| r_hat * r_hat - 1.0;
        let mixing = self.r_hat.map_or(0.0, |r_hat| excess(r_hat) / excess(standard.r_hat));
        let memory = if self.chains_are_short { 1.5 } else { 0.0 };
        (standard.effective_samples / self.independent_samples().max(1.0)).max(mixing).max(memory)
    }
}

/// A window with its equilibration dropped.
pub struct Window<'a> {
    pub data: &'a WindowData,
    /// Empty for a histogram.
    pub chains: Vec<&'a [f64]>,
    pub report: WindowReport,
}

/// The share of the samples in `chains` whose size exceeds `smallest`.
pub fn share_above(smallest: f64, chains: &[&[f64]]) -> f64 {
    let sizes = || chains.iter().flat_map(|chain| chain.iter());
    sizes().filter(|&&size| size > smallest).count() as f64 / sizes().count().max(1) as f64
}

/// A window's own statistics, with no fit.
pub fn describe(data: &WindowData) -> WindowReport {
    Window::new(data, false).report
}

fn weighted_moments(values: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let total: f64 = values.clone().map(|(_, weight)| weight).sum();
    let mean = values.clone().map(|(value, weight)| value * weight).sum::<f64>() / total;
    (mean, values.map(|(value, weight)| weight * (value - mean).powi(2)).sum::<f64>() / total)
}

impl<'a> Window<'a> {
    pub fn new(data: &'a WindowData, as_in_paper: bool) -> Self {
        Self::above(SMALLEST_SIZE, data, as_in_paper)
    }

    /// For a run that is not fitted, and whose small sizes count too.
    pub fn whole(data: &'a WindowData) -> Self {
        Self::above(f64::NEG_INFINITY, data, false)
    }

    fn above(smallest: f64, data: &'a WindowData, as_in_paper: bool) -> Self {
        let mut report = WindowReport {
            name: data.name.clone(),
            bias: data.bias,
            particles: data.particles,
            walkers: 0,
            samples: 0.0,
            discarded_fraction: 0.0,
            effective_samples: 0.0,
            r_hat: None,
            weight: 0.0,
            mean_size: 0.0,
            mean_size_error: 0.0,
            standard_deviation: 0.0,
            fitted_fraction: 0.0,
            barrier_error: None,
            chains_are_short: false,
            segment: Vec::new(),
            histogram: Vec::new(),
            trace: Vec::new(),
        };
        let is_flattened = data.bias.flatten.is_some();
        let (chains, correlation) = match &data.sizes {
            Sizes::Chains { chains, discard } => {
                let worth = |chains: &[&[f64]]| {
                    share_above(smallest, chains) * Correlation::of(chains).effective_samples()
                };
                report.discarded_fraction = discard
                    .or(as_in_paper.then_some(PAPER_DISCARD))
                    .or(is_flattened.then_some(FLATTENED_DISCARD))
                    .unwrap_or_else(|| equilibration(chains, worth));
                let longest =
                    chains.iter().max_by_key(|chain| chain.len()).map_or(&[][..], Vec::as_slice);
                let thinned =
                    longest.iter().enumerate().step_by(longest.len().div_ceil(TRACE_POINTS).max(1));
                report.trace =
                    thinned.map(|(at, &size)| [at as f64 / longest.len() as f64, size]).collect();
                let least = if as_in_paper || is_flattened {
                    Some(0)
                } else {
                    memory(&after(chains, report.discarded_fraction))
                };
                report.chains_are_short = least.is_none();
                let kept = after_at_least(chains, report.discarded_fraction, least.unwrap_or(0));
                let correlation = Correlation::of(&kept);
                (report.samples, report.fitted_fraction) =
                    (correlation.length, share_above(smallest, &kept));
                let convergence = Convergence::of(&kept);
                report.walkers = chains.len();
                report.r_hat = convergence.map(|found| found.r_hat);
                report.effective_samples = convergence.map_or(0.0, |found| found.effective_samples);
                (kept, correlation)
            }
            Sizes::Histogram { counts, worth } => {
                report.samples = counts.iter().map(|(_, count)| count).sum();
                report.fitted_fraction = counts
                    .iter()
                    .filter(|(size, _)| *size > smallest)
                    .map(|(_, count)| count / report.samples)
                    .sum();
                let (mean, variance) = weighted_moments(counts.iter().copied());
                report.effective_samples = report.fitted_fraction * worth;
                (Vec::new(), Correlation::independent(*worth, mean, variance))
            }
        };
        report.weight = report.fitted_fraction * correlation.effective_samples();
        (report.mean_size, report.standard_deviation) =
            (correlation.mean, correlation.variance.max(0.0).sqrt());
        report.mean_size_error = correlation.variance_of_mean().value.max(0.0).sqrt();
        Self { data, chains, report }
    }

    /// The sizes that enter the fit, each with its count. Of a series, every `stride`-th is taken.
    fn fitted(&self, stride: usize) -> impl Iterator<Item = (f64, f64)> + Clone {
        let counts =
            if let Sizes::Histogram { counts, .. } = &self.data.sizes { &counts[..] } else { &[] };
        let series = self
            .chains
            .iter()
            .flat_map(move |chain| chain.iter().step_by(stride))
            .map(|&size| (size, 1.0));
        series
            .chain(counts.iter().copied())
            .filter(|&(size, count)| size > SMALLEST_SIZE && count > 0.0)
    }

    /// The mean and the variance of the sizes that enter the fit.
    pub fn fitted_moments(&self) -> (f64, f64) {
        weighted_moments(self.fitted(1))
    }

    /// With `subsample`, only one sample in each 1/e time counts, and it counts as independent.
    pub fn evidence(&self, driving_force: f64, subsample: bool) -> Result<Evidence> {
        let (name, bias) = (&self.data.name, self.data.bias);
        if reach(bias, driving_force) > limits::NUCLEUS_SIZE {
            refuse!(
                "{name}: this target and spring reach past the limit of {} on a nucleus's size",
                limits::NUCLEUS_SIZE
            );
        }
        let subsample = subsample && !self.chains.is_empty();
        let stride = if subsample { decay_time(&self.chains) } else { 1 };
        match self.fitted(stride).next() {
            None if self.report.samples == 0.0 => refuse!("{name} has no samples"),
            None => refuse!(
                "{name} has no sample above size 5: the window has fallen into the parent phase. Stiffen its spring, or start it from a nucleus"
            ),
            Some((first, _)) if self.fitted(stride).all(|(size, _)| size == first) => {
                refuse!(
                    "{name} is stuck at size {first}, and says nothing about the barrier. Check its acceptance, and run it for longer"
                )
            }
            Some(_) => {}
        }
        let (count, sum) =
            self.fitted(stride).fold((0.0, Vector2::zeros()), |(total, sum), (size, count)| {
                (total + count, sum + count * terms(size))
            });
        let is_whole = self.fitted(stride).all(|(size, _)| size.fract() == 0.0);
        Ok(Evidence {
            bias,
            grid: if is_whole { 1.0 } else { (0.5 / bias.spring.sqrt()).clamp(0.01, 1.0) },
            weight: if subsample { count } else { self.report.weight },
            mean_terms: sum / count,
        })
    }

    /// The mean of this over the window is its part of the error of a quantity whose slope in θ, times
    /// I⁻¹, is `direction`.
    pub fn influence(&self, evidence: &Evidence, direction: Vector2<f64>, size: f64) -> f64 {
        if size > SMALLEST_SIZE {
            evidence.weight * direction.dot(&(evidence.mean_terms - terms(size)))
                / self.report.fitted_fraction
        } else {
            0.0
        }
    }

    /// This window's part of that quantity's variance.
    pub fn variance(&self, evidence: &Evidence, direction: Vector2<f64>) -> Variance {
        let influence = |size: f64| self.influence(evidence, direction, size);
        let correlation = match &self.data.sizes {
            Sizes::Chains { .. } => {
                let series: Vec<Vec<f64>> = self
                    .chains
                    .iter()
                    .map(|chain| chain.iter().map(|&size| influence(size)).collect())
                    .collect();
                Correlation::of(&after(&series, 0.0))
            }
            Sizes::Histogram { counts, worth } => {
                let (mean, variance) =
                    weighted_moments(counts.iter().map(|&(size, count)| (influence(size), count)));
                Correlation::independent(*worth, mean, variance)
            }
        };
        correlation.variance_of_mean()
    }

    fn whole_counts(&self) -> BTreeMap<u64, f64> {
        let mut counts = BTreeMap::<u64, f64>::new();
        for (size, count) in self.fitted(1) {
            *counts.entry((size + 0.5) as u64).or_default() += count;
        }
        counts
    }

    pub fn histogram(&self, shape: &Shape) -> Vec<[f64; 3]> {
        let (counts, (mean, variance)) = (self.whole_counts(), self.fitted_moments());
        let energy = |size: f64| shape.at(size) + self.data.bias.energy(size);
        let reach = 5.0 * variance.sqrt() + 1.0;
        let sizes = (mean - reach).max(SMALLEST_SIZE + 1.0) as u64..=(mean + reach) as u64;
        let rows: Vec<[f64; 3]> = sizes
            .map(|size| {
                [
                    size as f64,
                    counts.get(&size).copied().unwrap_or(0.0),
                    (energy(mean) - energy(size as f64)).min(300.0).exp(),
                ]
            })
            .collect();
        let (seen, predicted) =
            (counts.values().sum::<f64>(), rows.iter().map(|row| row[2]).sum::<f64>());
        rows.into_iter()
            .map(|[size, count, weight]| [size, count / seen, weight / predicted])
            .collect()
    }

    /// −ln P(n) − U(n), the paper's Eq. (12), at the whole sizes that hold at least a hundredth of the commonest's count.
    pub fn segment(&self, shape: &Shape, g0: f64) -> Vec<[f64; 2]> {
        let mut counts = self.whole_counts();
        let commonest = counts.values().fold(0.0, |most, count| count.max(most));
        counts.retain(|_, count| *count >= 0.01 * commonest);
        let measured = |size: u64, count: f64| -count.ln() - self.data.bias.energy(size as f64);
        let (offset, _) =
            weighted_moments(counts.iter().map(|(&size, &count)| {
                (shape.at(size as f64) + g0 - measured(size, count), count)
            }));
        counts.iter().map(|(&size, &count)| [size as f64, measured(size, count) + offset]).collect()
    }
}
