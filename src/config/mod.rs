//! TOML files in, checked settings out.

mod document;
mod window;

pub use window::read_window;
