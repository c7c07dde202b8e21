//! The multistate Bennett acceptance ratio (Shirts and Chodera, doi:10.1063/1.2978177).
//!
//! A bias depends on the size alone, so samples of one size can be pooled without any loss.

use nalgebra::{DMatrix, DVector};

/// One run's samples.
pub struct Ensemble {
    /// At each size of the grid.
    pub bias: DVector<f64>,
    /// There too, in effective samples.
    pub counts: DVector<f64>,
}

pub struct Mbar {
    /// The unbiased probability of each size; −∞ where no run has been.
    pub log_probabilities: DVector<f64>,
    /// A column for each run: its distribution under the solution.
    predicted: DMatrix<f64>,
    /// Each run's effective samples.
    weights: DVector<f64>,
    /// The effective samples at each size.
    pub counts: DVector<f64>,
}

fn log_sum(exponents: impl Iterator<Item = f64> + Clone) -> f64 {
    let highest = exponents.clone().fold(f64::NEG_INFINITY, f64::max);
    highest + exponents.map(|exponent| (exponent - highest).exp()).sum::<f64>().ln()
}

/// The effective samples that two runs have in common.
pub fn overlap(a: &Ensemble, b: &Ensemble) -> f64 {
    a.counts.inf(&b.counts).sum()
}

/// Each run's free energy, from its histogram's ratio to that of the earlier run that it overlaps most.
fn first_guess(runs: &[Ensemble]) -> DVector<f64> {
    let mut guess = DVector::zeros(runs.len());
    for (at, run) in runs.iter().enumerate().skip(1) {
        let shared = |&other: &usize| overlap(&runs[other], run);
        let before = (0..at).max_by(|a, b| shared(a).total_cmp(&shared(b))).unwrap_or(0);
        let pair = [&runs[before], run];
        let common = pair[0].counts.inf(&pair[1].counts);
        let totals = [0, 1].map(|side| pair[side].counts.sum());
        let step = |row: usize| {
            let [a, b] = [0, 1]
                .map(|side| (pair[side].counts[row] / totals[side]).ln() + pair[side].bias[row]);
            common[row] * (b - a)
        };
        let steps = (0..common.len()).filter(|&row| common[row] > 0.0).map(step);
        guess[at] = guess[before] + steps.sum::<f64>() / common.sum();
    }
    guess
}

impl Mbar {
    /// Each run must overlap an earlier one. `None` if the equations do not converge.
    pub fn solve(runs: &[Ensemble]) -> Option<Self> {
        let sizes = runs.first()?.counts.len();
        let weights = DVector::from_fn(runs.len(), |run, _| runs[run].counts.sum());
        let counts = runs.iter().fold(DVector::zeros(sizes), |sum, run| sum + &run.counts);
        let biases = DMatrix::from_fn(sizes, runs.len(), |row, run| runs[run].bias[row]);
        // The convex function whose minimum is the solution, and each size's log denominator.
        let objective = |free: &DVector<f64>| {
            let denominators = DVector::from_fn(sizes, |row, _| {
                log_sum(
                    (0..runs.len()).map(|run| weights[run].ln() + free[run] - biases[(row, run)]),
                )
            });
            (counts.dot(&denominators) - weights.dot(free), denominators)
        };
        let mut free = first_guess(runs);
        for _ in 0..100 {
            let (value, denominators) = objective(&free);
            let logs = counts.map(f64::ln) - denominators;
            let predicted = DMatrix::from_fn(sizes, runs.len(), |row, run| {
                (logs[row] + free[run] - biases[(row, run)]).exp()
            });
            let missing = predicted.row_sum_tr().map(|sum| 1.0 - sum);
            let log_probabilities = logs.add_scalar(-log_sum(logs.iter().copied()));
            let here = Self {
                log_probabilities,
                predicted,
                weights: weights.clone(),
                counts: counts.clone(),
            };
            let mut step = here.unmixed(missing)?;
            if step.amax() < 1e-9 {
                return Some(here);
            }
            // The slack lets the last steps through, whose gain is below the rounding.
            free = (0..40).find_map(|_| {
                let next = &free + &step;
                step *= 0.5;
                Some(next).filter(|next| objective(next).0 <= value + 1e-12 * value.abs())
            })?;
        }
        None
    }

    fn per_count(&self, values: DVector<f64>) -> DVector<f64> {
        values.zip_map(&self.counts, |value, count| if count > 0.0 { value / count } else { 0.0 })
    }

    /// Solves (1 − O) x = `right`, for the matrix of overlaps O. Only differences of x count, so its
    /// first entry is zero.
    fn unmixed(&self, right: DVector<f64>) -> Option<DVector<f64>> {
        let (runs, sums) = (self.weights.len(), self.predicted.row_sum());
        let shares: Vec<_> =
            self.predicted.column_iter().map(|column| self.per_count(column.into())).collect();
        let matrix = DMatrix::from_fn(runs - 1, runs - 1, |i, j| {
            let shared = self.weights[j + 1] * self.predicted.column(i + 1).dot(&shares[j + 1]);
            f64::from(i == j) * sums[i + 1] - shared
        });
        Some(matrix.lu().solve(&right.remove_row(0))?.insert_row(0, 0.0))
    }

    /// How far one effective sample of each size moves Σ `shares` · ln p. The shares add up to one, and so does p
    /// over the first `rows` sizes.
    pub fn influence(&self, shares: &DVector<f64>, rows: usize) -> Option<DVector<f64>> {
        let total = log_sum(self.log_probabilities.iter().take(rows).copied());
        let chance = |row, _, log: f64| if row < rows { (log - total).exp() } else { 0.0 };
        let slope = shares - self.log_probabilities.map_with_location(chance);
        let shifts = self.unmixed(self.predicted.tr_mul(&self.per_count(slope.clone())))?;
        Some(self.per_count(slope + &self.predicted * shifts.component_mul(&self.weights)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bias::Bias;

    fn ensemble(bias: Bias, sizes: &[f64], counts: DVector<f64>) -> Ensemble {
        Ensemble { bias: DVector::from_fn(sizes.len(), |row, _| bias.energy(sizes[row])), counts }
    }

    #[test]
    fn it_agrees_with_pymbar() {
        #[derive(serde::Deserialize)]
        struct Reference {
            runs: Vec<(Bias, Vec<f64>)>,
            sizes: Vec<f64>,
            log_probabilities: Vec<f64>,
            /// Of the last size's log probability.
            error: f64,
        }
        let text = std::fs::read(vus_core::testing::project_file("tests/data/mbar.json")).unwrap();
        let reference: Reference = serde_json::from_slice(&text).unwrap();
        let runs: Vec<_> = (reference.runs.into_iter())
            .map(|(bias, counts)| ensemble(bias, &reference.sizes, counts.into()))
            .collect();
        let found = Mbar::solve(&runs).unwrap();
        let gap = (&found.log_probabilities - DVector::from(reference.log_probabilities)).amax();
        assert!(gap < 1e-6, "{gap}");

        let last = reference.sizes.len() - 1;
        let shares = DVector::from_fn(last + 1, |row, _| f64::from(row == last));
        let influence = found.influence(&shares, last + 1).unwrap();
        let variance = |run: usize| {
            let chance = found.predicted.column(run);
            let squares = chance.dot(&influence.component_mul(&influence));
            found.weights[run] * (squares - chance.dot(&influence).powi(2))
        };
        let error = (0..runs.len()).map(variance).sum::<f64>().sqrt();
        assert!((error / reference.error - 1.0).abs() < 1e-6, "{error}");
    }

    #[test]
    fn exact_histograms_give_the_exact_profile() {
        let sizes: Vec<f64> = (0..200).map(f64::from).collect();
        let energy = |size: f64| 9.0 * size.sqrt() - 0.4 * size + (0.3 * size).sin();
        let run = |at: u32| {
            let bias = Bias::harmonic(15.0 * f64::from(at), 0.05);
            let weight = |row: usize, _| (-energy(sizes[row]) - bias.energy(sizes[row])).exp();
            let counts = DVector::from_fn(sizes.len(), weight);
            ensemble(bias, &sizes, f64::from(100 + 70 * at) / counts.sum() * counts)
        };
        let found = Mbar::solve(&(0..13).map(run).collect::<Vec<_>>()).unwrap();
        let shift = log_sum(sizes.iter().map(|&size| -energy(size)));
        for (&size, found) in sizes.iter().zip(&found.log_probabilities) {
            assert!((found + energy(size) + shift).abs() < 1e-8);
        }
    }
}
