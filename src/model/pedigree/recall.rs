//! Calls the members' genotypes again, from their reads and their relatives.

use rayon::prelude::*;

use super::beliefs::Beliefs;
use super::lanes::LANES;
use super::noise::Noise;
use super::peeling::{Block, Peeler};
use super::penetrance::BIAS;
use crate::model::data::Window;
use crate::model::data::ordered::normalised;
use crate::model::parameters::DESCENT;

/// A call from likelihoods, as descent has it.
pub struct Recalled {
    pub target: u32,
    pub site: u32,
    /// Of 0, 1 and 2 copies.
    pub probabilities: [f32; 3],
}

pub fn recall(beliefs: &Beliefs, window: &Window, noise: &Noise) -> Vec<Recalled> {
    let kindred = &beliefs.kindred;
    let of_block = |peeler: &mut Peeler, (block, sites): (usize, &[u32])| {
        let (view, mut recalled) = (beliefs.view(block, noise), Vec::new());
        view.peel(peeler);
        for (index, member) in kindred.members.iter().enumerate().filter(|(_, member)| member.is_typed) {
            let inherited =
                view.noise(index).genotypes(peeler.trial(kindred, &view, index, peeler.verdicts[index].anterior));
            // Peeling knows nothing of the gamete of a parent without reads. A founder's evidence has copying's in it.
            let typed = member.parents.iter().flatten().filter(|&&parent| kindred.members[parent].is_typed).count();
            let weight = DESCENT.recall_weights[match typed {
                _ if index < kindred.founders => 0,
                2 => 1,
                _ => 2,
            }];
            for (lane, &site) in sites.iter().enumerate() {
                let Some(reading) = window.sites[site as usize].readings.get(member.id) else { continue };
                // Copying has been misled wherever the reads are biased.
                let bias: f32 = noise.faults[site as usize][BIAS..][..2].iter().sum();
                let weight = if reading.reads.is_certain() { 0.0 } else { weight + (1.0 - weight) * bias };
                let copied = reading.posterior.weights();
                let pooled = |copies: usize| inherited[copies].0[lane].powf(weight) * copied[copies].powf(1.0 - weight);
                let probabilities = normalised([0, 1, 2].map(pooled));
                recalled.push(Recalled { target: member.id as u32, site, probabilities });
            }
        }
        recalled
    };
    beliefs.calls.sites.par_chunks(LANES).enumerate().map_init(Peeler::default, of_block).flatten_iter().collect()
}
