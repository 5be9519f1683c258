//! Draws each sample anew in every chain.

use fearless_simd::{Level, dispatch};
use rand::RngExt;
use rayon::prelude::*;

use super::chain::{Chain, Update};
use super::donors::{Context, Donors};
use super::evidence::Evidence;
use super::hmm::{Hmm, Observed};
use super::kernels::Kernel;
use super::plan::{Plan, Spacing};
use super::rates::Rates;
use super::spacing::Target;
use super::ties::spread;
use crate::model::copying::{Carriers, Pool};
use crate::model::data::Packed;
use crate::model::phase::tally::{CompactTally, Draw, Order, Tally};
use crate::model::random::Seed;
use crate::model::sharing::Sharing;
use crate::model::spares::{Spares, TASKS};

/// A chain observes the posterior at one step in this many, or in more.
const LEAST_UNOBSERVED: usize = 8;

/// A thread's buffers.
#[derive(Default)]
pub struct Buffers<const VECTORS: usize> {
    target: Target,
    donors: Donors<VECTORS>,
    hmm: Hmm<VECTORS>,
    draw: Draw,
    orders: Vec<Order>,
    tally: Tally,
    /// Of the samples that it served in this sweep.
    evidence: Option<Evidence>,
}

/// What all samples read during a sweep.
pub struct Sweep<'a> {
    pub packed: &'a Packed<'a>,
    pub plan: &'a Plan,
    pub carriers: &'a Carriers,
    /// One for each chip that has targets.
    pub pools: &'a [Pool],
    pub chains: &'a [Chain],
    pub rates: &'a Rates,
    pub affinities: &'a [f32],
    /// Whether the earlier sweeps' draws still count.
    pub adds_to_tallies: bool,
    /// No sweep follows, so no updates are made.
    pub is_last: bool,
    /// Orders are drawn from the squared odds, which gives the other samples donors with fewer errors.
    pub squares_odds: bool,
    pub level: Level,
    pub spacing: Spacing,
    pub seed: Seed,
}

impl Sweep<'_> {
    /// Returns each target's updates, and sets `sharing` to what they copied.
    pub fn run<const VECTORS: usize>(
        &self,
        spares: &mut Spares<Buffers<VECTORS>>,
        tallies: &mut [CompactTally],
        sharing: &mut Sharing,
    ) -> (Vec<Vec<Update>>, Evidence) {
        let update = |(sample, (tally, segments))| spares.lend(|buffers| self.update(sample, buffers, tally, segments));
        let samples = tallies.par_iter_mut().zip(sharing.segments.par_chunks_mut(sharing.groups)).enumerate();
        let updates = samples.with_max_len(self.packed.cohort.targets.div_ceil(TASKS)).map(update).collect();
        let parts: Vec<Evidence> = spares.iter_mut().filter_map(|buffers| buffers.evidence.take()).collect();
        (updates, parts.into_par_iter().reduce_with(Evidence::merged).unwrap_or_else(|| Evidence::new(self.packed)))
    }

    /// Returns the sample's new haplotypes in each chain, and sets `segments` to what it copied from each population.
    fn update<const VECTORS: usize>(
        &self,
        sample: usize,
        buffers: &mut Buffers<VECTORS>,
        kept: &mut CompactTally,
        segments: &mut [f32],
    ) -> Vec<Update> {
        let Self { packed, plan, carriers, pools, rates, level, .. } = *self;
        let Buffers { target, donors, hmm, draw, orders, tally, evidence } = buffers;
        let evidence = evidence.get_or_insert_with(|| Evidence::new(packed));
        let (open, population) = (&packed.open[sample], packed.cohort.populations[sample] as usize);
        let pool = pools.partition_point(|pool| pool.chip < packed.chips.of(sample));
        let affinity = &self.affinities[sample * segments.len()..][..segments.len()];
        segments.fill(0.0);
        if self.adds_to_tallies {
            kept.expand(packed, open, tally)
        } else {
            tally.reset(packed, open)
        }
        target.start(packed, sample);
        // Donors without a site could not be told from those that mismatch a rider.
        let links = if pools[pool].lacking.is_empty() { &kept.links[..] } else { &[] };
        let random = &mut self.seed.child(self.chains.len()).child(sample).random();
        target.lay_steps(packed, rates, self.spacing, links, random);
        // Together the chains observe about every second step, or fewer.
        let every = (2 * self.chains.len()).next_power_of_two().max(LEAST_UNOBSERVED);

        let heeds_missing =
            self.chains[0].haplotypes.has_missing() && (plan.heeds_missing || !pools[pool].lacking.is_empty());
        let mut updates = Vec::with_capacity(self.chains.len());
        for (index, chain) in self.chains.iter().enumerate() {
            let mut random = self.seed.child(index).child(sample).random();
            let (pool, sorted) = (&pools[pool], &chain.sorted[pool]);
            let context = Context { packed, plan, carriers, chain, pool, sorted, target, heeds_missing, affinity };
            dispatch!(level, simd => {
                donors.compare(Kernel { simd }, &context, &mut random);
                donors.doubt_lookalikes(Kernel { simd }, target);
            });
            let observed = Observed { every, first: random.random_range(0..every) };
            let copying = &donors.copying(&target.steps, rates, &open.constraints, observed);
            hmm.sample(level, copying, self.squares_odds, &mut random, draw);
            spread(&target.steps, &draw.orders, links, orders);
            std::mem::swap(&mut draw.orders, orders);
            evidence.add(&rates.positions, population, &target.steps, &hmm.observations);
            // The copied length of each population, rescaled to the number of segments.
            let jumps: f32 = hmm.observations.iter().map(|observation| observation.jumps).sum();
            let scale = jumps * every as f32 / (2 * hmm.observations.len().max(1) * self.chains.len()) as f32;
            dispatch!(level, simd => donors.share_by_population(Kernel { simd }, &hmm.copied, scale, segments));
            tally.add(draw);
            if !self.is_last {
                updates.push(Update::new(packed, carriers, target, draw, &mut random));
            }
        }
        *kept = CompactTally::from(&*tally);
        updates
    }
}
