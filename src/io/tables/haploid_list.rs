//! Lists of haploid samples: bare names, or names with a ploidy or a sex.

use std::path::Path;

use super::pedigree::Sex;
use super::samples::{SAMPLE_HEADINGS, SampleNames};
use super::table::{HEADER_ROWS, Row, Table, is_missing, simplified};
use crate::error::{Error, Result, quoted};
use crate::log::Log;

const OPTION: &str = "--haploid-samples";
const MARK_HEADINGS: [&str; 3] = ["ploidy", "sex", "gender"];
/// The column of sexes in PLINK's .fam.
const FAM_SEX: usize = 4;
/// A column without a heading is one of marks if this share of its cells are; the rest are then reported as mistyped.
const LEAST_MARKED: f64 = 0.75;

/// Sorted indexes. Males have one X and one Y, and females one Z and one W, so a table of sexes gives several lists.
#[derive(Debug, Default)]
pub struct HaploidList {
    pub on_x_and_y: Vec<u32>,
    pub on_z_and_w: Vec<u32>,
    pub elsewhere: Vec<u32>,
}

impl HaploidList {
    /// `sexes` are by sample.
    pub fn of_sexes(sexes: &[Option<Sex>]) -> Self {
        let mark = |sex: Sex| if sex == Sex::Male { Mark::Male } else { Mark::Female };
        list(&(0..).zip(sexes).filter_map(|(sample, &sex)| Some((sample, mark(sex?)))).collect::<Vec<_>>())
    }
}

/// What a row says of its sample. PLINK's codes for the sexes are also their ploidies on X.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    One,
    Two,
    Male,
    Female,
    Unknown,
}

impl Mark {
    fn parse(cell: &str) -> Option<Self> {
        match &*cell.to_lowercase() {
            "1" | "1.0" | "haploid" | "xy" | "zw" => Some(Self::One),
            "2" | "2.0" | "diploid" | "xx" | "zz" => Some(Self::Two),
            "m" | "male" => Some(Self::Male),
            "f" | "female" => Some(Self::Female),
            "0" | "0.0" | "-9" | "u" | "unknown" => Some(Self::Unknown),
            _ => is_missing(cell).then_some(Self::Unknown),
        }
    }
}

fn is_number(cell: &str) -> bool {
    cell.starts_with(|first: char| first.is_ascii_digit())
}

/// What a column of marks is known to hold.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Sex,
    /// Or a sex in words.
    Ploidy,
    /// It calls every sample female or diploid, and may only describe the list, as in one of hens.
    Description,
}

struct Listing<'a> {
    header: Option<&'a Row<'a>>,
    body: Vec<&'a Row<'a>>,
    sample_column: usize,
}

/// `left_out` are samples of the file that the user did not choose.
pub fn read_haploid_list(path: &Path, samples: &[String], left_out: &[String], log: &Log) -> Result<HaploidList> {
    let mut table = Table::read(path)?;
    let (known, left_out) = (SampleNames::new(samples), SampleNames::new(left_out));
    if is_bare(&table, &known) {
        table.make_tab_separated();
    }
    let rows = table.keep_rows(|_| true)?;
    let column = known.likeliest_column(&rows);
    let find = |names: &SampleNames, row: &Row| names.find(row, column, column == 1);
    let matched: Vec<(u32, &Row)> = rows.iter().filter_map(|row| Some((find(&known, row)? as u32, row))).collect();
    let Some(&(_, first)) = matched.first() else {
        let fault =
            format!("it shares no sample with the input. {} Use the same names in both.", known.contrast(&rows));
        return Err(Error::in_file(&table.name, fault));
    };
    let listing = Listing::new(&rows, first, column);
    let unknown = listing.body.iter().filter(|row| find(&known, row).or(find(&left_out, row)).is_none());
    let message = format!("{} names samples that the VCF does not have", table.name);
    log.misfit_of(OPTION, "unknown_samples", unknown.map(|row| row.cell(column)), message);

    let everyone = || list(&matched.iter().map(|&(sample, _)| (sample, Mark::One)).collect::<Vec<_>>());
    let unread = |column: usize, what: &str| {
        let remedy = "If it holds sexes or ploidies, head it `sex` or `ploidy`";
        log.misfit(OPTION, "unread_column", format_args!("{}: column {} {what}. {remedy}", table.name, column + 1));
    };
    match listing.marks() {
        None => {
            listing.codes().into_iter().for_each(|codes| unread(codes, "is not read, so all its samples are haploid"));
            Ok(everyone())
        }
        Some((marks, Meaning::Description)) => {
            unread(marks, "calls all female or diploid, so they are haploid except on X and Y");
            Ok(HaploidList { on_x_and_y: Vec::new(), ..everyone() })
        }
        Some((marks, meaning)) => {
            let name = &table.name;
            log.info(format_args!(
                "{name}: samples from column {}, ploidy or sex from column {}",
                column + 1,
                marks + 1
            ));
            let mark = |&(sample, row): &(u32, &Row)| Ok((sample, read_mark(&table, row, marks, meaning)?));
            Ok(list(&matched.iter().map(mark).collect::<Result<Vec<_>>>()?))
        }
    }
}

/// Whether most lines that name a sample hold nothing else. A bare name may hold what looks like a delimiter.
fn is_bare(table: &Table, known: &SampleNames) -> bool {
    let is_name = |text: &str| known.index(text.trim()).is_some();
    let (bare, others): (Vec<&str>, Vec<&str>) = table.text.lines().partition(|line| is_name(line));
    bare.len() > others.iter().filter(|line| line.split([',', ';', ' ', '\t']).any(is_name)).count()
}

fn read_mark(table: &Table, row: &Row, column: usize, meaning: Meaning) -> Result<Mark> {
    let cell = row.cell(column);
    match (Mark::parse(cell), meaning == Meaning::Sex && is_number(cell)) {
        (Some(Mark::One), true) => Ok(Mark::Male),
        (Some(Mark::Two), true) => Ok(Mark::Female),
        (Some(mark), _) => Ok(mark),
        (None, _) => Err(table.error(row, format_args!("{} is no ploidy or sex. Write 1, 2, M or F.", quoted(cell)))),
    }
}

/// The column that a row heads as one of marks. Sussex and aneuploidy are none, so a heading that only holds such a
/// word needs a mark below it.
fn mark_heading(row: &Row, below: &[&Row]) -> Option<usize> {
    let cells = |column: usize| below.iter().map(move |row| row.cell(column));
    let is_marked = |&column: &usize| cells(column).filter_map(Mark::parse).any(|mark| mark != Mark::Unknown);
    let holds =
        |word| (0..row.cells.len()).filter(|&column| simplified(row.cell(column)).contains(word)).find(is_marked);
    let exact = row.find_heading(&MARK_HEADINGS).filter(|&column| below.iter().any(|row| column < row.cells.len()));
    exact.or_else(|| MARK_HEADINGS.into_iter().find_map(holds))
}

impl<'a> Listing<'a> {
    /// `first` is the first row that names a sample.
    fn new(rows: &'a [Row<'a>], first: &Row, sample_column: usize) -> Self {
        let above = rows.iter().take(HEADER_ROWS).take_while(|row| row.line < first.line);
        let is_header = |row: &&Row| {
            row.find_heading(SAMPLE_HEADINGS).is_some()
                || mark_heading(row, &[first]).is_some_and(|marks| marks != sample_column)
        };
        let header = above.filter(is_header).last();
        let is_body = |row: &&Row| header.is_none_or(|header| row.line > header.line) && !row.cell(0).starts_with('#');
        Self { header, body: rows.iter().filter(is_body).collect(), sample_column }
    }

    fn other_columns(&self) -> impl Iterator<Item = usize> {
        let width = self.body.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        (0..width).filter(|&column| column != self.sample_column)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.body.iter().map(move |row| row.cell(column))
    }

    fn has(&self, column: usize, marks: [Mark; 2]) -> bool {
        let parsed = || self.cells(column).filter_map(Mark::parse);
        parsed().count() as f64 >= LEAST_MARKED * self.body.len() as f64 && parsed().any(|mark| marks.contains(&mark))
    }

    /// The column that is headed so, a .fam's, or else one that tells the rows apart. Numbers can mean anything, so
    /// they count only after the names, and without a heading that calls them something else.
    fn marks(&self) -> Option<(usize, Meaning)> {
        if let Some(header) = self.header
            && let Some(column) = mark_heading(header, &self.body).filter(|&column| column != self.sample_column)
        {
            let is_ploidy = simplified(header.cell(column)).contains("ploidy");
            return Some((column, if is_ploidy { Meaning::Ploidy } else { Meaning::Sex }));
        }
        let has_one = |&column: &usize| self.has(column, [Mark::One, Mark::Male]);
        let has_two = |&column: &usize| self.has(column, [Mark::Two, Mark::Female]);
        let is_fam = self.sample_column == 1 && self.other_columns().count() > FAM_SEX;
        if is_fam && self.cells(FAM_SEX).all(|cell| Mark::parse(cell).is_some()) {
            return (has_one(&FAM_SEX) || has_two(&FAM_SEX)).then_some((FAM_SEX, Meaning::Sex));
        }
        let (numbers, words): (Vec<usize>, Vec<usize>) =
            self.other_columns().partition(|&column| self.cells(column).any(|cell| is_number(cell) && cell != "0"));
        let numbers = numbers.into_iter().filter(|&column| self.header.is_none() && column > self.sample_column);
        let candidates: Vec<usize> = words.into_iter().chain(numbers).filter(has_two).collect();
        let separating = candidates.iter().copied().find(has_one).map(|column| (column, Meaning::Ploidy));
        separating.or(candidates.first().map(|&column| (column, Meaning::Description)))
    }

    /// A column that may tell the haploid samples from the others, in a code that is not known.
    fn codes(&self) -> Option<usize> {
        let is_code = |cell: &str| {
            Mark::parse(cell).is_some() || ["true", "false", "yes", "no", "y", "n"].contains(&&*cell.to_lowercase())
        };
        self.other_columns().find(|&column| {
            let mut given = self.cells(column).filter(|cell| !is_missing(cell));
            self.cells(column).all(is_code) && given.next().is_some_and(|first| given.any(|cell| cell != first))
        })
    }
}

fn list(marks: &[(u32, Mark)]) -> HaploidList {
    let [on_z_and_w, elsewhere] = [Mark::Female, Mark::Male].map(|sex| {
        let mut samples: Vec<u32> =
            marks.iter().filter(|&&(_, mark)| mark == Mark::One || mark == sex).map(|&(sample, _)| sample).collect();
        samples.sort_unstable();
        samples.dedup();
        samples
    });
    HaploidList { on_x_and_y: elsewhere.clone(), on_z_and_w, elsewhere }
}
