//! x
#![allow(dead_code)]
mod bias;
mod engine;
mod error;
mod forces;
mod formats;
mod hmc;
mod native;
mod frame;
mod limits;
mod neighbors;
mod order;
mod random;
#[cfg(test)]
mod testing;
mod units;
mod vector;
