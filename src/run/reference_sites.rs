//! Gives the input a record at each of the panel's sites where it says, without a record of their own, that its samples
//! are REF: within a gVCF's blocks, and with `--absent-to-ref` everywhere. From then on these are typed sites.

use std::collections::VecDeque;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::inputs::{Inputs, Origins};
use crate::error::{Fault, Result};
use crate::format::change::{Change, changes};
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::likelihoods::{WEAK_MARGIN, reference_margins, write_reference_likelihoods};
use crate::format::record::{INFO, Record, dense, is_unspecified};
use crate::log::Log;
use crate::read::beside::MAX_PADDING;
use crate::read::follower::Parser;
use crate::read::followers::Followers;
use crate::read::origin::Origin;
use crate::read::panel::PanelRecord;
use crate::read::regions::Regions;
use crate::read::variants::{Entry, Line, Records, VariantReader};
use crate::spool::failure;

/// A gVCF has a block among this many of its first records.
const FIRST_RECORDS: usize = 100;
const PL_LINE: &[u8] = b"##FORMAT=<ID=PL,Number=G,Type=Integer,Description=\"Phred-scaled genotype likelihoods\">";

/// A record of the input.
struct Stated {
    text: Vec<u8>,
    position: u64,
    reference: Vec<u8>,
    changes: Vec<Change>,
    calls: Vec<Genotype>,
    /// If it speaks of all alleles that it does not name: its last position, and by sample how surely they are absent.
    covers: Option<(u64, Vec<Option<f32>>)>,
}

fn is_block(record: &Record) -> bool {
    record.alleles().skip(1).all(is_unspecified) && record.end() >= record.position + record.fields[3].len() as u64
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
            changes: changes(record.position, &alleles, record.fields[INFO]),
            covers: covers.then(|| (record.end(), reference_margins(record, &calls))),
            calls,
        })
    }

    fn end(&self) -> u64 {
        self.covers.as_ref().map_or(self.position + self.reference.len().max(1) as u64 - 1, |(end, _)| *end)
    }

    /// Whether it may be a record of that variant in any spelling. One base without an ALT will take the panel's SNP.
    fn may_have(&self, position: u64, panel: &PanelRecord, change: &Change) -> bool {
        let is_bare = self.changes.iter().all(Change::is_unspecified);
        let is_respelled = || match is_bare {
            true => self.end() == position && self.reference != b"N" && change.length() == 1 && !change.is_indel(),
            false => self.reference.first() != panel.alleles[0].to_ascii_uppercase().first(),
        };
        self.changes.contains(change) || self.position == position && is_respelled()
    }
}

struct Completion<'a> {
    records: Records<'a, Stated>,
    /// Of the current contig: those that have been read but not written, and those written that may still matter.
    ahead: VecDeque<Stated>,
    behind: Vec<Stated>,
    /// Each sample's latest call.
    latest: Vec<Genotype>,
    is_absent_reference: bool,
    keeps_likelihoods: bool,
    output: GzEncoder<BufWriter<std::fs::File>>,
}

/// Returns the completed input, with all its samples. Only `regions` of it are kept.
pub fn with_reference_sites(
    inputs: &Inputs,
    origins: &Origins,
    regions: Option<&Regions>,
    is_absent_reference: bool,
    log: &Log,
) -> Result<Origin> {
    let mut reader = VariantReader::open_origin(&origins.input, log)?;
    if let Some(regions) = regions {
        reader.load_index(&origins.input.path, log)?;
        // A block that starts before a chunk may reach into it.
        reader.restrict(Regions::new(regions.listed.to_vec()))?;
    }
    let (mut header, keeps_likelihoods) = (reader.header.clone(), inputs.stream.maker.reads_likelihoods);
    header.lines.extend((keeps_likelihoods && header.definition("FORMAT", "PL").is_none()).then(|| PL_LINE.into()));
    let samples = header.samples.len();
    let parser =
        Parser { parse: Arc::new(|line: &Line| Ok(PanelRecord::without_calls(line))), takes_stored_calls: true };
    let mut panel = Followers::open(&origins.panel, parser, inputs.numbering, log)?;
    let mut completion = Completion {
        records: Records::new(reader, log, move |line| Stated::new(line, samples)),
        ahead: VecDeque::new(),
        behind: Vec::new(),
        latest: Vec::new(),
        is_absent_reference,
        keeps_likelihoods,
        output: GzEncoder::new(BufWriter::new(tempfile::tempfile().map_err(failure)?), Compression::fast()),
    };
    completion.output.write_all(&header.to_text()).map_err(failure)?;
    while let Some(Entry { place, value, .. }) = completion.records.peek()? {
        let contig = Arc::clone(&place.contig);
        completion.latest = value.calls.clone();
        let extent = regions.map_or(0..=u64::MAX, |own| own.extent(&contig));
        panel.go_to_contig(&contig, *extent.start())?;
        while let Some((position, record)) = panel.next_until(*extent.end())? {
            completion.add(&contig, position, &record)?;
        }
        completion.go_on(&contig, u64::MAX, u64::MAX)?;
    }
    let file = completion.output.finish().and_then(|buffered| Ok(buffered.into_inner()?)).map_err(failure)?;
    Ok(origins.input.replaced_by(file))
}

impl Completion<'_> {
    /// Writes the input's records up to a position, and reads those up to `end`.
    fn go_on(&mut self, contig: &str, position: u64, end: u64) -> Result<()> {
        loop {
            while let Some(record) = self.ahead.pop_front_if(|next| next.position <= position) {
                self.output.write_all(&record.text).and_then(|()| self.output.write_all(b"\n")).map_err(failure)?;
                self.latest
                    .iter_mut()
                    .zip(&record.calls)
                    .filter(|(_, call)| call.is_called())
                    .for_each(|(latest, call)| *latest = *call);
                self.behind.extend((record.end() >= position).then_some(record));
            }
            let Some(entry) = self.records.next_if(|next| *next.contig == *contig && next.position <= end)? else {
                break;
            };
            self.ahead.push_back(entry.value);
        }
        self.behind.retain(|record| record.end() >= position);
        Ok(())
    }

    /// Callers of small variants say nothing of structural ones, which are left to be imputed.
    fn add(&mut self, contig: &str, position: u64, panel: &PanelRecord) -> Result<()> {
        self.go_on(contig, position, position + (panel.alleles[0].len() as u64).min(MAX_PADDING))?;
        let is_new = |(allele, change): &(&[u8], Change)| {
            allele.iter().all(u8::is_ascii_alphabetic)
                && !self.behind.iter().chain(&self.ahead).any(|own| own.may_have(position, panel, change))
        };
        let (alternates, changes): (Vec<&[u8]>, Vec<Change>) =
            panel.alleles[1..].iter().map(|allele| &allele[..]).zip(panel.changes(position)).filter(is_new).unzip();
        let calls: Vec<(Genotype, Option<f32>)> = (0..self.latest.len()).map(|sample| self.call(sample)).collect();
        if alternates.is_empty() || calls.iter().all(|(_, margin)| margin.is_none()) {
            return Ok(());
        }
        let has_likelihoods =
            self.keeps_likelihoods && calls.iter().any(|(_, margin)| margin.is_some_and(f32::is_finite));
        let (place, format) = (format!("{contig}\t{position}"), if has_likelihoods { &b"GT:PL"[..] } else { b"GT" });
        let mut text =
            [place.as_bytes(), &panel.identifier, &panel.alleles[0], &alternates.join(&b','), b".\t.\t.", format]
                .join(&b'\t');
        for (call, margin) in calls {
            text.push(b'\t');
            Genotype { alleles: [if margin.is_some() { 0 } else { MISSING }; 2], is_phased: false, ..call }
                .write(&mut text);
            if let Some(margin) = margin.filter(|margin| has_likelihoods && margin.is_finite()) {
                text.push(b':');
                write_reference_likelihoods(margin, 1 + alternates.len(), call.ploidy == Ploidy::Haploid, &mut text);
            }
        }
        let reference = panel.alleles[0].to_ascii_uppercase();
        self.ahead.push_front(Stated { text, position, reference, changes, calls: Vec::new(), covers: None });
        Ok(())
    }

    /// A call with the sample's ploidy here, and how surely it lacks the alleles that no record names.
    fn call(&self, sample: usize) -> (Genotype, Option<f32>) {
        let covering =
            self.behind.iter().filter_map(|own| Some((own.calls.get(sample)?, own.covers.as_ref()?.1[sample])));
        let is_enough =
            |margin: &f32| if self.keeps_likelihoods { *margin > 0.0 } else { *margin > f32::from(WEAK_MARGIN) };
        let latest = self.latest[sample];
        match covering.max_by(|a, b| a.1.unwrap_or(0.0).total_cmp(&b.1.unwrap_or(0.0))) {
            Some((&call, margin)) => (call, margin.filter(is_enough)),
            None => (latest, (self.is_absent_reference && latest.is_called()).then_some(f32::INFINITY)),
        }
    }
}
