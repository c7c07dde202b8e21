//! The kinetic prefactor and the committor, from unbiased dynamics at the top of the barrier.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::estimate::{Estimate, Polynomial};
use super::{Bias, Fit};

/// A nucleus has grown or shrunk once it is so many kT below the top.
const COMMITTED: f64 = 2.5;
/// The slope is taken up to the time t with f⁺ |G''| t at this. Later, the barrier drives the size.
const FLAT: f64 = 0.04;
const FEWEST_FRAMES: f64 = 8.0;
const LAGS: usize = 7;

/// The top of a fitted barrier.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BarrierTop {
    /// The critical size.
    pub size: f64,
    /// |G''|^(−½)
    pub width: f64,
    /// The sizes at which a nucleus has shrunk, and has grown.
    pub ends: [f64; 2],
}

impl BarrierTop {
    /// That of a fitted curve.
    pub fn of(fit: &Fit) -> Self {
        let (size, shape) = (fit.critical_size, fit.shape());
        let end = |factor: f64| {
            let sizes = (1..).map(|step| size * factor.powi(step));
            let is_end = |&end: &f64| end < 3.0 || shape.at(end) < shape.at(size) - COMMITTED;
            sizes.take(1000).find(is_end).unwrap_or(size)
        };
        Self {
            size,
            width: 1.0 / (fit.zeldovich * (2.0 * PI).sqrt()),
            ends: [end(0.99), end(1.01)],
        }
    }

    /// Holds a nucleus here, as the plan's highest window does.
    pub fn bias(&self) -> Bias {
        Bias::harmonic(self.size, 6.0 / self.width.powi(2))
    }

    /// Whether `size` is within so many widths.
    pub fn is_within(&self, widths: f64, size: f64) -> bool {
        (size - self.size).abs() <= (widths * self.width).max(0.5)
    }
}

/// The sizes of one nucleus since it was let go, at equal intervals.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Path {
    /// One for each frame.
    pub sizes: Vec<f64>,
    /// `None` while it is under way.
    pub grew: Option<bool>,
}

/// What the paths from the top show.
pub struct Kinetics {
    /// f⁺, per interval of the paths.
    pub attachment: Estimate,
    /// Whether the paths are long enough, and their frames close enough, for that.
    pub is_resolved: bool,
    /// Of the paths that started at the top and have ended.
    pub grown: usize,
    /// All of those, grown or shrunk.
    pub ended: usize,
}

/// For each lag, the sum of the squared changes of size from frames at the top, and their number.
type Squares = [[f64; 2]; LAGS];

/// From a quarter of `longest`, by when the size's fast noise is only an intercept.
fn lags(longest: f64) -> [usize; LAGS] {
    std::array::from_fn(|at| (longest * (at + 2) as f64 / (LAGS + 1) as f64).round() as usize)
}

/// An earlier frame says whether a frame is at the top. Chosen by its own size, its fast noise would
/// correlate with the barrier's drift, and add to the slope.
fn squares(path: &Path, top: &BarrierTop, lags: [usize; LAGS]) -> Squares {
    lags.map(|lag| {
        let spans = path.sizes.windows(lags[0] + lag + 1);
        let from_top = spans.filter(|span| top.is_within(0.5, span[0]));
        let changes = from_top.map(|span| span[lags[0] + lag] - span[lags[0]]);
        changes.fold([0.0; 2], |[sum, count], change| [sum + change * change, count + 1.0])
    })
}

/// Half the slope of ⟨Δn²⟩.
fn attachment<'a>(
    paths: impl Iterator<Item = &'a Squares> + Clone,
    lags: [usize; LAGS],
) -> Option<f64> {
    let point = |at: usize| {
        let [sum, count] = [0, 1].map(|part| paths.clone().map(|path| path[at][part]).sum::<f64>());
        (lags[at] as f64, Estimate::from(sum / count))
    };
    Some(0.5 * Polynomial::fit(&(0..LAGS).map(point).collect::<Vec<_>>(), 1)?.slope().value)
}

impl Kinetics {
    /// `None` if the paths show no diffusion yet.
    pub fn of(paths: &[Path], top: &BarrierTop) -> Option<Self> {
        let frames = paths.iter().map(|path| path.sizes.len()).max()? as f64;
        let flatness = |rate: f64, longest: f64| rate * longest / top.width.powi(2) / FLAT;
        let mut found = None;
        for longest in (0..)
            .map(|step| FEWEST_FRAMES * 1.2_f64.powi(step))
            .take_while(|&longest| 2.0 * longest <= frames)
        {
            let each: Vec<Squares> =
                paths.iter().map(|path| squares(path, top, lags(longest))).collect();
            if let Some(rate) = attachment(each.iter(), lags(longest)).filter(|&rate| rate > 0.0) {
                found = Some((rate, longest, each));
                if flatness(rate, longest) >= 1.0 {
                    break;
                }
            }
        }
        let (value, longest, each) = found?;
        // The jackknife, over whole paths.
        let without = |left_out: usize| {
            attachment(each[..left_out].iter().chain(&each[left_out + 1..]), lags(longest))
        };
        let squares: Option<f64> =
            (0..each.len()).map(|path| Some((without(path)? - value).powi(2))).sum();
        let error = squares.map_or(value, |sum| (sum * (1.0 - 1.0 / each.len() as f64)).sqrt());
        let fates = paths
            .iter()
            .filter(|path| path.sizes.first().is_some_and(|&size| top.is_within(0.4, size)));
        let fates: Vec<bool> = fates.filter_map(|path| path.grew).collect();
        Some(Self {
            attachment: Estimate { value, error },
            is_resolved: (1.0..4.0).contains(&flatness(value, longest)),
            grown: fates.iter().filter(|&&grew| grew).count(),
            ended: fates.len(),
        })
    }

    /// Wilson's 95% interval for the chance to grow.
    pub fn committor_interval(&self) -> [f64; 2] {
        let (grown, ended, z) = (self.grown as f64, self.ended as f64, 1.96_f64);
        let margin = z * (grown * (ended - grown) / ended.max(1.0) + 0.25 * z * z).sqrt();
        [-margin, margin]
            .map(|offset| ((grown + 0.5 * z * z + offset) / (ended + z * z)).clamp(0.0, 1.0))
    }

    /// Whether the nuclei surely do not grow half of the time, and miss that by far.
    pub fn is_lopsided(&self) -> bool {
        let [low, high] = self.committor_interval();
        !(low..=high).contains(&0.5) && 4 * self.grown.min(self.ended - self.grown) < self.ended
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use vus_core::random::Random;

    use super::*;

    const TOP: BarrierTop = BarrierTop { size: 100.0, width: 20.0, ends: [55.0, 145.0] };
    const RATE: f64 = 0.4;

    /// Diffusion on a parabola whose top is at `top`, seen through noise that would treble ⟨Δn²⟩/2t.
    fn path(top: f64, random: &mut Random) -> Path {
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let (mut slow, mut sizes) = (TOP.size, vec![TOP.size]);
        while (TOP.ends[0]..TOP.ends[1]).contains(&slow) {
            slow += RATE * (slow - top) / TOP.width.powi(2) + (2.0 * RATE).sqrt() * normal();
            sizes.push(slow + 5.0 * normal());
        }
        Path { sizes, grew: Some(slow > top) }
    }

    fn kinetics(top: f64, seed: u64) -> Kinetics {
        let mut random = vus_core::testing::random(seed);
        Kinetics::of(&(0..30).map(|_| path(top, &mut random)).collect::<Vec<_>>(), &TOP).unwrap()
    }

    #[test]
    fn the_attachment_rate_is_found_through_fast_noise_within_its_error() {
        let found: Vec<Kinetics> = (0..60).map(|seed| kinetics(TOP.size, seed)).collect();
        let mean = |value: &dyn Fn(&Kinetics) -> f64| found.iter().map(value).sum::<f64>() / 60.0;
        // The barrier's curvature adds 5%.
        let ratio = mean(&|found| found.attachment.value) / (1.05 * RATE);
        assert!((ratio - 1.0).abs() < 0.04, "{ratio}");
        let squares = mean(&|found| {
            ((found.attachment.value - 1.05 * RATE) / found.attachment.error).powi(2)
        });
        assert!((0.5..1.8).contains(&squares), "{squares}");
        assert!(found.iter().all(|found| found.is_resolved));
        assert!(mean(&|found| found.is_lopsided().into()) < 0.06);
    }

    #[test]
    fn a_misplaced_top_shows_in_the_committor() {
        assert!(kinetics(70.0, 1).is_lopsided() && kinetics(130.0, 1).is_lopsided());
    }
}
