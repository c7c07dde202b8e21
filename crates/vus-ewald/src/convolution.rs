//! From the mesh's charge to its potential, by Fourier transforms along each axis in turn.

use std::sync::Arc;

use rustfft::num_complex::Complex;
use rustfft::{Fft, FftNum, FftPlanner};

use crate::splines::WIDEST;

/// The mesh is real, so two of its lines along z make one complex line, and half of the waves along z suffice.
/// Each line is followed by [`WIDEST`] places that stand for its first ones, so that no spline wraps around.
pub struct Convolution<R> {
    shape: [usize; 3],
    /// Forward and back, for each axis.
    plans: [[Arc<dyn Fft<R>>; 2]; 3],
    /// By x, then by the wave along z, then by y or its wave.
    spectrum: Vec<Complex<R>>,
    plane: Vec<Complex<R>>,
    scratch: Vec<Complex<R>>,
}

impl<R: FftNum> Convolution<R> {
    pub fn new(shape @ [nx, ny, nz]: [usize; 3]) -> Self {
        let mut planner = FftPlanner::new();
        let plans = shape.map(|n| [planner.plan_fft_forward(n), planner.plan_fft_inverse(n)]);
        let scratch = plans.as_flattened().iter().map(|plan| plan.get_inplace_scratch_len()).max();
        let zeros = |count| vec![Complex::new(R::zero(), R::zero()); count];
        Self {
            shape,
            spectrum: zeros(nx * ny * nz / 2),
            plane: zeros(ny * nx.max(nz / 2)),
            scratch: zeros(scratch.unwrap_or(0)),
            plans,
        }
    }

    /// Transforms `mesh` along z and y. That leaves each wave twice as large as it is.
    #[inline(always)]
    pub fn take(&mut self, mesh: &[R]) {
        let [_, ny, nz] = self.shape;
        let (stride, plane) = (nz + WIDEST, &mut self.plane[..ny * nz / 2]);
        for (slab, waves) in
            mesh.chunks_exact(ny * stride).zip(self.spectrum.chunks_exact_mut(ny * nz / 2))
        {
            for (two, line) in slab.chunks_exact(2 * stride).zip(plane.chunks_exact_mut(nz)) {
                let (first, second) = two.split_at(stride);
                for ((own, &re), &im) in line.iter_mut().zip(first).zip(second) {
                    *own = Complex::new(re, im);
                }
                for ((own, &re), &im) in line.iter_mut().zip(&first[nz..]).zip(&second[nz..]) {
                    *own = *own + Complex::new(re, im);
                }
            }
            self.plans[2][0].process_with_scratch(plane, &mut self.scratch);
            for (wave, along_y) in waves.chunks_exact_mut(ny).enumerate() {
                let opposite = (nz - wave) % nz;
                for (two, line) in
                    along_y.as_chunks_mut::<2>().0.iter_mut().zip(plane.chunks_exact(nz))
                {
                    let (a, b) = (line[wave], line[opposite]);
                    *two = [
                        Complex::new(a.re + b.re, a.im - b.im),
                        Complex::new(a.im + b.im, b.re - a.re),
                    ];
                }
            }
            self.plans[1][0].process_with_scratch(waves, &mut self.scratch);
        }
    }

    /// Transforms along x, and hands `act` each wave along z with its plane, by y and then by x. If that
    /// returns true, the plane is transformed back.
    #[inline(always)]
    pub fn filter(&mut self, mut act: impl FnMut(usize, &mut [Complex<R>]) -> bool) {
        let [nx, ny, nz] = self.shape;
        let plane = &mut self.plane[..nx * ny];
        for wave in 0..nz / 2 {
            for (x, slab) in self.spectrum.chunks_exact(ny * nz / 2).enumerate() {
                for (line, &own) in plane.chunks_exact_mut(nx).zip(&slab[wave * ny..][..ny]) {
                    line[x] = own;
                }
            }
            self.plans[0][0].process_with_scratch(plane, &mut self.scratch);
            if act(wave, plane) {
                self.plans[0][1].process_with_scratch(plane, &mut self.scratch);
                for (x, slab) in self.spectrum.chunks_exact_mut(ny * nz / 2).enumerate() {
                    for (line, own) in plane.chunks_exact(nx).zip(&mut slab[wave * ny..][..ny]) {
                        *own = line[x];
                    }
                }
            }
        }
    }

    /// Transforms back along y and z, into `mesh`.
    #[inline(always)]
    pub fn give(&mut self, mesh: &mut [R]) {
        let [_, ny, nz] = self.shape;
        let (stride, plane) = (nz + WIDEST, &mut self.plane[..ny * nz / 2]);
        for (slab, waves) in
            mesh.chunks_exact_mut(ny * stride).zip(self.spectrum.chunks_exact_mut(ny * nz / 2))
        {
            self.plans[1][1].process_with_scratch(waves, &mut self.scratch);
            for (wave, along_y) in waves.chunks_exact(ny).enumerate() {
                let opposite = (nz - wave) % nz;
                for (&[a, b], line) in
                    along_y.as_chunks::<2>().0.iter().zip(plane.chunks_exact_mut(nz))
                {
                    line[opposite] = Complex::new(a.re + b.im, b.re - a.im);
                    line[wave] = Complex::new(a.re - b.im, a.im + b.re);
                }
            }
            plane
                .chunks_exact_mut(nz)
                .for_each(|line| line[nz / 2] = Complex::new(R::zero(), R::zero()));
            self.plans[2][1].process_with_scratch(plane, &mut self.scratch);
            for (two, line) in slab.chunks_exact_mut(2 * stride).zip(plane.chunks_exact(nz)) {
                let (first, second) = two.split_at_mut(stride);
                for ((own, re), im) in line.iter().zip(&mut *first).zip(&mut *second) {
                    (*re, *im) = (own.re, own.im);
                }
                for ((own, re), im) in line.iter().zip(&mut first[nz..]).zip(&mut second[nz..]) {
                    (*re, *im) = (own.re, own.im);
                }
            }
        }
    }
}
