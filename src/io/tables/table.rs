//! Small text tables, however they were saved: any usual encoding, line end, delimiter and quoting, gzipped or not.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use crate::error::{Error, Result};
use crate::io::origin::Origin;
use crate::io::source::Source;

/// The largest table, in bytes once decompressed.
const MAX_SIZE: u64 = 1 << 30;
/// Further cells of a row, such as the genotypes of a .ped, are not read.
const MAX_COLUMNS: usize = 1000;
/// The memory, in bytes, for what is kept of a table's rows.
const MAX_KEPT: usize = 512 << 20;
/// Headings are looked for in this many rows, which leaves room for titles, and a layout is told from this many.
pub const HEADER_ROWS: usize = 10;
pub const SAMPLED_ROWS: usize = 200;
/// A quoted cell may go on over this many lines; a stray quote must not swallow the rest.
const QUOTED_LINES: usize = 8;

pub struct Table {
    pub name: String,
    pub text: String,
    /// `None` is any run of spaces and tabs.
    pub delimiter: Option<char>,
}

#[derive(Clone, Debug)]
pub struct Row<'a> {
    pub line: usize,
    /// Trimmed, without empty ones at the end.
    pub cells: Vec<Cow<'a, str>>,
}

impl Row<'_> {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// The first column whose heading is one of these, compared as by `simplified`.
    pub fn find_heading(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.cells.iter().position(|cell| simplified(cell) == *name))
    }
}

/// Whether a cell is one of the ways in which spreadsheets, R, pandas and people write no value.
pub fn is_missing(cell: &str) -> bool {
    matches!(cell, "" | "." | "-" | "?" | "NA" | "na" | "NaN" | "nan")
        || ["N/A", "#N/A", "<NA>", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// A heading's letters and digits, in lower case.
pub fn simplified(heading: &str) -> String {
    heading.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Table {
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_origin(&Origin::new(path))
    }

    pub fn read_origin(origin: &Origin) -> Result<Self> {
        let (mut source, mut bytes) = (Source::open(origin)?, Vec::new());
        let name = source.name.clone();
        let read = source.by_ref().take(MAX_SIZE).read_to_end(&mut bytes);
        read.map_err(|error| {
            Error::in_file(&name, format_args!("the file is cut or corrupt ({error}). Copy or make it again."))
        })?;
        if bytes.len() as u64 == MAX_SIZE {
            let fault = "the table is larger than 1 GiB, which is the limit. Check that it is the right file.";
            return Err(Error::in_file(name, fault));
        }
        Self::from_bytes(name, &bytes)
    }

    pub fn from_bytes(name: String, bytes: &[u8]) -> Result<Self> {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(bytes, true);
        // A few accented names are too little to tell code pages apart, so the hint is a country of Windows-1252.
        let mut text = detector.guess(Some(b"de"), Utf8Detection::Allow).decode(bytes).0.into_owned();
        if text.contains('\0') {
            let fault = "this is not a text table. Export it as tab-separated text or CSV, in UTF-8.";
            return Err(Error::in_file(name, fault));
        }
        if text.contains(['\r', '\u{1a}', '\u{feff}']) {
            text = text
                .replace("\r\r\n", "\n")
                .replace("\r\n", "\n")
                .replace('\r', "\n")
                .replace(['\u{1a}', '\u{feff}'], "");
        }
        Ok(Self { name, delimiter: delimiter(&text), text })
    }

    /// Takes only tabs for delimiters, also in lines without any.
    pub fn make_tab_separated(&mut self) {
        self.text = self.text.lines().flat_map(|line| [line, "\t\n"]).collect();
        self.delimiter = Some('\t');
    }

    /// The rows that hold anything, without `##` comments and Excel's `sep=` line.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let mut lines =
            self.text.lines().zip(1..).filter(|(line, _)| !line.starts_with("##") && !line.starts_with("sep="));
        let rows = std::iter::from_fn(move || {
            let (text, line) = lines.next()?;
            let mut text = Cow::Borrowed(text);
            let is_odd = |text: &str| text.matches('"').count() % 2 == 1;
            let opens = |delimiter| text.split(delimiter).any(|cell| cell.starts_with('"') && is_odd(cell));
            if is_odd(&text) && self.delimiter.is_some_and(opens) {
                let more =
                    lines.clone().take(QUOTED_LINES).position(|(line, _)| is_odd(line)).map_or(0, |last| last + 1);
                lines.by_ref().take(more).for_each(|(line, _)| text.to_mut().extend([" ", line]));
            }
            let mut cells = match text {
                Cow::Borrowed(text) => self.split(text),
                Cow::Owned(text) => self.split(&text).into_iter().map(|cell| cell.into_owned().into()).collect(),
            };
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            cells.shrink_to_fit();
            Some(Row { line, cells })
        });
        rows.filter(|row| !row.cells.is_empty())
    }

    fn split<'a>(&self, line: &'a str) -> Vec<Cow<'a, str>> {
        // A line typed with spaces among lines with tabs.
        let delimiter = self.delimiter.filter(|&delimiter| delimiter != '\t' || line.contains('\t'));
        match (delimiter, line.contains('"')) {
            (None, false) => line.split_whitespace().take(MAX_COLUMNS).map(|cell| trimmed(cell).into()).collect(),
            (Some(delimiter), false) => {
                line.split(delimiter).take(MAX_COLUMNS).map(|cell| trimmed(cell).into()).collect()
            }
            (_, true) => {
                let spaced = if delimiter.is_none() { line.replace('\t', " ") } else { line.to_owned() };
                let mut builder = csv::ReaderBuilder::new();
                builder.has_headers(false).buffer_capacity(line.len() + 1).delimiter(delimiter.unwrap_or(' ') as u8);
                let record = builder
                    .from_reader(spaced.as_bytes())
                    .into_records()
                    .next()
                    .and_then(Result::ok)
                    .unwrap_or_default();
                // The parser leaves the quotes of a cell that starts with a space.
                let cells = record
                    .iter()
                    .map(trimmed)
                    .map(|cell| cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, trimmed));
                cells
                    .filter(|cell| delimiter.is_some() || !cell.is_empty())
                    .take(MAX_COLUMNS)
                    .map(|cell| cell.to_owned().into())
                    .collect()
            }
        }
    }

    /// The first rows, and those of the rest that are wanted. A row that repeats the one before is left out.
    pub fn keep_rows(&self, mut is_wanted: impl FnMut(&Row) -> bool) -> Result<Vec<Row<'_>>> {
        let (mut kept, mut budget) = (Vec::<Row>::new(), self.budget());
        for row in self.rows() {
            if kept.len() < SAMPLED_ROWS || (kept.last().is_some_and(|last| last.cells != row.cells) && is_wanted(&row))
            {
                // The list of rows may have room for twice as many.
                let cells = row.cells.iter().map(|cell| size_of::<Cow<str>>() + cell.len()).sum::<usize>();
                budget.spend(2 * size_of::<Row>() + cells)?;
                kept.push(row);
            }
        }
        Ok(kept)
    }

    pub fn budget(&self) -> Budget<'_> {
        Budget { name: &self.name, left: MAX_KEPT }
    }

    pub fn error(&self, row: &Row, fault: impl std::fmt::Display) -> Error {
        Error::at_line(&self.name, row.line, fault)
    }
}

/// The memory left for what is kept of a table, which can be many times its text.
pub struct Budget<'a> {
    name: &'a str,
    left: usize,
}

impl Budget<'_> {
    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        let fault = "the table has too many rows to hold. Check that it is the right file, and keep only the rows and columns that are needed.";
        self.left = self.left.checked_sub(bytes).ok_or_else(|| Error::in_file(self.name, fault))?;
        Ok(())
    }
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|character: char| character.is_whitespace() || character == '\u{200b}')
}

/// The first of the usual delimiters that at least half of the first lines have.
fn delimiter(text: &str) -> Option<char> {
    let lines: Vec<&str> =
        text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with("##")).take(SAMPLED_ROWS).collect();
    let has = |line: &str, delimiter: char| line.split('"').step_by(2).any(|unquoted| unquoted.contains(delimiter));
    ['\t', ';', ',', '|'].into_iter().find(|&delimiter| {
        2 * lines.iter().filter(|line| has(line.trim_end_matches('\t'), delimiter)).count() >= lines.len().max(1)
    })
}

/// A position, also as `1,000,000` or as R's `1e+06`.
pub fn position(cell: &str) -> Option<u64> {
    let mut groups = cell.split([',', ' ', '\'', '\u{a0}', '\u{202f}']);
    let digits = if groups.next()?.len() <= 3 && groups.clone().all(|group| group.len() == 3) {
        cell.replace(|character: char| !character.is_ascii_graphic() || matches!(character, ',' | '\''), "")
    } else {
        cell.into()
    };
    // 12.000 is twelve thousand in some places, and so is refused.
    let is_ambiguous = digits.rsplit_once('.').is_some_and(|(whole, fraction)| {
        whole.len() <= 3 && fraction.len() == 3 && fraction.bytes().all(|byte| byte.is_ascii_digit())
    });
    let as_float = || {
        digits
            .parse()
            .ok()
            .filter(|value: &f64| value.fract() == 0.0 && (0.0..1e15).contains(value) && !is_ambiguous)
            .map(|value| value as u64)
    };
    digits.parse().ok().filter(|&value: &u64| value < 1 << 62).or_else(as_float)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_documented_encoding_gives_the_same_text() {
        let (text, read) = ("Tromsø\tN’Dama\n", |bytes: &[u8]| Table::from_bytes(String::new(), bytes));
        let marked = format!("\u{feff}{text}");
        let [little, big] =
            [u16::to_le_bytes, u16::to_be_bytes].map(|order| marked.encode_utf16().flat_map(order).collect::<Vec<_>>());
        for bytes in [text.as_bytes(), marked.as_bytes(), &little, &big, b"Troms\xf8\tN\x92Dama\r\n"] {
            assert_eq!(read(bytes).unwrap().text, text);
        }
        assert!(read(&little[2..]).is_err_and(|error| error.to_string().contains("in UTF-8")));
    }
}
