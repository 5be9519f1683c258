//! From a tally to one phase and its confidence.

mod backbone;
mod enforce;
mod heterozygotes;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::model::calibration::Calibration;
use crate::model::data::{Constraint, Filled, Heterozygote, KeptSet, OpenCalls, PhasedSample, Quality, Source};
use crate::model::phase::tally::{MissingTally, Tally};
use heterozygotes::Phase;

pub fn decode(tally: &Tally, open: &OpenCalls, calibration: Calibration) -> PhasedSample {
    let phased = decode_phase(tally, open, &open.constraints, calibration);
    let filled = (open.missing.iter().zip(&tally.missing))
        .map(|(&site, missing)| decode_missing(site, missing, tally.draws, &phased.heterozygotes, calibration))
        .collect();
    PhasedSample { filled, ..phased }
}

/// The heterozygotes alone. `constraints` are the sample's, and any that were found since.
pub fn decode_phase(
    tally: &Tally,
    open: &OpenCalls,
    constraints: &[Constraint],
    calibration: Calibration,
) -> PhasedSample {
    let mut heterozygotes = Phase::decode(tally, constraints).heterozygotes(&open.heterozygotes, calibration);
    if let ([only], Some(constraint)) =
        (&mut heterozygotes[..], constraints.iter().find(|constraint| constraint.set.fixes_order()))
    {
        only.placement = Quality::from_error(constraint.set.source.error());
    }
    let has = |source| constraints.iter().any(|constraint| constraint.set.source == source);
    let is_paternal_first = has(Source::Descent) && !has(Source::Scaffold);
    let kept = kept_sets(constraints.iter().chain(&open.lone_constraints), &heterozygotes);
    let constraints = if open.is_traced { constraints.to_vec() } else { Vec::new() };
    PhasedSample { kept, heterozygotes, is_paternal_first, constraints, ..PhasedSample::default() }
}

/// In the order of their starts.
fn kept_sets<'a>(constraints: impl Iterator<Item = &'a Constraint>, heterozygotes: &[Heterozygote]) -> Vec<KeptSet> {
    let mut sets = IndexMap::with_hasher(FxBuildHasher);
    for constraint in constraints.filter(|constraint| constraint.set.source.is_decisive()) {
        let Heterozygote { site, minor_first, .. } = heterozygotes[constraint.heterozygote as usize];
        let (name, is_flipped) =
            (constraint.set.name, !constraint.set.fixes_order() && minor_first != constraint.minor_first);
        sets.entry(name).or_insert(KeptSet { name, first_site: site, last_site: site, is_flipped }).last_site = site;
    }
    sets.sort_by_key(|_, set| set.first_site);
    sets.into_values().collect()
}

fn decode_missing(
    site: u32,
    missing: &MissingTally,
    draws: f32,
    heterozygotes: &[Heterozygote],
    calibration: Calibration,
) -> Filled {
    let [beside, across, both] = missing.sums.map(|sum| sum / draws);
    let anchor = heterozygotes.get(missing.anchor as usize);
    let error = if anchor.is_some() { (beside.min(across) + 1e-9) / (beside + across + 2e-9) } else { 0.5 };
    // No fill is surer than the draws can show.
    let unseen = calibration.singleton.floor / 3.0;
    Filled {
        site,
        copies: [beside + across, both].map(|seen| seen + unseen * (1.0 - 3.0 * seen)),
        minor_first: (beside >= across) == anchor.is_none_or(|anchor| anchor.minor_first),
        placement: calibration.bridge.quality(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::constraints::{KnownPhase, Set};
    use crate::model::phase::tally::Links;

    #[test]
    fn a_scaffold_overrules_a_childs_order_only_with_a_constraint_that_is_not_alone() {
        let constraint = |set, heterozygote| {
            Constraint::new(KnownPhase { sample: 0, set, minor_first: true, doubts: None }, heterozygote)
        };
        let (descent, scaffold) = (constraint(Set::DESCENT, 0), |at| constraint(Set::named(Source::Scaffold, 1), at));
        let is_paternal_first = |constraints, lone_constraints| {
            let open =
                OpenCalls { heterozygotes: vec![0, 1, 2], constraints, lone_constraints, ..OpenCalls::default() };
            let links = vec![Links::default(); 3];
            let tally = Tally { draws: 1.0, links, is_backbone: vec![true; 3], missing: Vec::new() };
            decode(&tally, &open, Calibration::of_refinement(7, 0.0)).is_paternal_first
        };
        assert!(is_paternal_first(vec![descent], vec![scaffold(1)]));
        assert!(!is_paternal_first(vec![descent, scaffold(1), scaffold(2)], Vec::new()));
    }
}
