//! A criterion's cutoff and threshold, from the bulk phases.

use serde::{Deserialize, Serialize};
use vus_core::error::{Result, refuse};
use vus_core::transition::Transition;
use vus_core::warning::Warning;

use super::{BondOrder, Clusters, Criterion, OrderParameter};
use crate::geometry::{Frame, difference, dot};
use crate::neighbors::pairs_within;

/// In spacings between particles. A first minimum lies between 1.0 and 1.5.
const RANGE: f64 = 2.2;
const BINS: usize = 110;
/// A parabola through so many bins on each side smooths g(r).
const SMOOTHING: usize = 4;
/// The fit is joined to the parent phase's own clusters, so that must have some.
const LEAST_MISLABELLED: f64 = 1e-3;
/// A threshold is loosened until the liquid has one cluster above this size among so many particles, or this share mislabelled.
/// At three times that share, mW's clusters are so ragged that they touch their images, and its campaign is no cheaper.
const SMALL_CLUSTER: usize = 8;
const PARTICLES_PER_CLUSTER: f64 = 4000.0;
const MOST_MISLABELLED: f64 = 0.01;
const BISECTIONS: u32 = 7;
/// The phases are well apart if neither has more than this share mislabelled.
const SEPARATE: f64 = 0.05;
const HISTOGRAM_BINS: usize = 80;
/// A g(r) that is within this of 1 shows no structure. Bins of so many spacings, about so many particles, resolve it.
const FAINT: f64 = 0.02;
const STRUCTURE_BIN: f64 = 0.1;
const STRUCTURE_CENTRES: usize = 10_000;

/// What a campaign found out about its criterion.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// The shares of the liquid's and of the crystal's particles that it labels wrongly.
    pub mislabelled: Option<[f64; 2]>,
    /// Distances, and the liquid's g(r).
    pub pair_correlation: Vec<[f64; 2]>,
    /// Values of the order parameter, and their probability density in the liquid and in the crystal.
    pub distributions: Vec<[f64; 3]>,
}

impl Calibration {
    /// If the phases overlap too much.
    pub fn doubt(&self) -> Option<Warning> {
        let [liquid, crystal] =
            self.mislabelled.filter(|shares| shares.iter().any(|&share| share > SEPARATE))?;
        Some(Warning::PoorSeparation {
            liquid_percent: 100.0 * liquid,
            crystal_percent: 100.0 * crystal,
        })
    }
}

/// Distances and g(r). The frames hold only the particles that count.
pub fn pair_correlation(frames: &[Frame]) -> Result<Vec<[f64; 2]>> {
    let density = |frame: &Frame| frame.positions.len() as f64 / frame.cell.volume();
    let width = RANGE / frames.first().map_or(1.0, density).cbrt() / BINS as f64;
    let mut points: Vec<_> = (0..BINS).map(|bin| [(bin as f64 + 0.5) * width, 0.0]).collect();
    for frame in frames {
        let ideal = 2.0 * std::f64::consts::PI * density(frame) * width;
        let share = 1.0 / (ideal * (frame.positions.len() * frames.len()) as f64);
        for (_, _, along) in pairs_within(frame, width * BINS as f64)? {
            if let Some([distance, value]) =
                points.get_mut((dot(along, along).sqrt() / width) as usize)
            {
                *value += share / distance.powi(2);
            }
        }
    }
    Ok(points)
}

/// The distance, in spacings, beyond which the liquid's g(r) stays near 1. If it does not within
/// half of the box, the whole box stands in for it. The frames hold only the particles that count.
pub fn structure_range(frames: &[Frame]) -> Option<f64> {
    let first = frames.first()?;
    let spacing = (first.cell.volume() / first.positions.len() as f64).cbrt();
    let narrowest = first.cell.widths().into_iter().fold(f64::INFINITY, f64::min);
    let bins = (0.5 * narrowest / spacing / STRUCTURE_BIN) as usize;
    let mut correlation = vec![0.0; bins];
    let each = STRUCTURE_CENTRES.div_ceil(frames.len()).min(first.positions.len());
    for frame in frames {
        let share = frame.cell.volume() / (frame.positions.len() * each * frames.len()) as f64;
        for &centre in frame.positions.iter().step_by(frame.positions.len() / each).take(each) {
            for &other in &frame.positions {
                let along = frame.cell.nearest_image(difference(other, centre));
                let bin = (dot(along, along).sqrt() / spacing / STRUCTURE_BIN) as usize;
                correlation.get_mut(bin).into_iter().for_each(|value| *value += share);
            }
        }
    }
    let shell = |bin: usize| {
        let [inner, outer] = [bin, bin + 1].map(|edge| edge as f64 * STRUCTURE_BIN * spacing);
        4.0 / 3.0 * std::f64::consts::PI * (outer.powi(3) - inner.powi(3))
    };
    let last = (0..bins).rfind(|&bin| (correlation[bin] / shell(bin) - 1.0).abs() > FAINT);
    // Its peaks and troughs are half a spacing apart, so a shorter calm proves nothing.
    let range = last.map(|bin| (bin + 1) as f64 * STRUCTURE_BIN);
    let range = range.filter(|range| range + 0.5 <= bins as f64 * STRUCTURE_BIN);
    Some(range.unwrap_or((first.positions.len() as f64).cbrt()))
}

/// Of g(r), after its first peak.
pub fn first_minimum(points: &[[f64; 2]]) -> Result<f64> {
    let (reach, width) = (SMOOTHING as f64, points[1][0] - points[0][0]);
    let offsets = || (0..=2 * SMOOTHING).map(|at| at as f64 - reach);
    let spread = reach * (reach + 1.0) / 3.0;
    // The least-squares slope, mean and curvature about each bin.
    let parabolas = points.windows(2 * SMOOTHING + 1).map(|near| {
        let project = |basis: &dyn Fn(f64) -> f64| {
            let along: f64 = offsets().zip(near).map(|(x, [_, value])| basis(x) * value).sum();
            along / offsets().map(|x| basis(x).powi(2)).sum::<f64>()
        };
        (near[SMOOTHING][0], project(&|_| 1.0), project(&|x| x), project(&|x| x * x - spread))
    });
    let trough =
        parabolas.skip_while(|parabola| parabola.1 < 1.0).skip_while(|parabola| parabola.1 >= 1.0);
    let lowest = trough.take_while(|parabola| parabola.1 < 1.0).min_by(|a, b| a.1.total_cmp(&b.1));
    match lowest {
        Some((distance, mean, slope, curvature)) if mean < 0.98 && curvature > 0.0 => {
            Ok(distance - width * (0.5 * slope / curvature).clamp(-1.0, 1.0))
        }
        _ => refuse!("the liquid's g(r) has no clear first minimum: give `cutoff` in [order]"),
    }
}

/// Frames of one phase, which hold only the particles that count.
#[derive(Default)]
pub struct Phase {
    /// Each has the same particles.
    pub frames: Vec<Frame>,
    /// Of each particle.
    pub types: Vec<u32>,
}

impl Phase {
    fn order(&self, criterion: &Criterion) -> Result<BondOrder> {
        criterion.bond_order((0..self.types.len()).collect(), &self.types)
    }

    /// For each particle in each frame, the threshold below which it is solid.
    pub fn margins(&self, criterion: &Criterion) -> Result<Vec<f64>> {
        let mut order = self.order(criterion)?;
        let each = self.frames.iter().map(|frame| order.margins(frame));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    /// Of each frame.
    pub fn clusters(&self, criterion: &Criterion) -> Result<Vec<Clusters>> {
        let mut order = self.order(criterion)?;
        self.frames.iter().map(|frame| order.measure(frame)).collect()
    }
}

/// The margins of the liquid's particles and of the crystal's, each in order.
pub struct Margins([Vec<f64>; 2]);

impl Margins {
    /// From the liquid's values, and then the crystal's.
    pub fn new(mut phases: [Vec<f64>; 2]) -> Self {
        phases.iter_mut().for_each(|margins| margins.sort_by(f64::total_cmp));
        Self(phases)
    }

    /// The share of each phase that lies on the wrong side of `threshold`.
    pub fn mislabelled(&self, threshold: f64) -> [f64; 2] {
        let [liquid, crystal] = self.0.each_ref().map(|margins| {
            margins.partition_point(|&margin| margin <= threshold) as f64 / margins.len() as f64
        });
        [1.0 - liquid, crystal]
    }

    /// Where both phases have the same share mislabelled, unless that leaves the parent phase no clusters.
    pub fn threshold(&self, transition: Transition) -> f64 {
        let is_melting = transition == Transition::Melting;
        let parent = &self.0[usize::from(is_melting)];
        let is_low = |&threshold: &f64| {
            let [liquid, crystal] = self.mislabelled(threshold);
            if is_melting {
                crystal < liquid.max(LEAST_MISLABELLED)
            } else {
                liquid > crystal.max(LEAST_MISLABELLED)
            }
        };
        parent[parent.partition_point(is_low).min(parent.len() - 1)]
    }

    /// The loosest threshold that a liquid may have.
    pub fn loosest(&self) -> f64 {
        let liquid = &self.0[0];
        liquid[((1.0 - MOST_MISLABELLED) * liquid.len() as f64) as usize]
    }

    /// Values, and their probability density in each phase.
    pub fn distributions(&self) -> Vec<[f64; 3]> {
        let ends = || self.0.iter().flat_map(|margins| [margins[0], margins[margins.len() - 1]]);
        let (low, high) = (ends().fold(1.0, f64::min), ends().fold(-1.0, f64::max));
        let width = (high - low).max(1e-9) / HISTOGRAM_BINS as f64;
        let bin = |bin: usize| {
            let [from, to] = [bin, bin + 1].map(|edge| self.mislabelled(low + edge as f64 * width));
            [low + (bin as f64 + 0.5) * width, (from[0] - to[0]) / width, (to[1] - from[1]) / width]
        };
        (0..HISTOGRAM_BINS).map(bin).collect()
    }
}

/// The loosest threshold in the `range` at which the `liquid`, with so many `particles` in a frame, has only small clusters.
///
/// A young nucleus is less ordered than its bulk crystal. A strict threshold sees only a flickering core of it, so a
/// window sticks, or holds a far larger nucleus than it reports.
pub fn loosened(
    criterion: &Criterion,
    (liquid, particles): (&Phase, f64),
    [mut loose, mut strict]: [f64; 2],
) -> Result<f64> {
    let allowed = liquid.frames.len() as f64 * particles / PARTICLES_PER_CLUSTER;
    loose = loose.min(strict);
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (loose + strict);
        let clusters = liquid.clusters(&criterion.with(criterion.cutoff, Some(middle)))?;
        let large: usize = clusters
            .iter()
            .map(|own| own.sizes.partition_point(|&size| size > SMALL_CLUSTER))
            .sum();
        *(if large as f64 > allowed { &mut loose } else { &mut strict }) = middle;
    }
    Ok(strict)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};
    use vus_core::testing::project_file;

    use super::*;
    use crate::formats::Trajectory;
    use crate::order::Rule;
    use crate::testing::gas;

    fn frame(name: &str) -> Frame {
        Trajectory::open(&project_file(name)).unwrap().last_frame().unwrap().frame
    }

    #[test]
    fn the_first_minimum_is_the_papers_cutoff_and_a_gas_has_none() {
        let minimum = |frame: Frame| first_minimum(&pair_correlation(&[frame]).unwrap());
        let water = minimum(frame("lammps-inputs/mw/start/liquid.dump.gz")).unwrap();
        let spheres = minimum(frame("lammps-inputs/wca/start/liquid.dump.gz")).unwrap();
        assert!((water - 3.51).abs() < 0.1 && (spheres - 1.55).abs() < 0.07, "{water}, {spheres}");
        assert!(minimum(gas(1, 20_000, [10.0; 3], [0.0; 3])).is_err());
    }

    #[test]
    fn order_that_fills_the_box_has_the_whole_box_for_its_range() {
        let site = |index: usize| [index % 8, index / 8 % 8, index / 64].map(|at| 2.0 * at as f64);
        let positions = (0..512).map(site).collect();
        let crystal = Frame { cell: crate::geometry::Cell::orthogonal([16.0; 3]), positions };
        assert_eq!(structure_range(&[crystal]), Some(8.0));
    }

    #[test]
    fn the_threshold_mislabels_equal_shares_but_leaves_the_liquid_some_clusters() {
        let normal = |mean: f64, spread: f64| -> Vec<f64> {
            let normal = Normal::new(mean, spread).unwrap();
            (1..100_000).map(|at| normal.inverse_cdf(f64::from(at) / 1e5)).collect()
        };
        let close = Margins::new([normal(0.2, 0.05), normal(0.36, 0.03)]);
        assert!((close.threshold(Transition::Freezing) - 0.3).abs() < 1e-4);
        assert!(close.mislabelled(0.3).iter().all(|share| (share - 0.02275).abs() < 1e-4));
        let apart = Margins::new([normal(0.1, 0.02), normal(0.5, 0.02)]);
        assert!((apart.threshold(Transition::Freezing) - (0.1 + 3.09 * 0.02)).abs() < 1e-3);
    }

    #[test]
    fn a_threshold_is_loosened_until_the_liquid_has_its_share_of_clusters() {
        let liquid = Phase {
            frames: vec![frame("lammps-inputs/mw/start/liquid.dump.gz")],
            types: vec![1; 2000],
        };
        let criterion = Criterion::default().with(Some(3.51), None);
        let large = |threshold: f64| {
            let clusters = liquid.clusters(&criterion.with(Some(3.51), Some(threshold))).unwrap();
            clusters[0].sizes.iter().filter(|&&size| size > 8).count()
        };
        let chosen = |particles, range| loosened(&criterion, (&liquid, particles), range).unwrap();
        for (particles, allowed) in [(2000.0, 0), (12_000.0, 3)] {
            let threshold = chosen(particles, [0.28, 0.42]);
            assert!(
                large(threshold) <= allowed && large(threshold - 0.002) > allowed,
                "{threshold}"
            );
        }
        assert!((chosen(2000.0, [0.39, 0.42]) - 0.39).abs() < 1e-3);
        assert_eq!(chosen(2000.0, [0.39, 0.25]), 0.25);
    }

    #[test]
    fn a_particle_has_enough_solid_bonds_below_its_margin() {
        let frame = frame("tests/data/order/wca-nucleus.data");
        let order = |threshold| {
            let mut criterion = Criterion::default().with(Some(1.5), None);
            criterion.rule = Rule::SolidBonds { threshold: Some(threshold), min_bonds: 6 };
            criterion.bond_order((0..frame.positions.len()).collect(), &[]).unwrap()
        };
        let margins = order(0.9).margins(&frame).unwrap();
        for threshold in [0.4, 0.7] {
            let labels = order(threshold).measure(&frame).unwrap().labels;
            assert!(
                labels
                    .iter()
                    .zip(&margins)
                    .all(|(&label, &margin)| (label > 0) == (margin > threshold))
            );
        }
    }
}
