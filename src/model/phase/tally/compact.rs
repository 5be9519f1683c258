//! A tally between sweeps, in little more than a byte for each heterozygote.

use super::{LAGS, Links, MissingTally, Tally};
use crate::model::cost::Cost;
use crate::model::data::{OpenCalls, Packed};

/// That of 1/1024. The sums of a surer link follow from it and from those before it.
const SURE: Cost = Cost(40);

/// A heterozygote's link to the one before it. The lowest bit says that their minor alleles are together, and the
/// others are the cost of the opposite.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link(u8);

impl Link {
    pub fn new(together: f32) -> Self {
        // A numerical fault must not pass for certainty.
        let together = if together.is_nan() { 0.5 } else { together };
        Self(Cost::new(together.min(1.0 - together)).0 << 1 | u8::from(together > 0.5))
    }

    pub fn is_together(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn error(self) -> Cost {
        Cost(self.0 >> 1)
    }
}

#[derive(Default)]
pub struct CompactTally {
    draws: f32,
    /// Those to and from a singleton are left even.
    pub links: Box<[Link]>,
    /// Of the links that are not sure. A sure one's heterozygote counts as no surprise.
    doubtful: Box<[Links]>,
    missing: Box<[MissingTally]>,
    /// The sum of the backbone's probabilities of a switch, and the number of its links.
    backbone_errors: (f64, usize),
}

impl From<&Tally> for CompactTally {
    fn from(tally: &Tally) -> Self {
        let (mut doubtful, mut follows_backbone) = (Vec::new(), false);
        let link = |(sums, &is_backbone): (&Links, &bool)| {
            let joins_backbone = std::mem::replace(&mut follows_backbone, is_backbone) & is_backbone;
            let link = if joins_backbone { Link::new(sums.adjacent / tally.draws) } else { Link::default() };
            if link.error() < SURE {
                doubtful.push(*sums);
            }
            link
        };
        Self {
            draws: tally.draws,
            links: tally.links.iter().zip(&tally.is_backbone).map(link).collect(),
            doubtful: doubtful[..].into(),
            missing: tally.missing[..].into(),
            backbone_errors: tally.backbone_errors(),
        }
    }
}

impl CompactTally {
    /// Replaces the contents of `tally`.
    pub fn expand(&self, packed: &Packed, open: &OpenCalls, tally: &mut Tally) {
        tally.reset(packed, open);
        tally.draws = self.draws;
        tally.missing.copy_from_slice(&self.missing);
        let (mut doubtful, mut earlier) = (self.doubtful.iter(), [0.0; LAGS]);
        for (sums, link) in tally.links.iter_mut().zip(&self.links) {
            *sums = if link.error() < SURE {
                doubtful.next().copied().unwrap_or_default()
            } else {
                let together = (f32::from(link.is_together()) - link.error().probability()).abs();
                let through = |sum: f32| together * sum + (1.0 - together) * (self.draws - sum);
                let backbone = std::array::from_fn(|lag| through(if lag == 0 { self.draws } else { earlier[lag - 1] }));
                Links { adjacent: together * self.draws, backbone, surprise: 0.0 }
            };
            earlier = sums.backbone;
        }
    }
}

/// The mean probability of a switch over all samples' backbones.
pub fn mean_backbone_error(tallies: &[CompactTally]) -> f32 {
    let (errors, links) = (tallies.iter().map(|tally| tally.backbone_errors))
        .fold((0.0, 0), |(errors, links), (more_errors, more_links)| (errors + more_errors, links + more_links));
    (errors / links.max(1) as f64) as f32
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use super::*;
    use crate::model::data::genotypes::{Call, Cohort, Site, State, Window};
    use crate::model::phase::tally::{Draw, Order};
    use crate::model::random::Seed;

    #[test]
    fn a_tally_comes_back_as_it_was() {
        // Every seventh site is a singleton.
        let carriers =
            |site: usize| (0..if site % 7 == 3 { 1 } else { 2 }).map(|sample| Call::new(sample, State::First));
        let sites =
            (0..200).map(|site| Arc::new(Site { calls: carriers(site).collect(), ..Site::default() })).collect();
        let (window, cohort) =
            (Window { sites, ..Window::default() }, Cohort { targets: 3, populations: vec![0; 3], labels: 1 });
        let (packed, mut random) = (Packed::new(&window, &cohort, 2), Seed(1).random());
        let (mut tally, mut expanded) = (Tally::new(&packed, &packed.open[0]), Tally::default());
        for _ in 0..5 {
            let mut is_switched = false;
            let order = |site: usize| {
                is_switched ^= site.is_multiple_of(11) && random.random();
                let minor_first = is_switched != site.is_multiple_of(3);
                Order {
                    minor_first,
                    given_earlier: (f32::from(minor_first) - 1e-4).abs(),
                    given_others: minor_first.into(),
                    surprise: 0.0,
                }
            };
            tally.add(&Draw { orders: (0..200).map(order).collect(), missing: Vec::new() });
        }
        let compact = CompactTally::from(&tally);
        compact.expand(&packed, &packed.open[0], &mut expanded);
        assert!(compact.doubtful.len() < 80 && expanded.is_backbone == tally.is_backbone);
        for (link, other) in tally.links.iter().zip(&expanded.links) {
            assert!((link.adjacent - other.adjacent).abs() < 1e-4);
            assert!(link.backbone.iter().zip(other.backbone).all(|(sum, other)| (sum - other).abs() < 3e-3));
        }
    }
}
