//! Which of its parents' haplotypes a child copies along the sites: a hidden Markov model with 2 × 2 states.

/// By `paternal + 2 × maternal`, each of which is the parent's first or second haplotype.
pub type States = [f32; 4];

/// The messages at one site.
#[derive(Clone, Copy, Default)]
pub struct Messages {
    /// The probabilities given the earlier sites, and the likelihoods of the later ones and of this one.
    pub earlier: States,
    pub later: States,
    pub here: States,
}

/// New numbers for the states.
pub type Relabelling = [usize; 4];
/// A parent's haplotypes are exchanged, by side.
pub const EXCHANGED: [Relabelling; 2] = [[1, 0, 3, 2], [2, 3, 0, 1]];
/// Father and mother are.
pub const PARENTS_EXCHANGED: Relabelling = [0, 2, 1, 3];

#[inline(always)]
pub fn relabelled<T: Copy>(states: [T; 4], labels: Relabelling) -> [T; 4] {
    [states[labels[0] % 4], states[labels[1] % 4], states[labels[2] % 4], states[labels[3] % 4]]
}

#[inline(always)]
pub fn times(a: States, b: States) -> States {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}

#[inline(always)]
fn sum(states: States) -> f32 {
    (states[0] + states[2]) + (states[1] + states[3])
}

#[inline(always)]
pub fn scaled(states: States) -> States {
    times(states, [1.0 / sum(states); 4])
}

/// Weighs the states, and takes them over an interval with this probability of a crossover on each side.
#[inline(always)]
fn advance(states: States, likelihoods: States, crossover: f32) -> States {
    let mut states = times(states, likelihoods);
    let scale = 1.0 / sum(states);
    for labels in EXCHANGED {
        let other = relabelled(states, labels);
        states = std::array::from_fn(|state| states[state] * (1.0 - crossover) + other[state] * crossover);
    }
    times(states, [scale; 4])
}

/// Fills in `earlier` and `later`. `crossovers` are the probabilities before each site.
pub fn pass(messages: &mut [Messages], crossovers: &[f32]) {
    let (mut earlier, mut later, count) = ([0.25; 4], [0.25; 4], messages.len());
    // Both directions in one loop, since each waits for its own last result.
    for (ahead, back) in (0..count).zip((0..count).rev()) {
        (messages[ahead].earlier, messages[back].later) = (earlier, later);
        earlier = advance(earlier, messages[ahead].here, crossovers.get(ahead + 1).copied().unwrap_or(0.5));
        later = advance(later, messages[back].here, crossovers[back]);
    }
}

impl Messages {
    /// The probabilities given all other sites.
    #[inline(always)]
    pub fn by_others(&self) -> States {
        scaled(times(self.earlier, self.later))
    }

    /// That the child copies the second haplotype of the parent on a side.
    pub fn copies_second(&self, side: usize) -> f32 {
        let posterior = scaled(times(self.by_others(), self.here));
        posterior[1 + side] + posterior[3]
    }

    /// The factor by which the calls would be likelier if the states were relabelled from this site on.
    #[inline(always)]
    pub fn gain(&self, labels: Relabelling) -> f32 {
        let onward = times(self.here, self.later);
        sum(times(self.earlier, relabelled(onward, labels))) / sum(times(self.earlier, onward))
    }

    /// The probability of a crossover on a side just before this site, given its prior.
    #[inline(always)]
    pub fn crossover(&self, side: usize, prior: f32) -> f32 {
        (prior * ((1.0 - prior) * self.gain(EXCHANGED[side]) - prior) / (1.0 - 2.0 * prior)).clamp(0.0, 1.0)
    }
}
