//! What each wave of the mesh's charge is multiplied by, to give its potential. Lengths are in units of the range.

use std::f64::consts::{PI, TAU};

use vus_particles::geometry::{Triangular, Vector3, add_scaled, dot};

use crate::design::Ewald;
use crate::screening::Screening;
use crate::splines::sharpening;

/// Rows of the screening's transform for each unit of the wave number.
const ROWS: f64 = 32.0;

/// The waves are in the order of the convolution: by z from 0 to below the highest, then by y, then by x.
pub struct Influence {
    screening: Screening,
    /// Cubics that follow the screening's transform, as far as it has been needed.
    table: Vec<[f64; 4]>,
    /// For each axis, each wave's signed number and its factor.
    waves: [Vec<(f64, f64)>; 3],
}

impl Influence {
    pub fn new(ewald: &Ewald) -> Self {
        let mut waves = ewald.shape().map(|points| {
            let wave = |index: usize| {
                let number = index as f64 - if 2 * index > points { points as f64 } else { 0.0 };
                // The highest wave has no direction, and so no length in a tilted box.
                let counts = f64::from(2 * index != points);
                (number, counts * sharpening(ewald.order, TAU * number / points as f64))
            };
            Vec::from_iter((0..points).map(wave))
        });
        waves[2].truncate(waves[2].len() / 2);
        Self { screening: ewald.screening, table: Vec::new(), waves }
    }

    fn extend_table(&mut self, longest: f64) {
        for row in self.table.len()..=(longest * ROWS) as usize + 1 {
            let [[a, da], [b, db]] = [row, row + 1].map(|end| {
                let [value, slope] = self.screening.transform(end as f64 / ROWS);
                [value, slope / ROWS]
            });
            self.table.push([a, da, 3.0 * (b - a) - 2.0 * da - db, 2.0 * (a - b) + da + db]);
        }
    }

    /// Gives `take` each wave's vector, its factor G, and G′/k, in a box with these `edges`.
    #[inline(always)]
    pub fn for_each(&mut self, edges: &Triangular, mut take: impl FnMut(Vector3, f64, f64)) {
        let inverse = edges.inverse().scaled(TAU);
        let [along_x, along_y, along_z] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
            .map(|unit| inverse.transposed_times(unit));
        let reaches = [(along_x, 0.5), (along_y, 0.5), (along_z, 1.0)].into_iter().zip(&self.waves);
        let longest: f64 =
            reaches.map(|((k, share), waves)| dot(k, k).sqrt() * share * waves.len() as f64).sum();
        // A box that has collapsed is rejected anyway.
        self.extend_table(longest.min(1e3));
        let per_volume = 4.0 * PI / edges.diagonal.iter().product::<f64>();
        for &(z, z_factor) in &self.waves[2] {
            for &(y, y_factor) in &self.waves[1] {
                let line = add_scaled(along_z.map(|part| part * z), y, along_y);
                for &(x, x_factor) in &self.waves[0] {
                    let k = add_scaled(line, x, along_x);
                    let square = dot(k, k);
                    let inverse_square = if square > 0.0 { 1.0 / square } else { 0.0 };
                    let place = square.sqrt() * ROWS;
                    let [a, b, c, d] =
                        self.table.get(place as u32 as usize).copied().unwrap_or_default();
                    let t = place - f64::from(place as u32);
                    let (value, slope) =
                        (a + t * (b + t * (c + t * d)), b + t * (2.0 * c + 3.0 * t * d));
                    let factor = per_volume * z_factor * y_factor * x_factor * inverse_square;
                    take(
                        k,
                        factor * value,
                        factor * (place * slope - 2.0 * value) * inverse_square,
                    );
                }
            }
        }
    }
}
