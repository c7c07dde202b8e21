//! Builds the table of a pair potential that can only be asked for its values.
//!
//! Each bin holds the parabola through three of its forces, and that parabola's integral. So the energy is the integral
//! of the force even where the source's is not. Cutoffs, and other places where the force is not smooth, are found by
//! looking ever closer, and no parabola reaches across one.

use std::f64::consts::PI;

use super::{Kinds, Tabulated};

/// The force's error, as a share of its size.
const ACCURACY: f64 = 1e-6;
const FEWEST_BINS: usize = 256;
const MOST_BINS: usize = 16_384;
/// The table starts where the energy is so many kT, and goes on inward with a constant force.
const WALL: f64 = 1000.0;
/// No pair in equilibrium has so many kT.
const UNREACHED: f64 = 50.0;
/// The points of a first look, of a survey, and of each closer look.
const POINTS: [usize; 3] = [512, 2048, 48];
/// A place is known, and is kept clear of, to within this share of the range.
const SHARPNESS: f64 = 1e-11;
/// A corner's fourth difference is so many times those around it.
const PROMINENCE: f64 = 30.0;
const MOST_CORNERS: usize = 4;

/// A pair at one distance.
#[derive(Debug, Clone, Copy)]
pub struct PairSample {
    /// φ
    pub energy: f64,
    /// −φ′
    pub force: f64,
}

/// A pair potential, in the deck's units. Its errors are reasons, to follow "because".
pub trait PairSource {
    /// Two atom types may be asked about from the first of these distances, and do not interact beyond the second.
    fn range(&self, types: [u32; 2]) -> [f64; 2];

    /// At so many equally spaced distances, with both `ends` among them.
    fn sample(
        &self,
        types: [u32; 2],
        ends: [f64; 2],
        points: usize,
    ) -> Result<Vec<PairSample>, String>;
}

/// What is known of one pair of types.
struct Shape<'a> {
    source: &'a dyn PairSource,
    types: [u32; 2],
    /// The force is smooth between each two of these. The first is the wall, and the last the cutoff. They are
    /// empty if the types do not interact.
    corners: Vec<f64>,
    /// The widest bin that keeps the accuracy.
    width: f64,
    margin: f64,
}

fn place([from, to]: [f64; 2], points: usize, point: usize) -> f64 {
    from + (to - from) * point.min(points - 1) as f64 / (points - 1) as f64
}

fn differences<const N: usize>(samples: &[PairSample], weights: [f64; N]) -> Vec<f64> {
    let weigh = |near: &[PairSample]| -> f64 {
        near.iter().zip(weights).map(|(own, weight)| own.force * weight).sum()
    };
    samples.windows(N).map(|near| weigh(near).abs()).collect()
}

fn fourth_differences(samples: &[PairSample]) -> Vec<f64> {
    differences(samples, [1.0, -4.0, 6.0, -4.0, 1.0])
}

fn highest(values: impl Iterator<Item = f64>) -> usize {
    values.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at)
}

fn last_active(samples: &[PairSample]) -> Option<usize> {
    samples.iter().rposition(|own| own.energy != 0.0 || own.force != 0.0)
}

impl<'a> Shape<'a> {
    fn new(source: &'a dyn PairSource, types: [u32; 2], thermal: f64) -> Result<Self, String> {
        let [closest, reach] = source.range(types);
        let (points, margin) = (POINTS[0], SHARPNESS * reach);
        let mut shape = Self { source, types, corners: Vec::new(), width: f64::INFINITY, margin };
        // These ends keep the points off round numbers, where a source may not know which side it is on.
        let ends = [closest + 1e-4 * PI * reach, (1.0 + 1e-3 * PI) * reach];
        let samples = source.sample(types, ends, points)?;
        let Some(last) = last_active(&samples) else { return Ok(shape) };
        let bracket = [last, last + 1].map(|point| place(ends, points, point));
        let cutoff =
            shape.narrow(bracket, |near| last_active(near).map_or([0, 1], |at| [at, at + 1]))?;
        let energies = || samples.iter().map(|own| own.energy / thermal);
        let wall = match energies().rposition(|energy| energy > WALL) {
            Some(wall) => wall,
            // As a Buckingham potential does, it falls without end behind its wall.
            None if samples[0].energy < -WALL * thermal => highest(energies()),
            None => 0,
        };
        let (start, height) = (place(ends, points, wall), samples[wall].energy / thermal);
        if start > 0.01 * reach && height < UNREACHED || start >= cutoff {
            let [i, j] = types;
            return Err(format!(
                "the energy of types {i} and {j} is only {height:.1} kT where its table would start, at {start:.3}"
            ));
        }
        shape.survey([start, cutoff], thermal)?;
        Ok(shape)
    }

    /// Closes in on the place between the two samples that `pick` chooses.
    fn narrow(
        &self,
        mut ends: [f64; 2],
        pick: impl Fn(&[PairSample]) -> [usize; 2],
    ) -> Result<f64, String> {
        let points = POINTS[2];
        while ends[1] - ends[0] > self.margin {
            ends = pick(&self.source.sample(self.types, ends, points)?)
                .map(|at| place(ends, points, at));
        }
        Ok(0.5 * (ends[0] + ends[1]))
    }

    /// Finds the corners and the bins' width.
    fn survey(&mut self, [start, cutoff]: [f64; 2], thermal: f64) -> Result<(), String> {
        let (points, ends) = (POINTS[1], [start, cutoff - self.margin]);
        let samples = self.source.sample(self.types, ends, points)?;
        let allowed = |at: usize| match samples[at] {
            PairSample { energy, .. } if energy > UNREACHED * thermal => f64::INFINITY,
            PairSample { force, .. } => ACCURACY * (force.abs() + thermal / cutoff),
        };
        let (fourth, mut peaks) = (fourth_differences(&samples), Vec::<usize>::new());
        let around =
            |at: usize, reach: usize| at.saturating_sub(reach)..(at + reach + 1).min(fourth.len());
        let stands_out = |&at: &usize| {
            let share = |other: usize| if other.abs_diff(at) > 4 { PROMINENCE } else { 1.0 };
            fourth[at] > allowed(at)
                && around(at, 7).all(|other| fourth[at] >= share(other) * fourth[other])
        };
        peaks.extend((0..fourth.len()).filter(stands_out));
        peaks.dedup_by(|a, b| a.abs_diff(*b) <= 4);
        peaks.sort_by(|&a, &b| fourth[b].total_cmp(&fourth[a]));
        peaks.truncate(MOST_CORNERS);
        self.corners = vec![start, cutoff];
        for &peak in &peaks {
            let bracket = [peak, peak + 4].map(|point| place(ends, points, point));
            let pick = |near: &[PairSample]| {
                [0, 4].map(|end| end + highest(fourth_differences(near).into_iter()))
            };
            self.corners.push(self.narrow(bracket, pick)?);
        }
        self.corners.sort_by(f64::total_cmp);
        // A parabola across a width h is off by h³ F‴/125 at most.
        let third = differences(&samples, [1.0, -3.0, 3.0, -1.0]);
        let smooth = (0..third.len()).filter(|at| peaks.iter().all(|peak| peak.abs_diff(*at) > 4));
        let worst = smooth.map(|at| third[at] / allowed(at)).fold(0.0, f64::max);
        self.width = (cutoff - start) / (points - 1) as f64 * (125.0 / worst).cbrt();
        Ok(())
    }

    /// The cubic of each of the `pieces`, which are in order and are given as their bin and their ends.
    fn cubics(&self, pieces: &[(usize, [f64; 2])], width: f64) -> Result<Vec<[f64; 4]>, String> {
        let mut cubics = vec![[0.0; 4]; pieces.len()];
        for (index, stretch) in self.corners.windows(2).enumerate() {
            let (from, to) = (stretch[0] + self.margin, stretch[1] - self.margin);
            let whole = (from / width).ceil() as usize..(to / width) as usize;
            let ends = [whole.start, whole.end].map(|edge| edge as f64 * width);
            let grid = (!whole.is_empty())
                .then(|| self.source.sample(self.types, ends, 2 * whole.len() + 1));
            let (grid, narrowest) = (grid.transpose()?.unwrap_or_default(), width.min(to - from));
            let [inner, outer] = [[from, from + narrowest], [to - narrowest, to]]
                .map(|ends| Ok::<_, String>((ends, self.source.sample(self.types, ends, 3)?)));
            let (inner, outer) = (inner?, outer?);
            let (mut known, mut energy) = (to, outer.1[2].energy);
            for (cubic, &(bin, [low, high])) in cubics.iter_mut().zip(pieces).rev() {
                let (edge, middle) = (bin as f64 * width, 0.5 * (low + high));
                let level = [inner.1[0]; 3];
                let (ends, samples) = match () {
                    () if middle > stretch[1] || middle < stretch[0] && index > 0 => continue,
                    () if high < from => (inner.0, &level[..]),
                    () if whole.contains(&bin) => {
                        ([edge, edge + width], &grid[2 * (bin - whole.start)..])
                    }
                    () if bin < whole.start => (inner.0, &inner.1[..]),
                    () => (outer.0, &outer.1[..]),
                };
                *cubic = integral(ends.map(|end| (end - edge) / width), samples, width);
                let at = |r: f64| {
                    cubic.iter().rev().fold(0.0, |sum, own| sum * (r - edge) / width + own)
                };
                let (constant, rise) = (energy - at(known), at(low));
                (cubic[0], known, energy) = (constant, low, constant + rise);
            }
        }
        Ok(cubics)
    }

    /// Σ r³ Δφ, over the places where the energy drops by Δφ.
    fn steps(&self) -> Result<f64, String> {
        let step = |&corner: &f64| {
            let sides =
                self.source.sample(self.types, [corner - self.margin, corner + self.margin], 2)?;
            Ok(corner.powi(3) * (sides[0].energy - sides[1].energy))
        };
        self.corners.iter().skip(1).map(step).sum()
    }
}

/// The cubic in t = r/`width`, less its constant, whose force is that of three samples from one end to the other.
fn integral([from, to]: [f64; 2], samples: &[PairSample], width: f64) -> [f64; 4] {
    let [first, middle, last] = [0, 1, 2].map(|at| -samples[at].force * width);
    let (center, half) = (0.5 * (from + to), 0.5 * (to - from));
    let (slope, bend) =
        ((last - first) / (2.0 * half), (last - 2.0 * middle + first) / (2.0 * half * half));
    [0.0, middle - slope * center + bend * center * center, 0.5 * slope - bend * center, bend / 3.0]
}

impl Tabulated {
    /// For atom types with these shares of a system, at about the `thermal` energy. `tail` is that system's tail
    /// correction to the energy, over N²/V. It is `None` if no atoms interact. The error is a reason, to follow "because".
    pub fn new(
        source: &dyn PairSource,
        shares: &[(u32, f64)],
        thermal: f64,
        tail: f64,
    ) -> Result<Option<Self>, String> {
        let (kinds, types) =
            Kinds::of(&Vec::from_iter(shares.iter().map(|&(kind, _)| (kind, kind))));
        kinds.check(MOST_BINS / 2)?;
        // The pair of kinds i ≥ j is at i (i + 1)/2 + j.
        let pairs = || (0..types.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let shapes = pairs().map(|(i, j)| Shape::new(source, [types[j], types[i]], thermal));
        let shapes = shapes.collect::<Result<Vec<_>, _>>()?;
        let mut splits: Vec<f64> =
            shapes.iter().flat_map(|own| own.corners.iter().skip(1)).copied().collect();
        splits.sort_by(f64::total_cmp);
        splits.dedup_by(|a, b| *a - *b < 100.0 * SHARPNESS * *b);
        let Some(cutoff) = splits.pop() else { return Ok(None) };
        let narrowest = shapes.iter().map(|own| own.width).fold(cutoff, f64::min);
        let bins = ((cutoff / narrowest) as usize).clamp(FEWEST_BINS, MOST_BINS);
        kinds.check(bins + splits.len())?;

        let (width, mut pieces, mut left) =
            (cutoff / bins as f64, Vec::new(), splits.iter().peekable());
        for bin in 0..bins {
            let (mut low, high) = (bin as f64 * width, (bin + 1) as f64 * width);
            while let Some(&split) = left.next_if(|split| **split < high) {
                pieces.push((bin, [std::mem::replace(&mut low, split), split]));
            }
            pieces.push((bin, [low, high]));
        }
        let tables =
            shapes.iter().map(|own| own.cubics(&pieces, width)).collect::<Result<Vec<_>, _>>()?;
        let ordered =
            (0..types.len()).flat_map(|i| (0..types.len()).map(move |j| (i.max(j), i.min(j))));
        let cubics = ordered.flat_map(|(i, j)| &tables[i * (i + 1) / 2 + j]);
        // The virial of a tail is its energy, and the work of the pairs that cross a cutoff.
        let mut virial = tail;
        for ((i, j), shape) in pairs().zip(&shapes).filter(|_| tail != 0.0) {
            let share = shares[i].1 * shares[j].1 * if i == j { 1.0 } else { 2.0 };
            virial += 2.0 / 3.0 * PI * share * shape.steps()?;
        }
        let active =
            shapes.iter().filter(|own| !own.corners.is_empty()).map(|own| own.types).collect();
        Ok(Some(Self {
            active,
            energy_unit: thermal,
            cutoff,
            kinds,
            bins,
            splits: splits.iter().map(|split| split / cutoff).collect(),
            cubics: cubics.map(|cubic| cubic.map(|own| own / thermal)).collect(),
            tail: [tail, virial],
        }))
    }
}
