//! Before a run with `--reads`: piles the reads up at the input's SNPs, or else at the panel's. With `--likelihoods`, a copy of
//! the input that has their likelihoods takes its place.

mod fit;
mod piler;

use rustc_hash::FxHashSet;

use self::fit::{match_samples, no_common_contig, sure_homozygotes};
use self::piler::Piler;
use super::inputs::Origins;
use super::phasing::Phasing;
use super::selection::Chosen;
use crate::error::{Error, Result};
use crate::io::copy::VcfCopy;
use crate::io::input::{Followers, Line, PanelRecord, Records, VariantReader, with_flanks};
use crate::io::origin::Origin;
use crate::io::reads::{Pileup, ReadFiles, Snp, Support, declare_fields, write_with_reads};
use crate::io::tables::Regions;
use crate::io::vcf::{Header, Numbering, Record, contig_key};
use crate::log::Log;
use crate::pool;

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
        let mut copy = VcfCopy::new(&Header { lines: self.header.lines.clone(), samples: Vec::new() })?;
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
        let names = self.header.sample_names();
        let samples = match_samples(&self.files, &names, left_out, self.log)?;
        let mut piler = Piler::new(&self.files, &self.header, samples, phasing.memory.spool(), self.log)?;
        let parse = |line: &Line| {
            let snp = Snp::new(line.record.position, line.record.alleles());
            snp.map(|snp| Ok((snp, sure_homozygotes(line, phasing.config.likelihoods)?))).transpose()
        };
        let mut records = Records::new(self.reader(input)?, self.log, parse);
        while let Some(entry) = records.next()? {
            entry.value.map_or(Ok(()), |(snp, homozygotes)| piler.add(entry.place.contig, snp, homozygotes))?;
        }
        piler.finish(names, self.regions.is_none())
    }

    /// A copy of the input. `names` are those of its samples.
    fn with_likelihoods(&self, input: &Origin, pileup: Pileup, names: &[String]) -> Result<(Origin, Pileup)> {
        let (mut header, mut cursor) = (self.header.clone(), pileup.into_cursor(names));
        declare_fields(&mut header);
        let (mut copy, mut supports, mut text) = (VcfCopy::new(&header)?, Vec::new(), Vec::new());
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
