//! Lets a sparser chip or panel help with the phase of denser samples.
//!
//! As donors beside dense ones, such haplotypes would explain the sites that they have and say nothing of the others.
//! So all are first phased together at the sites that they share, and that phase is evidence for the whole window.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::copying::{covering, shares};
use crate::model::data::{
    Constraint, Heterozygote, KnownPhase, MAX_CHIPS, OpenCalls, Packed, PhasedSample, Set, Source, Window, lay_tracks,
};
use crate::model::parameters::CHIPS;

pub struct SharedSites {
    pub window: Window,
    /// Each one's index in the whole window.
    sites: Vec<u32>,
    /// The chip whose sites they are.
    sparse: usize,
}

impl SharedSites {
    /// Those of the two chips of which one can tell the other's targets most. `None` if none would add enough donors.
    pub fn find(packed: &Packed) -> Option<Self> {
        // None, unless the window is refined.
        packed.chips.used().chips().nth(1)?;
        let (chips, pedigree, mut best) = (&packed.chips, &packed.window.pedigree, None::<(f32, usize, usize)>);
        let (mut heterozygotes, mut founders) = ([0.0; MAX_CHIPS], [0.0; MAX_CHIPS]);
        for sample in 0..packed.cohort.samples() {
            let open = packed.open.get(sample);
            heterozygotes[chips.of(sample)] += open.map_or(0, |open| open.heterozygotes.len()) as f32;
            // A child has no haplotype to add to its parents'.
            let is_child = open.is_some() && pedigree.parents.get(sample).is_some_and(|parents| *parents != [None; 2]);
            founders[chips.of(sample)] += f32::from(!is_child);
        }
        let all = packed.common_heterozygosity() * (packed.common.len() * packed.cohort.targets) as f32;
        for dense in chips.used().chips() {
            let (shares, covering) = (shares(packed, dense), covering(packed, dense));
            for sparse in chips.used().chips().filter(|&sparse| !covering.contains(sparse)) {
                let gain = heterozygotes[dense] / all * (founders[sparse] / chips.samples_on(covering) as f32).ln_1p();
                if gain >= CHIPS.least_gain && gain * shares[sparse] > best.map_or(0.0, |best| best.0) {
                    best = Some((gain * shares[sparse], dense, sparse));
                }
            }
        }
        let (_, dense, sparse) = best?;
        let is_shared = |&site: &u32| [dense, sparse].iter().all(|&chip| chips.having[site as usize].contains(chip));
        let sites: Vec<u32> = (0..packed.sites.len() as u32).filter(is_shared).collect();
        let shared = sites.iter().map(|&site| Arc::clone(&packed.window.sites[site as usize])).collect();
        (sites.len() > 1).then(|| Self { window: Window { sites: shared, ..Window::default() }, sites, sparse })
    }

    /// Makes constraints of the targets' phase at these sites, for those who will not copy the sparser chip.
    pub fn constrain(&self, packed: &mut Packed, phased: &[PhasedSample]) {
        let is_helped =
            Vec::from_iter((0..packed.chips.sizes.len()).map(|chip| !covering(packed, chip).contains(self.sparse)));
        let Packed { open, chips, sites, .. } = packed;
        let targets = open.par_iter_mut().zip(phased).enumerate().filter(|(target, _)| is_helped[chips.of(*target)]);
        targets.for_each(|(target, (OpenCalls { heterozygotes, constraints, .. }, phased))| {
            let constraint = |call: &Heterozygote| {
                let site = self.sites[call.site as usize];
                let rank = heterozygotes.binary_search(&site).ok().filter(|_| sites[site as usize].copies > 1)?;
                let set = Set::named(Source::SharedSites, 0);
                let known = KnownPhase { sample: target as u32, set, minor_first: call.minor_first };
                Some(Constraint {
                    error: tempered(call.placement.error()),
                    switch_within: tempered(call.bridge.error()),
                    ..Constraint::new(known, rank as u32)
                })
            };
            constraints.extend(phased.heterozygotes.iter().filter_map(constraint));
            constraints.sort_by_key(|constraint| constraint.heterozygote);
            lay_tracks(constraints);
        });
        packed.has_constraints = true;
    }
}

/// The dense samples are donors in both runs, so what they say must not count twice.
fn tempered(error: f32) -> f32 {
    let odds = (error / (1.0 - error)).powf(CHIPS.shared_weight);
    (odds / (1.0 + odds)).max(Source::SharedSites.error())
}
