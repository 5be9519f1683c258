//! Whether the reads are those of the run's samples and genome.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Fault, Result, examples};
use crate::io::input::Line;
use crate::io::reads::{Fit, ReadFiles};
use crate::io::vcf::{Record, is_sequenced, parse, split, value};
use crate::log::Log;
use crate::model::data::SampleSet;

/// A file is of another build if more of its bases at the SNPs than this are none of their alleles, as half are by chance.
const FOREIGN_SHARE: f64 = 0.2;
/// Reads are another sample's if more than this are REF where the input has an ALT twice. A parent's have about 0.15.
const CONTRADICTING_SHARE: f64 = 0.1;
/// Neither is judged by fewer bases, or calls.
const LEAST_JUDGED: u64 = 50;
const SURE_PHRED: f32 = 20.0;

pub fn no_common_contig(files: &ReadFiles, wanted: impl IntoIterator<Item = impl AsRef<str>>) -> Error {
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

/// The samples that have an ALT twice. Of calls that are to be made anew, only the sure ones count.
pub fn sure_homozygotes(line: &Line, calls_anew: bool) -> Result<SampleSet, Fault> {
    let (record, mut homozygotes) = (&line.record, SampleSet::default());
    let columns = if calls_anew && is_sequenced(record) { record.columns().collect() } else { Vec::new() };
    for (sample, genotype) in line.calls()?.iter().flatten().map(|call| (call.sample as usize, call.genotype)) {
        let is_alternate = genotype.is_called() && genotype.alleles[0] > 0 && !genotype.is_heterozygous();
        if is_alternate && columns.get(sample).is_none_or(|column| is_sure(record, column)) {
            homozygotes.insert(sample);
        }
    }
    Ok(homozygotes)
}

/// The chosen samples of the input that have reads, by name.
pub fn match_samples<'a>(
    files: &'a ReadFiles,
    names: &[String],
    left_out: &[String],
    log: &Log,
) -> Result<FxHashMap<&'a str, u32>> {
    let (numbers, of_reads) = (FxHashMap::<&String, u32>::from_iter(names.iter().zip(0..)), &files.samples);
    let unknown = of_reads.iter().filter(|name| !numbers.contains_key(name));
    let mut matched = FxHashMap::from_iter(of_reads.iter().filter_map(|name| Some((&name[..], *numbers.get(name)?))));
    left_out.iter().for_each(|name| _ = matched.remove(&name[..]));
    if matched.is_empty() {
        let fault =
            format!("the reads are of {}, and none is a sample of the run: {}", examples(of_reads), examples(names));
        return Err(Error::in_file(
            &files.files[0].name,
            format_args!("{fault}. Set SM with `samtools addreplacerg`, or rename the samples."),
        ));
    }
    log.misfit_of("--reads", "unknown_samples", unknown, "the reads have samples that the input does not");
    let left_out = FxHashSet::from_iter(left_out);
    let unread = names.iter().filter(|name| !of_reads.contains(*name) && !left_out.contains(name));
    log.misfit_of("--reads", "samples_without_reads", unread, "no file has reads of these samples");
    Ok(matched)
}

/// Returns the samples whose reads are another's.
pub fn judge(
    files: &ReadFiles,
    names: &[String],
    samples: &FxHashMap<&str, u32>,
    fits: &[Fit],
    log: &Log,
) -> Result<Vec<usize>> {
    let those = |test: &dyn Fn(&Fit) -> bool| {
        Vec::from_iter(
            (0..names.len()).filter(|&sample| samples.contains_key(&names[sample][..]) && test(&fits[sample])),
        )
    };
    let named = |samples: &[usize]| Vec::from_iter(samples.iter().map(|&sample| &names[sample]));
    let foreign = those(&|fit| fit.bases >= LEAST_JUDGED && fit.foreign as f64 > FOREIGN_SHARE * fit.bases as f64);
    if let Some(file) = foreign
        .first()
        .and_then(|&first| files.files.iter().find(|file| file.groups.values().any(|name| *name == names[first])))
    {
        let fault = format!("the reads of {} often have neither allele of a SNP", examples(named(&foreign)));
        return Err(Error::in_file(
            &file.name,
            format_args!("{fault}. They are aligned to another build, or the alleles are of the other strand."),
        ));
    }
    log.misfit_of(
        "--reads",
        "samples_without_reads",
        named(&those(&|fit| fit.bases == 0)),
        "these samples have no usable read at any SNP",
    );
    let strangers = those(&|fit| {
        fit.homozygotes >= LEAST_JUDGED && fit.contradicting > CONTRADICTING_SHARE * fit.homozygotes as f64
    });
    let message = "the reads of these samples contradict their calls, so they seem to be another's, and are not used";
    log.misfit_of("--reads", "strangers", named(&strangers), message);
    Ok(strangers)
}
