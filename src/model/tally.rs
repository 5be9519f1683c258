//! Sums of a sampler's probabilities over sweeps and chains, for one sample.

use super::packed::{OpenCalls, Packed};

/// Each heterozygote is compared with this many of the backbone before it. The backbone leaves out singletons, whose
/// phase is seldom sure and which may come in long runs.
pub const LAGS: usize = 5;

/// One draw of a sample's open calls, with the probabilities that it was drawn from.
#[derive(Clone, Debug, Default)]
pub struct Draw {
    /// For each heterozygote, the order, if one was drawn.
    pub minor_first: Vec<Option<bool>>,
    /// For each heterozygote, the probability of minor-first given the orders before it.
    pub probability: Vec<f32>,
    /// For each missing call, each haplotype's probability of the minor allele.
    pub missing: Vec<[f32; 2]>,
}

impl Draw {
    /// Reads the draw off a pair of haplotypes at the common sites. Rare heterozygotes are left to chance.
    pub fn read(&mut self, packed: &Packed, open: &OpenCalls, alleles: impl Fn(usize) -> [bool; 2]) {
        let alleles = |&site: &u32| packed.column(site).map(|column| alleles(column).map(f32::from));
        self.probability.clear();
        self.probability.extend(open.heterozygotes.iter().map(|site| alleles(site).map_or(0.5, |[first, _]| first)));
        self.minor_first.clear();
        self.minor_first
            .extend(self.probability.iter().map(|&probability| (probability != 0.5).then_some(probability > 0.5)));
        self.missing.clear();
        self.missing.extend(open.missing.iter().map(|site| alleles(site).unwrap_or([0.0; 2])));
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
        // The anchor is the nearest earlier heterozygote of a frequent allele, whose own phase is seldom in doubt.
        let is_frequent = |site: &u32| packed.sites[*site as usize].copies > 3;
        let mut anchor = open.heterozygotes.iter().position(is_frequent).unwrap_or(0);
        let mut next = anchor;
        let anchored = |&site: &u32| {
            while let Some(heterozygote) = open.heterozygotes.get(next).filter(|&&heterozygote| heterozygote < site) {
                if is_frequent(heterozygote) {
                    anchor = next;
                }
                next += 1;
            }
            MissingTally { anchor: anchor as u32, sums: [0.0; 3] }
        };
        let missing = open.missing.iter().map(anchored).collect();
        let mut is_backbone: Vec<bool> =
            open.heterozygotes.iter().map(|&site| packed.sites[site as usize].copies > 1).collect();
        open.clues.iter().for_each(|clue| is_backbone[clue.heterozygote as usize] = true);
        Self { draws: 0.0, links: vec![Links::default(); is_backbone.len()], is_backbone, missing }
    }

    pub fn add(&mut self, draw: &Draw) {
        self.draws += 1.0;
        // Earlier orders as ±1.
        let (mut previous, mut earlier) = (0.0, [0.0; LAGS]);
        for (at, (links, &probability)) in self.links.iter_mut().zip(&draw.probability).enumerate() {
            links.adjacent += 0.5 + previous * (probability - 0.5);
            links.backbone.iter_mut().zip(earlier).for_each(|(sum, sign)| *sum += 0.5 + sign * (probability - 0.5));
            previous = draw.minor_first[at].map_or(0.0, |minor_first| f32::from(minor_first) * 2.0 - 1.0);
            if self.is_backbone[at] {
                earlier = std::array::from_fn(|lag| if lag == 0 { previous } else { earlier[lag - 1] });
            }
        }
        for (tally, &[first, second]) in self.missing.iter_mut().zip(&draw.missing) {
            let is_upright = draw.minor_first.get(tally.anchor as usize).is_none_or(|&order| order != Some(false));
            let (beside, across) = if is_upright { (first, second) } else { (second, first) };
            tally.sums[0] += beside * (1.0 - across);
            tally.sums[1] += across * (1.0 - beside);
            tally.sums[2] += beside * across;
        }
    }
}
