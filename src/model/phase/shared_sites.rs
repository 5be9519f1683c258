//! Lets a sparser chip or panel help with the phase of denser samples.
//!
//! As donors beside dense ones, such haplotypes would explain the sites that they have and say nothing of the others.
//! So all are first phased together at the sites that they share, and that phase is evidence for the whole window.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::copying::{containing, covering, shares, typed_heterozygosity};
use crate::model::data::{
    ChipSet, Constraint, Heterozygote, KnownPhase, MAX_CHIPS, OpenCalls, Packed, PhasedSample, Set, Source, Window,
    lay_tracks,
};
use crate::model::parameters::CHIPS;

pub struct SharedSites {
    pub window: Window,
    /// Each one's index in the whole window.
    sites: Vec<u32>,
    /// The chips that have them all.
    chips: ChipSet,
}

impl SharedSites {
    /// Those of the two chips of which one can tell the other's targets most, and of the chips that are nearly as dense.
    /// `None` if none would add enough donors.
    pub fn find(packed: &Packed) -> Option<Self> {
        // None, unless the window is refined.
        packed.chips.used().chips().nth(1)?;
        let (chips, pedigree, mut best) = (&packed.chips, &packed.window.pedigree, None::<(f32, ChipSet)>);
        let [mut targets, mut heterozygotes, mut founders] = [[0.0; MAX_CHIPS]; 3];
        for sample in 0..packed.cohort.samples() {
            let (open, chip) = (packed.open.get(sample), chips.of(sample));
            targets[chip] += f32::from(open.is_some());
            heterozygotes[chip] += open.map_or(0, |open| open.heterozygotes.len()) as f32;
            // A child has no haplotype to add to its typed parents'.
            let is_typed = |&parent: &usize| parent < packed.cohort.targets;
            let is_child = open.is_some()
                && pedigree.parents.get(sample).is_some_and(|parents| parents.iter().flatten().any(is_typed));
            founders[chip] += f32::from(!is_child);
        }
        for dense in chips.used().chips().filter(|&chip| heterozygotes[chip] > 0.0) {
            let (shares, copied) = (shares(packed, dense), containing(packed, dense));
            let outbred = (heterozygotes[dense] / targets[dense] / typed_heterozygosity(packed, dense)).min(1.0);
            for sparse in chips.used().chips().filter(|&sparse| !copied.contains(sparse)) {
                let joined: ChipSet = covering(packed, dense).chips().chain([sparse]).collect();
                let added: f32 = joined.chips().filter(|&chip| !copied.contains(chip)).map(|chip| founders[chip]).sum();
                let gain = outbred * (added / chips.samples_on(copied) as f32).ln_1p();

                if gain >= CHIPS.least_gain && gain * shares[sparse] > best.map_or(0.0, |best| best.0) {
                    best = Some((gain * shares[sparse], joined));
                }
            }
        }
        let (_, joined) = best?;
        let sites = (0..packed.sites.len() as u32).filter(|&site| chips.having[site as usize].includes(joined));
        let sites = Vec::from_iter(sites);
        let shared = sites.iter().map(|&site| Arc::clone(&packed.window.sites[site as usize])).collect();
        (sites.len() > 1).then(|| Self { window: Window { sites: shared, ..Window::default() }, sites, chips: joined })
    }

    /// Makes constraints of the targets' phase at these sites, for those who will not copy all of the chips.
    pub fn constrain(&self, packed: &mut Packed, phased: &[PhasedSample]) {
        let is_helped =
            Vec::from_iter((0..packed.chips.sizes.len()).map(|chip| !containing(packed, chip).includes(self.chips)));
        let Packed { open, chips, sites, .. } = packed;
        let targets = open.par_iter_mut().zip(phased).enumerate().filter(|(target, _)| is_helped[chips.of(*target)]);
        targets.for_each(|(target, (OpenCalls { heterozygotes, constraints, .. }, phased))| {
            let constraint = |call: &Heterozygote| {
                let site = self.sites[call.site as usize];
                let rank = heterozygotes.binary_search(&site).ok().filter(|_| sites[site as usize].copies > 1)?;
                let set = Set::named(Source::SharedSites, 0);
                let known = KnownPhase { sample: target as u32, set, minor_first: call.minor_first, doubts: None };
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
