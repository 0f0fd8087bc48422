//! Lines up rows of text.

use crate::report::console::{one_line, print};

/// What a table shows in place of a figure that there is not.
pub const MISSING: &str = "n/a";

/// Prints rows with the first column flush left and the others flush right.
pub fn print_table(rows: &[Vec<String>]) -> std::io::Result<()> {
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(one_line).collect()).collect();
    let width = |column| rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max();
    for row in &rows {
        let cell = |(column, text): (usize, &String)| match (column, width(column).unwrap_or(0)) {
            (0, width) => format!("{text:<width$}"),
            (_, width) => format!("  {text:>width$}"),
        };
        print(row.iter().enumerate().map(cell).collect::<String>().trim_end())?;
    }
    Ok(())
}

/// A row from a first cell and others that are separated by `|`.
pub fn row(first: &str, others: &str) -> Vec<String> {
    [first].into_iter().chain(others.split('|')).map(str::to_owned).collect()
}
