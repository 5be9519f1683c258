//! Joins the phase that copying gave a member with what its relatives say.
//!
//! The copied haplotypes are the paternal and the maternal one, either *straight* or *flipped*. That orientation is
//! hidden, and changes wherever the copied phase has a switch error. Besides, a single heterozygote may be misplaced.

use crate::model::data::Heterozygote;
use crate::model::parameters::DESCENT;
use crate::model::phase::tally::{LAGS, Links};

/// One heterozygote.
#[derive(Clone, Copy, Debug)]
pub struct Copied {
    /// Among the kindred's sites.
    pub place: usize,
    minor_first: bool,
    switch: f32,
    misplaced: f32,
    /// The relatives' probability that the minor allele is paternal.
    pub heard: f32,
    /// By orientation: its probability given the earlier heterozygotes, and the likelihood of the later ones.
    earlier: [f32; 2],
    later: [f32; 2],
}

fn scaled([a, b]: [f32; 2]) -> [f32; 2] {
    [a / (a + b), b / (a + b)]
}

fn times(a: [f32; 2], b: [f32; 2]) -> [f32; 2] {
    [a[0] * b[0], a[1] * b[1]]
}

fn crossed([a, b]: [f32; 2], switch: f32) -> [f32; 2] {
    [a * (1.0 - switch) + b * switch, b * (1.0 - switch) + a * switch]
}

impl Copied {
    /// It is straight until messages are passed.
    pub fn new(place: usize, call: &Heterozygote) -> Self {
        Self {
            place,
            minor_first: call.minor_first,
            switch: call.bridge.error(),
            misplaced: (call.placement.error() + DESCENT.unseen_misplacements).min(0.5),
            heard: 0.5,
            earlier: [1.0, 0.0],
            later: [0.5; 2],
        }
    }

    /// By orientation, the probability that the minor allele is paternal.
    fn orders(&self) -> [f32; 2] {
        let (right, wrong) = (1.0 - self.misplaced, self.misplaced);
        if self.minor_first { [right, wrong] } else { [wrong, right] }
    }

    fn likelihoods(&self) -> [f32; 2] {
        self.orders().map(|order| order * self.heard + (1.0 - order) * (1.0 - self.heard))
    }

    /// The probability that the minor allele is paternal, without what the relatives say of this site.
    pub fn order(&self) -> f32 {
        let [straight, flipped] = times(scaled(times(self.earlier, self.later)), self.orders());
        straight + flipped
    }

    /// The same with it.
    pub fn final_order(&self) -> f32 {
        scaled([self.order() * self.heard, (1.0 - self.order()) * (1.0 - self.heard)])[0]
    }

    fn onward(&self) -> [f32; 2] {
        times(self.likelihoods(), self.later)
    }

    pub fn flipped(&self) -> f32 {
        scaled(times(self.earlier, self.onward()))[1]
    }

    /// The factor by which the copied phase would be likelier if the haplotypes were exchanged from here on.
    pub fn gain(&self) -> f32 {
        let ([a, b], [c, d]) = (self.earlier, self.onward());
        (a * d + b * c) / (a * c + b * d)
    }

    /// Exchanges the paternal and the maternal haplotype.
    pub fn exchange(&mut self) {
        self.heard = 1.0 - self.heard;
    }
}

/// Passes the messages along a member's heterozygotes, which start straight if `is_anchored`.
pub fn pass(all: &mut [Copied], is_anchored: bool) {
    let mut state = if is_anchored { [1.0 - DESCENT.anchor, DESCENT.anchor] } else { [0.5; 2] };
    for (rank, call) in all.iter_mut().enumerate() {
        call.earlier = if rank == 0 { state } else { crossed(state, call.switch) };
        state = scaled(times(call.earlier, call.likelihoods()));
    }
    state = [0.5; 2];
    for call in all.iter_mut().rev() {
        call.later = state;
        state = crossed(scaled(call.onward()), call.switch);
    }
}

/// The probability that the copied phase is flipped at a place, by the heterozygote there or those beside it.
pub fn flipped_near(all: &[Copied], place: usize) -> f32 {
    let next = all.partition_point(|call| call.place < place);
    let is_there = all.get(next).is_some_and(|call| call.place == place);
    let flanks = &all[next.saturating_sub(usize::from(!is_there))..all.len().min(next + 1)];
    flanks.iter().map(Copied::flipped).sum::<f32>() / flanks.len().max(1) as f32
}

/// The chain that has heard the final orders. An exchange flips those, even where the relatives were overruled.
pub fn settled(all: &[Copied]) -> Vec<Copied> {
    let mut settled: Vec<Copied> = all.iter().map(|call| Copied { heard: call.final_order(), ..*call }).collect();
    pass(&mut settled, false);
    settled
}

/// The probabilities that each heterozygote has its minor allele together with the earlier ones. `doubts` are those of
/// a switch just before each that the messages do not show.
pub fn links(all: &[Copied], is_backbone: &[bool], doubts: &[f32]) -> Vec<Links> {
    /// An earlier heterozygote: by the present orientation, the mean of its order as ±1; and the doubts since.
    #[derive(Clone, Copy, Default)]
    struct Earlier([f32; 2], f32);

    let (mut previous, mut backbone) = (Earlier::default(), [Earlier::default(); LAGS]);
    let link = |((call, &is_backbone), &doubt): ((&Copied, &bool), &f32)| {
        let (onward, likelihoods) = (call.onward(), call.likelihoods());
        let before = crossed(onward, call.switch);
        for Earlier(means, doubts) in backbone.iter_mut().chain([&mut previous]) {
            *means = times(crossed([means[0] / before[0], means[1] / before[1]], call.switch), onward);
            *doubts += doubt;
        }
        let signs: [f32; 2] = std::array::from_fn(|at| 2.0 * call.orders()[at] * call.heard / likelihoods[at] - 1.0);
        let together = |Earlier(means, doubts): Earlier| {
            let least = doubts.min(0.5);
            (0.5 + 0.5 * (means[0] * signs[0] + means[1] * signs[1])).clamp(least, 1.0 - least)
        };
        let links = Links { adjacent: together(previous), backbone: backbone.map(together), surprise: 0.0 };
        previous = Earlier(times(scaled(times(call.earlier, onward)), signs), 0.0);
        if is_backbone {
            backbone.rotate_right(1);
            backbone[0] = previous;
        }
        links
    };
    all.iter().zip(is_backbone).zip(doubts).map(link).collect()
}
