//! What the user asks for, as the TOML file gives it and as a run's directory records it.

mod changes;
mod options;
mod sweep;
mod window;

pub use options::{
    BulkBarrier, CampaignOptions, CampaignSettings, ENDLESS, Filling, Protocol, SamplingOverrides,
};
pub use sweep::SweepSettings;
pub use window::*;
