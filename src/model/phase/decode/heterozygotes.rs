//! Decodes one sample's backbone, places the singletons on it, and rates each link.

use super::backbone::Backbone;
use super::enforce::enforce;
use crate::model::calibration::Calibration;
use crate::model::data::{Constraint, Heterozygote, Quality, Source, either};
use crate::model::phase::tally::Tally;

pub struct Phase<'a> {
    tally: &'a Tally,
    /// The heterozygotes of the backbone.
    members: Vec<usize>,
    backbone: Backbone,
    /// Whether each heterozygote has the minor allele first.
    orders: Vec<bool>,
    /// Of its strongest constraint. Its phase then rests on that and not on donors, so its surprise does not matter.
    sources: Vec<Option<Source>>,
}

/// Probabilities of error, before calibration.
struct Doubts {
    placement: f32,
    bridge: f32,
}

impl<'a> Phase<'a> {
    pub fn decode(tally: &'a Tally, constraints: &[Constraint]) -> Self {
        let members: Vec<usize> = (0..tally.links.len()).filter(|&at| tally.is_backbone[at]).collect();
        let mut backbone =
            Backbone::decode(members.iter().map(|&at| tally.links[at].backbone.map(|sum| tally.mean(sum))).collect());
        let mut sources = vec![None; tally.links.len()];
        for constraint in constraints {
            let source = &mut sources[constraint.heterozygote as usize];
            *source = Some(constraint.set.source).max(*source);
        }
        let rank =
            |constraint: &Constraint| members.partition_point(|&at| at < constraint.heterozygote as usize) as u32;
        let constraints: Vec<Constraint> =
            constraints.iter().map(|constraint| Constraint { heterozygote: rank(constraint), ..*constraint }).collect();
        enforce(&mut backbone, &constraints);
        Self { tally, members, orders: place_singletons(tally, &backbone.orders), backbone, sources }
    }

    pub fn heterozygotes(&self, sites: &[u32], calibration: Calibration) -> Vec<Heterozygote> {
        let (is_backbone, mut rank) = (&self.tally.is_backbone, 0);
        let heterozygote = |(at, &site): (usize, &u32)| {
            let calibration =
                if self.sources[at] == Some(Source::Scaffold) { calibration.without_floors() } else { calibration };
            let curve = |of_backbone, is_backbone| if is_backbone { of_backbone } else { calibration.singleton };
            let Doubts { placement, bridge } = self.doubts(at, rank);
            rank += usize::from(is_backbone[at]);
            let joins_backbone = is_backbone[at] && is_backbone[at.saturating_sub(1)];
            let [before, here] = [at.saturating_sub(1), at]
                .map(|at| if self.sources[at].is_some() { 0.0 } else { self.tally.surprise(at) });
            Heterozygote {
                site,
                minor_first: self.orders[at],
                junction: curve(calibration.junction.given(before.max(here)), joins_backbone)
                    .quality(self.junction_error(at)),
                placement: curve(calibration.placement.given(here), is_backbone[at]).quality(placement),
                bridge: if bridge == 0.0 { Quality::CERTAIN } else { calibration.bridge.quality(bridge) },
            }
        };
        sites.iter().enumerate().map(heterozygote).collect()
    }

    fn junction_error(&self, at: usize) -> f32 {
        if at == 0 || at == self.orders.len() {
            return 0.5;
        }
        self.tally.error(self.tally.links[at].adjacent, self.orders[at - 1] == self.orders[at])
    }

    /// `rank` counts the backbone's heterozygotes before this one.
    fn doubts(&self, at: usize, rank: usize) -> Doubts {
        let (junction, backbone) = (|at| self.junction_error(at), &self.backbone);
        // A singleton stays in the phase set around it.
        let unbroken = if at == 0 { 0.5 } else { 0.0 };
        let (placement, bridge) = match self.tally.is_backbone[at] {
            _ if self.members.len() < 2 => (junction(at).min(junction(at + 1)), junction(at)),
            true if rank == 0 => (backbone.placement_error(0), unbroken),
            true => (backbone.placement_error(rank), backbone.bridge_error(rank)),
            false if rank == 0 => ((at + 1..=self.members[0]).map(junction).fold(0.0, either), unbroken),
            false => {
                let is_together = backbone.orders[rank - 1] == self.orders[at];
                (self.tally.error(self.tally.links[at].backbone[0], is_together), unbroken)
            }
        };
        Doubts { placement, bridge }
    }
}

/// Viterbi over the orders, with those of the backbone held: the fewest expected switches.
fn place_singletons(tally: &Tally, backbone: &[bool]) -> Vec<bool> {
    let (mut costs, mut choices, mut rank) = ([0.0f32; 2], Vec::with_capacity(tally.links.len()), 0usize);
    for (links, &is_backbone) in tally.links.iter().zip(&tally.is_backbone) {
        let ways = [false, true].map(|order| {
            let [a, b] =
                [false, true].map(|before| costs[usize::from(before)] + tally.error(links.adjacent, before == order));
            (if is_backbone && backbone[rank] != order { f32::INFINITY } else { a.min(b) }, b < a)
        });
        costs = ways.map(|(cost, _)| cost - ways[0].0.min(ways[1].0));
        choices.push(ways.map(|(_, before)| before));
        rank += usize::from(is_backbone);
    }
    let (mut orders, mut order) = (vec![false; choices.len()], costs[1] < costs[0]);
    for (at, choice) in choices.iter().enumerate().rev() {
        (orders[at], order) = (order, choice[usize::from(order)]);
    }
    orders
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::constraints::{KnownPhase, Set};
    use crate::model::phase::tally::{LAGS, Links};

    #[test]
    fn surprise_lowers_the_qualities_around_a_heterozygote_unless_it_has_a_constraint() {
        let qualities = |surprise: f32, constraints: &[Constraint]| {
            let links =
                [0.0, 0.0, surprise, 0.0, 0.0].map(|surprise| Links { adjacent: 0.9, backbone: [0.9; LAGS], surprise });
            let tally = Tally { draws: 1.0, links: links.into(), is_backbone: vec![true; 5], missing: Vec::new() };
            let calls =
                Phase::decode(&tally, constraints).heterozygotes(&[0, 1, 2, 3, 4], Calibration::of_refinement(7, 0.0));
            [calls[2].junction, calls[2].placement, calls[3].junction, calls[4].junction]
        };
        let (plain, surprised) = (qualities(0.0, &[]), qualities(8.0, &[]));
        assert!((0..3).all(|at| surprised[at] < plain[at]) && surprised[3] == plain[3]);
        let read = KnownPhase { sample: 0, set: Set::named(Source::Reads, 1), minor_first: true, doubts: None };
        assert_eq!(qualities(8.0, &[Constraint::new(read, 2)]), plain);
    }
}
