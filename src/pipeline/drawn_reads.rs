//! Finds the samples whose calls are single reads, each written as a homozygote, as those of ancient DNA are.

use super::inputs::{Inputs, Origins};
use crate::config::PseudoHaploid;
use crate::error::{Error, Result};
use crate::io::input::{Beside, CalledRecord, Detail, Entry, Records, VariantReader};
use crate::io::vcf::{Ploidy, dense};
use crate::log::Log;
use crate::model::pseudo_haploid::{DONORS, are_pseudo_haploid};
use crate::pool;
use crate::sites::{Likeness, compare};

/// The records whose heterozygotes clear most samples at once, and those that are read at most.
const FIRST_RECORDS: usize = 5000;
const MOST_RECORDS: usize = 200_000;
/// One tool wrote all samples of a file that lack heterozygotes, so this many are tested, each at this many calls.
const TESTED_SAMPLES: usize = 16;
const TESTED_CALLS: usize = 1024;
/// Fewer donors with an allele make it too rare to tell.
const LEAST_CARRIERS: u32 = 4;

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
    let homozygous = |records| without_heterozygotes(open(true)?, inputs.samples.names.len(), records);
    let suspects = homozygous(if told == PseudoHaploid::Yes { MOST_RECORDS } else { FIRST_RECORDS })?;
    if suspects.is_empty() || told == PseudoHaploid::Yes {
        return Ok(suspects);
    }
    let tested = &suspects[..suspects.len().min(TESTED_SAMPLES)];
    let read = |is_whole| {
        matching_donors(open(is_whole)?, Beside::open_panel(&origins.panel, inputs.numbering, log)?, inputs, tested)
    };
    let mut calls = read(true)?;
    // The panel may be that of the regions alone.
    if calls.iter().all(Vec::is_empty) && inputs.chosen.regions.is_some() {
        calls = read(false)?;
    }
    if pool::install(|| are_pseudo_haploid(&calls)) { homozygous(MOST_RECORDS) } else { Ok(Vec::new()) }
}

/// For each of some samples and each of its calls, the donors that have its allele.
fn matching_donors(
    mut records: Records<CalledRecord>,
    mut panel: Beside,
    inputs: &Inputs,
    tested: &[u32],
) -> Result<Vec<Vec<u64>>> {
    let (mut matching, panel_samples) = (vec![Vec::new(); tested.len()], panel.header().samples.len());
    for _ in 0..MOST_RECORDS {
        let is_wanted = matching.iter().any(|calls| calls.len() < TESTED_CALLS);
        let Some(Entry { place, value: record, .. }) = records.next()?.filter(|_| is_wanted) else { break };
        let comparison = compare(&record, &panel.at(&place.contig, &record)?);
        let is_plain = matches!(
            comparison.likeness,
            Likeness::Same | Likeness::Exchanged | Likeness::OtherStrand | Likeness::OtherStrandExchanged
        );
        let (true, [Some(found)], Some(calls)) = (is_plain, &comparison.matches[..], record.calls) else { continue };
        let of_panel = dense(found.record.calls.as_deref().unwrap_or_default(), panel_samples);
        let has_alternate =
            |donor: usize| found.is_alternate(of_panel[donor / 2 * panel_samples / (DONORS / 2)].alleles[donor % 2]);
        let carriers = (0..DONORS).fold(0u64, |bits, donor| bits | u64::from(has_alternate(donor)) << donor);
        let haploids = inputs.samples.ploidy.haploids(&place.contig, inputs.numbering.chromosome(&place.contig));
        let calls = dense(&calls, inputs.samples.names.len());
        for (matching, sample) in matching
            .iter_mut()
            .zip(tested)
            .filter(|_| carriers.count_ones().min(carriers.count_zeros()) >= LEAST_CARRIERS)
        {
            let call = calls[*sample as usize];
            if call.is_called()
                && !call.is_heterozygous()
                && matching.len() < TESTED_CALLS
                && !haploids.contains(sample)
            {
                matching.push(if call.alleles[0] == 0 { !carriers } else { carriers });
            }
        }
    }
    Ok(matching)
}

/// Those that have an ALT homozygote among the first records, and neither a heterozygote nor another ploidy.
fn without_heterozygotes(mut records: Records<CalledRecord>, samples: usize, most: usize) -> Result<Vec<u32>> {
    let (mut is_cleared, mut has_alternate) = (vec![false; samples], vec![false; samples]);
    for _ in 0..most {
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
