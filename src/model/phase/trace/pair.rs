//! Whether two heterozygotes are in cis or in trans.

use super::{Member, Path, Trace, spread};
use crate::model::data::{Source, either};
use crate::model::parameters::TRACING;
use crate::model::phase::tally::LAGS;

#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// The probability that the minor alleles lie on different haplotypes.
    pub apart: f32,
    /// Of a set that holds both and decides. `None` if that is left to the population.
    pub source: Option<Source>,
}

impl Trace {
    /// For one of the heterozygotes, the index and the verdict of each later one that lies before `end`.
    pub fn verdicts(&self, first: usize, end: usize) -> impl Iterator<Item = (usize, Verdict)> {
        let (from, mut path) = (&self.calls[first], Path::default());
        (first + 1..end).filter_map(move |second| {
            let to = &self.calls[second];
            path = path.then(to.path());
            let shared_age = if from.is_singleton && to.is_singleton { TRACING.singleton_correlation } else { 0.0 };
            let [a, b] = [from, to].map(|call| call.flip.error());
            let flips = either(a, b) - 2.0 * (1.0 - 2.0 * path.untied) * spread(a) * spread(b);
            let error = path.switches.into_iter().fold(flips.max(0.0), either);
            let apart = if from.minor_first == to.minor_first { error } else { 1.0 - error };
            let linked = path.switches.iter().map(|switch| 1.0 - 2.0 * switch).product::<f32>();
            let apart = (apart - 2.0 * shared_age * linked * spread(a) * spread(b)).max(0.0);
            (!to.is_missing).then(|| (second, self.heed_sets([first, second], apart)))
        })
    }

    fn members(&self, call: usize) -> impl Iterator<Item = &Member> {
        let rest = &self.members[self.members.partition_point(|member| member.0 < call)..];
        rest.iter().take_while(move |member| member.0 == call).map(|member| &member.1)
    }

    /// A set links two of its members whatever lies between them. The path has heeded it too, so the surer of the two
    /// decides. `apart` is the path's.
    fn heed_sets(&self, [first, second]: [usize; 2], apart: f32) -> Verdict {
        let shared = self.members(first).filter_map(|a| Some((a, self.members(second).find(|b| b.set == a.set)?)));
        let Some((a, b)) = shared.max_by_key(|(a, _)| a.set) else { return Verdict { apart, source: None } };
        let (source, is_apart) = (a.set.source, a.minor_first != b.minor_first);
        let switch = (1.0 - (1.0 - 2.0 * source.switch()).powi((b.rank - a.rank) as i32)) / 2.0;
        let of_set = either(either(source.error(), source.error()), if source.is_kept() { 0.0 } else { switch });
        let of_path = if is_apart { 1.0 - apart } else { apart };
        // The path of a child knows how far its parents' calls can be trusted, and a short one what speaks against the reads.
        let is_known = of_path.min(1.0 - of_path) < of_set || (b.rank - a.rank) as usize <= LAGS;
        if source == Source::Descent || is_known && !source.is_kept() {
            return Verdict { apart, source: (of_path < 0.5).then_some(source) };
        }
        Verdict { apart: if is_apart { 1.0 - of_set } else { of_set }, source: Some(source) }
    }
}
