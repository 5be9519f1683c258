//! A run of `cis-trans`: for each pair of chosen heterozygotes in a sample, the probability that their ALTs are apart.

use crate::config::CisTransConfig;
use crate::error::Result;
use crate::io::output::{OutputFile, TableWriter, rounded};
use crate::log::Log;
use crate::model::data::Source;
use crate::model::phase::trace::Verdict;
use crate::pipeline::{Locus, LocusRun, PhasedContig, Question, Samples};

const COLUMNS: &str = "region sample variant1 variant2 trans evidence";
/// No answer is surer than the calls that it rests on.
const LEAST_DOUBT: f32 = 1e-4;

/// A chosen ALT.
struct Allele {
    /// In the traces.
    site: u32,
    name: String,
    /// The traces follow the other allele.
    is_inverted: bool,
}

pub fn run(config: &CisTransConfig, log: &Log) -> Result<()> {
    let phasing = config.phasing();
    let run = LocusRun::open(&phasing, Some(&config.sites), Question::CisTrans, log)?;
    let (mut table, mut pairs) = (TableWriter::create(&config.output, COLUMNS, log)?, 0);
    run.run(|contig, samples| {
        for (contig, locus) in contig.iter().flat_map(|contig| contig.loci.iter().map(move |locus| (contig, locus))) {
            pairs += write_locus(contig, locus, samples, &mut table)?;
            log.advance(contig.work / contig.loci.len() as f64);
        }
        Ok(())
    })?;
    OutputFile::commit([table.file])?;
    log.info(format_args!("Pairs of heterozygotes: {pairs}"));
    Ok(())
}

/// Those of a locus, in the order of their sites. `*` is no variant of its own.
fn alleles(contig: &PhasedContig, locus: &Locus) -> Vec<Allele> {
    let mut all = Vec::new();
    for &at in &locus.variants {
        let (variant, texts) = (&contig.variants[at], contig.variants[at].alleles());
        for (alternate, site) in variant.sites.iter().zip(contig.first_sites[at]..) {
            let Some(text) = texts.get(usize::from(alternate.allele)).filter(|text| *text != "*") else { continue };
            let name = format!("{}:{}:{}:{text}", variant.place.contig, variant.place.position, texts[0]);
            all.push(Allele { site, name, is_inverted: alternate.site.is_inverted });
        }
    }
    all
}

/// Returns the number of rows.
fn write_locus(contig: &PhasedContig, locus: &Locus, samples: &Samples, table: &mut TableWriter) -> Result<usize> {
    let (alleles, mut rows) = (alleles(contig, locus), 0);
    let Some((first, last)) = alleles.first().zip(alleles.last()) else { return Ok(0) };
    for (trace, sample) in contig.traces.iter().zip(&samples.names) {
        let allele = |call: usize| {
            alleles.binary_search_by_key(&trace.calls[call].site, |allele| allele.site).ok().map(|at| &alleles[at])
        };
        let calls = trace.within(first.site..last.site + 1);
        for (call, a) in
            calls.clone().filter(|&call| !trace.calls[call].is_missing).filter_map(|call| Some((call, allele(call)?)))
        {
            for (later, Verdict { apart, source }) in trace.verdicts(call, calls.end) {
                let Some(b) = allele(later) else { continue };
                let trans = if a.is_inverted == b.is_inverted { apart } else { 1.0 - apart };
                let trans = rounded(trans.clamp(LEAST_DOUBT, 1.0 - LEAST_DOUBT).into(), 4);
                table.row(&[&locus.name, sample, &a.name, &b.name, &trans, &evidence(source)])?;
                rows += 1;
            }
        }
    }
    Ok(rows)
}

fn evidence(source: Option<Source>) -> &'static str {
    match source {
        Some(Source::Descent) => "parents",
        Some(Source::Reads) => "reads",
        Some(Source::Scaffold) => "scaffold",
        Some(Source::Overlap) => "overlap",
        Some(Source::SharedSites | Source::Adjacency) | None => "population",
    }
}
