//! Tab-separated tables.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::file::OutputFile;
use crate::error::{Result, printable};
use crate::log::Log;

pub struct TableWriter {
    pub file: OutputFile,
}

impl TableWriter {
    pub fn create(path: &Path, headings: &str, log: &Log) -> Result<Self> {
        let mut file = OutputFile::create(path, log)?;
        file.write(format!("{}\n", headings.replace(' ', "\t")).as_bytes())?;
        Ok(Self { file })
    }

    /// For a table that the user may have asked for.
    pub fn create_if(path: &Option<PathBuf>, headings: &str, log: &Log) -> Result<Option<Self>> {
        path.as_ref().map(|path| Self::create(path, headings, log)).transpose()
    }

    pub fn row_of_texts(&mut self, cells: &[String]) -> Result<()> {
        self.row(&cells.iter().map(|cell| cell as &dyn Display).collect::<Vec<_>>())
    }

    pub fn row(&mut self, cells: &[&dyn Display]) -> Result<()> {
        let cells: Vec<String> = cells.iter().map(|cell| as_text(&cell.to_string())).collect();
        self.file.write((cells.join("\t") + "\n").as_bytes())
    }
}

/// A cell that neither breaks the table nor runs as a formula in a spreadsheet.
fn as_text(cell: &str) -> String {
    let is_formula = cell.starts_with(['=', '+', '-', '@', '"']) && cell.parse::<f64>().is_err();
    format!("{}{}", if is_formula { "'" } else { "" }, printable(cell))
}

/// A number to some decimals, or `NA`.
pub fn rounded(value: f64, decimals: usize) -> String {
    if value.is_finite() { format!("{value:.decimals$}") } else { "NA".into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_stay_text() {
        assert_eq!(["=SUM(A1)", "-1.5", "a\tb", "plain"].map(as_text), ["'=SUM(A1)", "-1.5", "a\\tb", "plain"]);
    }
}
