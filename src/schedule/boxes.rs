//! Which box a nucleus of a given size needs. A box is known by its number of atoms.

use vus_analysis::bias::{size_with, surface};
use vus_results::settings::{CampaignSettings, Protocol};
use vus_results::store::state::{Cutting, Pilot};

/// A box that is cut for a window has at least so many particles for each of its largest nucleus. With
/// fewer, a nucleus of ice starts to touch its image.
const ROOM: f64 = 17.0;
/// The deck's box serves for a nucleus up to this many times its capacity.
const SLACK: f64 = 1.3;
/// The share of its capacity at which it has just that [`ROOM`]. Past this, a cut box serves better.
const SNUG: f64 = 0.7;
/// Boxes that are cut from the liquid have so many particles, or that times a power of the step.
const SMALLEST: f64 = 500.0;
const STEP: f64 = 1.25;
/// A window's nucleus seldom exceeds its target by more than this in n^⅔.
const EXCURSION: f64 = 4.4;
/// A nucleus spans so many spacings for each n^⅓, which is a fifth more than a sphere does.
const SPAN: f64 = 1.5;
/// With no guess to call for more, the deck's box is doubled along each edge at most.
const MOST_GROWTH: f64 = 8.0;

#[derive(Debug, Clone, Copy)]
pub struct Boxes {
    pub deck: usize,
    /// The largest nucleus that the deck's box has room for.
    pub capacity: f64,
    /// The same for the largest box that may be made.
    pub limit: f64,
    pub cutting: Option<Cutting>,
    pub may_shrink: bool,
}

impl Boxes {
    pub fn new(settings: &CampaignSettings, pilot: &Pilot) -> Self {
        let options = &settings.campaign;
        let may_grow = settings.system.replicate.is_none()
            && options.seed_configuration.is_none()
            && options.surface.is_none();
        let grown = (MOST_GROWTH * pilot.capacity).max(options.critical_size_guess.unwrap_or(0.0));
        Self {
            deck: pilot.atoms,
            capacity: pilot.capacity,
            limit: if may_grow { grown } else { pilot.capacity },
            cutting: pilot.cutting,
            may_shrink: options.small_boxes && options.protocol != Protocol::Paper,
        }
    }

    fn may_grow(&self) -> bool {
        self.limit > self.capacity
    }

    /// The smallest box that can be cut with at least so many particles.
    fn cut(cutting: Cutting, particles: f64) -> usize {
        let steps = ((particles / SMALLEST).ln() / STEP.ln() - 1e-9).ceil().max(0.0);
        let formulas = SMALLEST * STEP.powf(steps) / cutting.particles_per_formula as f64;
        formulas.round() as usize * cutting.atoms_per_formula
    }

    /// For a window whose target is `size`. Between the nucleus and its image lies as much liquid as its
    /// structure reaches through.
    pub fn for_size(&self, size: f64) -> usize {
        let largest = size_with(surface(size) + EXCURSION);
        let is_near_deck = size <= SLACK * self.capacity || !self.may_grow();
        let Some(cutting) = self.cutting else {
            let copies = if is_near_deck { 1.0 } else { (size / self.capacity).cbrt().ceil() };
            return self.deck * (copies as usize).pow(3);
        };
        let edge = SPAN * largest.cbrt() + cutting.structure_range;
        let atoms = Self::cut(cutting, edge.powi(3).max(ROOM * largest));
        if !is_near_deck || self.may_shrink && STEP * atoms as f64 <= self.deck as f64 {
            atoms
        } else if self.may_shrink && self.may_grow() && largest > SNUG * self.capacity {
            Self::cut(cutting, ROOM * largest)
        } else {
            self.deck
        }
    }

    /// For a nucleus that touches its image in a box of so many `atoms`.
    pub fn larger_than(&self, atoms: usize) -> Option<usize> {
        let next = self.cutting.map_or(8 * atoms, |cutting| {
            let particles = atoms / cutting.atoms_per_formula * cutting.particles_per_formula;
            Self::cut(cutting, 1.4 * particles as f64)
        });
        if atoms < self.deck {
            return Some(next.min(self.deck));
        }
        let most = self.deck as f64 * self.limit / self.capacity;
        Some(next).filter(|&next| self.may_grow() && next as f64 <= 1.001 * most)
    }
}
