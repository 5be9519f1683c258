//! Runs of homozygosity, in which a sample's two haplotypes are one.
//!
//! A hidden Markov model with two states, inside a run and outside. Its clock is the heterozygosity that the allele
//! frequencies give the sample's typed sites. The evidence is its hard calls, or its reads given its donors.

use super::data::bits::set_bits;
use super::data::packed::{CHUNK, Packed};
use super::parameters::HOMOZYGOSITY;

/// Columns in a step of hard calls.
const STEP: usize = 8;
/// No step is surer than this, in natural log odds, which keeps the arithmetic in range.
const MOST_LOG_ODDS: f32 = 40.0;

/// One sample's.
pub struct Runs {
    /// By step, the probability of being inside one.
    pub inside: Vec<f32>,
    /// Of the sample that is inside.
    share: f32,
}

impl Runs {
    /// None has been seen yet.
    pub fn new(steps: usize) -> Self {
        Self { inside: vec![0.0; steps], share: HOMOZYGOSITY.first_share }
    }

    /// Outside runs heterozygotes come as the allele frequencies say, and inside only by error.
    pub fn of_calls(packed: &Packed, sample: usize) -> Self {
        let step = |(index, sites): (usize, &[u32])| {
            let (word, shift) = (packed.word(index * STEP / CHUNK, sample), index * STEP % CHUNK);
            let typed = set_bits((!word.missing >> shift & 0xff).into()).filter_map(|bit| sites.get(bit));
            let expected: f32 = typed.map(|&site| packed.sites[site as usize].heterozygosity()).sum();
            ((word.heterozygous() >> shift & 0xff).count_ones() as f32, expected)
        };
        let (seen, expected): (Vec<f32>, Vec<f32>) = packed.common.chunks(STEP).enumerate().map(step).unzip();
        let (mut runs, error) = (Self::new(seen.len()), HOMOZYGOSITY.errors.ln());
        let log_odds =
            seen.iter().zip(&expected).map(|(seen, expected)| error * seen + HOMOZYGOSITY.tempering * expected);
        let log_odds: Vec<f32> = log_odds.collect();
        (0..HOMOZYGOSITY.iterations).for_each(|_| runs.update(&expected, &log_odds));
        runs
    }

    /// The probability that a site lies in one, if they are those of hard calls.
    pub fn at(&self, packed: &Packed, site: u32) -> f32 {
        let step = packed.sites[site as usize].column as usize / STEP;
        self.inside.get(step).or(self.inside.last()).copied().unwrap_or(0.0)
    }

    /// One step of EM, from each step's expected heterozygotes and its log likelihood inside a run over that outside.
    pub fn update(&mut self, lengths: &[f32], log_odds: &[f32]) {
        let share = self.share;
        let step = |(length, log_odds): (&f32, &f32)| {
            let change = (length / (HOMOZYGOSITY.length * (1.0 - share))).min(1.0) + 1e-6;
            (change, log_odds.clamp(-MOST_LOG_ODDS, MOST_LOG_ODDS).exp())
        };
        let steps: Vec<(f32, f32)> = lengths.iter().zip(log_odds).map(step).collect();
        let observe =
            |probability: f32, ratio: f32| probability * ratio / (probability * ratio + (1.0 - probability) + 1e-30);
        let mut probability = share;
        for (&(change, ratio), inside) in steps.iter().zip(&mut self.inside) {
            probability = observe(probability + change * (share - probability), ratio);
            *inside = probability;
        }
        let mut later = share;
        for (&(change, ratio), inside) in steps.iter().zip(&mut self.inside).rev() {
            *inside = observe(*inside, later / (1.0 - later + 1e-7) * (1.0 - share) / share);
            later = observe(later, ratio);
            later += change * (share - later);
        }
        let within: f32 = lengths.iter().zip(&self.inside).map(|(length, inside)| length * inside).sum();
        self.share = (within + HOMOZYGOSITY.prior_share) / (lengths.iter().sum::<f32>() + 1.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stretch_of_evidence_is_a_run_in_spite_of_a_wrong_call_and_a_short_one_is_not() {
        let speaks_for = |step: usize| (1000..1300).contains(&step) && step != 1150 || (2000..2010).contains(&step);
        let mut runs = Runs::new(3000);
        runs.update(&[1.0; 3000], &Vec::from_iter((0..3000).map(|step| if speaks_for(step) { 0.2 } else { -5.0 })));
        assert_eq!([500, 1050, 1150, 2005].map(|step| (10.0 * runs.inside[step]).round()), [0.0, 10.0, 10.0, 0.0]);
        assert_eq!((100.0 * runs.share).round(), 10.0);
    }
}
