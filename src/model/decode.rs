//! From a tally to one phase and its confidence.

use super::known_phase::{Clue, Source};
use super::packed::OpenCalls;
use super::tally::{LAGS, Tally};
use super::tune;

/// A probability of error, kept in half Phred units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Quality(u8);

impl Quality {
    pub const COIN: Self = Self(6);

    pub fn from_error(error: f32) -> Self {
        Self((-20.0 * error.clamp(1e-10, 0.5).log10()).round().min(198.0) as u8)
    }

    pub fn from_phred(phred: u8) -> Self {
        Self(phred.min(99) * 2)
    }

    pub fn error(self) -> f32 {
        static ERRORS: std::sync::LazyLock<[f32; 256]> =
            std::sync::LazyLock::new(|| std::array::from_fn(|units| 10f32.powf(units as f32 / -20.0).min(0.5)));
        ERRORS[usize::from(self.0)]
    }

    /// Halves go to the even neighbour, so that rounding twice adds no bias.
    pub fn phred(self) -> u8 {
        (self.0 + (self.0 >> 1 & 1)) / 2
    }

    /// The quality of the parity of two independent errors.
    pub fn followed_by(self, other: Self) -> Self {
        Self::from_error(either(self.error(), other.error()))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Heterozygote {
    pub site: u32,
    pub minor_first: bool,
    /// Of the link to the previous heterozygote.
    pub junction: Quality,
    /// Of the order relative to the well-phased heterozygotes around.
    pub placement: Quality,
    /// Of the best link from any earlier heterozygote to this or a later one.
    pub bridge: Quality,
}

#[derive(Clone, Copy, Debug)]
pub struct Filled {
    pub site: u32,
    /// Probabilities of one and of two copies of the minor allele.
    pub copies: [f32; 2],
    /// The order, and its quality, should the call be heterozygous.
    pub minor_first: bool,
    pub placement: Quality,
}

#[derive(Clone, Debug, Default)]
pub struct PhasedSample {
    pub heterozygotes: Vec<Heterozygote>,
    pub filled: Vec<Filled>,
    /// A pedigree or a scaffold says which haplotype comes first.
    pub has_fixed_order: bool,
}

/// Corrects a sampler's known overconfidence: `odds' = factor × odds^power`, fading out toward even odds.
#[derive(Clone, Copy, Debug)]
pub struct Calibration {
    pub power: f32,
    pub floor: f32,
}

impl Calibration {
    fn quality(self, error: f32) -> Quality {
        let odds = (error.min(0.5) / (1.0 - error.min(0.5))).powf(self.power);
        Quality::from_error(odds / (1.0 + odds) + self.floor)
    }
}

pub fn decode(tally: &Tally, open: &OpenCalls, calibration: Calibration) -> PhasedSample {
    let (mut heterozygotes, has_fixed_order) = decode_heterozygotes(tally, open, calibration);
    if let ([only], Some(clue)) = (&mut heterozygotes[..], open.clues.iter().find(|clue| clue.source.fixes_order())) {
        only.placement = Quality::from_error(clue.error);
    }
    let filled = (open.missing.iter().zip(&tally.missing))
        .map(|(&site, missing)| {
            let [beside, across, both] = missing.sums.map(|sum| sum / tally.draws);
            let anchor = heterozygotes.get(missing.anchor as usize);
            let error = if anchor.is_some() { (beside.min(across) + 1e-9) / (beside + across + 2e-9) } else { 0.5 };
            Filled {
                site,
                copies: [beside + across, both],
                minor_first: (beside >= across) == anchor.is_none_or(|anchor| anchor.minor_first),
                placement: calibration.quality(error),
            }
        })
        .collect();
    PhasedSample { heterozygotes, filled, has_fixed_order }
}

/// Decodes the backbone, and then places the singletons on it.
fn decode_heterozygotes(tally: &Tally, open: &OpenCalls, calibration: Calibration) -> (Vec<Heterozygote>, bool) {
    let members: Vec<usize> = (0..tally.links.len()).filter(|&at| tally.is_backbone[at]).collect();
    let mean = |sum: f32| (sum / tally.draws).clamp(0.0, 1.0);
    let mut backbone = Backbone::decode(members.iter().map(|&at| tally.links[at].backbone.map(mean)).collect());
    let rank = |clue: &Clue| members.partition_point(|&at| at < clue.heterozygote as usize) as u32;
    let clues: Vec<Clue> = open.clues.iter().map(|clue| Clue { heterozygote: rank(clue), ..*clue }).collect();
    let has_fixed_order = backbone.enforce(&clues);

    // Viterbi over the orders, with those of the backbone held: the fewest expected switches.
    let error = |together: f32, are_together: bool| if are_together { 1.0 - mean(together) } else { mean(together) };
    let (mut costs, mut choices, mut rank) = ([0.0f32; 2], Vec::with_capacity(tally.links.len()), 0usize);
    for (links, &is_backbone) in tally.links.iter().zip(&tally.is_backbone) {
        let ways = [false, true].map(|order| {
            let [a, b] =
                [false, true].map(|before| costs[usize::from(before)] + error(links.adjacent, before == order));
            let own = match is_backbone {
                true if backbone.orders[rank] != order => f32::INFINITY,
                false if rank > 0 => {
                    tune("anchor", 0.025) as f32 * error(links.backbone[0], backbone.orders[rank - 1] == order)
                }
                _ => 0.0,
            };
            (a.min(b) + own, b < a)
        });
        costs = ways.map(|(cost, _)| cost - ways[0].0.min(ways[1].0));
        choices.push(ways.map(|(_, before)| before));
        rank += usize::from(is_backbone);
    }
    let (mut orders, mut order) = (vec![false; choices.len()], costs[1] < costs[0]);
    for (at, choice) in choices.iter().enumerate().rev() {
        (orders[at], order) = (order, choice[usize::from(order)]);
    }

    let junction = |at: usize| {
        if at == 0 || at == orders.len() { 0.5 } else { error(tally.links[at].adjacent, orders[at - 1] == orders[at]) }
    };
    let mut rank = 0;
    let heterozygote = |(at, &site): (usize, &u32)| {
        let (placement, bridge) = match tally.is_backbone[at] {
            _ if members.len() < 2 => (junction(at).min(junction(at + 1)), junction(at)),
            true if rank == 0 => (backbone.placement_error(0), if at == 0 { 0.5 } else { 0.0 }),
            true => (backbone.placement_error(rank), backbone.bridge_error(rank)),
            // A singleton stays in the phase set around it.
            false if rank == 0 => {
                ((at + 1..=members[0]).map(junction).fold(0.0, either), if at == 0 { 0.5 } else { 0.0 })
            }
            false => {
                let earlier = backbone.orders[..rank].iter().rev().zip(tally.links[at].backbone);
                (
                    earlier.map(|(&order, together)| error(together, order == orders[at])).take(2).fold(0.5, f32::min),
                    0.0,
                )
            }
        };
        rank += usize::from(tally.is_backbone[at]);
        let [junction, placement, bridge] = [junction(at), placement, bridge].map(|error| calibration.quality(error));
        Heterozygote { site, minor_first: orders[at], junction, placement, bridge }
    };
    (open.heterozygotes.iter().enumerate().map(heterozygote).collect(), has_fixed_order)
}

/// The probability of exactly one of two independent errors.
fn either(a: f32, b: f32) -> f32 {
    a + b - 2.0 * a * b
}

/// The orders that agree best with the tally, by Viterbi over the last `LAGS` of them.
///
/// A state's bit `lag` says whether the latest heterozygote differs in order from the one `lag + 1` before it.
fn best_orders(together: &[[f32; LAGS]]) -> Vec<bool> {
    const STATES: usize = 1 << (LAGS - 1);
    let decay = tune("lagdecay", 0.424) as f32;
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
            weight *= decay;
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

    /// The best link from a heterozygote before `end` to one from `start` on, as (error, earlier, later).
    fn best_link(&self, end: usize, start: usize) -> Option<(f32, usize, usize)> {
        let mut best: Option<(f32, usize, usize)> = None;
        for later in start..self.orders.len().min(end + LAGS) {
            for earlier in (later.saturating_sub(LAGS)..end).rev() {
                let error = self.error(earlier, later);
                if best.is_none_or(|(least, ..)| error < least) {
                    best = Some((error, earlier, later));
                }
            }
        }
        best
    }

    fn bridge_error(&self, at: usize) -> f32 {
        self.best_link(at, at).map_or(0.5, |(error, ..)| error)
    }

    /// P(wrong against both flanks | the flanks agree), which the three pairwise errors determine.
    fn placement_error(&self, at: usize) -> f32 {
        match self.best_link(at, at + 1) {
            Some((across, left, right)) => {
                ((self.error(left, at) + self.error(at, right) - across) / 2.0).max(0.0) / (1.0 - across).max(0.5)
            }
            None if at == 0 => self.bridge_error(1),
            None => self.bridge_error(at),
        }
    }

    /// Makes the orders obey the clues that are not open to doubt. Returns whether these fix the first haplotype.
    fn enforce(&mut self, clues: &[Clue]) -> bool {
        let of = |source| clues.iter().filter(move |clue| clue.source == source);
        // The scaffold comes last, and so wins where the two disagree.
        self.follow(of(Source::Descent));
        self.follow(of(Source::Scaffold));
        let leader = if of(Source::Descent).next().is_some() { Source::Descent } else { Source::Scaffold };
        let is_against = |orders: &[bool], clue: &Clue| orders[clue.heterozygote as usize] != clue.minor_first;
        if 2 * of(leader).filter(|clue| is_against(&self.orders, clue)).count() > of(leader).count() {
            self.orders.iter_mut().for_each(|order| *order = !*order);
        }
        for (left, right) in of(Source::Exclusion).zip(of(Source::Exclusion).skip(1)) {
            if left.set == right.set && is_against(&self.orders, left) != is_against(&self.orders, right) {
                let strength = |at: usize| {
                    let here = &clues[clues.partition_point(|clue| (clue.heterozygote as usize) < at)..];
                    let sources =
                        here.iter().take_while(|clue| clue.heterozygote as usize == at).map(|clue| clue.source);
                    (sources.max(), Quality::from_error(self.placement_error(at)))
                };
                let (left, right) = (left.heterozygote as usize, right.heterozygote as usize);
                let weaker = if strength(left) < strength(right) { left } else { right };
                self.orders[weaker] ^= true;
            }
        }
        of(leader).next().is_some()
    }

    /// Wherever two consecutive clues of a set are contradicted, switches at the weakest link between them.
    fn follow<'c>(&mut self, clues: impl Iterator<Item = &'c Clue> + Clone) {
        let is_against = |clue: &Clue| self.orders[clue.heterozygote as usize] != clue.minor_first;
        let switches: Vec<usize> = (clues.clone().zip(clues.skip(1)))
            .filter(|(left, right)| left.set == right.set && is_against(left) != is_against(right))
            .filter_map(|(left, right)| {
                let doubt = |at: &usize| self.bridge_error(*at) + 0.01 * self.error(*at - 1, *at);
                (left.heterozygote as usize + 1..=right.heterozygote as usize)
                    .max_by(|a, b| doubt(a).total_cmp(&doubt(b)))
            })
            .collect();
        for stretch in switches.chunks(2) {
            let end = stretch.get(1).copied().unwrap_or(self.orders.len());
            self.orders[stretch[0]..end].iter_mut().for_each(|order| *order = !*order);
        }
    }
}
