//! Carries each sample's phase across the seam between two windows or two chunks.

use crate::calls::Placed;
use crate::model::decode::Quality;
use crate::write::edit::CallEdit;

/// How many heterozygotes on each side of a seam may be asked.
const REACH: usize = 10;
/// A heterozygote with this PQ on both sides is asked before any farther one.
const TRUSTED: u8 = 15;

/// A heterozygote of the overlap as both sides phased it.
#[derive(Clone, Copy, Debug)]
pub struct Shared {
    /// The right side's order is the one that the left side writes.
    pub agrees: bool,
    /// The worse of the two.
    pub placement: Quality,
}

/// One sample's phase as written so far on a contig.
#[derive(Clone, Debug, Default)]
pub struct Thread {
    /// The current side's haplotypes are written exchanged.
    pub is_flipped: bool,
    has_heterozygote: bool,
    phase_set: Option<u32>,
    /// The link to the next heterozygote is a guess, and whether all phase is lost with it.
    doubt: Option<bool>,
    /// The placement of the previous heterozygote, if it was filled.
    filled: Option<Quality>,
}

impl Thread {
    /// Turns the right side to continue the left. The seam lies before `shared[seam]`.
    /// With a fixed order, the right side is kept as it is.
    pub fn cross(&mut self, shared: &[Shared], seam: usize, has_fixed_order: bool) {
        let nearest = || shared[..seam].iter().rev().take(REACH).chain(shared[seam..].iter().take(REACH));
        let best = nearest().map(|call| call.placement.phred().min(TRUSTED)).max();
        let agrees = nearest().find(|call| Some(call.placement.phred().min(TRUSTED)) == best).map(|call| call.agrees);
        self.is_flipped = !has_fixed_order && agrees == Some(false);
        let is_lost = !has_fixed_order && seam == 0;
        // The next JQ speaks of the last heterozygote as the right side had it.
        if shared[..seam].last().is_none_or(|last| last.agrees == self.is_flipped) {
            self.doubt = Some(is_lost);
        }
    }

    /// What is written for a call.
    pub fn place(&mut self, placed: Placed, position: u64) -> CallEdit {
        let Placed { sample, mut genotype, mut junction, placement, starts_set, probabilities } = placed;
        if self.is_flipped {
            genotype.alleles.reverse();
        }
        let mut edit = CallEdit { sample, genotype, junction: None, placement: None, phase_set: None, probabilities };
        if !genotype.is_heterozygous() {
            return edit;
        }
        let filled = edit.probabilities.as_ref().and(placement);
        let doubt = if filled.is_none() { self.doubt.take() } else { None };
        junction = filled.or(doubt.map(|_| Quality::COIN)).unwrap_or(junction);
        if let Some(previous) = std::mem::replace(&mut self.filled, filled) {
            junction = junction.followed_by(previous);
        }
        if let Some(starts_set) = starts_set {
            if starts_set || doubt == Some(true) || self.phase_set.is_none() {
                // PS is a 32-bit integer, and some chromosomes are longer.
                self.phase_set = Some((position % (1 << 31)) as u32);
            }
            edit.phase_set = self.phase_set;
        }
        edit.junction = std::mem::replace(&mut self.has_heterozygote, true).then_some(junction.phred());
        edit.placement = placement.map(Quality::phred);
        edit
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::genotype::Genotype;

    /// The order and the JQ that follow a seam after these (agrees, PQ).
    fn after(overlap: &[(bool, u8)], has_fixed_order: bool) -> ([u16; 2], Option<u8>) {
        let genotype = Genotype::parse(b"0|1", 2).unwrap();
        let placed = Placed {
            sample: 0,
            genotype,
            junction: Quality::from_phred(40),
            placement: None,
            starts_set: None,
            probabilities: None,
        };
        let shared: Vec<Shared> =
            overlap.iter().map(|&(agrees, phred)| Shared { agrees, placement: Quality::from_phred(phred) }).collect();
        let mut thread = Thread::default();
        thread.place(placed.clone(), 1);
        thread.cross(&shared, shared.len(), has_fixed_order);
        let edit = thread.place(placed, 2);
        (edit.genotype.alleles, edit.junction)
    }

    #[test]
    fn the_nearest_trusted_heterozygote_turns_the_right_side() {
        assert_eq!(after(&[(true, 50), (false, 20)], false), ([1, 0], Some(40)));
        assert_eq!(after(&[(false, 50), (true, 4)], false), ([1, 0], Some(3)), "a doubtful singleton is outvoted");
        assert_eq!(after(&[(false, 50)], true), ([0, 1], Some(3)), "parental order is kept");
        assert_eq!(after(&[], false), ([0, 1], Some(3)));
    }
}
