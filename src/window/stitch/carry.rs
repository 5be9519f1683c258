//! Carries each sample's phase across the boundary between two windows or two chunks.

use rustc_hash::FxHashMap;

use crate::calls::{Orientation, Placed};
use crate::io::output::{Block, CallEdit};
use crate::io::vcf::Genotype;
use crate::model::data::{Ancestry, Quality};

/// How many heterozygotes on each side of a boundary may be asked.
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
    /// On the left side and on the right: here, or at a heterozygote since the last shared one.
    pub starts_set: [bool; 2],
}

impl Shared {
    fn is_trusted(&self) -> bool {
        self.placement.phred() >= TRUSTED
    }

    fn is_doubted(&self) -> bool {
        self.starts_set.contains(&true)
    }
}

/// One sample's phase as written so far on a contig.
#[derive(Clone, Debug, Default)]
pub struct PhaseCarry {
    /// The current side's haplotypes are written exchanged.
    pub is_flipped: bool,
    has_heterozygote: bool,
    phase_set: Option<u32>,
    /// The link to the next called heterozygote is a guess.
    is_in_doubt: bool,
    /// Nothing vouches for the phase across the last boundary, so the next heterozygote starts a set.
    is_broken: bool,
    /// One side's set spans the last boundary, and the other side has the same phase across it.
    is_spanned: bool,
    /// The placement of the previous heterozygote, if it was filled.
    filled: Option<Quality>,
    /// Of the last called heterozygote that was written.
    placement: Option<Quality>,
    /// Of those that were passed over since: their junctions one after another, and their bridges.
    skipped_links: Option<[Quality; 2]>,
    /// Parents or a scaffold decide which haplotype is the first on the current side.
    is_fixed: bool,
    /// Whether each of a scaffold's blocks has been written flipped.
    flipped_blocks: FxHashMap<u32, bool>,
}

/// PS is a 32-bit integer, and some chromosomes are longer.
fn set_at(position: u64) -> u32 {
    (position % (1 << 31)) as u32
}

impl PhaseCarry {
    /// Flips the right side to continue the left, unless its order `is_fixed`. The boundary lies before `shared[boundary]`.
    pub fn cross(&mut self, shared: &[Shared], boundary: usize, is_fixed: bool) {
        let (before, after) = (shared[..boundary].iter().rev().take(REACH), shared[boundary..].iter().take(REACH));
        let link = before.clone().next().zip(after.clone().next());
        self.is_spanned = link.is_some_and(|(last, next)| last.agrees == next.agrees && next.starts_set != [true; 2]);
        // Beyond any other link that either side doubts, a heterozygote says nothing of the boundary.
        let is_cut_off = before.clone().take_while(|call| !call.is_trusted()).any(Shared::is_doubted);
        let trusted_before = before.clone().find(|call| call.is_trusted()).filter(|_| !is_cut_off);
        let linked =
            after.clone().enumerate().take_while(|&(at, call)| at == 0 && self.is_spanned || !call.is_doubted());
        let trusted_after = linked.map(|(_, call)| call).find(|call| call.is_trusted());
        let pivot_call = trusted_before.or(trusted_after);
        let surest = || before.chain(after).min_by_key(|call| std::cmp::Reverse(call.placement.phred().min(TRUSTED)));
        self.is_fixed = is_fixed;
        self.is_flipped = !is_fixed && pivot_call.or_else(surest).is_some_and(|pivot| !pivot.agrees);

        let is_switched = |call: &Shared| call.agrees == self.is_flipped;
        self.is_spanned &= link.is_some_and(|(_, next)| !is_switched(next));
        let is_contradicted = trusted_before.into_iter().chain(trusted_after).any(is_switched);
        // The next JQ speaks of the last heterozygote as the right side had it.
        self.is_in_doubt |= is_contradicted || shared[..boundary].last().is_none_or(is_switched);
        let is_ended = link.is_some_and(|(_, next)| next.is_doubted()) && !self.is_spanned;
        self.is_broken |= is_contradicted || is_ended || pivot_call.is_none() || boundary == 0;
    }

    /// Lets tracts run on across the boundary that was just crossed, if the last ancestry that was written and the right
    /// side's there have the same two sources. They say more of the long-range phase than a few heterozygotes do.
    pub fn follow_ancestry(&mut self, written: Ancestry, right: Ancestry) {
        let [first, second] = right;
        let breaks = written == if self.is_flipped { right } else { [second, first] };
        if breaks && first != second && second.is_some() && !self.is_fixed {
            (self.is_flipped, self.is_in_doubt, self.is_broken) = (!self.is_flipped, true, true);
        }
    }

    /// For a run that places no calls: whether the link across the boundary that was just crossed is a guess.
    pub fn take_doubt(&mut self) -> bool {
        std::mem::take(&mut self.is_in_doubt)
    }

    /// For a call that follows the phase so far and adds nothing to it, as an imputed one does.
    pub fn orientation(&self) -> Orientation {
        Orientation { is_flipped: self.is_flipped, phase_set: self.phase_set }
    }

    /// Whether a call is to be flipped. A scaffold's block goes on as it was begun, and takes the calls after it along.
    fn follow(&mut self, block: Option<Block>) -> bool {
        let Some(Block { name, is_flipped: in_window }) = block else { return self.is_flipped };
        let is_flipped = *self.flipped_blocks.entry(name).or_insert(in_window != self.is_flipped) != in_window;
        if is_flipped != self.is_flipped {
            (self.is_in_doubt, self.is_broken) = (true, true);
            self.is_flipped = is_flipped && !self.is_fixed;
        }
        is_flipped
    }

    /// For a call whose phase is not written. The next JQ is then that of the link across it.
    pub fn pass_over(&mut self, placed: Placed) -> CallEdit {
        let Placed { sample, mut genotype, junction, bridge, starts_set, probabilities, .. } = placed;
        if genotype.is_heterozygous() && probabilities.is_none() {
            let is_spanned = std::mem::take(&mut self.is_spanned);
            self.is_broken |= starts_set == Some(true) && !is_spanned;
            let [junctions, bridges] = self.skipped_links.unwrap_or([Quality::CERTAIN; 2]);
            self.skipped_links = Some([junctions.followed_by(junction), bridges.followed_by(bridge)]);
        }
        genotype.alleles.sort_unstable();
        CallEdit::plain(sample, Genotype { is_phased: false, ..genotype }, probabilities)
    }

    /// For a call whose order is kept, but which is no part of the phase set around it.
    pub fn place_apart(&mut self, placed: Placed, position: u64) -> CallEdit {
        let edit = self.place(placed, position);
        self.is_broken = edit.phase_set == Some(set_at(position));
        CallEdit { phase_set: Some(set_at(position)), ..edit }
    }

    /// What is written for a call.
    pub fn place(&mut self, placed: Placed, position: u64) -> CallEdit {
        let Placed { sample, mut genotype, mut junction, placement, bridge, block, starts_set, probabilities } = placed;
        let is_flipped = self.follow(block);
        genotype.alleles.rotate_left(is_flipped.into());
        let block = block.map(|given| Block { is_flipped: given.is_flipped != is_flipped, ..given });
        let mut edit = CallEdit { block, ..CallEdit::plain(sample, genotype, probabilities) };
        if !genotype.is_heterozygous() {
            return edit;
        }
        let filled = edit.probabilities.as_ref().and(placement);
        let (is_broken, is_spanned) = (std::mem::take(&mut self.is_broken), self.is_spanned);
        self.is_spanned &= filled.is_some();
        let is_guess = self.is_in_doubt && (filled.is_none() || is_broken);
        self.is_in_doubt &= filled.is_some();
        if filled.is_none() {
            let ends = [std::mem::replace(&mut self.placement, placement), placement];
            if let Some([junctions, bridges]) = self.skipped_links.take() {
                // The link fails by a switch or by a misplaced end, and no oftener than the junctions along it.
                let across = ends.into_iter().flatten().fold(bridges.followed_by(bridge), Quality::followed_by);
                junction = across.max(junctions.followed_by(junction));
            }
        }
        junction = if is_guess { Quality::COIN } else { filled.unwrap_or(junction) };
        if let Some(previous) = std::mem::replace(&mut self.filled, filled) {
            junction = junction.followed_by(previous);
        }
        if let Some(starts_set) = starts_set {
            if starts_set && !is_spanned || is_broken || self.phase_set.is_none() {
                self.phase_set = Some(set_at(position));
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

    fn heterozygote() -> Placed {
        Placed {
            sample: 0,
            genotype: Genotype::parse(b"0|1", 2).unwrap(),
            junction: Quality::from_phred(40),
            placement: None,
            bridge: Quality::from_phred(40),
            block: None,
            starts_set: Some(false),
            probabilities: None,
        }
    }

    /// The first allele, the JQ and the PS that follow a boundary with these (agrees, PQ) before and after it.
    fn crossed(before: &[(bool, u8)], after: &[(bool, u8)], is_fixed: bool) -> (u16, u8, u32) {
        let shared =
            |&(agrees, phred)| Shared { agrees, placement: Quality::from_phred(phred), starts_set: [phred == 5; 2] };
        let mut carry = PhaseCarry::default();
        carry.place(heterozygote(), 1);
        carry.cross(&before.iter().chain(after).map(shared).collect::<Vec<_>>(), before.len(), is_fixed);
        let edit = carry.place(heterozygote(), 2);
        (edit.genotype.alleles[0], edit.junction.unwrap(), edit.phase_set.unwrap())
    }

    #[test]
    fn the_nearest_trusted_heterozygote_flips_the_right_side() {
        assert_eq!(crossed(&[(true, 50), (false, 20)], &[], false), (1, 40, 1));
        assert_eq!(crossed(&[(true, 50), (false, 20)], &[(false, 30)], false), (1, 40, 1));
        assert_eq!(crossed(&[(false, 50), (true, 4)], &[], false), (1, 3, 1), "a doubtful singleton is outvoted");
        assert_eq!(crossed(&[(true, 50)], &[], true), (0, 40, 1));
        assert_eq!(
            crossed(&[(true, 50), (false, 5)], &[(false, 30)], false),
            (1, 40, 1),
            "the boundary's own set decides"
        );
    }

    #[test]
    fn a_set_that_spans_the_boundary_goes_on_if_the_other_side_has_its_phase() {
        let goes_on = |starts_set: [bool; 2], [next_agrees, later_agrees]: [bool; 2]| {
            let placed = |starts_set| Placed { starts_set: Some(starts_set), ..heterozygote() };
            let shared =
                |agrees, phred, starts_set| Shared { agrees, placement: Quality::from_phred(phred), starts_set };
            let mut carry = PhaseCarry::default();
            carry.place(placed(true), 1);
            let overlap = [
                shared(true, 30, [false; 2]),
                shared(next_agrees, 10, starts_set),
                shared(later_agrees, 30, [false; 2]),
            ];
            carry.cross(&overlap, 1, false);
            let first = carry.place(placed(starts_set[1]), 2).phase_set;
            assert_eq!(carry.place(placed(true), 3).phase_set, Some(3), "later sets start as they did");
            first == Some(1)
        };
        assert!(goes_on([false, true], [true; 2]) && goes_on([true, false], [true; 2]));
        assert!(!goes_on([true; 2], [true; 2]), "both sides end it");
        assert!(!goes_on([false, true], [false, true]), "the sides disagree about the link");
        assert!(!goes_on([true, false], [false, true]), "whichever of them doubts it");
        assert!(!goes_on([false, true], [true, false]), "or about the next trusted heterozygote");
    }

    #[test]
    fn a_doubted_link_that_is_written_against_both_sides_ends_the_set() {
        let shared = |agrees, phred, starts_set| Shared { agrees, placement: Quality::from_phred(phred), starts_set };
        for starts_set in [[false, true], [true, false]] {
            let mut carry = PhaseCarry::default();
            carry.place(heterozygote(), 1);
            let overlap = [shared(false, 30, [false; 2]), shared(true, 8, [false; 2]), shared(true, 8, starts_set)];
            carry.cross(&overlap, 2, false);
            let next = Placed { starts_set: Some(starts_set[1]), ..heterozygote() };
            assert_eq!(carry.place(next, 2).phase_set, Some(2), "{starts_set:?}");
        }
    }

    #[test]
    fn interleaved_blocks_each_go_on_as_they_were_begun() {
        let of_block = |name, is_flipped| Placed { block: Some(Block { name, is_flipped }), ..heterozygote() };
        let mut carry = PhaseCarry::default();
        let calls = [
            of_block(1, false),
            of_block(2, false),
            of_block(1, false),
            of_block(2, true),
            heterozygote(),
            of_block(1, false),
        ];
        let edits = calls.map(|call| carry.place(call, 1));
        assert_eq!(edits.each_ref().map(|edit| edit.genotype.alleles[0]), [0, 0, 0, 1, 1, 0]);
        assert_eq!(edits.map(|edit| edit.junction), [None, Some(40), Some(40), Some(3), Some(40), Some(3)]);
    }

    #[test]
    fn a_set_ends_at_a_boundary_that_nothing_vouches_for() {
        assert_eq!(crossed(&[(false, 50)], &[], true), (0, 3, 2), "parental order is kept");
        assert_eq!(crossed(&[(true, 50)], &[(false, 50)], false), (0, 3, 2), "the sides disagree");
        assert_eq!(crossed(&[(true, 50), (true, 5)], &[], false), (0, 40, 2), "a set starts after the pivot");
        assert_eq!(crossed(&[(false, 4)], &[], false), (1, 40, 2));
        assert_eq!(crossed(&[], &[], false), (0, 3, 2));
    }
}
