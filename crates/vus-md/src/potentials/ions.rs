//! Charged atoms. The pairs' part of their Ewald sum joins the table of their other forces.

use vus_ewald::Ewald;

use super::{PairSample, PairSource};

/// The long-range part of a model of lone atoms.
#[derive(Debug, Clone, PartialEq)]
pub struct Ions {
    /// By atom type.
    pub charges: Vec<f64>,
    /// How their sum is split.
    pub ewald: Ewald,
}

struct Screened<'a> {
    ions: &'a Ions,
    neutral: &'a dyn PairSource,
}

impl Ions {
    /// The `neutral` atoms' pair potential, with these charges' screened part added.
    pub fn screened<'a>(&'a self, neutral: &'a dyn PairSource) -> impl PairSource + 'a {
        Screened { ions: self, neutral }
    }
}

impl PairSource for Screened<'_> {
    fn range(&self, types: [u32; 2]) -> [f64; 2] {
        let [closest, reach] = self.neutral.range(types);
        [closest, reach.max(self.ions.ewald.range)]
    }

    fn sample(
        &self,
        types: [u32; 2],
        [from, to]: [f64; 2],
        points: usize,
    ) -> Result<Vec<PairSample>, String> {
        let Ewald { coulomb, range, screening, .. } = self.ions.ewald;
        let [first, second] = types.map(|kind| self.ions.charges[kind as usize]);
        let (unit, mut samples) =
            (coulomb * first * second / range, self.neutral.sample(types, [from, to], points)?);
        for (point, sample) in samples.iter_mut().enumerate() {
            let r = from + (to - from) * point as f64 / (points - 1) as f64;
            let [energy, force] = screening.short(r / range);
            sample.energy += unit * energy;
            sample.force += unit * force / range;
        }
        Ok(samples)
    }
}
