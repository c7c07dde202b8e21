//! R-hat and the bulk effective sample size, as Stan defines them (Vehtari, Gelman, Simpson, Carpenter
//! and Bürkner, doi:10.1214/20-BA1221).

use statrs::distribution::{ContinuousCDF, Normal};

use super::series::autocovariance_until;

/// A chain that is shorter than this has no halves to compare.
const SHORTEST: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Convergence {
    /// The larger of the rank-normalised split R-hat of the values and of their distances from the median.
    pub r_hat: f64,
    pub effective_samples: f64,
}

/// The first and the last half of each chain. The definitions need equal lengths, so a chain that
/// is several times as long as the shortest counts as several, and its start is left over.
fn halves<'a>(chains: &[&'a [f64]]) -> Vec<&'a [f64]> {
    let longest = chains.iter().map(|chain| chain.len()).max().unwrap_or(0);
    // A walker that has just started must not chop the others to pieces.
    let chains = || chains.iter().filter(|chain| chain.len() >= SHORTEST.max(longest / 4));
    let length = chains().map(|chain| chain.len()).min().unwrap_or(SHORTEST);
    let pieces = chains().flat_map(|chain| chain.rchunks_exact(length));
    pieces.flat_map(|piece| [&piece[..length / 2], &piece[length - length / 2..]]).collect()
}

fn sorted(chains: &[impl AsRef<[f64]>]) -> Vec<f64> {
    let mut all: Vec<f64> = chains.iter().flat_map(|chain| chain.as_ref()).copied().collect();
    all.sort_unstable_by(f64::total_cmp);
    all
}

/// Each value becomes the normal quantile of its rank among all. Ties share their mean rank.
fn normal_scores(chains: &[impl AsRef<[f64]>]) -> Vec<Vec<f64>> {
    let (all, mut below) = (sorted(chains), 0.0);
    let score = |ties: &[f64]| {
        let rank = below + 0.5 * (ties.len() as f64 + 1.0);
        below += ties.len() as f64;
        (ties[0], Normal::standard().inverse_cdf((rank - 0.375) / (all.len() as f64 + 0.25)))
    };
    let scores: Vec<(f64, f64)> = all.chunk_by(|a, b| a == b).map(score).collect();
    let of = |&value: &f64| scores[scores.partition_point(|&(known, _)| known < value)].1;
    chains.iter().map(|chain| chain.as_ref().iter().map(of).collect()).collect()
}

fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0))
}

/// W, the variance within a chain, and var⁺, which adds that between the chains.
fn variances(chains: &[Vec<f64>]) -> (f64, f64) {
    let (means, own): (Vec<f64>, Vec<f64>) =
        chains.iter().map(|chain| mean_and_variance(chain)).unzip();
    let (within, length) = (own.iter().sum::<f64>() / own.len() as f64, chains[0].len() as f64);
    (within, within * (length - 1.0) / length + mean_and_variance(&means).1)
}

fn r_hat(chains: &[Vec<f64>]) -> f64 {
    let (within, total) = variances(chains);
    (total / within).sqrt()
}

/// By Geyer's initial monotone sequence, on correlations that count the variance between the chains.
fn effective_samples(chains: &[Vec<f64>]) -> f64 {
    let ((within, total), length) = (variances(chains), chains[0].len());
    let centred = |chain: &Vec<f64>| {
        let mean = mean_and_variance(chain).0;
        chain.iter().map(|value| value - mean).collect()
    };
    let centred: Vec<Vec<f64>> = chains.iter().map(centred).collect();
    let correlation = |covariances: &[f64], lag: usize| {
        if lag == 0 { 1.0 } else { 1.0 - (within - covariances[lag]) / total }
    };
    let pair = |covariances: &[f64], at: usize| {
        correlation(covariances, 2 * at) + correlation(covariances, 2 * at + 1)
    };
    let most = length.saturating_sub(3) / 2;
    let positive = |covariances: &[f64]| {
        (0..most.min(covariances.len() / 2)).take_while(|&at| pair(covariances, at) > 0.0).count()
    };
    let slices: Vec<&[f64]> = centred.iter().map(Vec::as_slice).collect();
    let covariances = autocovariance_until(&slices, 0.0, |known| 2 * positive(known) < known.len());
    let (pairs, mut lowest) = (positive(&covariances), f64::INFINITY);
    let monotone = (0..pairs).map(|at| {
        lowest = lowest.min(pair(&covariances, at));
        lowest
    });
    let time = 2.0 * monotone.sum::<f64>() - 1.0 + correlation(&covariances, 2 * pairs).max(0.0);
    let count = (chains.len() * length) as f64;
    count / time.max(1.0 / count.log10())
}

impl Convergence {
    /// `None` if the chains are too short, or never change.
    pub fn of(chains: &[&[f64]]) -> Option<Self> {
        let halves = Some(halves(chains)).filter(|halves| !halves.is_empty())?;
        let all = sorted(&halves);
        let median = 0.5 * (all[all.len() / 2] + all[(all.len() - 1) / 2]);
        let fold = |half: &&[f64]| half.iter().map(|value| (value - median).abs()).collect();
        let folded: Vec<Vec<f64>> = halves.iter().map(fold).collect();
        let scores = normal_scores(&halves);
        let r_hat = r_hat(&scores).max(r_hat(&normal_scores(&folded)));
        r_hat.is_finite().then(|| Self { r_hat, effective_samples: effective_samples(&scores) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_arviz() {
        #[derive(serde::Deserialize)]
        struct Case {
            chains: Vec<Vec<f64>>,
            r_hat: f64,
            effective_samples: f64,
        }
        let text = std::fs::read(vus_core::testing::project_file("tests/data/arviz.json")).unwrap();
        let cases: Vec<Case> = serde_json::from_slice(&text).unwrap();
        assert_eq!(cases.len(), 4);
        for case in cases {
            let chains: Vec<&[f64]> = case.chains.iter().map(Vec::as_slice).collect();
            let found = Convergence::of(&chains).unwrap();
            assert!((found.r_hat - case.r_hat).abs() < 1e-8, "{found:?}, {}", case.r_hat);
            let ratio = found.effective_samples / case.effective_samples;
            assert!((ratio - 1.0).abs() < 1e-8, "{found:?}, {}", case.effective_samples);
        }
    }
}
