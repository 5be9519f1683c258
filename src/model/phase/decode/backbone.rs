//! The phase of one sample's heterozygotes other than singletons.

use crate::model::parameters::DECODING;
use crate::model::phase::tally::LAGS;

#[derive(Clone, Copy)]
struct Link {
    error: f32,
    earlier: usize,
    later: usize,
}

pub struct Backbone {
    /// `[t][lag]` is the probability that heterozygotes `t` and `t - 1 - lag` have their minor alleles together.
    together: Vec<[f32; LAGS]>,
    pub orders: Vec<bool>,
}

impl Backbone {
    pub fn decode(together: Vec<[f32; LAGS]>) -> Self {
        Self { orders: best_orders(&together), together }
    }

    /// Probability that the chosen relative order of two heterozygotes, at most `LAGS` apart, is wrong.
    fn error(&self, earlier: usize, later: usize) -> f32 {
        let together = self.together[later][later - earlier - 1];
        if self.orders[earlier] == self.orders[later] { 1.0 - together } else { together }
    }

    /// The best link from a heterozygote before `end` to one from `start` on.
    fn best_link(&self, end: usize, start: usize) -> Option<Link> {
        let mut best: Option<Link> = None;
        for later in start..self.orders.len().min(end + LAGS) {
            for earlier in (later.saturating_sub(LAGS)..end).rev() {
                let error = self.error(earlier, later);
                if best.is_none_or(|best| error < best.error) {
                    best = Some(Link { error, earlier, later });
                }
            }
        }
        best
    }

    pub fn bridge_error(&self, at: usize) -> f32 {
        self.best_link(at, at).map_or(0.5, |link| link.error)
    }

    /// P(wrong against both flanks | the flanks agree), which the three pairwise errors determine.
    pub fn placement_error(&self, at: usize) -> f32 {
        match self.best_link(at, at + 1) {
            Some(Link { error: across, earlier: left, later: right }) => {
                ((self.error(left, at) + self.error(at, right) - across) / 2.0).max(0.0) / (1.0 - across).max(0.5)
            }
            None if at == 0 => self.bridge_error(1),
            None => self.bridge_error(at),
        }
    }

    /// How readily a switch is put before a heterozygote.
    pub fn weakness(&self, at: usize) -> f32 {
        self.bridge_error(at) + DECODING.adjacent_weight * self.error(at - 1, at)
    }
}

/// The orders that agree best with the tally, by Viterbi over the last `LAGS` of them.
///
/// A state's bit `lag` says whether the latest heterozygote differs in order from the one `lag + 1` before it.
fn best_orders(together: &[[f32; LAGS]]) -> Vec<bool> {
    const STATES: usize = 1 << (LAGS - 1);
    let mut scores = [0.0f32; STATES];
    let mut choices: Vec<u16> = Vec::with_capacity(together.len());
    for together in together {
        // What it costs to differ from each subset of the earlier heterozygotes.
        let mut costs = [0.0f32; 2 * STATES];
        let mut weight = 1.0;
        for (lag, sum) in together.iter().enumerate() {
            let cost = weight * (sum - 0.5);
            for subset in 0..1 << lag {
                costs[subset | 1 << lag] = costs[subset] + cost;
            }
            weight *= DECODING.lag_decay;
        }
        let (mut next, mut choice) = ([0.0; STATES], 0);
        for (state, next) in next.iter_mut().enumerate() {
            let [near, far] = [state, state | STATES].map(|subset| scores[previous_state(subset)] + costs[subset]);
            *next = near.min(far);
            choice |= u16::from(far < near) << state;
        }
        scores = next.map(|score| score - next[0]);
        choices.push(choice);
    }
    let mut state = (0..STATES).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
    let mut orders = vec![false; choices.len()];
    let mut order = false;
    for (at, choice) in choices.iter().enumerate().rev() {
        orders[at] = order;
        order ^= state & 1 == 1;
        state = previous_state(state | (usize::from(choice >> state & 1) * STATES));
    }
    orders
}

/// Restates `LAGS` differences from the latest heterozygote as differences from the one before.
fn previous_state(differences: usize) -> usize {
    (differences >> 1) ^ ((differences & 1) * ((1 << (LAGS - 1)) - 1))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn viterbi_finds_the_best_of_all_phases() {
        let mut random = Seed(1).random();
        for length in 1..11 {
            let together: Vec<[f32; LAGS]> =
                (0..length).map(|at| std::array::from_fn(|lag| if lag < at { random.random() } else { 0.5 })).collect();
            let cost = |order: &dyn Fn(usize) -> bool| -> f32 {
                let links = (0..length).flat_map(|at| (0..LAGS.min(at)).map(move |lag| (at, lag)));
                links
                    .filter(|&(at, lag)| order(at) != order(at - 1 - lag))
                    .map(|(at, lag)| DECODING.lag_decay.powi(lag as i32) * (together[at][lag] - 0.5))
                    .sum()
            };
            let orders = best_orders(&together);
            let least = (0..1 << length).map(|phase| cost(&|at| phase >> at & 1 == 1)).fold(0.0, f32::min);
            assert!(cost(&|at| orders[at]) < least + 1e-5);
        }
    }
}
