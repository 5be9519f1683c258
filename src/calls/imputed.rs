//! Makes the records of a panel's sites that the input lacks.

use std::sync::{Arc, Mutex, PoisonError};

use super::carried::Carried;
use super::untyped::Untyped;
use crate::error::{Error, Result};
use crate::io::output::{
    AddedRecords, DosageKey, DosageKeys, Dosages, Estimate, Piece, write_estimates, write_painted,
};
use crate::io::vcf::{Change, Genotype, Ploidy, Record, push_integer, split};
use crate::model::data::{Ancestries, Quality};
use crate::model::impute::{Imputed, Interval, Spread};
use crate::sites::{Ploidies, Spelling};
use crate::summary::Estimates;

/// A probability below this leaves no trace in a value.
const NEGLIGIBLE: f32 = 1e-5;
/// A genotype with this probability is sure enough that `--min-r2` does not drop it.
const SURE: f32 = 0.95;

/// How a run writes them.
pub struct Imputation {
    pub min_r2: f32,
    /// In Phred units, if phase sets are written.
    pub min_placement: Option<u8>,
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
    pub ancestries: Option<Arc<Ancestries>>,
    pub records: Vec<Untyped>,
    /// The input's alleles at the position of the first.
    pub typed: Vec<Carried>,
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

impl AddedRecords for ImputedRecords {
    fn write(&self, piece: &mut Piece) -> Result<()> {
        let (mut probabilities, mut line, mut tally) = (Vec::new(), Vec::new(), Estimates::default());
        let (mut carried, mut is_bound) = (self.typed.clone(), vec![false; self.orientations.len()]);
        for (index, record) in self.records.iter().enumerate() {
            self.interval.project(&record.site, record.centimorgans, &mut probabilities);
            carried.retain(|allele| allele.position == record.position);
            is_bound.fill(false);
            carried.iter().for_each(|allele| allele.exclude(record, &mut probabilities, &mut is_bound));
            let column = |sample| self.column(record, &probabilities, sample, is_bound[sample]);
            if self.records.get(index + 1).is_some_and(|next| next.position == record.position) {
                carried.extend(self.carried(record, column));
            }
            let estimates = self.estimates(record, column);
            let r2 = estimates.iter().map(|estimate| estimate.written_r2()).fold(0.0, f32::max);
            let is_kept = r2 >= self.imputation.min_r2 || self.is_sure_finding(column);
            tally.add_record(is_kept);
            let copies = record.site.copies();
            for (estimate, &carriers) in estimates.iter().zip(&copies[1..]) {
                tally.add_allele(carriers as f32 / copies.iter().sum::<usize>() as f32, estimate.r2);
            }
            if is_kept {
                line.clear();
                self.write_site(record, &estimates, &mut line);
                self.write_samples(record, column, &mut line);
                if let Some(ancestries) = &self.ancestries {
                    let plain = std::mem::take(&mut line);
                    write_painted(&Record::parse_fixed(&plain).map_err(Error::new)?, ancestries, &mut line);
                }
                piece.push(&line)?;
            }
        }
        self.imputation.estimates.lock().unwrap_or_else(PoisonError::into_inner).merge(&tally);
        Ok(())
    }
}

impl ImputedRecords {
    /// `None` for a sample that lacks the contig. It `is_bound` if another record has taken a haplotype.
    #[inline]
    fn column<'a>(
        &self,
        record: &Untyped,
        probabilities: &'a [f32],
        sample: usize,
        is_bound: bool,
    ) -> Option<Column<'a>> {
        let spelling = self.ploidies.of_untyped(sample, record.position, record.has_haploid_calls)?;
        let autozygosity = match spelling.real {
            Ploidy::Haploid => 1.0,
            _ if is_bound || self.ploidies.is_diploid_by_region_alone(sample, record.position, spelling) => 0.0,
            _ => self.interval.autozygosity[sample],
        };
        let imputed = Imputed {
            probabilities: &probabilities[2 * sample..],
            haplotypes: 2 * self.orientations.len(),
            alleles: record.alleles.len(),
            autozygosity,
            has_relatives: self.interval.relatives.has(sample),
        };
        Some(Column { imputed, spelling, is_flipped: self.orientations[sample].is_flipped })
    }

    /// The ALTs that a record's genotypes have.
    fn carried<'a>(&self, record: &Untyped, column: impl Fn(usize) -> Option<Column<'a>>) -> Vec<Carried> {
        let of_change = |change: &Change| Carried {
            position: record.position,
            change: change.clone(),
            as_reference: None,
            haplotypes: Vec::new(),
        };
        let mut carried: Vec<Carried> = record.changes.iter().map(of_change).collect();
        let alleles = (0..self.orientations.len())
            .flat_map(|sample| column(sample).map_or([0; 2], |call| call.imputed.likeliest()));
        (0..)
            .zip(alleles)
            .filter(|&(_, allele)| allele > 0)
            .for_each(|(haplotype, allele)| carried[allele - 1].haplotypes.push(haplotype));
        carried.retain(|allele| !allele.haplotypes.is_empty());
        carried
    }

    /// R2 measures how the samples differ, and is 0 where all surely have the same ALT. Of one sample it says nothing.
    fn is_sure_finding<'a>(&self, column: impl Fn(usize) -> Option<Column<'a>>) -> bool {
        let mut has_alternate = self.orientations.len() == 1;
        let are_sure = (0..self.orientations.len()).filter_map(column).all(|call| {
            let [first, second] = call.imputed.likeliest();
            has_alternate |= first + second > 0;
            call.imputed.genotype(first.min(second), first.max(second)) >= SURE
        });
        are_sure && has_alternate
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
            self.imputation.extent_keys.iter().any(|extent_key| extent_key.as_bytes() == key)
        };
        split(&record.info, b';').filter(is_extent).for_each(|item| line.extend([b";", item].concat()));
    }

    fn write_samples<'a>(&self, record: &Untyped, column: impl Fn(usize) -> Option<Column<'a>>, line: &mut Vec<u8>) {
        let keys: Vec<DosageKey> = self.keys.iter().filter(|key| key.fits(record.alleles.len())).collect();
        line.extend_from_slice(b"\tGT");
        keys.iter().for_each(|key| line.extend([b":", key.name().as_bytes()].concat()));
        line.extend_from_slice(if self.imputation.min_placement.is_some() { b":PS" } else { b"" });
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
        let mut alleles = column.imputed.likeliest();
        let is_misplaced = |least| Quality::from_error(column.imputed.misplacement(alleles)).phred() < least;
        let is_phased = alleles[0] == alleles[1] || !self.imputation.min_placement.is_some_and(is_misplaced);
        if !is_phased {
            alleles.sort_unstable();
        } else if column.is_flipped {
            alleles.reverse();
        }
        line.push(b'\t');
        Genotype { alleles: alleles.map(|allele| allele as u16), ploidy: column.spelling.written, is_phased }
            .write(line);
        for &key in keys {
            line.push(b':');
            self.keys.write(key, &column, column.imputed.alleles, line);
        }
        if let Some(phase_set) = phase_set.filter(|_| is_phased && alleles[0] != alleles[1]) {
            line.push(b':');
            push_integer(line, phase_set);
        }
    }
}
