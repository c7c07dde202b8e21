//! The compiled part of the Python package `vus_lammps`, whose classes are in `python/`.
//!
//! Settings and results pass as JSON, with the program's own keys, and arrays as the bytes of doubles. So the module
//! is tied to no release of NumPy, and nothing of Python's is borrowed while the interpreter is released.

mod fit;
mod load;
mod nucleus;
mod rate;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use vus_core::error::{Error, Result};

/// Does `work` while other Python threads run.
fn released<T: Send>(python: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    python.detach(work).map_err(|error| match error {
        Error::Input(text) | Error::NoBarrier(text) => PyValueError::new_err(text),
        other => PyRuntimeError::new_err(other.to_string()),
    })
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    // By way of a value, so that a message names no line of a text that the user has never seen.
    let value: serde_json::Value =
        serde_json::from_str(json).map_err(|cause| Error::Input(cause.to_string()))?;
    serde_path_to_error::deserialize(value)
        .map_err(|cause| Error::Input(format!("`{}`: {}", cause.path(), cause.inner())))
}

fn doubles(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|&own| f64::from_ne_bytes(own))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{fit::fit_arrays, fit::fit_directories, load::load, nucleus::nucleus, rate::rate};
}
