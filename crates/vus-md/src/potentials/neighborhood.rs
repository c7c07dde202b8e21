//! A pair list that is kept between steps, and rebuilt when atoms have moved too far. Lengths are the kernel's.

use vus_core::error::{Error, Result};
use vus_particles::geometry::Cell;
use vus_particles::neighbors::{PairList, SPARE_ATOMS, ShellList, Supercell};
use vus_particles::simd::*;

pub struct Neighborhood<R: Real> {
    pub level: Level,
    cutoff: f64,
    /// The cutoff and the skin.
    range: f64,
    /// The cell that the list was built in; `None` if there is no valid list.
    built_in: Option<Cell>,
    built_at: Vec<[R::Coordinate; 4]>,
    pub supercell: Supercell,
    pub coordinates: Vec<[R::Coordinate; 4]>,
    fixed: Vec<[u32; 4]>,
    /// Which of the two lists is kept.
    has_shells: bool,
    pub pairs: PairList,
    pub shells: ShellList,
}

impl<R: Real> Neighborhood<R> {
    pub fn new(level: Level, cutoff: f64, has_shells: bool) -> Self {
        Self {
            level,
            cutoff,
            range: cutoff,
            built_in: None,
            built_at: Vec::new(),
            supercell: Supercell::default(),
            coordinates: Vec::new(),
            fixed: Vec::new(),
            has_shells,
            pairs: PairList::default(),
            shells: ShellList::default(),
        }
    }

    /// Drops the list, so that the order of the sums, and so the rounding, owes nothing to the past. The next lists
    /// get the skin that balances filtering a longer list against building it more often, for atoms of this
    /// `density` that move a `stride` along one axis in a step.
    pub fn restart(&mut self, density: f64, stride: f64) {
        let pairs = 2.1 * self.cutoff.powi(3) * density;
        // One build per atom, in units of filtering one pair; and how fast the fastest pair closes.
        let (build_cost, closing) =
            (40.0 + pairs * if self.has_shells { 2.0 } else { 5.5 }, 8.6 * stride);
        self.range = self.cutoff
            + (closing * build_cost * self.cutoff / (4.0 * pairs)).sqrt().min(self.cutoff);
        self.built_in = None;
    }

    /// `fractional` holds rows of x, y, z and a zero. Since the last [`Self::restart`], the cell may
    /// only have been stretched along the axes.
    pub fn update(&mut self, cell: &Cell, fractional: &[[f64; 4]]) -> Result<()> {
        if dispatch!(self.level, simd => self.list_holds(simd, cell, fractional)) {
            return Ok(());
        }
        self.rebuild(cell, fractional)
    }

    /// Updates the coordinates, and says whether the list still holds every pair within the cutoff.
    #[inline(always)]
    fn list_holds<S: Simd>(&mut self, simd: S, cell: &Cell, fractional: &[[f64; 4]]) -> bool {
        let Some(built_in) = self.built_in else { return false };
        self.supercell.coordinates::<R>(fractional, &mut self.coordinates);
        let matrix = self.supercell.cell(&built_in).matrix().scaled(R::COORDINATE_UNIT);
        let matrix = Matrix::<R, S>::new(simd, matrix.diagonal, matrix.upper);
        let mut farthest = splat::<R, S>(simd, 0.0);
        let lanes = Lanes::<R, S>::LEN;
        // The spare atoms never move, and fill the last vector.
        for (now, then) in
            self.coordinates.chunks_exact(lanes).zip(self.built_at.chunks_exact(lanes))
        {
            let moved = matrix.times(R::separations(
                simd,
                #[inline(always)]
                |lane| then[lane],
                #[inline(always)]
                |lane| now[lane],
            ));
            farthest = farthest.max(dot(moved, moved));
        }
        let (now, then) = (cell.matrix().diagonal, built_in.matrix().diagonal);
        let stretch = (0..3).map(|axis| now[axis] / then[axis]).fold(f64::INFINITY, f64::min);
        2.0 * farthest.reduce_max().into().sqrt() < self.range - self.cutoff / stretch
    }

    fn rebuild(&mut self, cell: &Cell, fractional: &[[f64; 4]]) -> Result<()> {
        self.built_in = None;
        // Such atoms would all fall into one place, and make every step quadratic.
        if !fractional.as_flattened().iter().fold(true, |all, share| all & (share.abs() < 1e9)) {
            return Err(Error::Failure("the atoms have flown apart".into()));
        }
        self.supercell = Supercell::new(cell, fractional.len(), self.range)?;
        dispatch!(self.level, simd => {
            let _ = simd;
            self.supercell.coordinates::<R>(fractional, &mut self.coordinates);
            self.supercell.coordinates::<f32>(fractional, &mut self.fixed);
        });
        self.built_at.clone_from(&self.coordinates);
        let atoms = &self.fixed[..self.fixed.len() - SPARE_ATOMS];
        let whole = self.supercell.cell(cell);
        if self.has_shells {
            self.shells.build(self.level, &whole, atoms, self.range)?;
        } else {
            self.pairs.build(self.level, &whole, atoms, self.range)?;
        }
        self.built_in = Some(*cell);
        Ok(())
    }
}
