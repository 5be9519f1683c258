//! Fills one sample's gaps from one pool of donors.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::lookalikes::Lookalikes;
use crate::model::data::packed::{Packed, Typing};
use crate::model::homozygosity::Runs;
use crate::model::parameters::{FILLING, Pass};
use crate::model::phase::decode::{Filled, Heterozygote, Ordered, PhasedSample};
use crate::model::phase::refine::chain::{Carriers, Chain};
use crate::model::phase::refine::donors::{Donors, Scene};
use crate::model::phase::refine::hmm::{Copying, Hmm, Observed};
use crate::model::phase::refine::kernels::Kernel;
use crate::model::phase::refine::plan::Plan;
use crate::model::phase::refine::pool::Pool;
use crate::model::phase::refine::rates::Rates;
use crate::model::phase::refine::spacing::Target;
use crate::model::phase::tally::Link;
use crate::model::random::{Random, Seed};

#[derive(Clone, Copy)]
pub struct Filling<'a> {
    pub packed: &'a Packed<'a>,
    pub plan: &'a Plan,
    pub carriers: &'a Carriers,
    pub chain: &'a Chain,
    pub pool: &'a Pool,
    pub rates: &'a Rates,
    /// By sample and population.
    pub affinities: &'a [f32],
    pub samples: &'a [PhasedSample],
    /// The first has the decoded phase, and the others have drawn ones.
    pub passes: &'a [Pass],
    pub seed: Seed,
}

/// A thread's buffers.
#[derive(Default)]
pub struct Workspace<const VECTORS: usize> {
    target: Target,
    donors: Donors<VECTORS>,
    hmm: Hmm<VECTORS>,
}

impl Filling<'_> {
    pub fn fill<const VECTORS: usize>(
        &self,
        sample: usize,
        missing: &[u32],
        space: &mut Workspace<VECTORS>,
    ) -> Vec<Filled> {
        let (Self { packed, plan, carriers, chain, pool, rates, .. }, Workspace { target, donors, hmm }) =
            (*self, space);
        let (level, mut random, phased) = (Level::new(), self.seed.child(sample).random(), &self.samples[sample]);
        target.start(packed, sample);
        let links = if pool.lacking.is_empty() { decoded_links(&phased.heterozygotes) } else { Vec::new() };
        target.lay_steps_around(packed, missing, rates, plan, &links);
        let groups = self.affinities.len() / self.samples.len();
        let (affinity, sorted) = (&self.affinities[sample * groups..][..groups], &chain.sorted[0]);
        let scene = Scene {
            packed,
            plan,
            carriers,
            chain,
            pool,
            sorted,
            target,
            missing,
            copies_fills: false,
            gaps: &packed.gaps,
            affinity,
        };
        let lookalikes = dispatch!(level, simd => {
            donors.compare(Kernel { simd }, &scene, &mut random);
            donors.lookalikes(Kernel { simd }, target)
        });
        let lookalikes = Lookalikes::new(&phased.heterozygotes, lookalikes);
        let sampler_weight =
            (FILLING.chain_weight * plan.chains as f32).min(FILLING.most_sampler_weight) * (1.0 - lookalikes.share);
        let mut copy = |pass: Pass, orders: &[bool]| {
            target.pace(packed, rates, pass.recombination);
            let copying = donors.copying(&target.steps, rates, &[], Observed { every: 1, first: 0 });
            hmm.copy(level, &Copying { mismatches: rates.scaled_mismatches(pass.mismatch), ..copying }, orders)
        };

        let mut genotypes = self.apart(&mut copy, &phased.heterozygotes, missing, &mut random);
        for (genotypes, site) in genotypes.iter_mut().zip(missing) {
            if let Ok(at) = phased.filled.binary_search_by_key(site, |call| call.site) {
                mix(genotypes, phased.filled[at].ordered(), sampler_weight);
            }
        }
        for (genotypes, gap) in genotypes.iter_mut().zip(&donors.missing) {
            if let Some(theirs) = lookalikes.genotypes(gap, *genotypes) {
                mix(genotypes, theirs, lookalikes.weight());
            }
        }
        if self.passes.len() == 1 {
            genotypes.iter_mut().for_each(temper);
        }
        let runs = Runs::find(packed, sample);
        if missing.iter().any(|&site| runs.at(site) > FILLING.least_run) {
            let orders: Vec<bool> = phased.heterozygotes.iter().map(|call| call.minor_first).collect();
            for ((genotypes, &site), [first, second]) in
                genotypes.iter_mut().zip(missing).zip(copy(FILLING.in_a_run, &orders))
            {
                let minor = first.midpoint(second);
                mix(genotypes, [1.0 - minor, 0.0, 0.0, minor], runs.at(site));
            }
        }
        let filled = |(&site, genotypes)| Filled::from_ordered(site, doubt_few_calls(genotypes, packed, site as usize));
        missing.iter().zip(genotypes).map(filled).collect()
    }

    /// The genotypes of two independent haplotypes, as a mean over the passes.
    fn apart(
        &self,
        mut copy: impl FnMut(Pass, &[bool]) -> Vec<[f32; 2]>,
        heterozygotes: &[Heterozygote],
        missing: &[u32],
        random: &mut Random,
    ) -> Vec<Ordered> {
        let mut means = vec![[0.0; 4]; missing.len()];
        for (number, &pass) in self.passes.iter().enumerate() {
            let (orders, turned) =
                draw_phase(heterozygotes, if number == 0 { 0.0 } else { FILLING.drawn_errors }, random);
            let mut before = 0;
            for ((mean, &site), [first, second]) in means.iter_mut().zip(missing).zip(copy(pass, &orders)) {
                before += heterozygotes.iter().skip(before + 1).take_while(|next| next.site < site).count();
                let [first, second] = if turned.get(before) == Some(&true) { [second, first] } else { [first, second] };
                mix(mean, independent(first, second), 1.0 / (number + 1) as f32);
            }
        }
        means
    }
}

fn decoded_links(heterozygotes: &[Heterozygote]) -> Vec<Link> {
    let link = |pair: &[Heterozygote]| {
        Link::new((f32::from(pair[0].minor_first == pair[1].minor_first) - pair[1].junction.error()).abs())
    };
    std::iter::once(Link::default()).chain(heterozygotes.windows(2).map(link)).collect()
}

/// Where few calls of a site succeeded, the best donor among them is still a poor one, so the frequency has a say.
fn doubt_few_calls(mut genotypes: Ordered, packed: &Packed, site: usize) -> Ordered {
    let Typing { called, failed } = packed.typing(site);
    let frequency = (packed.sites[site].copies as f32 + 0.5) / (2.0 * called + 1.0);
    mix(&mut genotypes, independent(frequency, frequency), failed * failed * 2.0 / (called + 2.0));
    genotypes
}

/// From each haplotype's probability of the minor allele.
fn independent(first: f32, second: f32) -> Ordered {
    [(1.0 - first) * (1.0 - second), first * (1.0 - second), (1.0 - first) * second, first * second]
}

fn temper(genotypes: &mut Ordered) {
    let powers = genotypes.map(|probability| probability.max(0.0).powf(FILLING.power_of_one_pass));
    let sum: f32 = powers.iter().sum();
    *genotypes = powers.map(|power| power / sum);
}

fn mix(genotypes: &mut Ordered, other: Ordered, share_of_other: f32) {
    genotypes.iter_mut().zip(other).for_each(|(own, other)| *own += share_of_other * (other - *own));
}

/// Whether each heterozygote has its minor allele first, and whether the haplotypes are there the decoded ones exchanged.
fn draw_phase(heterozygotes: &[Heterozygote], errors: f32, random: &mut Random) -> (Vec<bool>, Vec<bool>) {
    let mut is_turned = false;
    let draw = |(rank, call): (usize, &Heterozygote)| {
        is_turned ^= rank > 0 && random.random::<f32>() < errors * call.bridge.error();
        (call.minor_first ^ is_turned ^ (random.random::<f32>() < errors * call.placement.error()), is_turned)
    };
    heterozygotes.iter().enumerate().map(draw).unzip()
}
