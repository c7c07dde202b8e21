//! Series and histograms from other programs.

use std::path::Path;

use serde::Deserialize;
use vus_analysis::Count;
use vus_analysis::bias::Bias;
use vus_core::error::Result;
use vus_core::limits;
use vus_core::warning::{Warning, Warnings};
use vus_particles::formats::{Table, clock};
use vus_particles::geometry::add_scaled;

/// The most `*.bias` columns that a PLUMED file may have.
const BIAS_COLUMNS: usize = 6;
/// Two series that agree through so many changes are one.
pub const TELLING_CHANGES: usize = 10;

/// One of a table's columns.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged, expecting = "expected a column's name, or its number from 1")]
pub enum Column {
    /// Counted from 1.
    Number(usize),
    /// As in the header.
    Name(String),
}

/// What is known of a series before it is read.
pub struct SeriesSource<'a> {
    /// `None` finds the size's column by its name.
    pub column: Option<&'a Column>,
    /// To be compared with the file's own record of it.
    pub bias: Bias,
    /// kT in the unit of the file's `*.bias` columns.
    pub thermal_energy: Option<f64>,
}

fn named_size_column(table: &Table) -> Option<usize> {
    table.column("size").or_else(|| table.column("nucleus_size"))
}

fn size_column(table: &Table, wanted: Option<&Column>, warnings: &mut Warnings) -> Result<usize> {
    let known = || {
        if table.names().is_empty() {
            format!("It has {} columns and no header", table.width())
        } else {
            format!("Its columns are: {}", table.names().join(", "))
        }
    };
    match (wanted, named_size_column(table), table.width()) {
        (_, _, 0) => Err(table.file_error("there are no rows of numbers")),
        (Some(&Column::Number(number)), _, width) if (1..=width).contains(&number) => {
            Ok(number - 1)
        }
        (Some(Column::Number(number)), ..) => {
            Err(table.file_error(format!("there is no column {number}. {}", known())))
        }
        (Some(Column::Name(name)), ..) => table
            .column(name)
            .ok_or_else(|| table.file_error(format!("there is no column `{name}`. {}", known()))),
        (None, Some(_), 2) if table.column("count").is_some() => {
            Err(table
                .file_error("this is a histogram: give it as `histogram`, and not as `series`"))
        }
        (None, Some(column), _) => Ok(column),
        (None, None, 1)
            if ["cycle", "step", "time"].iter().all(|name| table.column(name).is_none()) =>
        {
            Ok(0)
        }
        (None, None, 2) => {
            warnings.push(Warning::SecondColumnTaken.at(table.name()));
            Ok(1)
        }
        _ => {
            Err(table
                .file_error(format!("`column` must say which column holds the size. {}", known())))
        }
    }
}

fn checked_size(table: &Table, size: f64) -> Result<f64> {
    if (0.0..=limits::NUCLEUS_SIZE).contains(&size) {
        Ok(size)
    } else {
        Err(table.error(format!(
            "{size} is not a nucleus's size: those are between 0 and {}",
            limits::NUCLEUS_SIZE
        )))
    }
}

/// The sizes, less any that a restart has superseded.
pub fn read_series(
    mut table: Table,
    source: &SeriesSource,
    warnings: &mut Warnings,
) -> Result<Vec<f64>> {
    let column = size_column(&table, source.column, warnings)?;
    let is_bias = |column: &usize| {
        table.is_plumed() && table.names()[*column].to_lowercase().ends_with(".bias")
    };
    let biases: Vec<usize> = (0..table.names().len()).filter(is_bias).collect();
    if biases.len() > BIAS_COLUMNS {
        return Err(table.file_error(format!(
            "there are more than {BIAS_COLUMNS} biases, and a window has one"
        )));
    }
    let time_column = table.clock().filter(|clock| *clock != column);
    let mut columns = [column; 2 + BIAS_COLUMNS];
    columns[1] = time_column.unwrap_or(column);
    columns[2..2 + biases.len()].copy_from_slice(&biases);
    let (mut sizes, mut times, mut products) = (Vec::<f64>::new(), Vec::new(), [0.0; 3]);
    loop {
        let row = if biases.is_empty() {
            table.next_row([column, columns[1]])?.map(|[size, time]| [size, time, 0.0])
        } else {
            let total = |[size, time, each @ ..]: [f64; 2 + BIAS_COLUMNS]| {
                [size, time, each[..biases.len()].iter().sum()]
            };
            table.next_row(columns)?.map(total)
        };
        let Some([size, time, recorded]) = row else { break };
        // Editors leave out the last line end too, so only a size that stands out has lost digits.
        if !table.is_terminated() && sizes.len() > 100 && sizes.iter().all(|other| size < *other) {
            table.note_cut();
            break;
        }
        sizes.push(checked_size(&table, size)?);
        times.extend(time_column.map(|_| time));
        let stated = source.bias.energy(size);
        products =
            add_scaled(products, 1.0, [stated * stated, stated * recorded, recorded * recorded]);
    }
    if sizes.is_empty() {
        return Err(table.file_error("there are no rows of numbers"));
    }
    warnings.extend(table.warnings.drain(..));
    if !biases.is_empty() {
        check_bias(&table, products, source, warnings)?;
    }
    let dropped = clock::superseded(&times, &sizes, TELLING_CHANGES);
    let overlap = dropped.iter().filter(|dropped| **dropped).count();
    if overlap > 0 {
        warnings.push(Warning::Superseded { count: overlap, things: "rows" }.at(table.name()));
        sizes = clock::standing(sizes, &dropped);
    }
    Ok(sizes)
}

/// Compares the stated bias with the one that PLUMED recorded, by the sums of their products.
fn check_bias(
    table: &Table,
    [stated_stated, stated_recorded, recorded_recorded]: [f64; 3],
    source: &SeriesSource,
    warnings: &mut Warnings,
) -> Result<()> {
    if stated_stated == 0.0 {
        return Ok(());
    }
    let ratio = stated_recorded / stated_stated;
    if stated_recorded.powi(2) <= 0.9999 * stated_stated * recorded_recorded {
        return Err(table.file_error("its bias column disagrees with the stated target and spring: it is not a parabola about that target"));
    }
    match source.thermal_energy {
        Some(thermal) if (ratio / thermal - 1.0).abs() < 0.005 => {}
        Some(thermal) => {
            return Err(table.file_error(format!(
                "its bias column disagrees with the stated spring: it calls for spring = {:.5}",
                source.bias.spring * ratio / thermal
            )));
        }
        None if (ratio - 1.0).abs() < 0.005 => warnings.push(Warning::SpringIsKappa),
        None => {
            return Err(table.file_error(format!(
                "its bias column disagrees with the stated spring, by a factor of {ratio:.4}. `spring` is in kT and KAPPA in PLUMED's unit of energy: give kT in that unit as `thermal_energy`"
            )));
        }
    }
    Ok(())
}

/// Sizes and their counts.
pub fn read_histogram(mut table: Table, warnings: &mut Warnings) -> Result<Vec<(f64, f64)>> {
    let columns = match (named_size_column(&table), table.column("count"), table.width()) {
        (Some(size), Some(count), _) => [size, count],
        (Some(size), None, 2) => [size, 1 - size],
        (None, Some(count), 2) => [1 - count, count],
        (None, None, 2) => [0, 1],
        _ => return Err(table.file_error("a histogram needs two columns, `size` and `count`")),
    };
    let mut counts = Vec::new();
    while let Some([size, count]) = table.next_row(columns)? {
        if !(0.0..1e30).contains(&count) {
            return Err(table.error(format!("{count} is not a count")));
        }
        counts.push((checked_size(&table, size)?, count));
    }
    if !counts.iter().any(|(_, count)| *count > 0.0) {
        return Err(table.file_error("the histogram is empty"));
    }
    warnings.extend(table.warnings.drain(..));
    Ok(counts)
}

/// The parent phase's clusters, as one frame.
pub fn read_cluster_counts(path: &Path, warnings: &mut Warnings) -> Result<Vec<Count>> {
    let counts = read_histogram(Table::open(path)?, warnings)?;
    if let Some((size, _)) = counts.iter().find(|(size, _)| size.fract() != 0.0) {
        vus_core::error::refuse!("{}: a cluster cannot have {size} particles", path.display());
    }
    Ok(counts
        .into_iter()
        .map(|(size, count)| Count { frame: 0, size: size as u32, count })
        .collect())
}
