//! Bubbles: the connected points of a grid that are far from every particle of the liquid.

use super::Clusters;
use crate::geometry::{Cell, Frame, Triangular, Vector3, dot};

/// For each particle. A box that has blown apart gets a coarser grid.
const MOST_POINTS: f64 = 4000.0;
/// The label of a point that is empty, and in no bubble yet.
const EMPTY: u32 = u32::MAX;

/// Keeps its buffer between frames.
pub struct Grid {
    radius: f64,
    spacing: f64,
    counts: [i32; 3],
    /// For each point: 0 in the liquid, or the number of its bubble. x runs fastest.
    labels: Vec<u32>,
    /// The point at which each empty one was reached, before it was wrapped into the box.
    reached: Vec<[i32; 3]>,
}

impl Grid {
    pub fn new(radius: f64, spacing: f64) -> Self {
        Self { radius, spacing, counts: [0; 3], labels: Vec::new(), reached: Vec::new() }
    }

    fn index(&self, [x, y, z]: [i32; 3]) -> usize {
        let wrap = |at: i32, axis: usize| match self.counts[axis] {
            count if (0..count).contains(&at) => at as usize,
            count => at.rem_euclid(count) as usize,
        };
        wrap(x, 0) + self.counts[0] as usize * (wrap(y, 1) + self.counts[1] as usize * wrap(z, 2))
    }

    /// Makes every point empty, and returns the matrix whose columns are the grid's steps.
    fn lay_out(&mut self, cell: &Cell, particles: usize) -> Triangular {
        let spacing = self.spacing.max((cell.volume() / MOST_POINTS / particles as f64).cbrt());
        let Triangular { diagonal: [xx, yy, zz], upper: [xy, xz, yz] } = cell.matrix();
        self.counts = [xx, yy, zz].map(|length| (length / spacing).round().max(1.0) as i32);
        self.labels.clear();
        self.labels.resize(self.counts.iter().map(|&count| count as usize).product(), EMPTY);
        self.reached.resize(self.labels.len(), [0; 3]);
        let [a, b, c] = self.counts.map(f64::from);
        Triangular { diagonal: [xx / a, yy / b, zz / c], upper: [xy / b, xz / c, yz / c] }
    }

    /// Fills the points within the radius of `at`, which is in steps.
    fn cover(&mut self, steps: &Triangular, at: Vector3) {
        let Triangular { diagonal: [xx, yy, zz], upper: [xy, xz, yz] } = *steps;
        let within = |middle: f64, squared: f64, step: f64| {
            let half = squared.max(0.0).sqrt() / step;
            (middle - half).ceil() as i32..(middle + half).ceil() as i32
        };
        for z in within(at[2], self.radius.powi(2), zz) {
            let up = f64::from(z) - at[2];
            let disc = self.radius.powi(2) - (zz * up).powi(2);
            for y in within(at[1] - yz * up / yy, disc, yy) {
                let across = f64::from(y) - at[1];
                let chord = disc - (yy * across + yz * up).powi(2);
                let (row, length) = (self.index([0, y, z]), self.counts[0]);
                for x in within(at[0] - (xy * across + xz * up) / xx, chord, xx) {
                    let x = if (0..length).contains(&x) { x } else { x.rem_euclid(length) };
                    self.labels[row + x as usize] = 0;
                }
            }
        }
    }

    /// Labels the bubble that holds `start`. Returns its points, and whether it joins its own image.
    fn flood(&mut self, start: usize, label: u32) -> (usize, bool) {
        let [a, b, _] = self.counts.map(|count| count as usize);
        let first = [start % a, start / a % b, start / (a * b)].map(|at| at as i32);
        (self.labels[start], self.reached[start]) = (label, first);
        let (mut open, mut points, mut wraps) = (vec![first], 0, false);
        while let Some(at) = open.pop() {
            points += 1;
            for (axis, step) in [(0, -1), (0, 1), (1, -1), (1, 1), (2, -1), (2, 1)] {
                let mut next = at;
                next[axis] += step;
                let index = self.index(next);
                if self.labels[index] == EMPTY {
                    (self.labels[index], self.reached[index]) = (label, next);
                    open.push(next);
                } else if self.labels[index] == label {
                    wraps |= self.reached[index] != next;
                }
            }
        }
        (points, wraps)
    }

    /// Sizes are volumes in units of radius³, to the nearest whole number. The particles that line
    /// the largest bubble get the label 1.
    pub fn bubbles(&mut self, frame: &Frame, is_liquid: &[bool]) -> Clusters {
        let steps = self.lay_out(&frame.cell, is_liquid.len().max(1));
        let in_steps = |shares: Vector3| {
            [0, 1, 2].map(|k| (shares[k] - shares[k].floor()) * f64::from(self.counts[k]))
        };
        let places: Vec<Vector3> = frame.fractional().map(in_steps).collect();
        for (&at, _) in places.iter().zip(is_liquid).filter(|(_, is_liquid)| **is_liquid) {
            self.cover(&steps, at);
        }

        // Plain rounding would give some sizes one more count of points than others, and so ripple
        // their histogram. Where the first particle sits between two points evens that out.
        let dither = places.first().map_or(0.0, |at| at[0].fract() - 0.5);
        let units = steps.diagonal.iter().product::<f64>() / self.radius.powi(3);
        let mut found = Vec::new();
        for start in 0..self.labels.len() {
            if self.labels[start] == EMPTY {
                let label = found.len() as u32 + 1;
                let (points, wraps) = self.flood(start, label);
                found.push((((points as f64 + dither) * units).round() as usize, label, wraps));
            }
        }
        found.retain(|&(size, ..)| size > 0);
        found.sort_by_key(|&(size, ..)| std::cmp::Reverse(size));
        let (_, largest, touches_image) = found.first().copied().unwrap_or((0, EMPTY, false));

        let (reach, inverse) = (self.radius + self.spacing, steps.inverse());
        let corners = (0..8).map(|at| [1, 2, 4].map(|bit| if at & bit == 0 { -1.0 } else { 1.0 }));
        let faces =
            (0..6).map(|at| [0, 1, 2].map(|k| f64::from((at / 2 == k) as i32 * (at % 2 * 2 - 1))));
        let scaled = |along: Vector3| along.map(|part| part * reach / dot(along, along).sqrt());
        let probes: Vec<_> =
            corners.chain(faces).map(|along| inverse.times(scaled(along))).collect();
        let lines = |at: &Vector3| {
            let point = |probe: &Vector3| [0, 1, 2].map(|k| (at[k] + probe[k]).round() as i32);
            u32::from(probes.iter().any(|probe| self.labels[self.index(point(probe))] == largest))
        };
        Clusters {
            labels: places.iter().map(lines).collect(),
            sizes: found.into_iter().map(|(size, ..)| size).collect(),
            touches_image,
        }
    }
}
