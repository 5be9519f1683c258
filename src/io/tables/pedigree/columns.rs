//! Which columns of a pedigree hold what.

use std::cmp::Reverse;

use super::relations::Sex;
use crate::io::tables::samples::{SAMPLE_HEADINGS, SampleNames};
use crate::io::tables::table::{HEADER_ROWS, Row};

const FATHER_HEADINGS: &[&str] =
    &["father", "pat", "paternal", "sire", "dad", "maleparent", "male", "pollenparent", "ram", "boar", "vater"];
const MOTHER_HEADINGS: &[&str] =
    &["mother", "mat", "maternal", "dam", "mom", "mum", "femaleparent", "female", "seedparent", "ewe", "sow", "mutter"];
const ENDINGS: &[&str] = &["", "id", "iid", "name", "sample", "sampleid", "no", "number", "regno", "tag"];

#[derive(Clone, Copy)]
pub struct Columns {
    pub child: usize,
    /// The father's and the mother's. A .psam may lack them.
    pub parents: [Option<usize>; 2],
    pub sex: Option<usize>,
}

impl Columns {
    const PLAIN: Self = Self { child: 0, parents: [Some(1), Some(2)], sex: None };
    const PLINK: Self = Self { child: 1, parents: [Some(2), Some(3)], sex: Some(4) };

    pub fn find(rows: &[Row], samples: &SampleNames) -> Self {
        // A .fam's row looks like a header if the parents are called father and mother.
        let of_header = |row| {
            let headed = Self::from_header(row, rows, samples)?;
            let is_fam = headed.all().eq(Self::PLINK.all()) && headed.sample(samples, row, headed.child).is_some();
            Some(if is_fam { Self::PLINK } else { headed })
        };
        rows.iter().take(HEADER_ROWS).find_map(of_header).unwrap_or_else(|| Self::likeliest(rows, samples))
    }

    fn from_header(row: &Row, rows: &[Row], samples: &SampleNames) -> Option<Self> {
        let parent = |words: &[&str]| {
            let headings = ENDINGS.iter().flat_map(|ending| words.iter().map(move |word| format!("{word}{ending}")));
            headings.into_iter().find_map(|heading| row.find_heading(&[&heading]))
        };
        let (parents, sex) = ([FATHER_HEADINGS, MOTHER_HEADINGS].map(parent), row.find_heading(&["sex", "gender"]));
        let [Some(father), Some(mother)] = parents else {
            // With more columns than these, the parents may be under headings that are not known.
            let is_whole = row.cell(0).starts_with('#') || row.cells.len() <= 3;
            let child = row.find_heading(SAMPLE_HEADINGS).filter(|_| is_whole && sex.is_some())?;
            return Some(Self { child, parents, sex });
        };
        // Of columns that name as many samples, the one just before the parents, as in a .fam.
        let merit =
            |&column: &usize| (samples.count_in(rows, column), column + 1 == father.min(mother), Reverse(column));
        let fullest = || (0..row.cells.len()).filter(|column| ![father, mother].contains(column)).max_by_key(merit);
        let child =
            row.find_heading(&["offspring", "proband"]).or(row.find_heading(SAMPLE_HEADINGS)).or_else(fullest)?;
        Some(Self { child, parents, sex })
    }

    /// Without headings, the layout whose three columns most often hold a sample or 0.
    fn likeliest(rows: &[Row], samples: &SampleNames) -> Self {
        let fit = |columns: Self| -> usize {
            let is_known =
                |row: &Row, column| columns.sample(samples, row, column).is_some() || row.cell(column) == "0";
            let rows = rows.iter().filter(|row| columns.sample(samples, row, columns.child).is_some());
            rows.map(|row| columns.all().filter(|&column| is_known(row, column)).count()).sum()
        };
        let may_be_plink = rows.iter().any(|row| Self::PLINK.all().all(|column| column < row.cells.len()));
        if may_be_plink && fit(Self::PLINK) >= fit(Self::PLAIN) {
            return Self::PLINK;
        }
        // Numbers in a fourth column may be anything, such as generations.
        let is_sex = |cell: &str| cell.parse::<f32>().is_err() && Sex::named(cell).is_some();
        Self { sex: rows.iter().any(|row| is_sex(row.cell(3))).then_some(3), ..Self::PLAIN }
    }

    /// The child's, and the parents' where there are any.
    pub fn all(self) -> impl Iterator<Item = usize> {
        [self.child].into_iter().chain(self.parents.into_iter().flatten())
    }

    /// Whether the first column may be PLINK's family.
    pub fn has_family(self) -> bool {
        self.child == 1
    }

    /// The sample that a cell names.
    pub fn sample(self, samples: &SampleNames, row: &Row, column: usize) -> Option<usize> {
        samples.find(row, column, self.has_family()).filter(|_| row.cell(column) != "0")
    }
}
