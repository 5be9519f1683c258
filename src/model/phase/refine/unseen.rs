//! The probability that a missing haplotype has an allele that no call of its site has.

use crate::model::data::{Packed, Typing};
use crate::model::parameters::FILLING;

pub struct UnseenAlleles {
    /// Carriers for each missing call at such sites.
    hidden: f32,
}

impl UnseenAlleles {
    /// Missing calls hide singletons as often as calls show them (Good 1953), and all of those lie at sites without a carrier.
    pub fn new(packed: &Packed) -> Self {
        let (mut singletons, mut uncalled, mut missing_without_carrier) = (0, 0, 0);
        for counts in packed.window.sites.iter().map(|site| site.counts()) {
            singletons += usize::from(counts.copies == 1);
            uncalled += counts.missing;
            missing_without_carrier += if counts.copies == 0 { counts.missing } else { 0 };
        }
        let calls = (packed.sites.len() * packed.cohort.samples()).saturating_sub(uncalled);
        Self {
            hidden: singletons as f32 * uncalled as f32 / calls.max(1) as f32 / missing_without_carrier.max(1) as f32,
        }
    }

    /// It is also high where few were typed and some of those failed, as when one of a cross's two parents did.
    pub fn at(&self, packed: &Packed, site: usize) -> f32 {
        let (uncalled, Typing { called, failed }) = (packed.window.sites[site].calls.len(), packed.typing(site));
        let singleton = self.hidden.min(FILLING.most_hidden).min(1.0 / uncalled.max(1) as f32) / 2.0;
        (failed / (called * called + 1.0)).clamp(singleton, 0.5)
    }
}
