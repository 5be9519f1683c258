//! Gathers the SNPs into segments, and those into batches, for each of which every file is opened once.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::fit::{judge, no_common_contig};
use crate::error::{Error, Result, quoted};
use crate::io::reads::{Fit, Pileup, ReadFile, ReadFiles, Segment, Snp, scan};
use crate::io::vcf::{Header, contig_key, parse};
use crate::log::Log;
use crate::model::data::SampleSet;
use crate::pool;

/// The memory of a call while its segment is read back, and the fewest and the most SNPs of a segment.
const CALL_BYTES: usize = 96;
const SEGMENT_SNPS: [usize; 2] = [256, 1 << 15];

pub struct Piler<'a> {
    files: &'a ReadFiles,
    /// The contigs that the input declares, with their lengths.
    declared: FxHashMap<&'a [u8], Option<u64>>,
    samples: FxHashMap<&'a str, u32>,
    log: &'a Log,
    pileup: Pileup,
    /// The segments that wait, their memory, and its limit.
    batch: Vec<Segment>,
    bytes: usize,
    memory: usize,
    contigs: Vec<Arc<str>>,
    /// By sample of the input.
    fits: Vec<Fit>,
    /// By file, whether it has any of the contigs.
    shared: Vec<bool>,
}

impl<'a> Piler<'a> {
    /// `samples` are those whose reads are wanted, by their place in the header.
    pub fn new(
        files: &'a ReadFiles,
        header: &'a Header,
        samples: FxHashMap<&'a str, u32>,
        memory: usize,
        log: &'a Log,
    ) -> Result<Self> {
        let declared =
            header.definitions("contig").map(|contig| (contig.id, contig.attribute("length").and_then(parse)));
        Ok(Self {
            files,
            declared: declared.collect(),
            samples,
            log,
            pileup: Pileup::new(header.sample_names())?,
            batch: Vec::new(),
            bytes: 0,
            memory,
            contigs: Vec::new(),
            fits: vec![Fit::default(); header.samples.len()],
            shared: vec![false; files.files.len()],
        })
    }

    /// The SNPs come in the order of their places. `homozygotes` are those by which the reads are judged.
    pub fn add(&mut self, contig: Arc<str>, snp: Snp, homozygotes: SampleSet) -> Result<()> {
        let most = (self.memory / (CALL_BYTES * self.samples.len())).clamp(SEGMENT_SNPS[0], SEGMENT_SNPS[1]);
        let is_full =
            |last: &Segment| last.snps.len() >= most && last.snps[last.snps.len() - 1].position < snp.position;
        if self.batch.last().is_none_or(|last| last.contig != contig || is_full(last)) {
            self.start_segment(contig)?;
        }
        self.bytes += size_of::<(Snp, SampleSet)>() + self.fits.len() / 8;
        if let Some(last) = self.batch.last_mut()
            && let Err(at) = last.snps.binary_search(&snp)
        {
            last.snps.insert(at, snp);
            last.homozygotes.insert(at, homozygotes);
        }
        Ok(())
    }

    fn start_segment(&mut self, contig: Arc<str>) -> Result<()> {
        if self.bytes > self.memory {
            self.read_batch()?;
        }
        if self.contigs.last() != Some(&contig) {
            // For a CRAM, the genome of each contig is held while its batch is read.
            let genome = self.files.genome.as_ref().filter(|_| self.files.files.iter().any(|file| file.is_cram));
            self.bytes += genome.and_then(|genome| genome.length(&contig)).unwrap_or(0) as usize;
            self.contigs.push(Arc::clone(&contig));
        }
        self.bytes += size_of::<[u64; 2]>() * self.shared.len();
        self.batch.push(Segment { contig, snps: Vec::new(), homozygotes: Vec::new() });
        Ok(())
    }

    fn read_batch(&mut self) -> Result<()> {
        let Self { files, declared, samples, log, pileup, batch, fits, shared, .. } = self;
        let genome = files.genome.as_ref();
        let read = |(file, shares): (&ReadFile, &mut bool)| {
            log.monitor.check_cancelled()?;
            let mut open = file.open(genome)?;
            for (contig, length) in
                batch.iter().filter_map(|Segment { contig, .. }| Some((contig, open.length(contig)?)))
            {
                *shares = true;
                let others = [
                    ("the input", declared.get(contig.as_bytes()).copied().flatten()),
                    ("--fasta", genome.and_then(|genome| genome.length(contig))),
                ];
                // PLINK declares the place of a contig's last marker as its length.
                let differs = |&(whose, other): &(&str, Option<u64>)| {
                    other.is_some_and(|other| other > length || other < length && whose == "--fasta")
                };
                if let Some((whose, Some(other))) = others.into_iter().find(differs) {
                    let fault =
                        format!("its contig {} has {length} bases, and that of {whose} {other}", quoted(&**contig));
                    return Err(Error::in_file(
                        &file.name,
                        format_args!("{fault}. The reads are aligned to another build of the genome."),
                    ));
                }
            }
            let (blocks, fits, has_orphans) = scan((file, &mut open), samples, batch, pileup)?;
            let message = "some reads of these files are of no read group that the header has, and are not used";
            log.misfit_of("--reads", "unknown_read_groups", has_orphans.then_some(&file.name), message);
            Ok((blocks, fits))
        };
        let by_file: Vec<_> = pool::install(|| files.files.par_iter().zip(shared).with_max_len(1).map(read).collect());
        let by_file = by_file.into_iter().collect::<Result<Vec<_>>>()?;
        by_file.iter().flat_map(|(_, fits)| fits).for_each(|(&sample, more)| fits[sample as usize].add(more));
        genome.iter().for_each(|genome| genome.repository.clear());
        for (at, segment) in batch.drain(..).enumerate() {
            pileup.add(&segment.contig, &segment.snps, by_file.iter().map(|(blocks, _)| blocks[at].clone()))?;
        }
        self.bytes = 0;
        Ok(())
    }

    /// Returns the samples' `names` too, with an empty one for each whose reads are not to be used. `is_whole` says that
    /// all contigs were read.
    pub fn finish(mut self, mut names: Vec<String>, is_whole: bool) -> Result<(Pileup, Vec<String>)> {
        self.read_batch()?;
        // A chunk may lie on contigs that the reads lack.
        let is_known = |contig: &&[u8]| self.files.contigs.contains_key(&contig_key(&String::from_utf8_lossy(contig)));
        let fits_elsewhere = !is_whole && self.declared.keys().any(is_known);
        if !self.contigs.is_empty() && !self.shared.contains(&true) && !fits_elsewhere {
            return Err(no_common_contig(self.files, &self.contigs));
        }
        let files = self.files.files.iter().zip(&self.shared);
        let strange =
            files.filter(|(_, shares)| !**shares && is_whole && !self.contigs.is_empty()).map(|(file, _)| &file.name);
        self.log.misfit_of("--reads", "unknown_contigs", strange, "these files have none of the sites' contigs");
        for sample in judge(self.files, &names, &self.samples, &self.fits, self.log)? {
            names[sample].clear();
        }
        Ok((self.pileup.without(&names), names))
    }
}
