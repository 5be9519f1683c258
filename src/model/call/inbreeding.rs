//! Where an inbred target's two haplotypes are one. A few reads seldom show that, so the chains would make up heterozygotes.

use super::chain::Chain;
use super::reads::Reads;

/// In expected heterozygotes. Few are drawn in short stretches of any sample, so both reaches must show a lack.
const REACHES: [f32; 2] = [60.0, 500.0];
/// The weight of the belief that none is lacking, as a share of the reach.
const PRIOR: f32 = 0.1;
/// The probability rises from 0 to 1 as the share of the heterozygotes that are drawn falls from the one to the other.
const SHARES: [f32; 2] = [0.5, 0.15];
/// Reads must still be able to show a heterozygote.
const HIGHEST: f32 = 0.95;

/// The probability by chunk, from how few heterozygotes the chains have drawn.
pub fn autozygosity(reads: &Reads, chains: &[Chain], target: usize) -> Vec<f32> {
    let of_chunk = |chunk: usize| {
        let drawn = chains.iter().map(|chain| chain.row(chunk)[target]).map(|[a, b]| (a ^ b) & reads.searched[chunk]);
        [drawn.map(u32::count_ones).sum::<u32>() as f32 / chains.len() as f32, reads.heterozygotes[chunk]]
    };
    let counts: Vec<[f32; 2]> = (0..reads.chunks()).map(of_chunk).collect();
    let probability =
        |(near, far): (f32, f32)| ((SHARES[0] - near.max(far)) / (SHARES[0] - SHARES[1])).clamp(0.0, HIGHEST);
    let [near, far] = REACHES.map(|reach| shares_kept(&counts, reach));
    near.into_iter().zip(far).map(probability).collect()
}

/// Around each chunk, the drawn heterozygotes over the expected ones. A chunk's weight fades within `reach` of the latter.
fn shares_kept(counts: &[[f32; 2]], reach: f32) -> Vec<f32> {
    let fade = |sums: &mut [f32; 2], own: &[f32; 2]| {
        *sums = [0, 1].map(|kind| sums[kind] * reach / (reach + own[1]) + own[kind]);
        Some(*sums)
    };
    let later: Vec<[f32; 2]> = counts.iter().rev().scan([0.0; 2], fade).collect();
    let prior = PRIOR * reach;
    let share =
        |(earlier, later): ([f32; 2], &[f32; 2])| (earlier[0] + later[0] + prior) / (earlier[1] + later[1] + prior);
    counts.iter().scan([0.0; 2], fade).zip(later.iter().rev()).map(share).collect()
}
