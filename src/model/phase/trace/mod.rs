//! One sample's phase at chosen sites, however far apart they lie, with its uncertainty.
//!
//! The written phase has two kinds of error. A *switch* turns all later heterozygotes, and a *flip* turns one alone. The
//! qualities of all heterozygotes give the probabilities of both, and a trace keeps their sums from one chosen call to the
//! next. An *anchor* is a heterozygote that parents or a scaffold orient, so the switches between two anchors cancel.

mod draws;
mod pair;
mod templates;
#[cfg(test)]
mod tests;

pub use draws::Drawer;
pub use pair::Verdict;
pub use templates::Stock;

use crate::model::data::ordered::Ordered;
use crate::model::data::{Constraint, Heterozygote, PhasedSample, Quality, Set, Source, either};
use crate::model::parameters::TRACING;

#[derive(Clone, Default)]
pub struct Trace {
    /// The chosen heterozygotes and missing calls, in the order of their sites.
    pub calls: Vec<TracedCall>,
    /// By the index of a missing call, ascending.
    fills: Vec<(usize, Ordered)>,
    /// Likewise, the sets that a heterozygote is in.
    members: Vec<(usize, Member)>,
    /// Since the last of the calls.
    path: Path,
    /// The placement of the last heterozygote, chosen or not, and how many there were.
    previous: Option<Quality>,
    heterozygotes: u32,
}

#[derive(Clone, Copy)]
pub struct TracedCall {
    /// Among the chosen sites of the contig.
    pub site: u32,
    pub is_missing: bool,
    minor_first: bool,
    is_singleton: bool,
    flip: Quality,
    /// Since the call before it, as in a `Path`.
    switches: [Quality; 2],
    is_anchored: bool,
    untied: Quality,
}

/// A heterozygote in a set.
#[derive(Clone, Copy)]
struct Member {
    set: Set,
    minor_first: bool,
    /// Among all the sample's heterozygotes.
    rank: u32,
}

/// What lies between two calls.
#[derive(Clone, Copy, Default)]
struct Path {
    /// The probabilities of an odd number of switches before the first anchor, and after the last.
    switches: [f32; 2],
    is_anchored: bool,
    /// The flips at its ends have the correlation 1 − 2 × this.
    untied: f32,
}

impl Path {
    fn then(self, next: Self) -> Self {
        let ([head, tail], [next_head, next_tail]) = (self.switches, next.switches);
        let switches = match (self.is_anchored, next.is_anchored) {
            (false, _) => [either(head, next_head), next_tail],
            (true, false) => [head, either(tail, next_head)],
            (true, true) => [head, next_tail],
        };
        Self { switches, is_anchored: self.is_anchored | next.is_anchored, untied: either(self.untied, next.untied) }
    }

    /// To a heterozygote from the one before it, which had this placement. What the two placements leave of the junction's
    /// doubt is a switch. If they explain more than all of it, their flips go together.
    fn to(call: &Heterozygote, previous: Quality) -> Self {
        let [before, here, junction] = [previous, call.placement, call.junction].map(Quality::error);
        let without = |all: f32, part: f32| ((all - part) / (1.0 - 2.0 * part).max(1e-3)).clamp(0.0, 0.5);
        let switch = match before.max(here) > TRACING.doubtful {
            true => call.bridge.error().min(junction),
            false => without(junction, either(before, here)),
        };
        let covariance = (either(before, here) - without(junction, switch)) / 2.0;
        let correlation = if switch < 0.5 { covariance / (spread(before) * spread(here)) } else { 0.0 };
        Self { switches: [switch, 0.0], is_anchored: false, untied: (1.0 - correlation.clamp(0.0, 1.0)) / 2.0 }
    }
}

/// The standard deviation of an event of this probability.
fn spread(probability: f32) -> f32 {
    (probability * (1.0 - probability)).sqrt()
}

impl TracedCall {
    fn path(&self) -> Path {
        Path { switches: self.switches.map(Quality::error), is_anchored: self.is_anchored, untied: self.untied.error() }
    }
}

/// The part of a window that is traced.
pub struct Core {
    /// Its first site in the window, and how many sites of the contig lie before the window.
    pub start: u32,
    pub offset: u32,
    /// By site, if it is chosen: its index among those, and whether it is a singleton.
    pub chosen: Vec<Option<(u32, bool)>>,
}

impl Trace {
    /// Nothing vouches for the phase from here on.
    pub fn cut(&mut self) {
        self.path = self.path.then(Path { switches: [0.5, 0.0], is_anchored: false, untied: 0.5 });
    }

    /// Goes on through a window, whose haplotypes may have to be exchanged.
    pub fn extend(&mut self, phased: &PhasedSample, is_flipped: bool, core: &Core) {
        let chosen = |site: u32| core.chosen.get(site.checked_sub(core.start)? as usize).copied();
        let mut fills = phased.filled.iter().filter_map(|call| Some((call, chosen(call.site)??.0))).peekable();
        let mut constraints = &phased.constraints[..];
        for at in 0..=phased.heterozygotes.len() {
            let call = phased.heterozygotes.get(at);
            while let Some((fill, site)) = fills.next_if(|(fill, _)| call.is_none_or(|call| fill.site < call.site)) {
                let mut ordered = fill.ordered();
                ordered[1..3].rotate_left(is_flipped.into());
                self.fills.push((self.calls.len(), ordered));
                self.push(site, None);
            }
            let own = constraints.iter().take_while(|constraint| constraint.heterozygote as usize == at).count();
            let own = constraints.split_off(..own).unwrap_or_default();
            if let Some((call, chosen)) = call.and_then(|call| Some((call, chosen(call.site)?))) {
                self.add(
                    &Heterozygote { minor_first: call.minor_first != is_flipped, ..*call },
                    own,
                    chosen,
                    core.offset,
                );
            }
        }
    }

    fn add(&mut self, call: &Heterozygote, constraints: &[Constraint], chosen: Option<(u32, bool)>, offset: u32) {
        if let Some(previous) = self.previous.replace(call.placement) {
            self.path = self.path.then(Path::to(call, previous));
        }
        let is_anchor = constraints.iter().any(|known| known.set.fixes_order() && known.set.source.is_decisive());
        let here = Path { is_anchored: is_anchor, ..Path::default() };
        self.path = self.path.then(here);
        self.heterozygotes += 1;
        let Some((site, is_singleton)) = chosen else { return };
        for &Constraint { mut set, minor_first, .. } in
            constraints.iter().filter(|known| known.set.source >= Source::Reads)
        {
            // Overlapping alleles are named by a site of their window.
            set.name = set.name.map(|name| if set.source == Source::Overlap { name + offset } else { name });
            self.members.push((self.calls.len(), Member { set, minor_first, rank: self.heterozygotes }));
        }
        self.push(site, Some((call, is_singleton && constraints.is_empty())));
        self.path = here;
    }

    /// `None` is a missing call, and a heterozygote comes with whether it is a singleton.
    fn push(&mut self, site: u32, call: Option<(&Heterozygote, bool)>) {
        // A missing call leaves the tie between the heterozygotes around it as it is.
        let untied = if call.is_some() { 0.0 } else { self.path.untied };
        let path = std::mem::replace(&mut self.path, Path { untied, ..Path::default() });
        self.calls.push(TracedCall {
            site,
            is_missing: call.is_none(),
            minor_first: call.is_some_and(|(call, _)| call.minor_first),
            is_singleton: call.is_some_and(|(_, is_singleton)| is_singleton),
            flip: call.map_or(Quality::CERTAIN, |(call, _)| call.placement),
            switches: path.switches.map(Quality::from_error),
            is_anchored: path.is_anchored,
            untied: Quality::from_error(path.untied - untied),
        });
    }

    /// The indexes of the calls at these sites.
    pub fn within(&self, sites: std::ops::Range<u32>) -> std::ops::Range<usize> {
        let [start, end] = [sites.start, sites.end].map(|site| self.calls.partition_point(|call| call.site < site));
        start..end
    }
}
