//! Makes the records of a panel's sites that the input lacks.

use std::sync::{Arc, Mutex, PoisonError};

use super::ploidy::{Ploidies, Spelling};
use crate::error::Result;
use crate::format::genotype::{Genotype, Ploidy};
use crate::format::{push_integer, split};
use crate::model::impute::{Imputed, Interval, PanelSite, Spread};
use crate::summary::Estimates;
use crate::write::dosage::{DosageKey, DosageKeys, Dosages, Estimate, write_estimates};
use crate::write::encoding::AddedRecords;
use crate::write::variants::Piece;

/// A probability below this leaves no trace in a value.
const NEGLIGIBLE: f32 = 1e-5;

/// A record of the panel, with only the ALTs that the input lacks.
pub struct Untyped {
    pub position: u64,
    pub centimorgans: f64,
    pub identifier: Box<[u8]>,
    pub alleles: Vec<Box<[u8]>>,
    pub info: Box<[u8]>,
    pub site: PanelSite,
}

/// How a run writes them.
pub struct Imputation {
    pub min_r2: f32,
    pub has_phase_sets: bool,
    /// The keys of the panel's INFO that are kept.
    pub extent_keys: Vec<&'static str>,
    pub estimates: Mutex<Estimates>,
}

/// How a sample's phase is written at some place.
#[derive(Clone, Copy)]
pub struct Orientation {
    pub is_flipped: bool,
    pub phase_set: Option<u32>,
}

/// Consecutive records between two of the input's.
pub struct ImputedRecords {
    pub imputation: Arc<Imputation>,
    pub keys: DosageKeys,
    pub contig: Arc<str>,
    pub interval: Arc<Interval>,
    pub ploidies: Arc<Ploidies>,
    pub orientations: Arc<[Orientation]>,
    pub records: Vec<Untyped>,
}

/// One sample as it is written.
#[derive(Clone, Copy)]
struct Column<'a> {
    imputed: Imputed<'a>,
    spelling: Spelling,
    is_flipped: bool,
}

impl Dosages for Column<'_> {
    #[inline]
    fn ploidy(&self) -> usize {
        if self.spelling.written == Ploidy::Haploid { 1 } else { 2 }
    }

    #[inline]
    fn of_haplotype(&self, side: usize, allele: usize) -> f32 {
        match self.spelling.real {
            Ploidy::Haploid => self.imputed.dosage(allele) / 2.0,
            _ => self.imputed.of(allele)[side ^ usize::from(self.is_flipped)],
        }
    }

    #[inline]
    fn genotype(&self, low: usize, high: usize) -> f32 {
        self.imputed.genotype(low, high)
    }
}

impl Untyped {
    /// A guess at the bytes that it takes while it waits, and as a line.
    pub fn bytes(&self, samples: usize) -> usize {
        self.site.carriers.iter().map(|row| size_of_val(&row[..]) + 8 * samples).sum::<usize>() + 128
    }
}

impl AddedRecords for ImputedRecords {
    fn write(&self, piece: &mut Piece) -> Result<()> {
        let (mut probabilities, mut line, mut tally) = (Vec::new(), Vec::new(), Estimates::default());
        for record in &self.records {
            self.interval.project(&record.site, record.centimorgans, &mut probabilities);
            let column = |sample| self.column(record, &probabilities, sample);
            let estimates = self.estimates(record, column);
            let is_kept = estimates.iter().map(|own| own.written_r2()).fold(0.0, f32::max) >= self.imputation.min_r2;
            tally.add_record(is_kept);
            let copies = record.site.copies();
            for (estimate, &own) in estimates.iter().zip(&copies[1..]) {
                tally.add_allele(own as f32 / copies.iter().sum::<usize>() as f32, estimate.r2);
            }
            if is_kept {
                line.clear();
                self.write_site(record, &estimates, &mut line);
                self.write_samples(record, column, &mut line);
                piece.push(&line)?;
            }
        }
        self.imputation.estimates.lock().unwrap_or_else(PoisonError::into_inner).merge(&tally);
        Ok(())
    }
}

impl ImputedRecords {
    /// `None` for a sample that lacks the contig.
    #[inline]
    fn column<'a>(&self, record: &Untyped, probabilities: &'a [f32], sample: usize) -> Option<Column<'a>> {
        let spelling = self.ploidies.of_untyped(sample, record.position)?;
        let imputed = Imputed {
            probabilities: &probabilities[2 * sample..],
            haplotypes: 2 * self.orientations.len(),
            alleles: record.alleles.len(),
            autozygosity: if spelling.real == Ploidy::Haploid { 1.0 } else { self.interval.autozygosity[sample] },
        };
        Some(Column { imputed, spelling, is_flipped: self.orientations[sample].is_flipped })
    }

    /// For each ALT; none if no sample has the contig.
    fn estimates<'a>(&self, record: &Untyped, column: impl Fn(usize) -> Option<Column<'a>>) -> Vec<Estimate> {
        let estimate = |allele: usize| {
            let mut spread = Spread::default();
            for column in (0..self.orientations.len()).filter_map(&column) {
                spread.add(column.of_haplotype(0, allele));
                (column.spelling.real != Ploidy::Haploid).then(|| spread.add(column.of_haplotype(1, allele)));
            }
            Some(Estimate { frequency: spread.frequency()?, r2: spread.r2() })
        };
        (1..record.alleles.len()).map_while(estimate).collect()
    }

    fn write_site(&self, record: &Untyped, estimates: &[Estimate], line: &mut Vec<u8>) {
        line.extend_from_slice(self.contig.as_bytes());
        line.push(b'\t');
        push_integer(line, record.position);
        let alternates = record.alleles[1..].join(&b',');
        for column in [&record.identifier[..], &record.alleles[0], &alternates, b".", b"PASS", b"IMPUTED"] {
            line.push(b'\t');
            line.extend_from_slice(column);
        }
        write_estimates(estimates, |_| true, line);
        let is_extent = |item: &&[u8]| {
            let key = split(item, b'=').next().unwrap_or_default();
            self.imputation.extent_keys.iter().any(|own| own.as_bytes() == key)
        };
        split(&record.info, b';').filter(is_extent).for_each(|item| line.extend([b";", item].concat()));
    }

    fn write_samples<'a>(&self, record: &Untyped, column: impl Fn(usize) -> Option<Column<'a>>, line: &mut Vec<u8>) {
        let keys: Vec<DosageKey> = self.keys.iter().filter(|key| key.fits(record.alleles.len())).collect();
        line.extend_from_slice(b"\tGT");
        keys.iter().for_each(|key| line.extend([b":", key.name().as_bytes()].concat()));
        line.extend_from_slice(if self.imputation.has_phase_sets { b":PS" } else { b"" });
        // Most samples are sure of REF, and all of those that are diploid read alike.
        let mut reference = Vec::new();
        for (sample, orientation) in self.orientations.iter().enumerate() {
            let Some(column) = column(sample) else {
                line.extend_from_slice(b"\t.");
                continue;
            };
            let is_reference = column.ploidy() == 2 && column.imputed.dosage(0) > 2.0 - NEGLIGIBLE;
            if is_reference && !reference.is_empty() {
                line.extend_from_slice(&reference);
                continue;
            }
            let start = line.len();
            self.write_column(column, &keys, orientation.phase_set, line);
            if is_reference {
                reference.extend_from_slice(&line[start..]);
            }
        }
    }

    #[inline]
    fn write_column(&self, column: Column, keys: &[DosageKey], phase_set: Option<u32>, line: &mut Vec<u8>) {
        let mut alleles = column.imputed.likeliest().map(|allele| allele as u16);
        if column.is_flipped {
            alleles.reverse();
        }
        line.push(b'\t');
        Genotype { alleles, ploidy: column.spelling.written, is_phased: true }.write(line);
        for &key in keys {
            line.push(b':');
            self.keys.write(key, &column, column.imputed.alleles, line);
        }
        if let Some(phase_set) = phase_set.filter(|_| alleles[0] != alleles[1]) {
            line.push(b':');
            push_integer(line, phase_set);
        }
    }
}
