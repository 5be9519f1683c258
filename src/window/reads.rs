//! Constraints from the reads that span a sample's heterozygotes.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::data::{KnownPhase, Set, Source, Window};
use crate::model::random::mix;
use crate::model::read_phase::{Observation, phase_by_reads};
use crate::sites::Variant;

/// Adds them to the window of these variants.
pub fn link_reads(variants: &[Arc<Variant>], window: &mut Window, targets: usize) {
    if variants.iter().all(|variant| variant.reads.is_empty()) {
        return;
    }
    let (mut by_sample, mut first_site) = (vec![Vec::new(); targets], 0);
    for variant in variants {
        for reads in variant.reads.chunk_by(|a, b| a.sample == b.sample) {
            // A call of two ALTs is linked at the site of one, and the other then has the haplotype that is left.
            let genotype = variant.genotype(reads[0].sample as usize);
            let own = variant
                .sites
                .iter()
                .position(|alternate| genotype.is_heterozygous() && genotype.alleles.contains(&alternate.allele));
            let Some((site, alternate)) = own.map(|at| (first_site + at as u32, &variant.sites[at])) else { continue };
            let observations =
                reads.iter().filter(|read| genotype.alleles.contains(&read.allele.into())).map(|read| Observation {
                    site,
                    fragment: read.fragment,
                    is_minor: (u16::from(read.allele) == alternate.allele) != alternate.site.is_inverted,
                    phred: read.phred,
                });
            by_sample[reads[0].sample as usize].extend(observations);
        }
        first_site += variant.sites.len() as u32;
    }
    let linked: Vec<_> = by_sample.into_par_iter().map(phase_by_reads).collect();
    for (sample, call) in (0..).zip(&linked).flat_map(|(sample, calls)| calls.iter().map(move |call| (sample, call))) {
        let set = Set::named(Source::Reads, mix(window.number, call.set.into()) as u32);
        let known = KnownPhase { sample, set, minor_first: call.minor_first, doubts: Some(call.doubts) };
        Arc::make_mut(&mut window.sites[call.site as usize]).known_phase.push(known);
    }
}
