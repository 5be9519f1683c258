//! Tells pseudo-haploid samples, each of whose calls is one read of either haplotype, from inbred lines.
//!
//! Neither has heterozygotes. An inbred line's alleles are one mosaic of a panel's haplotypes, as in Li and Stephens' model,
//! and a pseudo-haploid's are drawn at random from two such mosaics. The likelihoods of the two are compared.

use crate::model::parameters::HOMOZYGOSITY;
use rayon::prelude::*;

/// Of the panel's haplotypes, so that all pairs of them can be summed over.
pub const DONORS: usize = 64;

/// Takes each sample's calls at common sites, each as the donors that have its allele, in bits.
pub fn are_pseudo_haploid(samples: &[Vec<u64>]) -> bool {
    let of_sample = |calls: &Vec<u64>| {
        let [inbred, drawn] = [one_mosaic, two_mosaics].map(|model| likeliest(calls, model));
        let log_odds: Vec<f32> = drawn.into_iter().zip(inbred).map(|(drawn, inbred)| drawn - inbred).collect();
        log_odds.chunks(HOMOZYGOSITY.stretch).map(|stretch| stretch.iter().sum()).collect::<Vec<f32>>()
    };
    let stretches: Vec<f32> = samples.par_iter().flat_map_iter(of_sample).collect();
    let [support, dissent] =
        [1.0, -1.0].map(|sign: f32| stretches.iter().map(|log_odds| (sign * log_odds).max(0.0)).sum::<f32>());
    support - dissent > HOMOZYGOSITY.decisive && dissent <= HOMOZYGOSITY.most_dissent * support
}

/// Gives the log probability of each call, given those before it, at a rate of jumps and one of errors.
type Model = fn(&[u64], f32, f32) -> Vec<f32>;

fn likeliest(calls: &[u64], model: Model) -> Vec<f32> {
    let fits = HOMOZYGOSITY
        .mosaic_jumps
        .into_iter()
        .flat_map(|jump| HOMOZYGOSITY.mosaic_errors.map(|error| model(calls, jump, error)));
    fits.max_by(|a, b| a.iter().sum::<f32>().total_cmp(&b.iter().sum())).unwrap_or_default()
}

fn emissions(matching: u64, error: f32) -> [f32; DONORS] {
    std::array::from_fn(|donor| if matching >> donor & 1 == 1 { 1.0 - error } else { error })
}

fn one_mosaic(calls: &[u64], jump: f32, error: f32) -> Vec<f32> {
    let (mut forward, mut total) = ([1.0; DONORS], DONORS as f32);
    let step = |&matching: &u64| {
        for (message, emission) in forward.iter_mut().zip(emissions(matching, error)) {
            *message = ((1.0 - jump) * *message / total + jump / DONORS as f32) * emission;
        }
        total = forward.iter().sum();
        total.ln()
    };
    calls.iter().map(step).collect()
}

fn two_mosaics(calls: &[u64], jump: f32, error: f32) -> Vec<f32> {
    let (mut forward, mut margins, mut total) =
        ([[1.0; DONORS]; DONORS], [DONORS as f32; DONORS], (DONORS * DONORS) as f32);
    let (stay, arrive) = (1.0 - jump, jump / DONORS as f32);
    let step = |&matching: &u64| {
        let (halves, kept) = (emissions(matching, error).map(|emission| emission / 2.0), stay * stay / total);
        // The pairs are symmetric, so the sums of the columns are those of the rows.
        let after_one_jump = std::mem::replace(&mut margins, [0.0; DONORS])
            .map(|margin| stay * arrive * margin / total + arrive * arrive / 2.0);
        for (first, row) in forward.iter_mut().enumerate() {
            for second in 0..DONORS {
                row[second] = (kept * row[second] + after_one_jump[first] + after_one_jump[second])
                    * (halves[first] + halves[second]);
                margins[second] += row[second];
            }
        }
        total = margins.iter().sum();
        total.ln()
    };
    calls.iter().map(step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_mosaics_are_as_likely_as_each_way_to_deal_the_calls_to_them() {
        let (calls, jump, error) = ([0x00ff_00ff, u64::MAX << 5, 0xf0f0_f0f0_0000_0f0f, 0x3333], 0.2, 0.04);
        // A call that is dealt to the other mosaic says nothing, as does one that each donor half matches.
        let of_one = |dealt: u32| {
            let mut forward = [1.0 / DONORS as f32; DONORS];
            for (site, &matching) in calls.iter().enumerate() {
                let (total, emissions): (f32, _) = (forward.iter().sum(), emissions(matching, error));
                let emission = |donor: usize| if dealt >> site & 1 == 1 { emissions[donor] } else { 1.0 };
                forward = std::array::from_fn(|donor| {
                    ((1.0 - jump) * forward[donor] + jump * total / DONORS as f32) * emission(donor)
                });
            }
            forward.iter().sum::<f32>()
        };
        let [one, two] = [one_mosaic, two_mosaics].map(|model: Model| model(&calls, jump, error).iter().sum::<f32>());
        assert!((one - of_one(15).ln()).abs() < 1e-4);
        assert!((two - (0..16).map(|dealt| of_one(dealt) * of_one(!dealt) / 16.0).sum::<f32>().ln()).abs() < 1e-4);
    }
}
