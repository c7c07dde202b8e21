//! Rows of cells, as CSV and as aligned text.

use std::collections::BTreeMap;

use comfy_table::{CellAlignment, Table, presets};

/// `header` holds the columns' names, apart by commas.
pub fn csv(header: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let (mut bytes, header) = (Vec::new(), header.split(',').map(String::from).collect());
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(&mut bytes);
    // Writing to memory cannot fail.
    let _ = [header].into_iter().chain(rows).try_for_each(|row| writer.write_record(row));
    drop(writer);
    String::from_utf8_lossy(&bytes).into()
}

/// The clusters of each size.
pub fn counts_csv(counts: &BTreeMap<u64, u64>) -> String {
    csv("size,count", counts.iter().map(|(size, count)| vec![size.to_string(), count.to_string()]))
}

/// A header and the rows below it.
pub fn headed(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Vec<Vec<String>> {
    [header.iter().copied().map(String::from).collect()].into_iter().chain(rows).collect()
}

/// The first column to the left, and the others to the right.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        column.set_cell_alignment(if index == 0 {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt() + "\n"
}

/// With so many decimals; an empty cell for `None`.
pub fn cell(value: Option<f64>, digits: usize) -> String {
    value.map_or(String::new(), |value| format!("{value:.digits$}"))
}
