//! Compares a phased file with a truth, or with what its own parents say.

use super::scores::{ALLELE_COUNTS, BANDS, Band, Errors, Judged, Scores};
use crate::error::{Error, Result};
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::record::value;
use crate::format::{parse, split};
use crate::log::Log;
use crate::pipeline::family::{Inheritance, dense, inheritance};
use crate::read::beside::{Beside, CalledRecord};
use crate::read::labels::Labels;
use crate::read::pedigree::Family;
use crate::read::variants::{Line, Order, VariantReader};
use crate::write::fields::Fields;
use crate::write::table::{TableWriter, rounded};

pub const ERROR_COLUMNS: &str =
    "scope group links switches switch_error switch_error_without_singletons flips flip_error sites site_error";
pub const CALIBRATION_COLUMNS: &str = "field band calls predicted_errors observed_errors predicted_over_observed";

pub enum Truth<'a> {
    /// With each phased sample's index in it.
    File(Box<Beside<'a>>, Vec<Option<u32>>),
    Parents(Vec<Family>),
}

/// What a heterozygous or filled call says of itself.
struct Claim {
    sample: usize,
    junction: Option<u8>,
    placement: Option<u8>,
    /// Of a filled call, the highest of its GP.
    filled: Option<f64>,
}

fn claims(line: &Line, record: &CalledRecord, has_filled_calls: bool) -> Vec<Claim> {
    let [junction, placement, probabilities] = ["JQ", "PQ", "GP"].map(|key| line.record.key_index(key));
    let probabilities = probabilities.filter(|_| has_filled_calls);
    let mut heterozygotes = record.calls.iter().flatten().filter(|call| call.1.is_heterozygous()).peekable();
    let claim = |(sample, column): (usize, &[u8])| {
        let filled = value(column, probabilities).map(|list| split(list, b',').filter_map(parse).fold(0.0, f64::max));
        let is_heterozygous = heterozygotes.next_if(|call| call.0 as usize == sample).is_some();
        (is_heterozygous || filled.is_some()).then(|| Claim {
            sample,
            junction: value(column, junction).and_then(parse),
            placement: value(column, placement).and_then(parse),
            filled,
        })
    };
    line.record.columns().enumerate().filter_map(claim).collect()
}

/// Calls that `--impute` filled are judged for GP alone, and only at sites where the called alleles vary.
pub fn evaluate(mut reader: VariantReader, mut truth: Truth, log: &Log) -> Result<Scores> {
    let (samples, has_filled_calls) = (reader.header.samples.len(), Fields::declared_in(&reader.header).probabilities);
    let (mut scores, mut order, mut contigs, mut is_shared) =
        (Scores::new(samples), Order::default(), Vec::new(), false);
    // Whether each sample's previous phased heterozygote was judged.
    let mut follows_judged = vec![false; samples];
    loop {
        let batches = reader.read(log, |decoder, batch| {
            let mut records: Vec<(CalledRecord, Vec<Claim>)> = Vec::new();
            decoder.visit(&batch, |line| {
                let record = CalledRecord::new(&line, records.last().map(|last| &last.0))?;
                let claims = claims(&line, &record, has_filled_calls);
                records.push((record, claims));
                Ok(())
            })?;
            Ok(records)
        })?;
        if batches.is_empty() {
            break;
        }
        for (record, claims) in batches.into_iter().flatten() {
            if order.check(&record.place, &reader.decoder)? {
                scores.end_contig();
                contigs.push(record.place.contig.clone());
            }
            let Some(calls) = &record.calls else { continue };
            let found = dense(calls, samples);
            let mut called = found.clone();
            claims
                .iter()
                .filter(|claim| claim.filled.is_some())
                .for_each(|claim| called[claim.sample] = Genotype::UNKNOWN);
            let (true_calls, minor_count) = (truth.at(&record, &called)?, minor_allele_count(&called));
            let bin = ALLELE_COUNTS.partition_point(|&most| most < minor_count);
            is_shared |= true_calls.is_some();
            for claim in claims {
                let (own, actual) =
                    (found[claim.sample], true_calls.as_ref().map_or(Genotype::UNKNOWN, |calls| calls[claim.sample]));
                let is_same = [actual.alleles, [actual.alleles[1], actual.alleles[0]]].contains(&own.alleles);
                if let Some(probability) = claim.filled.filter(|_| actual.is_called() && minor_count > 0) {
                    scores.calibrations[2].add((1.0 - probability).max(0.0), !is_same);
                }
                let is_judged = claim.filled.is_none() && is_same && actual.is_phased;
                if is_judged {
                    let junction = claim.junction.filter(|_| follows_judged[claim.sample]);
                    scores.add(
                        claim.sample,
                        Judged {
                            is_flipped: own.is_phased.then_some(own.alleles != actual.alleles),
                            bin,
                            junction,
                            placement: claim.placement,
                        },
                    );
                }
                if own.is_phased && own.is_heterozygous() {
                    follows_judged[claim.sample] = is_judged;
                }
            }
        }
    }
    scores.end_contig();
    match truth {
        Truth::File(beside, _) if !is_shared => Err(beside.explain_no_overlap(&contigs)),
        _ if scores.by_sample.iter().all(|errors| errors.links == 0) => Err(Error::in_file(
            &reader.decoder.name,
            "no sample has two heterozygotes of known phase on one contig. Check that the truth is phased, or that the parents have calls.",
        )),
        _ => Ok(scores),
    }
}

impl Truth<'_> {
    /// The true calls in the record's own allele numbers, if the site is known.
    fn at(&mut self, record: &CalledRecord, called: &[Genotype]) -> Result<Option<Vec<Genotype>>> {
        let mut truth = vec![Genotype::UNKNOWN; called.len()];
        match self {
            Self::Parents(families) => {
                for family in families {
                    if let Inheritance::Possible([Some(paternal), Some(maternal)]) =
                        inheritance(family, |sample| called[sample])
                    {
                        truth[family.child] =
                            Genotype { alleles: [paternal, maternal], ploidy: Ploidy::Diploid, is_phased: true };
                    }
                }
            }
            Self::File(beside, indexes) => {
                let others = beside.at(&record.place)?;
                let Some((other, found)) = (1..record.alleles.len()).find_map(|allele| record.find(allele, &others))
                else {
                    return Ok(None);
                };
                let own_number = |allele: u16| match allele {
                    0 | 1 if found == 0 => 1 - allele,
                    0 | MISSING => allele,
                    _ => (1..record.alleles.len())
                        .find(|&own| record.change(own) == other.change(allele.into()))
                        .map_or(MISSING, |own| own as u16),
                };
                let calls = dense(other.calls.as_deref().unwrap_or_default(), beside.reader.header.samples.len());
                for (truth, index) in
                    truth.iter_mut().zip(indexes).filter_map(|(truth, index)| Some((truth, (*index)? as usize)))
                {
                    *truth = Genotype { alleles: calls[index].alleles.map(own_number), ..calls[index] };
                }
            }
        }
        Ok(Some(truth))
    }
}

/// Of the rarer of REF and all ALTs together, or of the ALTs where they differ and REF does not occur.
fn minor_allele_count(calls: &[Genotype]) -> usize {
    let alleles = || {
        calls.iter().flat_map(|call| call.alleles.into_iter().take(if call.ploidy == Ploidy::Haploid { 1 } else { 2 }))
    };
    let (reference, all) =
        (alleles().filter(|&allele| allele == 0).count(), alleles().filter(|&allele| allele != MISSING).count());
    if reference == 0 && calls.iter().any(|call| call.is_heterozygous()) { all } else { reference.min(all - reference) }
}

pub fn write_errors(scores: &Scores, names: &[String], labels: Option<&Labels>, table: &mut TableWriter) -> Result<()> {
    let mut row = |scope: &str, group: &str, errors: &Errors| {
        let rate = |part: f64, whole: u64| rounded(part / whole as f64, 8);
        let (switch_error, flip_error) = (rate(errors.switches, errors.links), rate(errors.flips as f64, errors.links));
        let (without_singletons, site_error) = (
            rate(errors.switches_without_singletons, errors.links_without_singletons),
            rate(errors.site_errors, errors.sites),
        );
        table.row(&[
            &scope,
            &group,
            &errors.links,
            &errors.switches,
            &switch_error,
            &without_singletons,
            &errors.flips,
            &flip_error,
            &errors.sites,
            &site_error,
        ])
    };
    let sum = |is_member: &dyn Fn(usize) -> bool| {
        let mut sum = Errors::default();
        scores
            .by_sample
            .iter()
            .enumerate()
            .filter(|(sample, _)| is_member(*sample))
            .for_each(|(_, errors)| sum.add(errors));
        sum
    };
    row("all", "all", &sum(&|_| true))?;
    for (labels, population) in
        labels.into_iter().flat_map(|labels| (0..=labels.names.len()).map(move |population| (labels, population)))
    {
        let errors = sum(&|sample| labels.populations[sample] as usize == population);
        if errors.links > 0 {
            row("population", labels.name(population), &errors)?;
        }
    }
    for (bin, errors) in scores.by_allele_count.iter().enumerate().filter(|(_, errors)| errors.sites > 0) {
        let name = match (bin.checked_sub(1).map_or(1, |before| ALLELE_COUNTS[before] + 1), ALLELE_COUNTS[bin]) {
            (least, usize::MAX) => format!("{least}+"),
            (least, most) if least == most => least.to_string(),
            (least, most) => format!("{least}..{most}"),
        };
        row("allele_count", &name, errors)?;
    }
    names
        .iter()
        .zip(&scores.by_sample)
        .filter(|(_, errors)| errors.links > 0)
        .try_for_each(|(name, errors)| row("sample", name, errors))
}

pub fn write_calibration(scores: &Scores, table: &mut TableWriter) -> Result<()> {
    for (field, calibration) in ["JQ", "PQ", "GP"].into_iter().zip(&scores.calibrations) {
        let names = BANDS
            .iter()
            .enumerate()
            .map(|(band, low)| format!("{low}..{}", band.checked_sub(1).map_or(1.0, |above| BANDS[above])));
        for (name, band) in [("all".into(), calibration.total())]
            .into_iter()
            .chain(names.zip(calibration.0))
            .filter(|(_, band)| band.calls > 0)
        {
            let Band { calls, predicted_errors, observed_errors } = band;
            table.row(&[
                &field,
                &name,
                &calls,
                &rounded(predicted_errors, 2),
                &observed_errors,
                &rounded(predicted_errors / observed_errors, 4),
            ])?;
        }
    }
    Ok(())
}
