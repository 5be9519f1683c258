//! Finds the members whose calls are stray: some of all, as a poor sample's are, or all of a stretch.
//!
//! The plant that was typed may be of another seed than the one that was crossed, or the sample another's altogether.
//! Its calls in such a stretch are a stranger's, also at the sites where no descendant could show it.
//! Both tests take `ratios`, which say how much likelier each call would be if it were stray.

use super::lanes::Lanes;
use crate::model::parameters::FAULTS;

/// By block, the log of how much likelier the calls are if this share of them is stray.
fn scores(ratios: &[Lanes], share: f32) -> impl Iterator<Item = f32> {
    ratios.iter().map(move |&ratios| (Lanes::splat(1.0 - share) + ratios * Lanes::splat(share)).ln().0.iter().sum())
}

/// The posterior mean of the share of stray calls.
pub fn stray_share(ratios: &[Lanes]) -> f32 {
    let logs = FAULTS.poor_shares.map(|share| scores(ratios, share).sum::<f32>());
    let top = logs.into_iter().fold(0.0, f32::max);
    let weights = logs.map(|log| (log - top).exp());
    weights.iter().zip(FAULTS.poor_shares).map(|(weight, share)| weight * share).sum::<f32>()
        / (weights.iter().sum::<f32>() + FAULTS.sound_odds * (-top).exp())
}

/// By block, the probability of a stranger's stretch.
pub fn stranger_stretches(ratios: &[Lanes]) -> Vec<f32> {
    let scores = Vec::from_iter(scores(ratios, 1.0));
    let (leave, share) = (FAULTS.stranger_change, FAULTS.stranger_share);
    let (enter, prior) = (leave * share / (1.0 - share), share / (1.0 - share));
    let advance = |odds: &mut f32, score: &f32| {
        let after = *odds * score.clamp(-30.0, 30.0).exp();
        Some(std::mem::replace(odds, (after * (1.0 - leave) + enter) / (after * leave + 1.0 - enter)))
    };
    // The chain is reversible, so the later blocks give their odds as the earlier ones do.
    let later: Vec<f32> = scores.iter().rev().scan(prior, advance).collect();
    let probability = |((earlier, later), score): ((f32, &f32), &f32)| {
        1.0 / (1.0 + prior / (earlier * later) * (-score).clamp(-30.0, 30.0).exp())
    };
    scores.iter().scan(prior, advance).zip(later.iter().rev()).zip(&scores).map(probability).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stretches_are_those_of_an_enumeration() {
        let ratios = [0.9f32, 2.5, 1.3, 0.6, 1.0, 1.8];
        let (leave, share) = (FAULTS.stranger_change, FAULTS.stranger_share);
        let weight = |path: usize| {
            let step = |block: usize| {
                let (before, is_stranger) =
                    (block.checked_sub(1).map(|block| path >> block & 1), path >> block & 1 == 1);
                let prior = before.map_or(share, |before| [leave * share / (1.0 - share), 1.0 - leave][before]);
                if is_stranger { prior * ratios[block].powi(8) } else { 1.0 - prior }
            };
            (0..6).map(step).product::<f32>()
        };
        for (block, found) in stranger_stretches(&ratios.map(Lanes::splat)).into_iter().enumerate() {
            let with: f32 = (0..64).filter(|path| path >> block & 1 == 1).map(weight).sum();
            assert!((found - with / (0..64).map(weight).sum::<f32>()).abs() < 1e-3);
        }
    }

    #[test]
    fn a_sample_is_poor_by_many_conflicts_and_not_by_one() {
        let share = |conflicts: usize| {
            let block = |block: usize| Lanes::splat(0.6).or_where(u8::from(block < conflicts), Lanes::splat(300.0));
            stray_share(&Vec::from_iter((0..100).map(block)))
        };
        assert!(share(1) < 1e-3 && (0.05..=0.06).contains(&share(25)), "{} {}", share(1), share(25));
    }
}
