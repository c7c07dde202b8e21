//! Limits on input, far above real use, so that a damaged file is refused quickly.

/// In one system or frame.
pub const PARTICLES: usize = 100_000_000;
/// The named kinds of atom in one file.
pub const SPECIES: usize = 1000;
/// In one line of a file.
pub const LINE_BYTES: usize = 1 << 20;
/// For files that are read whole: TOML, decks and potentials.
pub const SCRIPT_BYTES: u64 = 64 << 20;
/// Of a deck's `include` and `if` commands.
pub const INCLUDE_DEPTH: usize = 16;
/// Run by one deck, with its loops.
pub const DECK_COMMANDS: usize = 1_000_000;
/// A gzip file may grow to this many times its size, plus [`DECOMPRESSION_SLACK`].
pub const DECOMPRESSION_RATIO: u64 = 100;
/// In bytes.
pub const DECOMPRESSION_SLACK: u64 = 256 << 20;
/// Mean number of neighbours within a cutoff.
pub const NEIGHBORS: f64 = 2000.0;
/// The same for a deck's forces, with their skin.
pub const DECK_NEIGHBORS: f64 = 20_000.0;
/// Along one axis of a box that is narrower than twice a cutoff.
pub const BOX_REPEATS: f64 = 10.0;
/// For each bias of a campaign.
pub const FEWEST_WALKERS: usize = 4;
/// At most so many.
pub const WALKERS: usize = 10_000;
/// The largest nucleus size or target in a fit.
pub const NUCLEUS_SIZE: f64 = 1e6;
/// A ceiling below this size would cut into the parent phase's everyday clusters.
pub const LOWEST_CEILING: f64 = 10.0;
/// In one cycle.
pub const VOLUME_MOVES: u32 = 1000;
/// In kT: a driving force, a spring, or a coefficient of a free energy.
pub const ENERGY: f64 = 1e3;
/// A temperature or a pressure, in any of LAMMPS's units.
pub const STATE: f64 = 1e15;
/// The states in one sweep.
pub const SWEEP_POINTS: usize = 200;
