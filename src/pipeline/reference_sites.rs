//! Gives the input a record at each of the panel's sites where it says, without a record of their own, that its samples
//! are REF: within a gVCF's blocks, and with `--absent-to-ref` everywhere. From then on these are typed sites.

use std::collections::VecDeque;
use std::sync::Arc;

use super::inputs::{Inputs, Origins};
use super::reach::Reach;
use crate::error::{Fault, Result};
use crate::io::copy::VcfCopy;
use crate::io::input::{Entry, Followers, Line, MAX_PADDING, PanelRecord, Records, VariantReader};
use crate::io::origin::Origin;
use crate::io::tables::Regions;
use crate::io::vcf::{
    Change, Chromosome, FORMAT, Genotype, INFO, MISSING, Ploidy, Record, Relation, WEAK_MARGIN, changes, dense,
    is_sequenced, is_unspecified, reference_margins, split, trimmed, write_reference_likelihoods,
};
use crate::log::Log;
use crate::sites::{DeclaredPloidy, lacks_alternate, other_allele};

/// A gVCF has a block among this many of its first records.
const FIRST_RECORDS: usize = 100;
const PL_LINE: &[u8] = b"##FORMAT=<ID=PL,Number=G,Type=Integer,Description=\"Phred-scaled genotype likelihoods\">";

/// A record of the input.
struct Stated {
    text: Vec<u8>,
    position: u64,
    reference: Vec<u8>,
    /// If it has no ALT and will take one from the panel, whether it has reads.
    takes_alternate: Option<bool>,
    changes: Vec<Change>,
    calls: Vec<Genotype>,
    /// If it speaks of all alleles that it does not name: its last position, and by sample how surely they are absent.
    covers: Option<(u64, Vec<Option<f32>>)>,
}

fn is_block(record: &Record) -> bool {
    record.alleles().skip(1).all(is_unspecified) && !lacks_alternate(record)
}

pub fn is_gvcf(input: &Origin, log: &Log) -> Result<bool> {
    let mut records = Records::new(VariantReader::open_origin(input, log)?, log, |line| Ok(is_block(&line.record)));
    for _ in 0..FIRST_RECORDS {
        if records.next()?.is_some_and(|entry| entry.value) {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Stated {
    fn new(line: &Line, samples: usize) -> Result<Self, Fault> {
        let record = &line.record;
        let alleles: Vec<&[u8]> = record.alleles().collect();
        let covers = is_block(record) || alleles[1..].iter().any(|allele| is_unspecified(allele));
        let calls = line.calls()?.map_or(vec![Genotype::UNKNOWN; samples], |calls| dense(&calls, samples));
        Ok(Self {
            text: line.text.into(),
            position: record.position,
            reference: alleles[0].to_ascii_uppercase(),
            takes_alternate: lacks_alternate(record).then(|| is_sequenced(record)),
            changes: changes(record.position, &alleles, record.fields[INFO]),
            covers: covers.then(|| (record.end(), reference_margins(record, &calls))),
            calls,
        })
    }

    fn end(&self) -> u64 {
        self.covers.as_ref().map_or(self.position + self.reference.len().max(1) as u64 - 1, |(end, _)| *end)
    }

    /// Whether it may be a record of that variant in any spelling.
    fn may_have(&self, position: u64, pair: [&[u8]; 2], change: &Change) -> bool {
        let is_named = !self.changes.iter().all(Change::is_unspecified);
        let has_other_base = self.reference.first().copied() != pair[0].first().map(u8::to_ascii_uppercase);
        let takes_it =
            |is_sequenced| other_allele(&self.reference, [trimmed(pair)].into_iter(), is_sequenced).is_some();
        self.changes.contains(change)
            || self.position == position && (self.takes_alternate.is_some_and(takes_it) || is_named && has_other_base)
    }
}

struct Completion<'a> {
    records: Records<'a, Stated>,
    /// Of the current contig: those that have been read but not written, and those written that may still matter.
    ahead: VecDeque<Stated>,
    behind: Vec<Stated>,
    /// Each sample's latest call, with its position.
    latest: Vec<(u64, Genotype)>,
    contig: Arc<str>,
    chromosome: Chromosome,
    declared: &'a DeclaredPloidy,
    is_absent_reference: bool,
    /// Merging writes a missing call where a sample's own file had no record.
    is_merged: bool,
    keeps_likelihoods: bool,
    output: VcfCopy,
}

/// Returns the completed input, with all its samples. Only the regions of `reach` are kept.
pub fn with_reference_sites(
    inputs: &Inputs,
    origins: &Origins,
    mut reach: Reach,
    is_absent_reference: bool,
    log: &Log,
) -> Result<Origin> {
    let mut reader = VariantReader::open_origin(&origins.input, log)?;
    if let Some(regions) = &reach.regions {
        reader.load_index(&origins.input.path, log)?;
        // A block that starts before a chunk may reach into it.
        reader.restrict(Regions::new(regions.listed.to_vec()))?;
    }
    let (mut header, keeps_likelihoods) = (reader.header.clone(), inputs.stream.maker.reads_likelihoods);
    header.lines.extend((keeps_likelihoods && header.definition("FORMAT", "PL").is_none()).then(|| PL_LINE.into()));
    let samples = header.samples.len();
    let mut panel = Followers::open(&origins.panel, PanelRecord::sites(), inputs.numbering, log)?;
    let mut completion = Completion {
        records: Records::new(reader, log, move |line| Stated::new(line, samples)),
        ahead: VecDeque::new(),
        behind: Vec::new(),
        latest: Vec::new(),
        contig: Arc::default(),
        chromosome: Chromosome::Autosome,
        declared: &inputs.samples.ploidy,
        is_merged: header.value("bcftools_mergeCommand").is_some(),
        is_absent_reference,
        keeps_likelihoods,
        output: VcfCopy::new(&header)?,
    };
    while let Some(Entry { place, .. }) = completion.records.peek()? {
        let contig = Arc::clone(&place.contig);
        (completion.contig, completion.chromosome) = (Arc::clone(&contig), inputs.numbering.chromosome(&contig));
        completion.latest = vec![(0, Genotype::UNKNOWN); samples];
        panel.go_to_contig(&contig, reach.start(&contig))?;
        reach.enter(&contig, &panel);
        while let Some((position, record)) = panel.next_until(*reach.extent(&contig).end())? {
            if reach.holds(&contig, position) {
                completion.add(position, &record)?;
            }
        }
        completion.go_on(u64::MAX, u64::MAX)?;
    }
    completion.output.replacing(&origins.input)
}

impl Completion<'_> {
    /// Writes the input's records up to a position, and reads those up to `end` and one more.
    fn go_on(&mut self, position: u64, end: u64) -> Result<()> {
        loop {
            let next = self.records.next_if(|next| {
                next.contig == self.contig && self.ahead.back().is_none_or(|last| last.position <= end)
            })?;
            // A record waits for the blocks that start at its position.
            let read = next.as_ref().map_or(u64::MAX, |next| next.place.position);
            while let Some(record) =
                self.ahead.pop_front_if(|first| first.position <= position && first.position < read)
            {
                self.write(record)?;
            }
            let Some(entry) = next else { break };
            self.ahead.push_back(entry.value);
        }
        self.behind.retain(|record| record.end() >= position);
        Ok(())
    }

    /// A missing call becomes REF where the sample's own block, or the lack of its own record, says so.
    fn write(&mut self, mut record: Stated) -> Result<()> {
        self.behind.retain(|earlier| earlier.end() >= record.position);
        let is_variant = !record.changes.iter().all(Change::is_unspecified);
        if is_variant && record.calls.iter().any(|call| call.alleles == [MISSING; 2]) {
            let mut columns: Vec<Vec<u8>> = split(&record.text, b'\t').map(Vec::from).collect();
            let has_calls = columns[FORMAT].starts_with(b"GT");
            let is_blank = |column: &[u8]| has_calls && column.iter().all(|byte| b"./|:,".contains(byte));
            for (sample, column) in columns[FORMAT + 1..].iter_mut().enumerate().filter(|(_, column)| is_blank(column))
            {
                let stated = self.call(sample, record.position, &record.changes, self.is_merged);
                if let Some((call, _)) = stated.filter(|&(_, margin)| margin > f32::from(WEAK_MARGIN)) {
                    column.clear();
                    call.write(column);
                    record.calls[sample] = call;
                }
            }
            record.text = columns.join(&b'\t');
        }
        self.output.write(&record.text).and_then(|()| self.output.write(b"\n"))?;
        let called = self.latest.iter_mut().zip(&record.calls).filter(|(_, call)| call.is_called());
        called.for_each(|(latest, &call)| *latest = (record.position, call));
        self.behind.push(record);
        Ok(())
    }

    /// Callers of small variants say nothing of structural ones, which are left to be imputed.
    fn add(&mut self, position: u64, panel: &PanelRecord) -> Result<()> {
        self.go_on(position, position + (panel.alleles[0].len() as u64).min(MAX_PADDING))?;
        let is_new = |(allele, change): &(&[u8], Change)| {
            allele.iter().all(u8::is_ascii_alphabetic)
                && !self
                    .behind
                    .iter()
                    .chain(&self.ahead)
                    .any(|nearby| nearby.may_have(position, [&panel.alleles[0], allele], change))
        };
        let (alternates, changes): (Vec<&[u8]>, Vec<Change>) =
            panel.alleles[1..].iter().map(|allele| &allele[..]).zip(panel.changes(position)).filter(is_new).unzip();
        let least = if self.keeps_likelihoods { 0.0 } else { f32::from(WEAK_MARGIN) };
        let call = |sample| self.call(sample, position, &changes, true).filter(|&(_, margin)| margin > least);
        let calls: Vec<Option<(Genotype, f32)>> = (0..self.latest.len()).map(call).collect();
        if alternates.is_empty() || calls.iter().all(Option::is_none) {
            return Ok(());
        }
        let has_likelihoods = self.keeps_likelihoods && calls.iter().flatten().any(|(_, margin)| margin.is_finite());
        let (place, format) =
            (format!("{}\t{position}", self.contig), if has_likelihoods { &b"GT:PL"[..] } else { b"GT" });
        let mut text =
            [place.as_bytes(), &panel.identifier, &panel.alleles[0], &alternates.join(&b','), b".\t.\t.", format]
                .join(&b'\t');
        for call in calls {
            text.push(b'\t');
            call.map_or(Genotype { alleles: [MISSING; 2], ..Genotype::REFERENCE }, |(call, _)| call).write(&mut text);
            if let Some((call, margin)) = call.filter(|(_, margin)| has_likelihoods && margin.is_finite()) {
                text.push(b':');
                write_reference_likelihoods(margin, 1 + alternates.len(), call.ploidy == Ploidy::Haploid, &mut text);
            }
        }
        let reference = panel.alleles[0].to_ascii_uppercase();
        self.ahead.push_front(Stated {
            text,
            position,
            reference,
            takes_alternate: None,
            changes,
            calls: Vec::new(),
            covers: None,
        });
        Ok(())
    }

    /// The sample's call at a record with these ALTs, and how sure it is, if the input gives one. It
    /// `may_be_absent` unless a record there is the sample's own.
    fn call(&self, sample: usize, position: u64, changes: &[Change], may_be_absent: bool) -> Option<(Genotype, f32)> {
        let near =
            || self.behind.iter().chain(&self.ahead).filter_map(|record| Some((record, *record.calls.get(sample)?)));
        // An MNP or a complex allele may hold a SNP, and a caller may place an indel otherwise.
        let may_hold = |wanted: &Change| {
            changes.iter().any(|other| {
                wanted.relation(other).is_some() && (wanted == other || wanted.length().max(other.length()) > 1)
            })
        };
        let has_such = |(record, call): (&Stated, Genotype)| {
            call.alleles
                .iter()
                .filter_map(|&allele| record.changes.get(usize::from(allele).checked_sub(1)?))
                .any(may_hold)
        };
        if let Some((record, call)) = near().find(|&nearby| has_such(nearby)) {
            let held = |allele: u16| {
                let Some(alternate) = usize::from(allele).checked_sub(1) else { return Some(0) };
                let is_part = |other: &Change| {
                    other.length() == 1
                        && record
                            .changes
                            .get(alternate)
                            .is_some_and(|change| change.relation(other) == Some(Relation::Together))
                };
                changes.iter().position(is_part).map(|alternate| alternate as u16 + 1)
            };
            let [first, second] = call.alleles.map(held);
            return Some((Genotype { alleles: [first?, second?], is_phased: false, ..call }, f32::INFINITY));
        }
        let here =
            near().filter(|(record, call)| (record.position..=record.end()).contains(&position) && call.is_called());
        let covering =
            here.filter_map(|(record, call)| Some((call.ploidy, record.covers.as_ref()?.1[sample].unwrap_or(0.0))));
        let absent = || {
            Some((self.ploidy(sample, position).filter(|_| self.is_absent_reference && may_be_absent)?, f32::INFINITY))
        };
        let (ploidy, margin) = covering.max_by(|a, b| a.1.total_cmp(&b.1)).or_else(absent)?;
        Some((Genotype { ploidy, ..Genotype::REFERENCE }, margin))
    }

    /// That of its last or next call, on this side of the pseudoautosomal boundaries. `None` if it may lack the contig.
    fn ploidy(&self, sample: usize, position: u64) -> Option<Ploidy> {
        let side = |position| self.declared.is_pseudoautosomal(&self.contig, self.chromosome, position);
        let later = self.ahead.iter().filter_map(|record| Some((record.position, *record.calls.get(sample)?)));
        let mut calls = [self.latest[sample]].into_iter().chain(later);
        let nearest = calls.find(|&(place, call)| call.is_called() && side(place) == side(position));
        nearest.map(|(_, call)| call.ploidy).or((!self.chromosome.is_uniparental()).then_some(Ploidy::Diploid))
    }
}
