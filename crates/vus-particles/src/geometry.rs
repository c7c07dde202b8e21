//! A periodic box with positions in it.

use serde::{Deserialize, Serialize};

/// x, y and z.
pub type Vector3 = [f64; 3];

/// a · b.
#[inline]
pub fn dot(a: Vector3, b: Vector3) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// a × b.
#[inline]
pub fn cross(a: Vector3, b: Vector3) -> Vector3 {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// factor · a
#[inline]
pub fn scaled(a: Vector3, factor: f64) -> Vector3 {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

/// Of length one, along `a`.
#[inline]
pub fn normalized(a: Vector3) -> Vector3 {
    scaled(a, dot(a, a).sqrt().recip())
}

/// a − b.
#[inline]
pub fn difference(a: Vector3, b: Vector3) -> Vector3 {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// Of each pair of components.
#[inline]
pub fn product(a: Vector3, b: Vector3) -> Vector3 {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2]]
}

/// Their mean.
pub fn centroid(positions: impl ExactSizeIterator<Item = Vector3>) -> Vector3 {
    let share = 1.0 / positions.len() as f64;
    positions.fold([0.0; 3], |sum, at| add_scaled(sum, share, at))
}

/// a + factor · b
#[inline]
pub fn add_scaled(a: Vector3, factor: f64, b: Vector3) -> Vector3 {
    [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]]
}

/// An upper triangular matrix, the shape of LAMMPS's box matrix and of its inverse.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Triangular {
    /// xx, yy, zz.
    pub diagonal: Vector3,
    /// xy, xz, yz
    pub upper: Vector3,
}

impl Triangular {
    /// Applies it to a vector.
    #[inline]
    pub fn times(&self, [x, y, z]: Vector3) -> Vector3 {
        let ([xx, yy, zz], [xy, xz, yz]) = (self.diagonal, self.upper);
        [xx * x + xy * y + xz * z, yy * y + yz * z, zz * z]
    }

    /// Applies its transpose.
    #[inline]
    pub fn transposed_times(&self, [x, y, z]: Vector3) -> Vector3 {
        let ([xx, yy, zz], [xy, xz, yz]) = (self.diagonal, self.upper);
        [xx * x, xy * x + yy * y, xz * x + yz * y + zz * z]
    }

    /// It is triangular too.
    #[inline]
    pub fn inverse(&self) -> Self {
        let ([xx, yy, zz], [xy, xz, yz]) = (self.diagonal, self.upper);
        Self {
            diagonal: [1.0 / xx, 1.0 / yy, 1.0 / zz],
            upper: [-xy / (xx * yy), (xy * yz - yy * xz) / (xx * yy * zz), -yz / (yy * zz)],
        }
    }

    /// Each element times `factor`.
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            diagonal: self.diagonal.map(|value| value * factor),
            upper: self.upper.map(|value| value * factor),
        }
    }
}

/// A periodic box in LAMMPS's convention. It keeps the bounds, so that it restores bit for bit.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// xlo, ylo, zlo.
    pub low: Vector3,
    /// xhi, yhi, zhi.
    pub high: Vector3,
    /// xy, xz, yz
    pub tilt: Vector3,
}

impl Cell {
    /// With its corner at the origin.
    pub fn orthogonal(lengths: Vector3) -> Self {
        Self { low: [0.0; 3], high: lengths, tilt: [0.0; 3] }
    }

    /// The cell with the lengths and angles of three edges that point anywhere.
    pub fn from_edges([a, b, c]: [Vector3; 3]) -> Self {
        let xx = dot(a, a).sqrt();
        let (xy, xz) = (dot(a, b) / xx, dot(a, c) / xx);
        let yy = (dot(b, b) - xy * xy).sqrt();
        let yz = (dot(b, c) - xy * xz) / yy;
        let zz = (dot(c, c) - xz * xz - yz * yz).sqrt();
        Self { tilt: [xy, xz, yz], ..Self::orthogonal([xx, yy, zz]) }
    }

    /// Its columns are the edges.
    #[inline]
    pub fn matrix(&self) -> Triangular {
        Triangular { diagonal: difference(self.high, self.low), upper: self.tilt }
    }

    /// Which no tilt changes.
    pub fn volume(&self) -> f64 {
        self.matrix().diagonal.iter().product()
    }

    /// The distances between opposite faces.
    pub fn widths(&self) -> Vector3 {
        let Triangular { diagonal: [xx, yy, zz], upper: [xy, xz, yz] } = self.matrix().inverse();
        [[xx, xy, xz], [0.0, yy, yz], [0.0, 0.0, zz]].map(|row| 1.0 / dot(row, row).sqrt())
    }

    pub(crate) fn is_valid(&self) -> bool {
        let positive = |value: &f64| value.is_normal() && *value > 0.0;
        self.matrix().diagonal.iter().all(positive)
            && self.widths().iter().all(positive)
            && positive(&self.volume())
    }

    /// The same lattice of images, with no tilt above half a box length, as LAMMPS wants.
    pub fn least_tilted(&self) -> Self {
        let ([lx, ly, _], [xy, xz, yz]) = (self.matrix().diagonal, self.tilt);
        let excess = |tilt: f64, length: f64| {
            if tilt.abs() > 0.5 * length { (tilt / length).round() } else { 0.0 }
        };
        let (xz, yz) = (xz - excess(yz, ly) * xy, yz - excess(yz, ly) * ly);
        Self { tilt: [xy - excess(xy, lx) * lx, xz - excess(xz, lx) * lx, yz], ..*self }
    }

    /// Scales every length about the origin.
    pub fn scaled(&self, factor: f64) -> Self {
        self.stretched([factor; 3])
    }

    /// The same, with a factor for each axis.
    pub fn stretched(&self, factors @ [x, y, _]: Vector3) -> Self {
        Self {
            low: product(self.low, factors),
            high: product(self.high, factors),
            tilt: product(self.tilt, [x, x, y]),
        }
    }

    /// With this `margin` added above each `open` axis, so that no pair within it reaches around the box there.
    pub fn padded(&self, open: [bool; 3], margin: f64) -> Self {
        Self { high: add_scaled(self.high, 1.01 * margin, open.map(f64::from)), ..*self }
    }

    /// From shares of the edges.
    #[inline]
    pub fn position(&self, fractional: Vector3) -> Vector3 {
        add_scaled(self.low, 1.0, self.matrix().times(fractional))
    }

    /// How many of each edge to take from `separation` to reach its nearest image.
    #[inline]
    pub fn crossings(&self, separation: Vector3) -> Vector3 {
        self.matrix().inverse().times(separation).map(f64::round)
    }

    /// Of the `separation` between two positions.
    #[inline]
    pub fn nearest_image(&self, separation: Vector3) -> Vector3 {
        difference(separation, self.matrix().times(self.crossings(separation)))
    }
}

/// Positions may lie outside the cell.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// The box.
    pub cell: Cell,
    /// In the order of the atoms' IDs.
    pub positions: Vec<Vector3>,
}

impl Frame {
    /// Positions in units of the edges, not wrapped.
    pub fn fractional(&self) -> impl ExactSizeIterator<Item = Vector3> + '_ {
        let inverse = self.cell.matrix().inverse();
        self.positions.iter().map(move |&at| inverse.times(difference(at, self.cell.low)))
    }

    /// With only the atoms at `indices`.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self { cell: self.cell, positions: indices.iter().map(|&i| self.positions[i]).collect() }
    }
}
