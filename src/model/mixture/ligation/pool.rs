//! The trimmed pool of appendix B: the ways in which one individual's two overlapping segments may be joined.

/// An overlap with more heterozygotes than this offers only its two versions, which bounds the pool.
const MAX_FREED: u32 = 2;

/// One way to join. The left segment's haplotypes keep their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    pub overlap: [u32; 2],
    pub swaps_right: bool,
}

/// Fills `pool` from the overlap as the left and the right segment have it.
#[inline]
pub fn candidates(left: [u32; 2], right: [u32; 2], pool: &mut Vec<Candidate>) {
    pool.clear();
    for (swaps_right, right) in [(false, right), (true, [right[1], right[0]])] {
        if left == right {
            pool.push(Candidate { overlap: left, swaps_right });
        }
    }
    if pool.is_empty() {
        reopen(left, right, pool);
    }
}

fn reopen(left: [u32; 2], right: [u32; 2], pool: &mut Vec<Candidate>) {
    // The versions differ in their genotypes only where they filled a missing call.
    let genotype = |[first, second]: [u32; 2]| [first ^ second, first & second];
    let is_repeated = genotype(left) == genotype(right) && (left[0] ^ left[1]).count_ones() <= MAX_FREED;
    for [first, second] in [left, right].into_iter().take(2 - usize::from(is_repeated)) {
        let heterozygous = first ^ second;
        let offer = |flips: u32| {
            pool.extend(
                [false, true].map(|swaps_right| Candidate { overlap: [first ^ flips, second ^ flips], swaps_right }),
            )
        };
        if heterozygous.count_ones() > MAX_FREED {
            [0, heterozygous].into_iter().for_each(offer);
            continue;
        }
        std::iter::successors(Some(heterozygous), |flips| flips.checked_sub(1).map(|fewer| fewer & heterozygous))
            .for_each(offer);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn pool(left: [u32; 2], right: [u32; 2]) -> Vec<Candidate> {
        let mut pool = Vec::new();
        candidates(left, right, &mut pool);
        pool
    }

    /// 000 100 / 100 010 at sites 1 to 6, and 110 000 / 000 100 at sites 4 to 9.
    #[test]
    fn the_example_of_appendix_b_gives_sixteen_haplotypes() {
        let (before, after) = (["000", "100"], ["000", "100"]);
        let mut found = BTreeSet::new();
        for Candidate { overlap, swaps_right } in pool([0b100, 0b010], [0b110, 0b000]) {
            assert_eq!(overlap[0] ^ overlap[1], 0b110, "the genotype is kept");
            for side in 0..2 {
                found.insert(format!(
                    "{}{:03b}{}",
                    before[side],
                    overlap[side],
                    after[side ^ usize::from(swaps_right)]
                ));
            }
        }
        let mut expected = BTreeSet::new();
        for overlap in ["000", "010", "100", "110"] {
            expected.extend(before.iter().flat_map(|before| after.map(|after| format!("{before}{overlap}{after}"))));
        }
        assert_eq!((found.len(), found), (16, expected));
    }

    #[test]
    fn agreement_merges_and_a_homozygous_overlap_leaves_both_joins() {
        assert_eq!(pool([5, 2], [2, 5]), [Candidate { overlap: [5, 2], swaps_right: true }]);
        assert_eq!(pool([5, 5], [5, 5]).len(), 2);
    }

    #[test]
    fn a_long_overlap_does_not_blow_up_the_pool() {
        assert_eq!(pool([0xffff_0000, 0x0000_ffff], [0xff00_ff00, 0x00ff_00ff]).len(), 8);
    }
}
