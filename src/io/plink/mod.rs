//! PLINK's binary files: a `.bed` of genotypes, with a `.bim` of markers and a `.fam` of samples beside it.

mod calls;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

pub use calls::{Calls, write_record};

use super::tables::table::{Row, Table};
use crate::error::{Error, Result};

/// How a `.bed` starts whose rows are markers.
pub const MAGIC: [u8; 3] = [0x6c, 0x1b, 1];

pub struct Fileset {
    pub bed: PathBuf,
    samples: Vec<String>,
    pub contigs: IndexSet<String>,
    /// Sorted by contig, as they first appear, and by position.
    pub markers: Vec<Marker>,
    /// What the `.fam` and the `.bim` tell besides.
    pub has_parents: bool,
    pub has_sexes: bool,
    pub has_map: bool,
    /// The file to which the alleles were aligned.
    pub aligned_to: Option<String>,
}

pub struct Marker {
    pub contig: usize,
    pub position: u64,
    name: Box<str>,
    /// As REF and ALT. An allele that PLINK has not seen is `None`.
    pub alleles: [Option<Box<str>>; 2],
    /// REF is PLINK's first allele, and not its second.
    is_exchanged: bool,
    /// A genome or a panel has this REF.
    pub is_aligned: bool,
    /// Of the `.bed`.
    row: usize,
}

impl Marker {
    /// Makes REF the allele that passes the test, if one does.
    pub fn align(&mut self, is_reference: impl Fn(&[u8]) -> bool) {
        let fits =
            self.alleles.each_ref().map(|allele| allele.as_ref().is_some_and(|allele| is_reference(allele.as_bytes())));
        // Both alleles of an indel may start as the genome does.
        if fits[0] != fits[1] && !std::mem::replace(&mut self.is_aligned, true) && fits[1] {
            self.alleles.reverse();
            self.is_exchanged = true;
        }
    }
}

/// The rows of a `.bim` or a `.fam`, which have six columns.
fn read_rows<T>(path: &Path, mut parse: impl FnMut(&Row) -> Option<T>, columns: &str) -> Result<Vec<T>> {
    let mut table = Table::read(path)?;
    table.delimiter = None;
    let fault = format!(
        "this is no row of PLINK's, whose columns are {columns}. Write the files again with `plink2 --make-bed`."
    );
    let rows = table.rows().filter(|row| !row.cell(0).starts_with('#'));
    rows.map(|row| {
        Some(&row).filter(|row| row.cells.len() >= 6).and_then(&mut parse).ok_or_else(|| table.error(&row, &fault))
    })
    .collect()
}

impl Fileset {
    pub fn read(bed: &Path) -> Result<Self> {
        let Some(size) = bed.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len())
        else {
            let fault = "a PLINK .bed cannot come through a pipe. Give its path, with the .bim and the .fam beside it.";
            return Err(Error::in_file(bed.display(), fault));
        };
        let (mut has_parents, mut has_sexes, mut has_map, mut contigs) = (false, false, false, IndexSet::new());
        let sample = |row: &Row| {
            has_parents |= row.cell(2) != "0" || row.cell(3) != "0";
            has_sexes |= matches!(row.cell(4), "1" | "2");
            Some([0, 1].map(|column| row.cell(column).to_owned()))
        };
        let samples =
            read_rows(&bed.with_extension("fam"), sample, "family, sample, father, mother, sex and phenotype")?;
        let marker = |row: &Row| {
            // PLINK leaves out the markers with a negative position.
            let Ok(position) = u64::try_from(row.cell(3).parse::<i64>().ok()?) else { return Some(None) };
            has_map |= row.cell(2).parse().is_ok_and(|centimorgans: f64| centimorgans != 0.0);
            let contig =
                contigs.get_index_of(row.cell(0)).unwrap_or_else(|| contigs.insert_full(row.cell(0).to_owned()).0);
            let alleles = [5, 4]
                .map(|column| Some(row.cell(column)).filter(|allele| !matches!(*allele, "0" | ".")).map(Box::from));
            Some(Some(Marker {
                contig,
                position,
                name: row.cell(1).into(),
                alleles,
                is_exchanged: false,
                is_aligned: false,
                row: 0,
            }))
        };
        let rows = read_rows(&bed.with_extension("bim"), marker, "chromosome, name, cM, position and two alleles")?;
        let expected = (MAGIC.len() + rows.len() * samples.len().div_ceil(4)) as u64;
        if size != expected {
            let counts =
                format!("the {} markers of its .bim and the {} samples of its .fam", rows.len(), samples.len());
            let fault = format!(
                "it has {size} bytes, but {counts} take {expected}. It is cut, or the three files do not belong together."
            );
            return Err(Error::in_file(bed.display(), fault));
        }
        let mut markers =
            Vec::from_iter(rows.into_iter().enumerate().filter_map(|(row, marker)| Some(Marker { row, ..marker? })));
        markers.sort_by_key(|marker| (marker.contig, marker.position));
        let is_repeated = samples.iter().map(|[_, own]| own).collect::<FxHashSet<_>>().len() < samples.len();
        let samples =
            samples.into_iter().map(|[family, own]| if is_repeated { format!("{family}_{own}") } else { own });
        Ok(Self {
            bed: bed.into(),
            samples: samples.collect(),
            contigs,
            markers,
            has_parents,
            has_sexes,
            has_map,
            aligned_to: None,
        })
    }

    /// That of a VCF.
    pub fn header(&self) -> Vec<u8> {
        let mut text = String::from("##fileformat=VCFv4.3\n");
        text += match self.aligned_to {
            Some(_) => {
                "##plink_alleles=REF is that of the genome or the panel wherever one of PLINK's alleles is, and else PLINK's second allele\n"
            }
            None => "##plink_alleles=REF is only PLINK's second allele, and need not be the genome's\n",
        };
        self.contigs.iter().for_each(|contig| _ = writeln!(text, "##contig=<ID={contig}>"));
        text += "##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
        self.samples.iter().for_each(|sample| text.extend(["\t", sample]));
        (text + "\n").into_bytes()
    }
}
