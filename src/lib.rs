//! x
#![allow(dead_code)]
mod bias;
mod error;
mod frame;
mod limits;
mod neighbors;
mod order;
mod random;
#[cfg(test)]
mod testing;
mod units;
mod vector;
