//! The barrier's foot, from the clusters of the unbiased parent phase: G(n) = −ln(Nₙ/N).
//! That is the paper's Eq. (19), and the fit meets it as in its Eq. (20).

use std::collections::BTreeMap;

use vus_core::error::{Result, refuse};
use vus_core::transition::Terms;
use vus_core::warning::{Warning, Warnings};

use super::bias::above;
use super::series::{Correlation, Variance, after, equilibration, memory};
use super::{Count, CountSeries, Data, ParentData};

/// The fit is joined to the counts where they are nearest to this free energy.
const GLUE_ENERGY: f64 = 10.0;
/// A cluster above this size is no longer an everyday fluctuation.
const EXCURSION_SIZE: u32 = 20;
/// A nucleus just past the critical size may shrink again, but not one of this many times that size.
const NO_RETURN: f64 = 2.0;

pub struct Glue {
    pub size: f64,
    pub free_energy: f64,
    pub variance: Variance,
    /// Each size that was seen, and its free energy.
    pub points: Vec<[f64; 2]>,
    /// Whether a nucleus has grown far past the critical size.
    pub transformed: bool,
    /// Whether its walkers end before they forget their start.
    pub is_short: bool,
}

impl Glue {
    /// For a barrier that rests on this one count.
    pub fn check(&self, parent: &'static str) -> Option<Warning> {
        let (size, energy, error) = (self.size, self.free_energy, self.variance.value.sqrt());
        (error > 0.2 || (energy - GLUE_ENERGY).abs() > 3.0).then_some(Warning::WeakGlue {
            parent,
            size,
            energy,
            error,
            aim: GLUE_ENERGY,
        })
    }
}

fn per_frame(series: &CountSeries, value: impl Fn(&Count) -> f64) -> Vec<f64> {
    let mut values = vec![0.0; series.counts.last().map_or(0, |last| last.frame as usize + 1)];
    for count in &series.counts {
        values[count.frame as usize] += value(count);
    }
    values
}

/// For each frame, whether it lies outside every excursion that reaches `critical_size`.
fn metastable_frames(series: &CountSeries, critical_size: f64) -> Vec<bool> {
    let mut largest = per_frame(series, |_| 0.0);
    for count in series.counts.iter().filter(|count| count.count > 0.0) {
        largest[count.frame as usize] = largest[count.frame as usize].max(count.size.into());
    }
    let is_large = |size: &f64| *size > f64::from(EXCURSION_SIZE);
    let stretches = largest.chunk_by(|a, b| is_large(a) == is_large(b));
    stretches
        .flat_map(|sizes| {
            std::iter::repeat_n(
                !sizes.iter().any(|size| is_large(size) && *size > critical_size),
                sizes.len(),
            )
        })
        .collect()
}

fn has_transformed(all: &[CountSeries], critical_size: f64) -> bool {
    let lost = NO_RETURN * critical_size.max(EXCURSION_SIZE.into());
    let mut counts = all.iter().flat_map(|series| &series.counts);
    counts.any(|count| count.count > 0.0 && f64::from(count.size) > lost)
}

/// For each series, which frames count; and whether the series are too short.
fn usable_frames(
    all: &[CountSeries],
    critical_size: f64,
    terms: Terms,
    warnings: &mut Warnings,
) -> (Vec<Vec<bool>>, bool) {
    let mut usable: Vec<Vec<bool>> =
        all.iter().map(|series| metastable_frames(series, critical_size)).collect();
    let frames = usable.iter().flatten().filter(|&&kept| !kept).count();
    if has_transformed(all, critical_size) {
        warnings.push(Warning::ParentTransformed { terms, frames });
    } else if frames > 0 {
        warnings.push(Warning::ParentNearlyTransformed { terms, frames });
    }
    let worth = |chains: &[&[f64]]| Correlation::of(chains).effective_samples();
    let members = select(
        all.iter().map(|series| per_frame(series, |count| f64::from(count.size) * count.count)),
        &usable,
    );
    let energies = select(all.iter().map(|series| series.energies.clone()), &usable);
    let share = equilibration(&members, worth).max(equilibration(&energies, worth));
    let least = memory(&after(&energies, share));
    warnings
        .push_if(least.is_none(), Warning::ShortWalkers { name: format!("the {}", terms.parent) });
    for frames in &mut usable {
        let dropped = (share * frames.iter().filter(|&&kept| kept).count() as f64) as usize;
        frames
            .iter_mut()
            .filter(|kept| **kept)
            .take(dropped.max(least.unwrap_or(0)))
            .for_each(|kept| *kept = false);
    }
    (usable, least.is_none())
}

fn select(series: impl Iterator<Item = Vec<f64>>, usable: &[Vec<bool>]) -> Vec<Vec<f64>> {
    series
        .zip(usable)
        .map(|(values, usable)| {
            values
                .into_iter()
                .zip(usable)
                .filter_map(|(value, &kept)| kept.then_some(value))
                .collect()
        })
        .collect()
}

pub fn glue(
    data: &ParentData,
    &Data { terms, sites_share, ceiling, .. }: &Data,
    critical_size: f64,
    warnings: &mut Warnings,
) -> Result<Glue> {
    let (Terms { parent, has_changed, .. }, sites_share) = (terms, sites_share.unwrap_or(1.0));
    let mut totals = BTreeMap::<u32, f64>::new();
    let mut add = |count: &Count| *totals.entry(count.size).or_default() += count.count;
    let (usable, is_short) = match data {
        ParentData::Histogram(counts) => {
            counts.iter().for_each(&mut add);
            (Vec::new(), false)
        }
        ParentData::Series(all) => {
            let (usable, is_short) = usable_frames(all, critical_size, terms, warnings);
            all.iter().zip(&usable).for_each(|(series, usable)| {
                series.counts.iter().filter(|count| usable[count.frame as usize]).for_each(&mut add)
            });
            (usable, is_short)
        }
    };
    totals.retain(|_, count| *count > 0.0);
    let particles_in = |(&size, count): (&u32, &f64)| f64::from(size.max(1)) * count;
    let particles: f64 = totals.iter().map(particles_in).sum();
    let is_frozen = |size: u32| size > EXCURSION_SIZE && f64::from(size) > critical_size;
    let frozen = totals.iter().filter(|(size, _)| is_frozen(**size)).map(particles_in).sum::<f64>()
        / particles;
    warnings.push_if(frozen > 1e-4, Warning::CountsPastTop { terms, percent: 100.0 * frozen });
    if !totals.contains_key(&0) {
        refuse!(
            "the {parent} has no usable count for size 0, its {parent} particles: it has no samples, has {has_changed} from the start, or its file lacks that row"
        );
    }
    let points: Vec<[f64; 2]> = totals
        .iter()
        .filter(|&(&size, _)| size > 0 && !is_frozen(size) && above(ceiling, size.into()) == 0.0)
        .map(|(&size, count)| [size.into(), -(count / (sites_share * particles)).ln()])
        .collect();
    let Some(&[size, free_energy]) = points
        .iter()
        .min_by(|a, b| (a[1] - GLUE_ENERGY).abs().total_cmp(&(b[1] - GLUE_ENERGY).abs()))
    else {
        refuse!("the {parent}'s counts hold no cluster: run it for longer");
    };

    let count = totals[&(size as u32)];
    let counting = Variance { value: 1.0 / count, freedom: f64::INFINITY };
    let variance = match data {
        ParentData::Histogram(_) => {
            warnings.push(Warning::IndependentFrames { parent });
            counting
        }
        ParentData::Series(all) => {
            let series = select(
                all.iter().map(|series| {
                    per_frame(
                        series,
                        |count| if f64::from(count.size) == size { count.count } else { 0.0 },
                    )
                }),
                &usable,
            );
            let correlation = Correlation::of(&after(&series, 0.0));
            // A few frames may agree by chance.
            Some(correlation.variance_of_mean().times(correlation.mean.powi(-2)))
                .filter(|found| found.value > 0.5 * counting.value)
                .unwrap_or(counting)
        }
    };
    let transformed =
        matches!(data, ParentData::Series(all) if has_transformed(all, critical_size));
    Ok(Glue { size, free_energy, variance, points, transformed, is_short })
}
