//! `plan`: the windows for a guess of the critical size.

use vus_analysis::plan;
use vus_core::error::Result;
use vus_results::tables::{aligned, headed};

use super::Output;

#[derive(clap::Args)]
pub struct Arguments {
    /// A guess; `forecast` shows what a wrong one costs
    #[arg(long, value_parser = super::nucleus_size, allow_negative_numbers = true)]
    critical_size: f64,
    /// The driving force per counted particle, in kT
    #[arg(long, value_parser = super::energy, allow_negative_numbers = true)]
    delta_mu: f64,
}

pub fn run(arguments: &Arguments, output: Output) -> Result<u8> {
    let windows = plan(arguments.critical_size, arguments.delta_mu);
    if windows[0].target < 10.0 {
        log::warn!(
            "the first window lies among the liquid's own clusters, and the fit uses only sizes above 5"
        );
    }
    let rows = windows
        .iter()
        .map(|window| vec![format!("{:.2}", window.target), format!("{:.6}", window.spring)]);
    let rows = headed(&["target", "spring/kT"], rows);
    output.print(&serde_json::json!({ "windows": windows }), || aligned(&rows)).map(|()| 0)
}
