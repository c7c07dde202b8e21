//! The cubics over the distance, and fewer of them for single precision.
//!
//! Published files often have 10,000 points. Their cubics do not fit into the cache, and a tenth as many are as exact.

use std::rc::Rc;

use super::file::Grid;

/// The grids that are tried, as so many bins.
const COARSE: [usize; 4] = [256, 512, 1024, 2048];
/// The errors that a value and a slope may have, as shares of their sizes.
const TOLERANCES: [f64; 2] = [5e-7, 2e-5];
/// As shares of the grid: no pair is closer than the first, and the usual pairs lie beyond the second.
const CORE: f64 = 0.1;
const CONTACT: f64 = 0.35;

/// Its coefficients from the constant up, over a bin from 0 to 1.
pub type Cubic = [f64; 4];

/// The one with this value and slope at each end.
fn joining([[from, leaving], [to, arriving]]: [[f64; 2]; 2]) -> Cubic {
    let rise = to - from;
    [from, leaving, 3.0 * rise - 2.0 * leaving - arriving, leaving + arriving - 2.0 * rise]
}

/// Between each two of `values`, the cubic that has their slopes as five points give them.
pub fn cubics(values: &[f64]) -> Vec<Cubic> {
    let last = values.len() - 1;
    let slope = |at: usize| {
        let rise = |reach: usize| values[(at + reach).min(last)] - values[at.saturating_sub(reach)];
        match at.min(last - at) {
            0 => rise(1),
            1 => rise(1) / 2.0,
            _ => (8.0 * rise(1) - rise(2)) / 12.0,
        }
    };
    (0..last).map(|bin| joining([bin, bin + 1].map(|at| [values[at], slope(at)]))).collect()
}

/// A function's value and slope at this `share` of its grid, whose length is the unit.
fn read(function: &[Cubic], share: f64) -> [f64; 2] {
    let bins = function.len() as f64;
    let bin = (share * bins).floor().min(bins - 1.0);
    let ([c0, c1, c2, c3], t) = (function[bin as usize], share * bins - bin);
    [c0 + t * (c1 + t * (c2 + t * c3)), bins * (c1 + t * (2.0 * c2 + 3.0 * t * c3))]
}

/// The `function` in so many `bins`, if that loses next to nothing.
fn thinned(function: &[Cubic], bins: usize) -> Option<Vec<Cubic>> {
    let knot = |at: usize| {
        let [value, slope] = read(function, at as f64 / bins as f64);
        [value, slope / bins as f64]
    };
    let coarse = Vec::from_iter((0..bins).map(|bin| joining([bin, bin + 1].map(knot))));
    let beyond = |least: f64| {
        let middles = (0..function.len()).map(|bin| (bin as f64 + 0.5) / function.len() as f64);
        middles.filter(move |&share| share > least)
    };
    let is_kept = |part: usize| {
        let size = |share: f64| read(function, share)[part].abs();
        let usual = beyond(CONTACT).map(size).fold(0.0, f64::max);
        beyond(CORE).all(|share| {
            let miss = read(&coarse, share)[part] - read(function, share)[part];
            miss.abs() <= TOLERANCES[part] * size(share).max(usual)
        })
    };
    (0..2).all(is_kept).then_some(coarse)
}

/// A kernel's table over the distance.
#[derive(Debug, Clone, PartialEq)]
pub struct Radial {
    pub grid: Grid,
    /// For each ordered pair of elements and each bin, a cubic of each of its functions.
    pub rows: Rc<[Cubic]>,
}

impl Radial {
    /// From the functions of each ordered pair of elements, on a grid that reaches to `end`.
    pub fn new(pairs: &[Vec<Vec<Cubic>>], end: f64) -> Self {
        let bins = pairs[0][0].len();
        let rows = pairs.iter().flat_map(|functions| {
            (0..bins).flat_map(move |bin| functions.iter().map(move |own| own[bin]))
        });
        Self { grid: Grid { points: bins + 1, step: end / bins as f64 }, rows: rows.collect() }
    }

    /// The same on the coarsest grid that serves single precision.
    pub fn coarsest(pairs: &[Vec<Vec<Cubic>>], end: f64) -> Self {
        let thin = |bins: usize| -> Option<Vec<Vec<Vec<Cubic>>>> {
            pairs.iter().map(|own| own.iter().map(|own| thinned(own, bins)).collect()).collect()
        };
        let coarse = COARSE.into_iter().filter(|&bins| bins < pairs[0][0].len()).find_map(thin);
        Self::new(coarse.as_deref().unwrap_or(pairs), end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn coarsest(function: impl Fn(f64) -> f64) -> Radial {
        let values = Vec::from_iter((0..10_000).map(|at| function(6.0 * f64::from(at) / 9999.0)));
        Radial::coarsest(&[vec![cubics(&values)]], 6.0)
    }

    #[test]
    fn a_smooth_function_needs_few_cubics_and_one_with_a_corner_keeps_all() {
        let morse = |r: f64| (1.0 - (1.5 * (2.5 - r)).exp()).powi(2) - 1.0;
        let smooth = coarsest(morse);
        assert!(smooth.grid.points <= 513 && (smooth.grid.end() - 6.0).abs() < 1e-12);
        for r in [2.0, 2.51, 3.333, 5.99] {
            assert!((read(&smooth.rows, r / 6.0)[0] - morse(r)).abs() < 5e-7, "{r}");
        }
        assert_eq!(coarsest(|r| morse(r) + 0.01 * (4.1 - r).max(0.0)).grid.points, 10_000);
    }
}
