//! Which seed to try next, and when the seeds have placed the critical size.

use vus_analysis::{Committor, Fate};
use vus_core::error::Result;
use vus_core::transition::Terms;

use crate::schedule::{SMALLEST_NUCLEUS, too_strong};

const FEWEST_SEEDS: usize = 6;
const MOST_SEEDS: usize = 200;
/// The ends of the 95% interval may be this factor apart. The windows mend a rough plan.
const ROUGH: f64 = 2.5;
const SHARP: f64 = 1.3;

pub enum Verdict {
    More,
    CriticalSize(f64),
    /// The box has no room for the critical nucleus.
    TooLarge,
}

pub struct Seeds<'a> {
    fates: &'a [Fate],
    pub committor: Committor,
    capacity: f64,
}

impl<'a> Seeds<'a> {
    pub fn new(fates: &'a [Fate], delta_mu: f64, capacity: f64) -> Self {
        Self { fates, committor: Committor::new(fates, delta_mu), capacity }
    }

    /// A likely critical size that fits in the box. `chance`, from 0 to 1, spreads the teams' seeds.
    pub fn next_size(&self, chance: f64) -> f64 {
        let smallest = 0.7 * SMALLEST_NUCLEUS;
        let [low, high] =
            [smallest, 1.5 * self.capacity].map(|size| self.committor.chance_below(size));
        self.committor
            .quantile(low + (high - low) * (0.3 + 0.4 * chance))
            .min(self.capacity)
            .max(smallest)
    }

    /// `is_sharp` asks for an interval that is worth having in its own right.
    pub fn verdict(&self, is_sharp: bool, terms: Terms) -> Result<Verdict> {
        let ([low, high], count) = (self.committor.interval(), self.fates.len());
        let size = self.committor.quantile(0.5);
        let is_narrow = high < low * if is_sharp { SHARP } else { ROUGH };
        // Seeds that all shrink, or all grow, leave one end of the interval open.
        Ok(if count < FEWEST_SEEDS {
            Verdict::More
        } else if self.committor.quantile(0.9) < SMALLEST_NUCLEUS {
            return Err(too_strong(
                terms,
                &format!("seeds of size {SMALLEST_NUCLEUS} grow unaided"),
            ));
        } else if self.committor.quantile(0.05) > self.capacity
            || (is_narrow && size > self.capacity)
        {
            Verdict::TooLarge
        } else if is_narrow || count >= MOST_SEEDS {
            Verdict::CriticalSize(size)
        } else {
            Verdict::More
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use statrs::distribution::{ContinuousCDF, Normal};
    use vus_analysis::synthetic::{CRITICAL_SIZE, SHAPE};
    use vus_core::random::Random;
    use vus_core::testing::random;

    use super::*;

    const CAPACITY: f64 = 167.0;

    /// Follows seeds whose true critical size is `critical`, and whose committor is classical.
    fn seeding(critical: f64, random: &mut Random) -> (Result<Verdict>, [f64; 2]) {
        let mut fates = Vec::new();
        loop {
            let seeds = Seeds::new(&fates, SHAPE.driving_force, CAPACITY);
            match seeds.verdict(false, Default::default()) {
                Ok(Verdict::More) => {}
                verdict => return (verdict, seeds.committor.interval()),
            }
            let size = seeds.next_size(random.random());
            let widths = (size.cbrt() - critical.cbrt())
                * (3.0 * SHAPE.driving_force * critical.cbrt()).sqrt();
            fates.push(Fate { size, grew: random.random_bool(Normal::standard().cdf(widths)) });
        }
    }

    #[test]
    fn seeds_bracket_the_critical_size_or_name_the_fault() {
        let mut random = random(1);
        let mut holds = || matches!(seeding(CRITICAL_SIZE, &mut random), (Ok(Verdict::CriticalSize(_)), [low, high]) if (low..high).contains(&CRITICAL_SIZE));
        assert!((0..100).filter(|_| holds()).count() >= 90);
        assert!(matches!(seeding(2000.0, &mut random).0, Ok(Verdict::TooLarge)));
        assert!(
            seeding(3.0, &mut random)
                .0
                .is_err_and(|error| error.to_string().starts_with("too cold"))
        );
    }
}
