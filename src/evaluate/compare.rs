//! Judges each call of the phased file.

use super::dosages::{Claimed, DosageScores};
use super::scores::{ALLELE_COUNTS, Judged, Scores};
use super::truth::{TrueCall, Truth};
use crate::error::{Error, Result};
use crate::io::input::{CalledRecord, Detail, Entry, Line, Records, VariantReader};
use crate::io::output::{Fields, filled_probability, is_imputed};
use crate::io::vcf::{Genotype, MISSING, Ploidy, dense, parse, value};
use crate::log::Log;

/// What a heterozygous or filled call says of itself.
struct Claim {
    sample: usize,
    junction: Option<u8>,
    placement: Option<u8>,
    /// Of a filled call, the highest of its GP.
    filled: Option<f64>,
    /// The same of one that was made from likelihoods.
    called: Option<f64>,
    is_imputed: bool,
}

fn claims(line: &Line, record: &CalledRecord, fields: Fields, has_imputed: bool) -> Vec<Claim> {
    let [junction, placement, probabilities] = ["JQ", "PQ", "GP"].map(|key| line.record.key_index(key));
    let is_typed = has_imputed && line.record.has_info("TYPED");
    let mut heterozygotes = record.calls.iter().flatten().filter(|call| call.genotype.is_heterozygous()).peekable();
    let claim = |(sample, column): (usize, &[u8])| {
        let highest = |is_wanted: bool, is_typed| {
            filled_probability(value(column, probabilities.filter(|_| is_wanted))?, is_typed)
        };
        let (filled, called) = (highest(fields.probabilities, is_typed), highest(fields.posteriors, false));
        let is_heterozygous = heterozygotes.next_if(|call| call.sample as usize == sample).is_some();
        (is_heterozygous || filled.or(called).is_some()).then(|| Claim {
            sample,
            junction: value(column, junction).and_then(parse),
            placement: value(column, placement).and_then(parse),
            filled,
            called,
            is_imputed: has_imputed && !is_typed,
        })
    };
    line.record.columns().enumerate().filter_map(claim).collect()
}

/// Calls that `--impute` filled are judged for GP alone, and only at sites where the called alleles vary. Those
/// that `impute` added are judged for GP everywhere, and are no part of the links. Those from likelihoods are judged for both.
pub fn evaluate(
    reader: VariantReader,
    mut truth: Truth,
    mut dosages: Option<&mut DosageScores>,
    log: &Log,
) -> Result<Scores> {
    let (samples, fields) = (reader.header.samples.len(), Fields::declared_in(&reader.header));
    let has_imputed = is_imputed(&reader.header);
    let (judges_dosages, has_marks) = (dosages.is_some(), reader.header.definition("INFO", "IMP").is_some());
    let mut records = Records::new(reader, log, |line| {
        let record = CalledRecord::new(line, Detail::Calls)?;
        let claimed = if judges_dosages { Claimed::new(&line.record, has_marks, fields.posteriors)? } else { None };
        Ok((claims(line, &record, fields, has_imputed), claimed, record))
    });
    let mut judge = Judge { scores: Scores::new(samples), previous: vec![None; samples] };
    let (mut contigs, mut is_shared) = (Vec::new(), false);
    while let Some(Entry { place, starts_contig, value: (claims, claimed, record) }) = records.next()? {
        if starts_contig {
            judge.scores.end_contig();
            contigs.push(place.contig.clone());
        }
        let Some(calls) = &record.calls else { continue };
        let found = dense(calls, samples);
        let mut called = found.clone();
        claims.iter().filter(|claim| claim.filled.is_some()).for_each(|claim| called[claim.sample] = Genotype::UNKNOWN);
        let true_calls = truth.at(&place, &record, &called)?;
        let minor_count = minor_allele_count(&called);
        is_shared |= true_calls.is_some();
        if let (Some(dosages), Some(claimed), Some(truth)) = (&mut dosages, claimed, &true_calls) {
            dosages.add((&place, &record), &claimed, &found, truth)?;
        }
        for claim in claims {
            let actual = true_calls.as_ref().map_or(TrueCall::UNKNOWN, |calls| calls[claim.sample]);
            judge.add(&claim, found[claim.sample], actual, minor_count);
        }
    }
    let mut scores = judge.scores;
    scores.end_contig();
    match truth {
        Truth::File(beside, _) if !is_shared => Err(beside.explain_no_overlap(&contigs)),
        _ if judges_dosages => match dosages.map_or(0, |scores| scores.all.alleles) {
            0 => Err(Error::in_file(
                records.name(),
                "the truth has no call at any of its imputed sites. Give one that has.",
            )),
            _ => Ok(scores),
        },
        _ if scores.genotypes.total().calls == 0 && scores.by_sample.iter().all(|errors| errors.links == 0) => {
            let fault = "no sample has two heterozygotes in one phase set of the truth. Check that the truth is phased, or that the parents have calls.";
            Err(Error::in_file(records.name(), fault))
        }
        _ => Ok(scores),
    }
}

struct Judge {
    scores: Scores,
    /// The true set of each sample's previous phased heterozygote, if that was judged.
    previous: Vec<Option<Option<u32>>>,
}

impl Judge {
    fn add(
        &mut self,
        claim: &Claim,
        phased: Genotype,
        TrueCall { genotype: actual, set }: TrueCall,
        minor_count: usize,
    ) {
        let is_same = Genotype { ploidy: phased.ploidy, ..actual }.is_same(phased);
        let filled = claim.filled.filter(|_| minor_count > 0 || claim.is_imputed);
        if let Some(probability) = filled.or(claim.called).filter(|_| actual.is_called()) {
            self.scores.genotypes.add((1.0 - probability).max(0.0), !is_same);
        }
        if claim.is_imputed || claim.called.is_some() && !phased.is_heterozygous() {
            return;
        }
        let is_judged = claim.filled.is_none() && is_same && actual.is_phased;
        if is_judged {
            let call = Judged {
                is_flipped: phased.is_phased.then_some(phased.alleles != actual.alleles),
                bin: ALLELE_COUNTS.partition_point(|&most| most < minor_count),
                junction: claim.junction.filter(|_| self.previous[claim.sample] == Some(set)),
                placement: claim.placement,
            };
            self.scores.add(claim.sample, set, call);
        }
        if phased.is_phased && phased.is_heterozygous() {
            self.previous[claim.sample] = is_judged.then_some(set);
        }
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
