//! Finds the samples whose calls are single reads, each written as a homozygote, as those of ancient DNA are.
//!
//! Like an inbred line, such a sample has no heterozygote. But two of its calls are of different haplotypes half of
//! the time, and then show pairs of alleles that no haplotype of a panel has.

use std::collections::VecDeque;

use super::inputs::{Inputs, Origins};
use crate::error::Result;
use crate::format::genotype::{Genotype, Ploidy};
use crate::format::record::dense;
use crate::log::Log;
use crate::read::beside::Beside;
use crate::read::called::{CalledRecord, Detail};
use crate::read::variants::Records;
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
/// Wrong calls, and haplotypes that the panel lacks, give an inbred line this share of a drawn sample's barred pairs.
const INBRED_SHARE: f32 = 0.2;
/// In log odds: enough to call a sample drawn, and to stop reading.
const DECISIVE: f32 = 7.0;
const SETTLED: f32 = 20.0;

/// A SNP that the panel has.
struct Marker {
    /// The panel's haplotypes with REF, and with the ALT.
    carriers: [Vec<u64>; 2],
    /// By suspect.
    alleles: Vec<Option<usize>>,
}

/// The samples, sorted.
pub fn find_drawn(inputs: &Inputs, origins: &Origins, log: &Log) -> Result<Vec<u32>> {
    let open = || {
        inputs
            .reopen(&origins.input, log)
            .map(|reader| Records::new(reader, log, |line| CalledRecord::new(line, Detail::Calls)))
    };
    let samples = inputs.samples.names.len();
    let suspects = without_heterozygotes(open()?, samples)?;
    if suspects.is_empty() {
        return Ok(suspects);
    }
    let (mut records, mut panel) = (open()?, Beside::open_panel(&origins.panel, inputs.numbering, log)?);
    let (mut recent, mut log_odds) = (VecDeque::new(), vec![0.0f32; suspects.len()]);
    for _ in 0..MOST_RECORDS {
        let Some(entry) = records.next()?.filter(|_| log_odds.iter().any(|own| own.abs() < SETTLED)) else { break };
        let (comparison, calls) =
            (compare(&entry.value, &panel.at(&entry.place.contig, &entry.value)?), entry.value.calls);
        recent.drain(..if entry.starts_contig { recent.len() } else { recent.len().saturating_sub(REACH) });
        let is_plain = matches!(
            comparison.likeness,
            Likeness::Same | Likeness::Exchanged | Likeness::OtherStrand | Likeness::OtherStrandExchanged
        );
        if let (true, [Some(found)], Some(calls)) = (is_plain, &comparison.matches[..], calls) {
            let marker = Marker::new(found, panel.header().samples.len(), &dense(&calls, samples), &suspects);
            marker.weigh(&recent, &mut log_odds);
            recent.push_back(marker);
        }
    }
    // Where some are drawn, so are those that have too few calls to tell.
    let least = if log_odds.iter().any(|&own| own > DECISIVE) { -DECISIVE } else { DECISIVE };
    Ok(suspects.into_iter().zip(log_odds).filter(|&(_, own)| own > least).map(|(sample, _)| sample).collect())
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

    /// Adds to each suspect's log odds what its most telling pair says, as a Poisson count.
    fn weigh(&self, recent: &VecDeque<Self>, log_odds: &mut [f32]) {
        let mut pairs: Vec<_> =
            recent.iter().filter_map(|earlier| Some((earlier, self.barred_pair(earlier)?))).collect();
        pairs.sort_by(|a, b| b.1.1.total_cmp(&a.1.1));
        for (suspect, log_odds) in log_odds.iter_mut().enumerate() {
            let shown = |&(earlier, (barred, chance)): &(&Self, ([usize; 2], f32))| {
                Some((barred == [earlier.alleles[suspect]?, self.alleles[suspect]?], chance))
            };
            if let Some((is_barred, chance)) = pairs.iter().find_map(shown) {
                *log_odds -= f32::from(is_barred) * INBRED_SHARE.ln() + (1.0 - INBRED_SHARE) * chance;
            }
        }
    }
}
