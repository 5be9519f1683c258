//! Tab-separated tables.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};

use super::file::OutputFile;
use crate::error::{Error, Result, printable};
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
        let mut line = String::with_capacity(16 * cells.len());
        for (column, cell) in cells.iter().enumerate() {
            line.extend((column > 0).then_some('\t'));
            let start = line.len();
            write!(line, "{cell}").map_err(Error::new)?;
            // Nearly all cells are plain, and need no copy.
            if !line[start..].bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._:*".contains(&byte)) {
                let text = as_text(&line.split_off(start));
                line.push_str(&text);
            }
        }
        line.push('\n');
        self.file.write(line.as_bytes())
    }
}

/// A cell that neither breaks the table nor runs as a formula in a spreadsheet.
fn as_text(cell: &str) -> String {
    let is_formula = cell.starts_with(['=', '+', '-', '@', '"']) && cell.parse::<f64>().is_err();
    format!("{}{}", if is_formula { "'" } else { "" }, printable(cell))
}

/// A number to some decimals, or `NA`.
pub fn rounded(value: f64, decimals: usize) -> String {
    match format!("{value:.decimals$}") {
        _ if !value.is_finite() => "NA".into(),
        zero if value.is_sign_negative() && !zero.contains(|digit| ('1'..='9').contains(&digit)) => {
            zero.replace('-', "")
        }
        text => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_has_no_sign() {
        assert_eq!([-0.0, -1e-9, -0.25, f64::NAN].map(|value| rounded(value, 2)), ["0.00", "0.00", "-0.25", "NA"]);
    }

    #[test]
    fn cells_stay_text() {
        assert_eq!(["=SUM(A1)", "-1.5", "a\tb", "plain"].map(as_text), ["'=SUM(A1)", "-1.5", "a\\tb", "plain"]);
    }
}
