//! The split of 1/x into a smooth part and one that ends at x = 1.
//!
//! The smooth part is Φ(x)/x, where Φ rises from 0 to 1 and its slope is a sum of the clouds (1 − x²)ᵐ.

/// The highest power m.
pub const TERMS: usize = 6;

/// The share of each cloud. They add up to one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Screening(pub(crate) [f64; TERMS]);

/// The Fourier transforms (2m + 1)!! jₘ(k)/kᵐ of the clouds, from m = 1 to one more than [`TERMS`].
pub(crate) fn cloud_transforms(k: f64) -> [f64; TERMS + 1] {
    // The recurrence of the Bessel functions loses its digits at a small k, and their series at a large one.
    if k < 8.0 {
        return std::array::from_fn(|index| {
            let ratio = |n: f64| -0.25 * k * k / (n * (n + index as f64 + 1.5));
            (1..30).rev().fold(1.0, |rest, n| 1.0 + ratio(f64::from(n)) * rest)
        });
    }
    let mut last = [k.cos(), k.sin() / k];
    std::array::from_fn(|m| {
        last = [last[1], ((2 * m + 1) * (2 * m + 3)) as f64 / (k * k) * (last[1] - last[0])];
        last[1]
    })
}

fn polynomial(coefficients: &[f64], u: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, own| sum * u + own)
}

impl Screening {
    /// The smooth part, in powers of u = 1 − x². In these the terms hardly cancel, which single precision needs.
    pub fn potential(&self) -> [f64; TERMS + 1] {
        // One cloud's is the series of (1 − u)^−½, up to its own power.
        let mut series = 1.0;
        std::array::from_fn(|power| {
            let share = if power < 2 { 1.0 } else { self.0[power - 1..].iter().sum() };
            let coefficient = series * share;
            series *= (2 * power + 1) as f64 / (2 * power + 2) as f64;
            coefficient
        })
    }

    /// Its force over x, likewise.
    pub fn force(&self) -> [f64; TERMS] {
        let potential = self.potential();
        std::array::from_fn(|power| 2.0 * (power + 1) as f64 * potential[power + 1])
    }

    /// The smooth part's value at `x`, which is at most 1.
    pub fn smooth(&self, x: f64) -> f64 {
        polynomial(&self.potential(), 1.0 - x * x)
    }

    /// The other part's energy and force.
    pub fn short(&self, x: f64) -> [f64; 2] {
        if x >= 1.0 {
            return [0.0; 2];
        }
        [1.0 / x - self.smooth(x), 1.0 / (x * x) - x * polynomial(&self.force(), 1.0 - x * x)]
    }

    /// The smooth part's transform over that of 1/x, and the slope of this ratio.
    pub(crate) fn transform(&self, k: f64) -> [f64; 2] {
        let clouds = cloud_transforms(k);
        (0..TERMS).fold([0.0; 2], |[value, slope], index| {
            let (share, next) = (self.0[index], clouds[index + 1] / (2 * index + 5) as f64);
            [value + share * clouds[index], slope - share * k * next]
        })
    }
}
