//! The kinetic prefactor and the committor, from unbiased dynamics at the top of the barrier.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::estimate::{Estimate, Polynomial};
use super::{Bias, Fit};

/// A nucleus has grown or shrunk once it is so many kT below the top. A fast size often comes back from the first,
/// and needs the second.
const COMMITTED: [f64; 2] = [2.5, 5.0];
/// A size that diffuses from the top of a parabola spends this long within half a width of it, in width²/f⁺. That is
/// √(π/8) times the integral of exp(x²/2) erfc(|x|/√2) over those sizes.
const DWELL: f64 = 0.523;
/// In frames.
const SHORTEST_DWELL: f64 = 3.0;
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
    /// That of a fitted curve. If it `is_deep`, its ends lie so low that no size comes back from them.
    pub fn of(fit: &Fit, is_deep: bool) -> Self {
        let (size, shape) = (fit.critical_size, fit.shape());
        let end = |factor: f64| {
            let sizes = (1..).map(|step| size * factor.powi(step));
            let is_end = |&end: &f64| {
                end < 3.0 || shape.at(end) < shape.at(size) - COMMITTED[usize::from(is_deep)]
            };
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
    /// Whether it runs to the deep ends.
    #[serde(default)]
    pub is_deep: bool,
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

/// f⁺ from the growth of ⟨Δn²⟩, and whether that is resolved.
fn from_spread(paths: &[Path], top: &BarrierTop) -> Option<(Estimate, bool)> {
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
    Some((Estimate { value, error }, (1.0..4.0).contains(&flatness(value, longest))))
}

/// The same from the time spent at the top, which sets the rate however the size moves meanwhile. A metal's size
/// swings as widely as the top is broad, and so ⟨Δn²⟩ has no straight part.
fn from_dwell(paths: &[Path], top: &BarrierTop) -> Option<(Estimate, bool)> {
    let ended = paths.iter().filter(|path| path.is_deep && path.grew.is_some());
    let dwell = |path: &Path| {
        path.sizes.iter().filter(|&&size| top.is_within(0.5, size)).count() as f64 - 0.5
    };
    let times: Vec<f64> = ended.filter(|path| starts_at_top(path, top)).map(dwell).collect();
    let count = Some(times.len() as f64).filter(|&count| count > 1.0)?;
    let mean = times.iter().sum::<f64>() / count;
    let spread =
        (times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    // The inverse of a mean is too large by its relative variance.
    let doubt = spread / mean / count.sqrt();
    let value = DWELL * top.width.powi(2) / mean / (1.0 + doubt * doubt);
    Some((Estimate { value, error: doubt * value }, mean >= SHORTEST_DWELL))
}

fn starts_at_top(path: &Path, top: &BarrierTop) -> bool {
    path.sizes.first().is_some_and(|&size| top.is_within(0.4, size))
}

impl Kinetics {
    /// `None` if the paths show no diffusion yet.
    pub fn of(paths: &[Path], top: &BarrierTop) -> Option<Self> {
        let by_spread = from_spread(paths, top);
        let (attachment, is_resolved) =
            by_spread.filter(|own| own.1).or_else(|| from_dwell(paths, top)).or(by_spread)?;
        let fates = paths.iter().filter(|path| starts_at_top(path, top));
        let fates: Vec<bool> = fates.filter_map(|path| path.grew).collect();
        Some(Self {
            attachment,
            is_resolved,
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
        Path { sizes, grew: Some(slow > top), is_deep: false }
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
    fn a_size_whose_noise_hides_its_diffusion_gives_the_rate_by_its_dwell() {
        // The noise has a third of the slow top's variance, and forgets itself in 5 frames. The top that the size
        // shows is then narrower and lower, and the true J needs an f⁺ that is smaller by `narrowing`.
        let (width, rate, noise, memory) = (TOP.width, 6.0, 11.5_f64, (-0.2_f64).exp());
        let narrowing = 1.0 - (noise / width).powi(2);
        let top = BarrierTop { width: width * narrowing.sqrt(), ends: [30.0, 170.0], ..TOP };
        let mut random = vus_core::testing::random(1);
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let path = |_| {
            let mut fast = noise / narrowing.sqrt() * normal();
            let (mut slow, mut sizes) = (TOP.size - fast, vec![TOP.size]);
            while (top.ends[0]..top.ends[1]).contains(&sizes[sizes.len() - 1]) {
                slow += rate * (slow - TOP.size) / width.powi(2) + (2.0 * rate).sqrt() * normal();
                fast = memory * fast + noise * (1.0 - memory * memory).sqrt() * normal();
                sizes.push(slow + fast);
            }
            Path { sizes, grew: Some(slow > TOP.size), is_deep: true }
        };
        let paths: Vec<Path> = (0..400).map(path).collect();
        let (found, (by_spread, is_straight)) =
            (Kinetics::of(&paths, &top).unwrap(), from_spread(&paths, &top).unwrap());
        // The noise also spreads the committor at the top, which no f⁺ knows of. So the rate is somewhat high.
        let (Estimate { value, error }, exact) = (found.attachment, narrowing * rate);
        assert!(
            exact < value && value + 3.0 * error < 2.0 * exact,
            "{value} ± {error}, for {exact}"
        );
        assert!(found.is_resolved && !is_straight && by_spread.value > 3.0 * exact);
    }

    #[test]
    fn the_dwell_gives_the_rate_of_plain_diffusion() {
        let mut random = vus_core::testing::random(1);
        let paths =
            Vec::from_iter((0..800).map(|_| Path { is_deep: true, ..path(TOP.size, &mut random) }));
        let (Estimate { value, error }, _) = from_dwell(&paths, &TOP).unwrap();
        // These ends are shallow, and the noise blurs the top. Each adds about 5%.
        assert!(
            (value - 1.1 * RATE).abs() < 3.0 * error && error < 0.05 * RATE,
            "{value} ± {error}"
        );
    }

    #[test]
    fn a_misplaced_top_shows_in_the_committor() {
        assert!(kinetics(70.0, 1).is_lopsided() && kinetics(130.0, 1).is_lopsided());
    }
}
