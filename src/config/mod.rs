//! TOML files in, checked settings out.

mod document;
mod fit;
mod window;

pub use fit::read_fit;
pub use window::read_window;
