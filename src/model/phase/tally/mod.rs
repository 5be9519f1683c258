//! Sums of a sampler's probabilities over sweeps and chains, for one sample.

mod compact;

use rand::RngExt;

pub use compact::{CompactTally, Link, mean_backbone_error};

use crate::model::data::{Constraint, OpenCalls, Orientation, Packed};
use crate::model::random::Random;

/// Each heterozygote is compared with this many of the backbone before it. The backbone leaves out singletons, whose
/// phase is seldom sure and which may come in long runs.
pub const LAGS: usize = 5;

/// A heterozygote in a draw.
#[derive(Clone, Copy, Debug, Default)]
pub struct Order {
    pub minor_first: bool,
    /// The probability of minor-first given the orders before it, and given those after it too.
    pub given_earlier: f32,
    pub given_others: f32,
    /// In bits, how unlikely the donors around made it that the call is heterozygous at all.
    pub surprise: f32,
}

/// One draw of a sample's open calls, with the probabilities that it was drawn from.
#[derive(Clone, Debug, Default)]
pub struct Draw {
    pub orders: Vec<Order>,
    /// For each missing call, each haplotype's probability of the minor allele.
    pub missing: Vec<[f32; 2]>,
}

impl Draw {
    /// Reads the draw off a pair of haplotypes at the common sites. Rare heterozygotes are left to chance.
    pub fn read(&mut self, packed: &Packed, open: &OpenCalls, alleles: impl Fn(usize) -> [bool; 2]) {
        let alleles = |&site: &u32| packed.column(site).map(|column| alleles(column).map(f32::from));
        let order =
            |first: f32| Order { minor_first: first > 0.5, given_earlier: first, given_others: first, surprise: 0.0 };
        self.orders.clear();
        self.orders.extend(open.heterozygotes.iter().map(|site| order(alleles(site).map_or(0.5, |[first, _]| first))));
        self.missing.clear();
        self.missing.extend(open.missing.iter().map(|site| alleles(site).unwrap_or([0.0; 2])));
    }

    /// Draws the singletons that have constraints, given the orders of the rest. No other sample can speak against such a constraint.
    pub fn follow_constraints(&mut self, packed: &Packed, open: &OpenCalls, random: &mut Random) {
        let by_heterozygote = || open.constraints.chunk_by(|a, b| a.heterozygote == b.heterozygote);
        let is_shared = |constraints: &[Constraint]| {
            packed.sites[open.heterozygotes[constraints[0].heterozygote as usize] as usize].copies > 1
        };
        let (mut orientation, mut later) = (Orientation::UNKNOWN, Vec::new());
        for constraints in by_heterozygote().rev() {
            if is_shared(constraints) {
                orientation.observe(constraints, self.orders[constraints[0].heterozygote as usize].minor_first);
            } else {
                later.push(orientation);
            }
            orientation.cross(constraints);
        }
        orientation = Orientation::UNKNOWN;
        for constraints in by_heterozygote() {
            orientation.cross(constraints);
            let order = &mut self.orders[constraints[0].heterozygote as usize];
            if let Some(later) = later.pop_if(|_| !is_shared(constraints)) {
                let [major, minor] = [false, true].map(|minor_first| {
                    let mut orientation = orientation;
                    orientation.observe(constraints, minor_first) * orientation.agreement(later)
                });
                let minor_first = random.random::<f64>() * (major + minor) < minor;
                *order = Order {
                    minor_first,
                    given_earlier: (minor / (major + minor)) as f32,
                    given_others: minor_first.into(),
                    ..*order
                };
            }
            orientation.observe(constraints, order.minor_first);
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub draws: f32,
    pub links: Vec<Links>,
    pub is_backbone: Vec<bool>,
    pub missing: Vec<MissingTally>,
}

/// Sums of the probability that a heterozygote has its minor allele together with that of an earlier one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Links {
    /// With the one before it.
    pub adjacent: f32,
    /// With those of the backbone, nearest first.
    pub backbone: [f32; LAGS],
    /// The sum of the heterozygote's own surprise.
    pub surprise: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct MissingTally {
    /// The heterozygote against which the order is counted, if the sample has any.
    pub anchor: u32,
    /// Heterozygous with the minor allele beside the anchor's, heterozygous the other way, homozygous minor.
    pub sums: [f32; 3],
}

impl Tally {
    pub fn new(packed: &Packed, open: &OpenCalls) -> Self {
        let mut tally = Self::default();
        tally.reset(packed, open);
        tally
    }

    /// Empties it for a sample.
    pub fn reset(&mut self, packed: &Packed, open: &OpenCalls) {
        // The anchor is the nearest earlier heterozygote that is no singleton.
        let is_shared = |site: &u32| packed.sites[*site as usize].copies > 1;
        let mut anchor = open.heterozygotes.iter().position(is_shared).unwrap_or(0);
        let mut next = anchor;
        let anchored = |&site: &u32| {
            while let Some(heterozygote) = open.heterozygotes.get(next).filter(|&&heterozygote| heterozygote < site) {
                if is_shared(heterozygote) {
                    anchor = next;
                }
                next += 1;
            }
            MissingTally { anchor: anchor as u32, sums: [0.0; 3] }
        };
        self.missing.clear();
        self.missing.extend(open.missing.iter().map(anchored));
        self.is_backbone.clear();
        self.is_backbone.extend(open.heterozygotes.iter().map(|&site| packed.sites[site as usize].copies > 1));
        open.constraints.iter().for_each(|constraint| self.is_backbone[constraint.heterozygote as usize] = true);
        self.links.clear();
        self.links.resize(open.heterozygotes.len(), Links::default());
        self.draws = 0.0;
    }

    pub fn mean(&self, sum: f32) -> f32 {
        (sum / self.draws).clamp(0.0, 1.0)
    }

    /// The probability that a link is wrong, given its sum and whether it puts the minor alleles together.
    pub fn error(&self, sum: f32, are_together: bool) -> f32 {
        if are_together { 1.0 - self.mean(sum) } else { self.mean(sum) }
    }

    /// A heterozygote's mean surprise, in bits.
    pub fn surprise(&self, at: usize) -> f32 {
        self.links[at].surprise / self.draws
    }

    /// The sum of the backbone's probabilities of a switch, and the number of its links.
    fn backbone_errors(&self) -> (f64, usize) {
        let links = self.links.iter().zip(&self.is_backbone).filter(|(_, is_backbone)| **is_backbone).skip(1);
        links
            .map(|(links, _)| links.backbone[0] / self.draws)
            .fold((0.0, 0), |(sum, count), together| (sum + f64::from(together.min(1.0 - together)), count + 1))
    }

    pub fn add(&mut self, draw: &Draw) {
        self.draws += 1.0;
        // The earlier orders' expected values, as −1 to 1.
        let (mut previous, mut earlier) = (0.0, [0.0; LAGS]);
        for ((links, order), &is_backbone) in self.links.iter_mut().zip(&draw.orders).zip(&self.is_backbone) {
            let lean = order.given_earlier - 0.5;
            links.adjacent += 0.5 + previous * lean;
            links.surprise += order.surprise;
            links.backbone.iter_mut().zip(earlier).for_each(|(sum, sign)| *sum += 0.5 + sign * lean);
            previous = 2.0 * order.given_others - 1.0;
            if is_backbone {
                earlier = std::array::from_fn(|lag| if lag == 0 { previous } else { earlier[lag - 1] });
            }
        }
        for (tally, &[first, second]) in self.missing.iter_mut().zip(&draw.missing) {
            let is_upright = draw.orders.get(tally.anchor as usize).is_none_or(|order| order.minor_first);
            let (beside, across) = if is_upright { (first, second) } else { (second, first) };
            tally.sums[0] += beside * (1.0 - across);
            tally.sums[1] += across * (1.0 - beside);
            tally.sums[2] += beside * across;
        }
    }
}
