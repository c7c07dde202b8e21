//! The readers, for `scripts/fuzz`. No ordinary build has this module.

use std::path::Path;

use sha2::{Digest, Sha256};
use vus_analysis::bias::Bias;
use vus_analysis::trend::{Request, trend};
use vus_core::error::Result;
use vus_core::warning::Warnings;
use vus_particles::formats::{Lines, Table, Trajectory, copy_atoms_and_topology, script};
use vus_particles::order::{Criterion, OrderParameter};
use vus_results::samples::barriers::{Barriers, TableDefaults};
use vus_results::samples::{SeriesSource, bias_in, read_histogram, read_series};

/// Passes `bytes` to one reader. An error is a right answer, so it is dropped.
pub fn read(reader: &str, bytes: &[u8]) {
    let lines = || Lines::new("input", std::io::Cursor::new(bytes.to_vec()), bytes.len() as u64);
    match reader {
        // These differ in their starting inputs, since the content tells the format.
        "data" | "dump" | "xyz" => {
            let _ = lines().and_then(measure_frames);
            let _ = lines().and_then(|mut lines| {
                copy_atoms_and_topology(&mut lines, true, &mut std::io::sink())
            });
        }
        "table" => {
            let source = SeriesSource {
                column: None,
                bias: Bias::harmonic(17.0, 0.8),
                thermal_energy: None,
            };
            let table = || lines().and_then(Table::from_lines);
            let _ = table().and_then(|table| read_series(table, &source, &mut Warnings::default()));
            let _ = table().and_then(|table| read_histogram(table, &mut Warnings::default()));
            let (mut barriers, defaults) = (
                Barriers::default(),
                TableDefaults { is_reduced: true, ..TableDefaults::default() },
            );
            let _ = table()
                .and_then(|table| barriers.add_table(table, &defaults))
                .and_then(|()| trend(&barriers.points, &Request::default()));
        }
        "deck" => {
            let text = String::from_utf8_lossy(bytes);
            for statement in script::statements(&text) {
                let words = script::expand(&statement.text, |token| Ok(token.into()))
                    .and_then(|text| script::split(&text));
                let _ = words.and_then(|words| script::quoted_line(&words));
            }
            let _ = vus_md::potentials::StillingerWeber::from_entry(&text, ["W"; 3]);
            let _ = bias_in(&text, Path::new("input"));
        }
        // With a true checksum, so that the damage reaches the parser.
        "checkpoint" => {
            drop(vus_results::store::Checkpoint::decode(&[bytes, &Sha256::digest(bytes)].concat()))
        }
        _ => panic!("there is no reader {reader}"),
    }
}

fn measure_frames(lines: Lines) -> Result<()> {
    let mut trajectory = Trajectory::from_lines(lines)?;
    while let Some(configuration) = trajectory.next_frame()? {
        let criterion = Criterion::default().with(Some(3.5), Some(0.4));
        criterion
            .bond_order((0..configuration.ids.len()).collect(), &configuration.types)?
            .measure(&configuration.frame)?;
    }
    Ok(())
}
