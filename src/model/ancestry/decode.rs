//! Makes one path of sources and flips of a posterior.
//!
//! The likeliest pair of each segment would flicker wherever two are about as likely. So the path gains the expected length
//! of its right sources, pays for each change of source, and pays for each flip by the switch error that it may add.

use super::chain::{Admixture, Posterior, Track};
use crate::model::parameters::ANCESTRY;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PathStep {
    /// Of the haplotypes as they were phased.
    pub sources: [u8; 2],
    /// A switch error lies between the previous segment and this.
    pub is_switched: bool,
}

/// The posterior's pairs are used up.
pub fn decode(track: &Track, admixture: &Admixture, posterior: &mut Posterior) -> Vec<PathStep> {
    let (sources, segments) = (admixture.proportions.len(), track.lengths.len());
    let (states, change) = (sources * sources, ANCESTRY.change_cost);
    let marginals = posterior.marginals(sources);
    let Posterior { pairs: values, switches, .. } = posterior;
    let flip = |segment: usize| match switches[segment] >= ANCESTRY.least_flip {
        true => ANCESTRY.flip_cost * (1.0 - 2.0 * switches[segment]),
        false => f32::INFINITY,
    };
    let (mut best, mut columns) = (vec![0.0f32; states], vec![0.0f32; sources]);
    for (segment, (values, marginals)) in values.chunks_mut(states).zip(marginals.chunks(2 * sources)).enumerate() {
        columns.fill(f32::MIN);
        best.chunks(sources)
            .for_each(|row| columns.iter_mut().zip(row).for_each(|(top, &value)| *top = top.max(value)));
        let top = columns.iter().copied().fold(f32::MIN, f32::max);
        for row in best.chunks_mut(sources) {
            let of_row = row.iter().copied().fold(top - change, f32::max);
            row.iter_mut()
                .zip(&columns)
                .for_each(|(value, column)| *value = value.max(column.max(of_row) - change) - top);
        }
        // In crossovers since admixture. A long gap between two markers is no reason to trust either.
        let length = (admixture.generations * track.lengths[segment]).min(1.0);
        let (of_first, of_second) = marginals.split_at(sources);
        for (first, second) in (0..sources).flat_map(|first| (0..=first).map(move |second| (first, second))) {
            let orders = [(first, second), (second, first)];
            let [straight, crossed] = orders.map(|(first, second)| first * sources + second);
            // The sources in any order, which the phase cannot spoil.
            let has = |source: usize| of_first[source] + of_second[source] - values[source * (sources + 1)];
            let unordered = if first == second { of_first[first] + of_second[first] } else { has(first) + has(second) };
            let reached =
                [best[straight].max(best[crossed] - flip(segment)), best[crossed].max(best[straight] - flip(segment))];
            for ((first, second), reached) in orders.into_iter().zip(reached) {
                let ordered = of_first[first] + of_second[second];
                best[first * sources + second] =
                    reached + length * (unordered + ANCESTRY.order_weight * (ordered - unordered));
            }
        }
        values.copy_from_slice(&best);
    }

    let likeliest = |value: &dyn Fn(usize) -> f32| {
        (0..states).map(|pair| (value(pair), pair)).fold((f32::MIN, 0), |a, b| if b.0 > a.0 { b } else { a })
    };
    let (mut path, mut pair) = (vec![PathStep::default(); segments], likeliest(&|pair| best[pair]).1);
    for segment in (0..segments).rev() {
        let (first, second) = (pair / sources, pair % sources);
        path[segment].sources = [first as u8, second as u8];
        let Some(before) = values[..segment * states].rchunks(states).next() else { break };
        let arriving = |first: usize, second: usize| {
            let changes = |pair: usize| u8::from(pair / sources != first) + u8::from(pair % sources != second);
            likeliest(&|pair| before[pair] - change * f32::from(changes(pair)))
        };
        let (straight, crossed) = (arriving(first, second), arriving(second, first));
        path[segment].is_switched = crossed.0 - flip(segment) > straight.0;
        pair = if path[segment].is_switched { crossed.1 } else { straight.1 };
    }
    path
}
