//! Work goes where the doubt is. A link on which all chains were sure and agreed is *tied*: its heterozygotes share one
//! step, and only flip together.

use super::kernels::CLASSES;
use super::plan::Spacing;
use super::rates::Rates;
use super::step::PhaseStep;
use crate::model::cost::Cost;
use crate::model::data::{OpenCalls, Packed};
use crate::model::parameters::WORK;
use crate::model::phase::tally::{Link, Order};

/// Finds the heterozygotes of one sample that share a step.
pub struct Runs<'a> {
    packed: &'a Packed<'a>,
    open: &'a OpenCalls,
    positions: &'a [f64],
    links: &'a [Link],
    /// The old class's recombinations per cM.
    pub rate: f64,
    /// Of a run, in cM.
    length: f64,
    /// The least cost of an error at a link that is tied.
    tied: Cost,
}

impl<'a> Runs<'a> {
    pub fn new(packed: &'a Packed, sample: usize, rates: &'a Rates, links: &'a [Link], spacing: Spacing) -> Self {
        let rate = f64::from(rates.recombination(packed.cohort.populations[sample] as usize)[CLASSES - 1]);
        let (open, positions) = (&packed.open[sample], &rates.positions[..]);
        Self { packed, open, positions, links, rate, length: spacing.run / rate, tied: Cost::new(spacing.tied_error) }
    }

    /// Where the run ends that starts at a heterozygote. `stretch` gives a factor for its length. A heterozygote that
    /// is rare, has a constraint or lies beside a doubtful link stays alone.
    #[inline]
    pub fn end(&self, first: usize, stretch: impl FnOnce() -> f64) -> usize {
        let Self { packed, open, positions, .. } = *self;
        let is_tied = |at: usize| self.links.get(at).is_some_and(|link| link.error() >= self.tied);
        let start = open.heterozygotes[first] as usize;
        if !(is_tied(first) & is_tied(first + 1) & packed.sites[start].is_common) {
            return first + 1;
        }
        let (last_position, end_column) =
            (positions[start] + self.length * stretch(), packed.sites[start].column + WORK.max_run_columns);
        let constraint = open
            .constraints
            .get(open.constraints.partition_point(|constraint| (constraint.heterozygote as usize) < first));
        let limit =
            constraint.map_or(usize::MAX, |constraint| constraint.heterozygote as usize).min(first + WORK.max_run);
        let rides = |&at: &usize| {
            let site = open.heterozygotes[at];
            let summary = packed.sites[site as usize];
            summary.is_common & (summary.column < end_column) & (positions[site as usize] <= last_position)
        };
        first + 1 + (first + 1..limit).take_while(|at| is_tied(at + 1) && rides(at)).count()
    }
}

/// Gives each heterozygote its order, from those of the steps. A tied link keeps the doubt that it had.
pub fn spread(steps: &[PhaseStep], of_steps: &[Order], links: &[Link], orders: &mut Vec<Order>) {
    orders.clear();
    for (step, &order) in steps.iter().filter(|step| step.is_heterozygous).zip(of_steps) {
        if step.riders == [0; 2] {
            orders.push(order);
            continue;
        }
        let links = &links[orders.len()..][1..step.heterozygotes()];
        let flipped = |probability: f32, is_flipped: bool| (f32::from(is_flipped) - probability).abs();
        let before = &links[..step.riders[0].into()];
        let mut is_flipped = before.iter().fold(false, |is_flipped, link| is_flipped == link.is_together());
        let mut given_earlier = flipped(order.given_earlier, is_flipped);
        for link in links {
            let minor_first = order.minor_first != is_flipped;
            orders.push(Order { minor_first, given_earlier, given_others: minor_first.into(), surprise: 0.0 });
            is_flipped = is_flipped == link.is_together();
            given_earlier = flipped(link.error().probability(), order.minor_first != is_flipped);
        }
        let given_others = flipped(order.given_others, is_flipped);
        orders.push(Order { minor_first: order.minor_first != is_flipped, given_earlier, given_others, surprise: 0.0 });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn riders_follow_their_links_and_keep_their_doubt() {
        let step = |riders| PhaseStep { is_heterozygous: true, riders, ..PhaseStep::default() };
        let order = |minor_first, given_earlier, given_others| Order {
            minor_first,
            given_earlier,
            given_others,
            surprise: 0.0,
        };
        let links = [0.5, 0.5, 1.0 / 256.0, 1.0 - 1.0 / 512.0].map(Link::new);
        let (drawn, mut orders) = ([order(false, 0.5, 0.25), order(true, 0.75, 0.875)], Vec::new());
        spread(&[step([0, 0]), PhaseStep::default(), step([1, 1])], &drawn, &links, &mut orders);
        let found: Vec<_> =
            orders.iter().map(|order| (order.minor_first, order.given_earlier, order.given_others)).collect();
        let run = [(false, 0.25, 0.0), (true, 1.0 - 1.0 / 256.0, 1.0), (true, 1.0 - 1.0 / 512.0, 0.875)];
        assert_eq!((found[0], &found[1..]), ((false, 0.5, 0.25), &run[..]));
    }
}
