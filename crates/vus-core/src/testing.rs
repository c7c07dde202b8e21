//! Helpers for the unit tests.

use std::path::PathBuf;

use proptest::test_runner::{Config, RngSeed};

use crate::random::{Random, Streams};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn random(seed: u64) -> Random {
    Streams::new(seed, "test").for_cycle(0)
}

pub fn project_file(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..").join(name)
}

/// Asserts that a correlated series has the mean `expected`, within four standard errors from 20
/// blocks, and that the error is below `sharpness` times the mean, so that the test can fail.
#[track_caller]
pub fn assert_mean(values: &[f64], expected: f64, sharpness: f64) {
    let length = values.len() / 20;
    let means: Vec<f64> = values
        .rchunks_exact(length)
        .map(|block| block.iter().sum::<f64>() / length as f64)
        .collect();
    let count = means.len() as f64;
    let mean = means.iter().sum::<f64>() / count;
    let error = (means.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
        / (count * (count - 1.0)))
        .sqrt();
    assert!(
        (mean - expected).abs() < 4.0 * error && error < sharpness * expected,
        "{mean} ± {error}, and not {expected}"
    );
}
