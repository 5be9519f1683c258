//! A locus so short that one block holds it, and recombination does not matter: the mixture alone, run at length.

use super::blocks::{Block, Priors, Sampler, SweepCounter};
use crate::model::data::Packed;
use crate::model::parameters::MIXTURE;
use crate::model::phase::tally::{Draw, Tally};
use crate::model::random::Seed;
use crate::model::settings::Work;
use crate::model::sharing::Sharing;

/// Tallies each target's draws over some chains. All polymorphic sites must be common in `packed`.
pub fn phase_locus(
    packed: &Packed,
    block: &Block,
    priors: &Priors,
    concentration: f64,
    Work { chains, iterations }: Work,
    seed: Seed,
    counter: &SweepCounter,
) -> (Vec<Tally>, Sharing) {
    let mut tallies: Vec<Tally> = packed.open.iter().map(|open| Tally::new(packed, open)).collect();
    let mut sharing = Sharing::new(packed.cohort);
    let (mut draw, mut random) = (Draw::default(), seed.random());
    let mut add = |haplotypes: &mut dyn Iterator<Item = [u64; 2]>| {
        for ((tally, open), pair) in tallies.iter_mut().zip(&packed.open).zip(haplotypes) {
            draw.read(packed, open, |column| pair.map(|haplotype| haplotype >> column & 1 == 1));
            draw.follow_constraints(packed, open, &mut random);
            tally.add(&draw);
        }
    };
    if (block.is_settled() && !packed.has_constraints) || block.length == 0 {
        add(&mut block.individuals.iter().map(|individual| individual.alleles));
        (0..chains).for_each(|_| counter.add_settled_block());
        return (tallies, sharing);
    }
    for chain in 0..chains {
        let mut sampler = Sampler::new(block, priors, None, seed.child(chain).random())
            .with_splits(MIXTURE.locus_splits)
            .warm_up(concentration, iterations / MIXTURE.burn_in);
        for _ in iterations / MIXTURE.burn_in..iterations {
            sampler.iterate();
            add(&mut block
                .individuals
                .iter()
                .zip(&sampler.haplotypes)
                .map(|(individual, &pair)| individual.restore(pair)));
        }
        counter.add_open_block(sampler.sweeps);
        add_sharing(block, &sampler, chains, &mut sharing);
    }
    (tallies, sharing)
}

/// A haplotype is one segment, shared with the others that descend from its founder.
fn add_sharing(block: &Block, sampler: &Sampler, chains: usize, sharing: &mut Sharing) {
    for ((segments, individual), ancestors) in
        sharing.segments.chunks_mut(block.populations).zip(&block.individuals).zip(&sampler.ancestors)
    {
        for &founder in &ancestors[..individual.ploidy()] {
            let of_sample = ancestors.iter().filter(|&&other| other == founder).count() as u32;
            let others = (sampler.founders[founder].members - of_sample).max(1) * chains as u32;
            for (population, segments) in segments.iter_mut().enumerate() {
                *segments += (sampler.urn(founder, population)
                    - of_sample * u32::from(population == individual.population)) as f32
                    / others as f32;
            }
        }
    }
}
