//! What the kernels share whose lanes run across one atom's neighbours. Their unit of length is the cutoff.

use vus_particles::geometry::{Cell, Vector3};
use vus_particles::neighbors::{NearShells, Shell, ShellList, reach_out};
use vus_particles::simd::*;

use super::bins::Bins;
use super::virial::Virial;
use super::{Potential, Wanted};

/// A force field with a kernel over half shells.
pub trait ShellKernel: Potential {
    /// Adds the forces, and returns the energy. Each atom's tag is its kind. It must be `#[inline(always)]`.
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        list: &ShellList,
        wanted: Wanted,
        buffers: &mut ShellBuffers<R>,
        atoms: &mut ShellAtoms<R, S>,
    ) -> f64;
}

/// A kernel's tables, and the memory that it keeps between its passes.
#[derive(Default)]
pub struct ShellBuffers<R> {
    pub tables: [Vec<[R; 4]>; 2],
    pub near: NearShells<R>,
    pub bins: Bins<R>,
    pub per_pair: [Vec<R>; 3],
    pub per_batch: [Vec<R>; 2],
}

/// Where a kernel finds the atoms, and puts their forces.
pub struct ShellAtoms<'a, R: Real, S: Simd> {
    /// From the coordinates' units to the cutoff.
    pub matrix: Matrix<R, S>,
    /// From the coordinates' units to the edges of the original box.
    to_fractional: Vector3,
    pub coordinates: &'a mut [[R::Coordinate; 4]],
    pub forces: &'a mut [[R; 4]],
    pub virial: Option<Virial<R, S>>,
}

impl<'a, R: Real, S: Simd> ShellAtoms<'a, R, S> {
    /// `whole` is made of copies of `cell`.
    #[inline(always)]
    pub fn new(
        simd: S,
        [cell, whole]: [&Cell; 2],
        coordinates: &'a mut [[R::Coordinate; 4]],
        forces: &'a mut [[R; 4]],
        wanted: Wanted,
    ) -> Self {
        let (matrix, edges) = (whole.matrix().scaled(R::COORDINATE_UNIT), cell.matrix().diagonal);
        Self {
            matrix: Matrix::new(simd, matrix.diagonal, matrix.upper),
            to_fractional: [0, 1, 2].map(|axis| matrix.diagonal[axis] / edges[axis]),
            coordinates,
            forces,
            virial: wanted.virial.then_some(Virial::new(simd)),
        }
    }

    /// Adds central forces. `along` gives U′/r for the vector at a place, from its atom's tag and its neighbours'.
    /// The separations are found again, which costs no more than to keep them, and spares half of the memory.
    #[inline(always)]
    pub fn add_forces(
        &mut self,
        simd: S,
        shells: &[Shell],
        neighbors: Atoms,
        along: impl Fn(usize, R, Lanes<R, S>) -> Lanes<R, S>,
    ) {
        let (lanes, zero, [a, b, c]) =
            (Lanes::<R, S>::LEN, splat::<R, S>(simd, 0.0), self.to_fractional);
        let scales = [splat::<R, S>(simd, a), splat::<R, S>(simd, b), splat::<R, S>(simd, c)];
        let (forces, mut rows) = (&mut *self.forces, Rows::<R>::new());
        let coordinates = &self.coordinates[..forces.len()];
        for shell in shells {
            let (own, mut sums, mut at) = (coordinates[shell.atom], [zero; 3], shell.places.start);
            for others in neighbors.part(at, shell.places.len()).vectors(lanes) {
                let [x, y, z, tags] = reach_out::<R, S>(simd, coordinates, own, others);
                let along = along(at, R::from_tag(own[3]), tags);
                let [x_part, y_part, z_part] =
                    scale([x * scales[0], y * scales[1], z * scales[2]], along);
                sums = [sums[0] + x_part, sums[1] + y_part, sums[2] + z_part];
                rows.set(simd, [x_part, y_part, z_part, zero]);
                unrolled!(lane < lanes => {
                    let sum = others.get_mut(forces, lane);
                    *sum = (R::Row::<S>::load_array(simd, *sum) - rows.get(simd, lane)).to_array();
                });
                if let Some(virial) = &mut self.virial {
                    let d = self.matrix.times([x, y, z]);
                    virial.add(simd, d, scale(d, along));
                }
                at += lanes;
            }
            rows.set(simd, [sums[0], sums[1], sums[2], zero]);
            let mut sum = R::Row::<S>::load_array(simd, forces[shell.atom]);
            unrolled!(lane < lanes / 2 => { sum += rows.get(simd, lane) + rows.get(simd, lane + lanes / 2); });
            forces[shell.atom] = sum.to_array();
        }
    }
}
