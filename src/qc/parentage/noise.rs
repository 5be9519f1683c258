//! Tells the conflicts of wrong calls from those of haplotypes that are not shared.

use super::bits::Conflicts;

/// Of a stranger's conflicts, the share that comes where no haplotype is shared, and the least and most that are put
/// down to wrong calls.
const UNSHARED_RATE: f32 = 0.8;
pub const LEAST_NOISE: f32 = 0.03;
pub const MOST_NOISE: f32 = 0.35;

/// Conflicts are Poisson counts.
pub fn log_odds_of_unshared(conflicts: Conflicts, noise: f32) -> f32 {
    conflicts.seen * (UNSHARED_RATE / noise).ln() - (UNSHARED_RATE - noise) * conflicts.expected
}
