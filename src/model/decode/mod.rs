//! From a tally to one phase and its confidence.

mod backbone;
mod quality;

pub use quality::{Calibration, Quality};

use super::known_phase::Clue;
use super::packed::OpenCalls;
use super::tally::Tally;
use backbone::Backbone;
use quality::either;

/// The weight of a singleton's link to the backbone, beside that of its links to its neighbours.
const ANCHOR_WEIGHT: f32 = 0.025;

#[derive(Clone, Copy, Debug)]
pub struct Heterozygote {
    pub site: u32,
    pub minor_first: bool,
    /// Of the link to the previous heterozygote.
    pub junction: Quality,
    /// Of the order relative to the well-phased heterozygotes around.
    pub placement: Quality,
    /// Of the best link from any earlier heterozygote to this or a later one.
    pub bridge: Quality,
}

#[derive(Clone, Copy, Debug)]
pub struct Filled {
    pub site: u32,
    /// Probabilities of one and of two copies of the minor allele.
    pub copies: [f32; 2],
    /// The order, and its quality, should the call be heterozygous.
    pub minor_first: bool,
    pub placement: Quality,
}

#[derive(Clone, Debug, Default)]
pub struct PhasedSample {
    pub heterozygotes: Vec<Heterozygote>,
    pub filled: Vec<Filled>,
    /// A pedigree or a scaffold says which haplotype comes first.
    pub has_fixed_order: bool,
}

pub fn decode(tally: &Tally, open: &OpenCalls, calibration: Calibration) -> PhasedSample {
    let (mut heterozygotes, has_fixed_order) = decode_heterozygotes(tally, open, calibration);
    if let ([only], Some(clue)) = (&mut heterozygotes[..], open.clues.iter().find(|clue| clue.source.fixes_order())) {
        only.placement = Quality::from_error(clue.error);
    }
    let filled = (open.missing.iter().zip(&tally.missing))
        .map(|(&site, missing)| {
            let [beside, across, both] = missing.sums.map(|sum| sum / tally.draws);
            let anchor = heterozygotes.get(missing.anchor as usize);
            let error = if anchor.is_some() { (beside.min(across) + 1e-9) / (beside + across + 2e-9) } else { 0.5 };
            // The other genotypes share the calibrated error of the likeliest.
            let raw =
                [(1.0 - beside - across - both).max(0.0), beside + across, both].map(|probability| probability + 1e-9);
            let best = (0..3).max_by(|&a, &b| raw[a].total_cmp(&raw[b])).unwrap_or(0);
            let others = raw[(best + 1) % 3] + raw[(best + 2) % 3];
            let wrong = calibration.genotype.error(others).min(others.max(0.5));
            Filled {
                site,
                copies: [1, 2].map(|copies| if copies == best { 1.0 - wrong } else { wrong * raw[copies] / others }),
                minor_first: (beside >= across) == anchor.is_none_or(|anchor| anchor.minor_first),
                placement: calibration.placement.quality(error),
            }
        })
        .collect();
    PhasedSample { heterozygotes, filled, has_fixed_order }
}

/// Decodes the backbone, and then places the singletons on it.
fn decode_heterozygotes(tally: &Tally, open: &OpenCalls, calibration: Calibration) -> (Vec<Heterozygote>, bool) {
    let members: Vec<usize> = (0..tally.links.len()).filter(|&at| tally.is_backbone[at]).collect();
    let mean = |sum: f32| (sum / tally.draws).clamp(0.0, 1.0);
    let mut backbone = Backbone::decode(members.iter().map(|&at| tally.links[at].backbone.map(mean)).collect());
    let rank = |clue: &Clue| members.partition_point(|&at| at < clue.heterozygote as usize) as u32;
    let clues: Vec<Clue> = open.clues.iter().map(|clue| Clue { heterozygote: rank(clue), ..*clue }).collect();
    let has_fixed_order = backbone.enforce(&clues);

    // Viterbi over the orders, with those of the backbone held: the fewest expected switches.
    let error = |together: f32, are_together: bool| if are_together { 1.0 - mean(together) } else { mean(together) };
    let (mut costs, mut choices, mut rank) = ([0.0f32; 2], Vec::with_capacity(tally.links.len()), 0usize);
    for (links, &is_backbone) in tally.links.iter().zip(&tally.is_backbone) {
        let ways = [false, true].map(|order| {
            let [a, b] =
                [false, true].map(|before| costs[usize::from(before)] + error(links.adjacent, before == order));
            let own = match is_backbone {
                true if backbone.orders[rank] != order => f32::INFINITY,
                false if rank > 0 => ANCHOR_WEIGHT * error(links.backbone[0], backbone.orders[rank - 1] == order),
                _ => 0.0,
            };
            (a.min(b) + own, b < a)
        });
        costs = ways.map(|(cost, _)| cost - ways[0].0.min(ways[1].0));
        choices.push(ways.map(|(_, before)| before));
        rank += usize::from(is_backbone);
    }
    let (mut orders, mut order) = (vec![false; choices.len()], costs[1] < costs[0]);
    for (at, choice) in choices.iter().enumerate().rev() {
        (orders[at], order) = (order, choice[usize::from(order)]);
    }

    let junction = |at: usize| {
        if at == 0 || at == orders.len() { 0.5 } else { error(tally.links[at].adjacent, orders[at - 1] == orders[at]) }
    };
    let mut rank = 0;
    let heterozygote = |(at, &site): (usize, &u32)| {
        let (placement, bridge) = match tally.is_backbone[at] {
            _ if members.len() < 2 => (junction(at).min(junction(at + 1)), junction(at)),
            true if rank == 0 => (backbone.placement_error(0), if at == 0 { 0.5 } else { 0.0 }),
            true => (backbone.placement_error(rank), backbone.bridge_error(rank)),
            // A singleton stays in the phase set around it.
            false if rank == 0 => {
                ((at + 1..=members[0]).map(junction).fold(0.0, either), if at == 0 { 0.5 } else { 0.0 })
            }
            false => {
                let earlier = backbone.orders[..rank].iter().rev().zip(tally.links[at].backbone);
                (
                    earlier.map(|(&order, together)| error(together, order == orders[at])).take(2).fold(0.5, f32::min),
                    0.0,
                )
            }
        };
        rank += usize::from(tally.is_backbone[at]);
        let curve = |of_backbone, is_backbone| if is_backbone { of_backbone } else { calibration.singleton };
        let joins_backbone = tally.is_backbone[at] && tally.is_backbone[at.saturating_sub(1)];
        let junction = curve(calibration.backbone, joins_backbone).quality(junction(at));
        let placement = curve(calibration.placement, tally.is_backbone[at]).quality(placement);
        let bridge = if bridge == 0.0 { Quality::from_phred(99) } else { calibration.backbone.quality(bridge) };
        Heterozygote { site, minor_first: orders[at], junction, placement, bridge }
    };
    (open.heterozygotes.iter().enumerate().map(heterozygote).collect(), has_fixed_order)
}
