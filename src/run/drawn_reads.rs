//! Finds the samples whose calls are single reads, each written as a homozygote, as those of ancient DNA are.
//!
//! Like an inbred line, such a sample has no heterozygote. But two of its calls are of different haplotypes half of
//! the time, and then show pairs of alleles that no haplotype of a panel has.

use std::collections::VecDeque;
use std::iter::Sum;

use super::inputs::{Inputs, Origins};
use crate::error::{Error, Result, examples};
use crate::format::genotype::{Genotype, Ploidy};
use crate::format::record::dense;
use crate::log::Log;
use crate::read::beside::Beside;
use crate::read::called::{CalledRecord, Detail};
use crate::read::variants::{Entry, Records, VariantReader};
use crate::sites::matching::{Likeness, Match, compare};

/// The records that are read for heterozygotes, and then at most for pairs.
const FIRST_RECORDS: usize = 5000;
const MOST_RECORDS: usize = 200_000;
/// A site is paired with one of this many before it.
const REACH: usize = 32;
/// A pair of alleles is barred if chance would put it on this many of the panel's haplotypes, and under this share of
/// those have it.
const LEAST_EXPECTED: f32 = 8.0;
const BARRED_SHARE: f32 = 0.02;
/// Shares of a drawn sample's barred pairs. Inbred lines show up to the first if the panel is of another population.
/// Samples that show surely more are drawn from the last share on, and in doubt from the second.
const INBRED_SHARE: f32 = 0.3;
const DOUBTFUL_SHARE: f32 = 0.55;
const DRAWN_SHARE: f32 = 0.72;
/// In standard errors.
const SURELY: f32 = 3.0;
/// This many expected pairs tell of one sample, and ten times as many for each end the search.
const TELLING_PAIRS: f32 = 15.0;

/// Whether the samples without heterozygotes are pseudo-haploid.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum PseudoHaploid {
    /// A panel decides, where the run fills or calls from one
    #[default]
    Auto,
    Yes,
    No,
}

/// Barred pairs of one sample: those that it shows, and those that it would if it were drawn.
#[derive(Clone, Copy, Default)]
struct Pairs {
    shown: f32,
    expected: f32,
}

impl Sum for Pairs {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, more| Self {
            shown: sum.shown + more.shown,
            expected: sum.expected + more.expected,
        })
    }
}

/// A SNP that the panel has.
struct Marker {
    /// The panel's haplotypes with REF, and with the ALT.
    carriers: [Vec<u64>; 2],
    /// By suspect.
    alleles: Vec<Option<usize>>,
}

/// The samples, sorted. They are judged from the file's start, so that all its chunks agree.
pub fn find_drawn(inputs: &Inputs, origins: &Origins, told: PseudoHaploid, log: &Log) -> Result<Vec<u32>> {
    let open = |is_whole: bool| {
        let mut reader = VariantReader::open_origin(&origins.input, log)?;
        if is_whole {
            inputs.chosen.apply_samples(&mut reader)
        } else {
            inputs.chosen.apply(&mut reader, &origins.input.path, log)?
        }
        Ok::<_, Error>(Records::new(reader, log, |line| CalledRecord::new(line, Detail::Calls)))
    };
    let suspects = without_heterozygotes(open(true)?, inputs.samples.names.len())?;
    if suspects.is_empty() || told == PseudoHaploid::Yes {
        return Ok(suspects);
    }
    let count = |is_whole| {
        count_pairs(open(is_whole)?, Beside::open_panel(&origins.panel, inputs.numbering, log)?, inputs, &suspects)
    };
    let mut stretches = count(true)?;
    // The panel may be that of the regions alone.
    if stretches.is_empty() && inputs.chosen.regions.is_some() {
        stretches = count(false)?;
    }
    let may_be_drawn = |&suspect: &usize| {
        let own: Pairs = stretches.iter().map(|stretch| stretch[suspect]).sum();
        own.expected < TELLING_PAIRS || own.shown > INBRED_SHARE * own.expected
    };
    let candidates: Vec<usize> = (0..suspects.len()).filter(may_be_drawn).collect();
    let pooled: Vec<Pairs> = stretches.iter().map(|stretch| candidates.iter().map(|&own| stretch[own]).sum()).collect();
    // One foreign haplotype shows many pairs in one stretch, so the stretches give the standard error.
    let excesses = pooled.iter().map(|own| own.shown - INBRED_SHARE * own.expected);
    let is_sure = excesses.clone().sum::<f32>() > SURELY * excesses.map(|own| own * own).sum::<f32>().sqrt();
    let (all, drawn) = (pooled.into_iter().sum::<Pairs>(), candidates.into_iter().map(|own| suspects[own]));
    match all.shown / all.expected {
        DRAWN_SHARE.. if is_sure => Ok(drawn.collect()),
        DOUBTFUL_SHARE.. if is_sure => {
            let fault = format!(
                "these samples have no heterozygote, and fit the panel too badly for inbred lines: {}. Give \
                 --pseudo-haploid yes if each call is one drawn read, and --pseudo-haploid no if they are genotypes.",
                examples(drawn.map(|sample| &inputs.samples.names[sample as usize]))
            );
            Err(Error::in_file(origins.input.name(), fault))
        }
        _ => Ok(Vec::new()),
    }
}

/// By stretch of `REACH` markers, and by suspect.
fn count_pairs(
    mut records: Records<CalledRecord>,
    mut panel: Beside,
    inputs: &Inputs,
    suspects: &[u32],
) -> Result<Vec<Vec<Pairs>>> {
    let (mut recent, mut stretches, mut markers, mut expected) = (VecDeque::new(), Vec::new(), 0, 0.0);
    for _ in 0..MOST_RECORDS {
        let Some(Entry { place, starts_contig, value: record }) = records.next()? else { break };
        let comparison = compare(&record, &panel.at(&place.contig, &record)?);
        recent.drain(..if starts_contig { recent.len() } else { recent.len().saturating_sub(REACH) });
        let is_plain = matches!(
            comparison.likeness,
            Likeness::Same | Likeness::Exchanged | Likeness::OtherStrand | Likeness::OtherStrandExchanged
        );
        let (true, [Some(found)], Some(calls)) = (is_plain, &comparison.matches[..], record.calls) else { continue };
        let mut calls = dense(&calls, inputs.samples.names.len());
        let haploids = inputs.samples.ploidy.haploids(&place.contig, inputs.numbering.chromosome(&place.contig));
        haploids.iter().for_each(|&sample| calls[sample as usize] = Genotype::UNKNOWN);
        let marker = Marker::new(found, panel.header().samples.len(), &calls, suspects);
        stretches.resize(markers / REACH + 1, vec![Pairs::default(); suspects.len()]);
        expected += marker.count(&recent, &mut stretches[markers / REACH]);
        recent.push_back(marker);
        markers += 1;
        if expected > 10.0 * TELLING_PAIRS * suspects.len() as f32 {
            break;
        }
    }
    Ok(stretches)
}

/// Those that have an ALT homozygote among the first records, and neither a heterozygote nor another ploidy.
fn without_heterozygotes(mut records: Records<CalledRecord>, samples: usize) -> Result<Vec<u32>> {
    let (mut is_cleared, mut has_alternate) = (vec![false; samples], vec![false; samples]);
    for _ in 0..FIRST_RECORDS {
        let Some(entry) = records.next()?.filter(|_| is_cleared.contains(&false)) else { break };
        for call in entry.value.calls.iter().flatten().filter(|call| call.genotype.is_called()) {
            is_cleared[call.sample as usize] |=
                call.genotype.is_heterozygous() || call.genotype.ploidy != Ploidy::Diploid;
            has_alternate[call.sample as usize] = true;
        }
    }
    Ok((0..samples)
        .filter(|&sample| has_alternate[sample] && !is_cleared[sample])
        .map(|sample| sample as u32)
        .collect())
}

impl Marker {
    fn new(found: &Match, panel_samples: usize, calls: &[Genotype], suspects: &[u32]) -> Self {
        let mut carriers = [(); 2].map(|()| vec![0; panel_samples.div_ceil(32)]);
        let of_panel = dense(found.record.calls.as_deref().unwrap_or_default(), panel_samples).into_iter().enumerate();
        for (sample, call) in
            of_panel.filter(|(_, call)| call.is_called() && (call.is_phased || !call.is_heterozygous()))
        {
            for (side, allele) in call.alleles.into_iter().enumerate() {
                carriers[usize::from(found.is_alternate(allele))][sample / 32] |= 1 << (2 * (sample % 32) + side);
            }
        }
        let allele = |&sample: &u32| {
            Some(calls[sample as usize])
                .filter(|call| call.is_called() && !call.is_heterozygous())
                .map(|call| call.alleles[0].into())
        };
        Self { carriers, alleles: suspects.iter().map(allele).collect() }
    }

    /// The barred pair of an earlier marker's allele and this one's, with the chance that a drawn sample shows it.
    fn barred_pair(&self, earlier: &Self) -> Option<([usize; 2], f32)> {
        let count = |[a, b]: [usize; 2]| {
            earlier.carriers[a].iter().zip(&self.carriers[b]).map(|(a, b)| (a & b).count_ones()).sum::<u32>() as f32
        };
        let counts = [0, 1].map(|a| [0, 1].map(|b| count([a, b])));
        let all: f32 = counts.as_flattened().iter().sum();
        let barred = |pair @ [a, b]: [usize; 2]| {
            let expected = (counts[a][0] + counts[a][1]) * (counts[0][b] + counts[1][b]) / all;
            (expected >= LEAST_EXPECTED && counts[a][b] <= BARRED_SHARE * expected)
                .then_some((pair, expected / all / 2.0))
        };
        [[0, 0], [0, 1], [1, 0], [1, 1]].into_iter().filter_map(barred).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Adds each suspect's most telling pair, and returns how many of those are expected to be barred.
    fn count(&self, recent: &VecDeque<Self>, counts: &mut [Pairs]) -> f32 {
        let mut expected = 0.0;
        let mut pairs: Vec<_> =
            recent.iter().filter_map(|earlier| Some((earlier, self.barred_pair(earlier)?))).collect();
        pairs.sort_by(|a, b| b.1.1.total_cmp(&a.1.1));
        for (suspect, counts) in counts.iter_mut().enumerate() {
            let shown = |&(earlier, (barred, chance)): &(&Self, ([usize; 2], f32))| {
                Some((barred == [earlier.alleles[suspect]?, self.alleles[suspect]?], chance))
            };
            if let Some((is_barred, chance)) = pairs.iter().find_map(shown) {
                *counts = [*counts, Pairs { shown: is_barred.into(), expected: chance }].into_iter().sum();
                expected += chance;
            }
        }
        expected
    }
}
