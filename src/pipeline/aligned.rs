//! Before a run with `--reads`: piles the reads up at the input's SNPs, or else at the panel's. With `--likelihoods`, a copy of
//! the input that has their likelihoods takes its place.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::inputs::Origins;
use super::phasing::Phasing;
use super::selection::Chosen;
use crate::error::{Error, Result, examples, quoted};
use crate::io::input::{Followers, Line, PanelRecord, Records, VariantReader, with_flanks};
use crate::io::origin::Origin;
use crate::io::reads::{
    Fit, Pileup, ReadFile, ReadFiles, Segment, Snp, Support, declare_fields, scan, write_with_reads,
};
use crate::io::spool::failure;
use crate::io::tables::Regions;
use crate::io::vcf::{Header, Numbering, Record, contig_key, is_sequenced, parse, split, value};
use crate::log::Log;
use crate::model::data::SampleSet;
use crate::pool;

/// The memory of a call while its segment is read back, and the fewest and the most SNPs of a segment.
const CALL_BYTES: usize = 96;
const SEGMENT_SNPS: [usize; 2] = [256, 1 << 15];
/// A file is of another build if more of its bases at the SNPs than this are none of their alleles, as half are by chance.
const FOREIGN_SHARE: f64 = 0.2;
/// Reads are another sample's if more than this are REF where the input has an ALT twice. A parent's have about 0.15.
const CONTRADICTING_SHARE: f64 = 0.1;
/// Neither is judged by fewer bases, or calls.
const LEAST_JUDGED: u64 = 50;
const SURE_PHRED: f32 = 20.0;

/// A temporary VCF.
struct Copy(GzEncoder<BufWriter<File>>);

impl Copy {
    fn new(header: &Header) -> Result<Self> {
        let mut copy =
            Self(GzEncoder::new(BufWriter::new(tempfile::tempfile().map_err(failure)?), Compression::fast()));
        copy.write(&header.to_text()).map(|()| copy)
    }

    fn write(&mut self, text: &[u8]) -> Result<()> {
        self.0.write_all(text).map_err(failure)
    }

    fn replacing(self, origin: &Origin) -> Result<Origin> {
        Ok(origin.replaced_by(self.0.finish().and_then(|buffered| Ok(buffered.into_inner()?)).map_err(failure)?))
    }
}

struct Piling<'a> {
    files: ReadFiles,
    /// The input's, with the reads' samples if it has none.
    header: Header,
    /// Those that are chosen, with their flanks.
    regions: Option<Regions>,
    log: &'a Log,
}

/// Returns the chosen samples and regions too, whose lists can be read only once.
pub fn pile_up(phasing: &Phasing, origins: &mut Origins, log: &Log) -> Result<(Chosen, Pileup)> {
    let (config, has_input) = (phasing.config, origins.input.path != *"");
    let files = pool::install(|| ReadFiles::open(&config.known.reads, config.known.fasta.as_deref()))?;
    let mut header = if has_input {
        VariantReader::open_origin(&origins.input, log)?.header
    } else {
        header_of(&files, origins, log)?
    };
    if header.samples.is_empty() && !config.likelihoods {
        return Err(Error::in_file(
            origins.input.name(),
            "there are no samples in it. To call them from the reads, give --likelihoods.",
        ));
    } else if header.samples.is_empty() {
        header.samples = files.samples.iter().map(|name| name.clone().into_bytes()).collect();
    }
    let chosen = Chosen::read(&config.selection, &header, log)?;
    let of_sites = if has_input { std::slice::from_ref(&origins.input) } else { &origins.panel };
    let regions = chosen.regions.as_ref().map(|regions| flanked(regions, of_sites, log)).transpose()?;
    let piling = Piling { files, header, regions, log };
    if !has_input {
        origins.input = piling.sites_of_panel(&origins.panel)?;
    }
    let (pileup, names) = piling.pile(&origins.input, &chosen.left_out, phasing)?;
    if !config.likelihoods {
        return Ok((chosen, pileup));
    }
    let (copy, pileup) = piling.with_likelihoods(&origins.input, pileup, &names)?;
    origins.input = copy;
    Ok((chosen, pileup))
}

/// For a run without an input. Its contigs are those of the reads that the panel may have.
fn header_of(files: &ReadFiles, origins: &Origins, log: &Log) -> Result<Header> {
    let panel = Followers::open(&origins.panel, PanelRecord::sites(), Numbering::default(), log)?.contigs();
    let keys = FxHashSet::from_iter(panel.iter().map(|contig| contig_key(contig)));
    let contigs = files.contigs.iter().filter(|(key, _)| keys.is_empty() || keys.contains(*key));
    let mut lines =
        Vec::from_iter(contigs.map(|(_, (name, length))| format!("##contig=<ID={name},length={length}>").into_bytes()));
    if lines.is_empty() {
        return Err(no_common_contig(files, &panel));
    }
    lines.insert(0, b"##fileformat=VCFv4.3".into());
    Ok(Header { lines, samples: Vec::new() })
}

fn no_common_contig(files: &ReadFiles, wanted: impl IntoIterator<Item = impl AsRef<str>>) -> Error {
    let (own, wanted) = (examples(files.contigs.values().map(|contig| &contig.0)), examples(wanted));
    let fault =
        format!("the reads' contigs are {own}, and the sites lie on {wanted}. Rename the contigs of one of them.");
    Error::in_file(&files.files[0].name, fault)
}

/// Whether a call from reads is sure enough to test other reads by.
fn is_sure(record: &Record, column: &[u8]) -> bool {
    let field = |key: &str| value(column, record.key_index(key)).unwrap_or_default();
    let of_heterozygote = split(field("PL"), b',').nth(1);
    [Some(field("GQ")), of_heterozygote].into_iter().flatten().filter_map(parse::<f32>).any(|phred| phred >= SURE_PHRED)
}

fn flanked(regions: &Regions, origins: &[Origin], log: &Log) -> Result<Regions> {
    let mut all = Vec::new();
    for origin in origins {
        let is_indexed = VariantReader::open_origin(origin, log)?.load_index(&origin.path, log)?;
        all.extend(with_flanks(regions, origin, is_indexed, log)?.listed.iter().cloned());
    }
    Ok(Regions::new(all))
}

impl Piling<'_> {
    /// Its SNPs, as a VCF without samples.
    fn sites_of_panel(&self, origins: &[Origin]) -> Result<Origin> {
        let mut panel = Followers::open(origins, PanelRecord::sites(), Numbering::default(), self.log)?;
        let mut copy = Copy::new(&Header { lines: self.header.lines.clone(), samples: Vec::new() })?;
        for contig in self
            .header
            .contigs()
            .iter()
            .filter(|contig| self.regions.as_ref().is_none_or(|regions| regions.has_contig(contig)))
        {
            let extent = self.regions.as_ref().map_or(0..=u64::MAX, |regions| regions.extent(contig));
            panel.go_to_contig(contig, *extent.start())?;
            while let Some((position, PanelRecord { identifier, alleles, .. })) = panel.next_until(*extent.end())? {
                if Snp::new(position, alleles.iter().map(|allele| &allele[..])).is_some() {
                    let place = format!("{contig}\t{position}");
                    copy.write(
                        &[place.as_bytes(), &identifier, &alleles[0], &alleles[1..].join(&b','), b".\t.\t.\n"]
                            .join(&b'\t'),
                    )?;
                }
            }
        }
        copy.replacing(&origins[0])
    }

    fn reader(&self, input: &Origin) -> Result<VariantReader> {
        let mut reader = VariantReader::open_origin(input, self.log)?;
        if let Some(regions) = &self.regions {
            reader.load_index(&input.path, self.log)?;
            reader.restrict(regions.clone())?;
        }
        Ok(reader)
    }

    /// Returns the names of the samples too, with an empty one for each whose reads are not to be used.
    fn pile(&self, input: &Origin, left_out: &[String], phasing: &Phasing) -> Result<(Pileup, Vec<String>)> {
        let mut names = self.header.sample_names();
        let samples = self.match_samples(&names, left_out)?;
        let parse = |line: &Line| {
            let Some(snp) = Snp::new(line.record.position, line.record.alleles()) else { return Ok(None) };
            let (mut homozygotes, is_doubted) =
                (SampleSet::default(), phasing.config.likelihoods && is_sequenced(&line.record));
            let columns = Vec::from_iter(line.record.columns().take(if is_doubted { usize::MAX } else { 0 }));
            for call in line.calls()?.iter().flatten().filter(|call| call.genotype.is_called()) {
                if call.genotype.alleles[0] > 0
                    && !call.genotype.is_heterozygous()
                    && columns.get(call.sample as usize).is_none_or(|column| is_sure(&line.record, column))
                {
                    homozygotes.insert(call.sample as usize);
                }
            }
            Ok(Some((snp, homozygotes)))
        };
        let (mut records, mut pileup) =
            (Records::new(self.reader(input)?, self.log, parse), Pileup::new(names.clone())?);
        let memory = phasing.memory.spool();
        let most = (memory / (CALL_BYTES * samples.len())).clamp(SEGMENT_SNPS[0], SEGMENT_SNPS[1]);
        let (mut batch, mut bytes, mut fits) = (Vec::<Segment>::new(), 0, vec![Fit::default(); names.len()]);
        let (has_cram, mut shared) =
            (self.files.files.iter().any(|file| file.is_cram), vec![false; self.files.files.len()]);
        let mut contigs = Vec::new();
        while let Some(entry) = records.next()? {
            let (Some((snp, homozygotes)), contig) = (entry.value, entry.place.contig) else { continue };
            let last = batch.last().filter(|last| last.contig == contig);
            if last.is_none_or(|last| last.snps.len() >= most && last.snps[last.snps.len() - 1].position < snp.position)
            {
                // The genome of each contig is held while its batch is read.
                let length = self
                    .files
                    .genome
                    .as_ref()
                    .filter(|_| has_cram && last.is_none())
                    .and_then(|genome| genome.length(&contig));
                contigs.extend(last.is_none().then(|| Arc::clone(&contig)));
                if bytes > memory {
                    self.read_batch(&std::mem::take(&mut batch), &samples, &mut pileup, (&mut fits, &mut shared))?;
                    bytes = 0;
                }
                bytes += length.unwrap_or(0) as usize + size_of::<[u64; 2]>() * shared.len();
                batch.push(Segment { contig, snps: Vec::new(), homozygotes: Vec::new() });
            }
            bytes += size_of::<(Snp, SampleSet)>() + names.len() / 8;
            let Some(Segment { snps, homozygotes: all, .. }) = batch.last_mut() else { continue };
            if let Err(at) = snps.binary_search(&snp) {
                snps.insert(at, snp);
                all.insert(at, homozygotes);
            }
        }
        self.read_batch(&batch, &samples, &mut pileup, (&mut fits, &mut shared))?;
        if !contigs.is_empty() && !shared.contains(&true) {
            return Err(no_common_contig(&self.files, &contigs));
        }
        let strange = self
            .files
            .files
            .iter()
            .zip(shared)
            .filter(|(_, shares)| !shares && self.regions.is_none() && !contigs.is_empty());
        let message = "these files have none of the sites' contigs";
        self.log.misfit_of("--reads", "unknown_contigs", strange.map(|(file, _)| &file.name), message);
        for sample in self.judge(&names, &samples, &fits)? {
            names[sample].clear();
        }
        Ok((pileup.without(&names), names))
    }

    /// The chosen samples of the input that have reads, by name.
    fn match_samples<'a>(&'a self, names: &[String], left_out: &[String]) -> Result<FxHashMap<&'a str, u32>> {
        let (numbers, of_reads) = (FxHashMap::<&String, u32>::from_iter(names.iter().zip(0..)), &self.files.samples);
        let unknown = of_reads.iter().filter(|name| !numbers.contains_key(name));
        let mut matched =
            FxHashMap::from_iter(of_reads.iter().filter_map(|name| Some((&name[..], *numbers.get(name)?))));
        left_out.iter().for_each(|name| _ = matched.remove(&name[..]));
        if matched.is_empty() {
            let fault = format!(
                "the reads are of {}, and none is a sample of the run: {}",
                examples(of_reads),
                examples(names)
            );
            return Err(Error::in_file(
                &self.files.files[0].name,
                format_args!("{fault}. Set SM with `samtools addreplacerg`, or rename the samples."),
            ));
        }
        self.log.misfit_of("--reads", "unknown_samples", unknown, "the reads have samples that the input does not");
        let left_out = FxHashSet::from_iter(left_out);
        let unread = names.iter().filter(|name| !of_reads.contains(*name) && !left_out.contains(name));
        self.log.misfit_of("--reads", "samples_without_reads", unread, "no file has reads of these samples");
        Ok(matched)
    }

    /// Adds to each sample's fit, and notes which files have any of the contigs.
    fn read_batch(
        &self,
        batch: &[Segment],
        samples: &FxHashMap<&str, u32>,
        pileup: &mut Pileup,
        (fits, shared): (&mut [Fit], &mut [bool]),
    ) -> Result<()> {
        let declared = self
            .header
            .definitions("contig")
            .filter_map(|contig| Some((contig.id, parse::<u64>(contig.attribute("length")?)?)));
        let (declared, genome) = (FxHashMap::from_iter(declared), self.files.genome.as_ref());
        let read = |(file, shares): (&ReadFile, &mut bool)| {
            self.log.monitor.check_cancelled()?;
            let mut open = file.open(genome)?;
            for (contig, length) in
                batch.iter().filter_map(|Segment { contig, .. }| Some((contig, open.length(contig)?)))
            {
                *shares = true;
                let others = [
                    ("the input", declared.get(contig.as_bytes()).copied()),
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
            self.log.misfit_of("--reads", "unknown_read_groups", has_orphans.then_some(&file.name), message);
            Ok((blocks, fits))
        };
        let by_file: Vec<_> =
            pool::install(|| self.files.files.par_iter().zip(shared).with_max_len(1).map(read).collect());
        let by_file = by_file.into_iter().collect::<Result<Vec<_>>>()?;
        by_file.iter().flat_map(|(_, fits)| fits).for_each(|(&sample, more)| fits[sample as usize].add(more));
        genome.iter().for_each(|genome| genome.repository.clear());
        let add = |(at, segment): (usize, &Segment)| {
            pileup.add(&segment.contig, &segment.snps, by_file.iter().map(|(blocks, _)| blocks[at].clone()))
        };
        batch.iter().enumerate().try_for_each(add)
    }

    /// Returns the samples whose reads are another's.
    fn judge(&self, names: &[String], samples: &FxHashMap<&str, u32>, fits: &[Fit]) -> Result<Vec<usize>> {
        let those = |test: &dyn Fn(&Fit) -> bool| {
            Vec::from_iter(
                (0..names.len()).filter(|&sample| samples.contains_key(&names[sample][..]) && test(&fits[sample])),
            )
        };
        let named = |samples: &[usize]| Vec::from_iter(samples.iter().map(|&sample| &names[sample]));
        let foreign = those(&|fit| fit.bases >= LEAST_JUDGED && fit.foreign as f64 > FOREIGN_SHARE * fit.bases as f64);
        if let Some(file) = foreign.first().and_then(|&first| {
            self.files.files.iter().find(|file| file.groups.values().any(|name| *name == names[first]))
        }) {
            let fault = format!("the reads of {} often have neither allele of a SNP", examples(named(&foreign)));
            return Err(Error::in_file(
                &file.name,
                format_args!("{fault}. They are aligned to another build, or the alleles are of the other strand."),
            ));
        }
        self.log.misfit_of(
            "--reads",
            "samples_without_reads",
            named(&those(&|fit| fit.bases == 0)),
            "these samples have no usable read at any SNP",
        );
        let strangers = those(&|fit| {
            fit.homozygotes >= LEAST_JUDGED && fit.contradicting > CONTRADICTING_SHARE * fit.homozygotes as f64
        });
        let message =
            "the reads of these samples contradict their calls, so they seem to be another's, and are not used";
        self.log.misfit_of("--reads", "strangers", named(&strangers), message);
        Ok(strangers)
    }

    /// A copy of the input. `names` are those of its samples.
    fn with_likelihoods(&self, input: &Origin, pileup: Pileup, names: &[String]) -> Result<(Origin, Pileup)> {
        let (mut header, mut cursor) = (self.header.clone(), pileup.into_cursor(names));
        declare_fields(&mut header);
        let (mut copy, mut supports, mut text) = (Copy::new(&header)?, Vec::new(), Vec::new());
        let mut records = Records::new(self.reader(input)?, self.log, |line| Ok(line.text.to_vec()));
        while let Some(entry) = records.next()? {
            let record = Record::parse_fixed(&entry.value).map_err(|fault| Error::in_file(input.name(), fault))?;
            supports.clear();
            if let Some(snp) = Snp::new(record.position, record.alleles()) {
                supports.resize(names.len() * snp.alleles(), Support::default());
                cursor.supports(&entry.place.contig, snp, &mut supports)?;
            }
            text.clear();
            write_with_reads(&record, names.len(), &supports, &mut text);
            copy.write(&text)?;
        }
        Ok((copy.replacing(input)?, cursor.pileup))
    }
}
