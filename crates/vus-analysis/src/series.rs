//! The error of the mean of correlated series, and where their equilibration ends.

use std::cell::RefCell;

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;

thread_local! {
    /// It keeps its plans, which cost more to make than to use.
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new());
}

/// Autocovariances at lags below `lags`, about the mean of all chains, with their total length as
/// the divisor. Chains that disagree thus show as a long correlation.
///
/// Blocks of `lags` values are transformed, so the time is linear in the length.
fn autocovariance(chains: &[&[f64]], mean: f64, lags: usize) -> Vec<f64> {
    let (forward, inverse) = PLANNER.with_borrow_mut(|planner| {
        (planner.plan_fft_forward(2 * lags), planner.plan_fft_inverse(2 * lags))
    });
    let (mut padded, mut sum) = (forward.make_input_vec(), forward.make_output_vec());
    let (mut spectrum, mut previous) = (sum.clone(), sum.clone());
    for chain in chains {
        previous.fill(Complex::ZERO);
        for block in chain.chunks(lags) {
            padded.fill(0.0);
            padded.iter_mut().zip(block).for_each(|(slot, value)| *slot = value - mean);
            forward.process(&mut padded, &mut spectrum).expect("the plan made these buffers");
            for (frequency, ((sum, &now), before)) in
                sum.iter_mut().zip(&spectrum).zip(&previous).enumerate()
            {
                // A shift by half the padded length flips the odd frequencies.
                let shifted = if frequency % 2 == 0 { now } else { -now };
                *sum += now.norm_sqr() + before.conj() * shifted;
            }
            std::mem::swap(&mut spectrum, &mut previous);
        }
    }
    (sum[0].im, sum[lags].im) = (0.0, 0.0);
    inverse.process(&mut sum, &mut padded).expect("the plan made these buffers");
    let divisor = (2 * lags * chains.iter().map(|chain| chain.len()).sum::<usize>()) as f64;
    padded[..lags].iter().map(|value| value / divisor).collect()
}

/// Autocovariances up to a lag at which `is_enough` holds, or all of them.
pub fn autocovariance_until(
    chains: &[&[f64]],
    mean: f64,
    is_enough: impl Fn(&[f64]) -> bool,
) -> Vec<f64> {
    let longest =
        chains.iter().map(|chain| chain.len()).max().unwrap_or(0).next_power_of_two().max(2);
    let mut lags = longest.min(2048);
    loop {
        let covariances = autocovariance(chains, mean, lags);
        if lags == longest || is_enough(&covariances) {
            return covariances;
        }
        lags = longest.min(16 * lags);
    }
}

fn length_and_mean(chains: &[&[f64]]) -> (f64, f64) {
    let length = chains.iter().map(|chain| chain.len()).sum::<usize>() as f64;
    // Summing about a sample keeps a constant series exactly constant.
    let first = chains.iter().find_map(|chain| chain.first()).copied().unwrap_or(0.0);
    (
        length,
        first
            + chains.iter().flat_map(|chain| chain.iter()).map(|value| value - first).sum::<f64>()
                / length.max(1.0),
    )
}

/// Geyer's initial positive sequence estimate (doi:10.1214/ss/1177011137).
#[derive(Debug, Clone, Copy)]
pub struct Correlation {
    /// M
    pub length: f64,
    pub mean: f64,
    /// γ₀
    pub variance: f64,
    /// s: the sum of the autocovariances over all lags, and at least γ₀.
    pub spectrum: f64,
    /// L: the number of lags in that sum.
    pub span: f64,
    /// The mean's variance, from nothing but the scatter of the chains' own means.
    scatter: Variance,
}

fn scatter(chains: &[&[f64]], length: f64, mean: f64) -> Variance {
    let chains = || chains.iter().filter(|chain| !chain.is_empty());
    if chains().count() < 2 {
        return Variance::ZERO;
    }
    let (mut squares, mut shares) = (0.0, 0.0);
    for chain in chains() {
        let (own_length, own_mean) = length_and_mean(&[chain]);
        squares += (own_length / length * (own_mean - mean)).powi(2);
        shares += (own_length / length).powi(2);
    }
    Variance { value: squares / (1.0 - shares), freedom: (1.0 / shares - 1.0).max(1.0) }
}

impl Correlation {
    pub fn of(chains: &[&[f64]]) -> Self {
        let (length, mean) = length_and_mean(chains);
        let positive = |covariances: &[f64]| {
            covariances.chunks_exact(2).take_while(|pair| pair[0] + pair[1] > 0.0).count()
        };
        let covariances = autocovariance_until(chains, mean, |covariances| {
            2 * positive(covariances) < covariances.len()
        });
        let (pairs, variance) = (positive(&covariances), covariances[0]);
        let spectrum = variance.max(2.0 * covariances[..2 * pairs].iter().sum::<f64>() - variance);
        Self {
            length,
            mean,
            variance,
            spectrum,
            span: (4.0 * pairs as f64 - 1.0).min(0.5 * length).max(1.0),
            scatter: scatter(chains, length, mean),
        }
    }

    pub fn independent(length: f64, mean: f64, variance: f64) -> Self {
        let span = 1.0_f64.min(0.5 * length);
        Self { length, mean, variance, spectrum: variance, span, scatter: Variance::ZERO }
    }

    /// 0 for a series that never changes.
    pub fn effective_samples(&self) -> f64 {
        if self.spectrum > 0.0 { self.length * self.variance / self.spectrum } else { 0.0 }
    }

    /// Never less than the chains' disagreement shows.
    pub fn variance_of_mean(&self) -> Variance {
        let within = Variance {
            value: self.spectrum / (self.length - self.span).max(f64::MIN_POSITIVE),
            freedom: self.length / self.span,
        };
        if self.scatter.value > within.value { self.scatter } else { within }
    }
}

/// An estimate of a variance, with its degrees of freedom.
#[derive(Debug, Clone, Copy)]
pub struct Variance {
    pub value: f64,
    pub freedom: f64,
}

impl Variance {
    pub const ZERO: Self = Self { value: 0.0, freedom: f64::INFINITY };

    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, ..self }
    }

    /// The Welch-Satterthwaite sum.
    pub fn sum(parts: impl Iterator<Item = Self> + Clone) -> Self {
        let value: f64 = parts.clone().map(|part| part.value).sum();
        Self {
            value,
            freedom: value * value
                / parts.map(|part| part.value * part.value / part.freedom).sum::<f64>(),
        }
    }

    /// Half the width of the 95% interval.
    pub fn margin(&self) -> f64 {
        use statrs::distribution::{ContinuousCDF, StudentsT};
        // Past this, Student's distribution is the normal one, and its inverse slow to find.
        let freedom = self.freedom.clamp(1.0, 1e4);
        StudentsT::new(0.0, 1.0, freedom).map_or(1.96, |student| student.inverse_cdf(0.975))
            * self.value.sqrt()
    }
}

/// How far a mean moves from the first halves of its chains to their second halves.
#[derive(Debug, Clone, Copy)]
pub struct Drift {
    pub change: f64,
    /// From nothing but the chains' scatter, to which a drift that they share adds nothing.
    variance: Variance,
}

impl Drift {
    /// A lone chain shows none.
    pub fn of(chains: &[&[f64]]) -> Self {
        let changes = |chain: &&[f64]| {
            let (early, late) = chain.split_at(chain.len() / 2);
            early.iter().zip(late).map(|(early, late)| late - early).collect()
        };
        let changes: Vec<Vec<f64>> = chains.iter().map(changes).collect();
        let changes = after(&changes, 0.0);
        let (length, mean) = length_and_mean(&changes);
        let variance = scatter(&changes, length, mean);
        Self { change: if variance.value > 0.0 { mean } else { 0.0 }, variance }
    }

    pub fn sum(parts: &[Self]) -> Self {
        let variance = Variance::sum(parts.iter().map(|part| part.variance));
        Self { change: parts.iter().map(|part| part.change).sum(), variance }
    }

    /// Whether its 95% interval excludes zero.
    pub fn is_real(&self) -> bool {
        self.change.abs() > self.variance.margin()
    }
}

/// The lag at which the autocorrelation first falls below 1/e.
pub fn decay_time(chains: &[&[f64]]) -> usize {
    let decayed = |covariances: &[f64]| {
        covariances.iter().position(|&value| value < covariances[0] / std::f64::consts::E)
    };
    let covariances = autocovariance_until(chains, length_and_mean(chains).1, |covariances| {
        decayed(covariances).is_some()
    });
    decayed(&covariances).unwrap_or(covariances.len()).max(1)
}

/// Each chain less its leading `share`.
pub fn after(chains: &[Vec<f64>], share: f64) -> Vec<&[f64]> {
    after_at_least(chains, share, 0)
}

/// The leading share to drop: the least, of up to a half, that leaves nearly the most `worth`.
/// Taking the very most would pick a lucky stretch, and give too small an error.
pub fn equilibration(chains: &[Vec<f64>], worth: impl Fn(&[&[f64]]) -> f64) -> f64 {
    let tried = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5].map(|share| (share, worth(&after(chains, share))));
    let most = tried.iter().fold(0.0, |most, (_, worth)| worth.max(most));
    tried.iter().find(|(_, worth)| *worth >= 0.7 * most).map_or(0.0, |(share, _)| *share)
}

/// How many samples each of several chains must drop to forget a start that they may share: the lags
/// over which they are correlated. `None` if that is over a quarter of them, since a drift that fills
/// the chains seems to end after a third. They would then pass for many independent samples.
pub fn memory(chains: &[&[f64]]) -> Option<usize> {
    if chains.len() < 2 {
        return Some(0);
    }
    let correlation = Correlation::of(chains);
    let lags = (0.5 * correlation.span) as usize;
    let left: usize = chains.iter().map(|chain| chain.len().saturating_sub(lags)).sum();
    (left as f64 >= 0.75 * correlation.length).then_some(lags)
}

/// The chains past their equilibration, and whether they end before they forget their start.
pub fn settled(chains: &[Vec<f64>]) -> (Vec<&[f64]>, bool) {
    let share = equilibration(chains, |chains| Correlation::of(chains).effective_samples());
    let least = memory(&after(chains, share));
    (after_at_least(chains, share, least.unwrap_or(0)), least.is_none())
}

/// Each chain less its leading `share`, and less at least `least` samples.
pub fn after_at_least(chains: &[Vec<f64>], share: f64, least: usize) -> Vec<&[f64]> {
    let start = |length: usize| ((share * length as f64) as usize).max(least).min(length);
    chains.iter().map(|chain| &chain[start(chain.len())..]).collect()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn blocked_autocovariance_equals_the_direct_sum() {
        let mut random = vus_core::testing::random(1);
        let chains: Vec<Vec<f64>> =
            [37, 100].map(|length| (0..length).map(|_| random.random()).collect()).into();
        for (lag, found) in autocovariance(&after(&chains, 0.0), 0.5, 16).into_iter().enumerate() {
            let products = chains
                .iter()
                .flat_map(|chain| chain.iter().zip(&chain[lag..]))
                .map(|(a, b)| (a - 0.5) * (b - 0.5));
            assert!((found - products.sum::<f64>() / 137.0).abs() < 1e-14);
        }
    }
}
