//! Constraints from alleles that change the same bases.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::io::vcf::Relation;
use crate::model::data::{KnownPhase, Set, Source, Window};
use crate::sites::{AlleleSite, Variant, clusters, is_refuted};

/// A heterozygote is compared with this many of those that it reaches.
const MAX_PARTNERS: usize = 32;
/// More heterozygotes than this within a deletion say that both haplotypes are there.
const MAX_WITHIN_DELETION: usize = 8;

/// One ALT of a sample.
struct AlleleCall<'a> {
    sample: u32,
    /// In the window.
    site: usize,
    variant: &'a Arc<Variant>,
    allele: &'a AlleleSite,
    /// What a scaffold says: its set's name, and whether the ALT is on its first haplotype.
    pin: Option<(Option<u32>, bool)>,
}

/// Two heterozygotes of one sample. Those of one record need no relation to lie apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RelatedPair {
    relation: Option<Relation>,
    first: usize,
    second: usize,
}

/// Adds the constraints to the window of these variants.
pub fn link_overlaps(variants: &[Arc<Variant>], window: &mut Window, targets: usize) {
    let mut first_site = 0;
    for cluster in clusters(variants) {
        let sites: usize = cluster.iter().map(|variant| variant.sites.len()).sum();
        let heterozygotes = if sites > 1 { heterozygotes(cluster, first_site, window, targets) } else { Vec::new() };
        let mut refuted = FxHashMap::default();
        for of_sample in heterozygotes.chunk_by(|a, b| a.sample == b.sample).filter(|of_sample| of_sample.len() > 1) {
            let mut pairs = pairs(of_sample);
            pairs.retain(|pair| {
                let sites = [pair.first, pair.second].map(|member| of_sample[member].site);
                let is_refuted = |relation| {
                    is_refuted(relation, [pair.first, pair.second].map(|member| of_sample[member].allele), targets)
                };
                !*refuted.entry(sites).or_insert_with(|| pair.relation.is_some_and(is_refuted))
            });
            link(of_sample, pairs, &mut |member: usize, set, is_alternate_first: bool| {
                let site = Arc::make_mut(&mut window.sites[of_sample[member].site]);
                site.known_phase.push(KnownPhase {
                    sample: of_sample[member].sample,
                    set,
                    minor_first: is_alternate_first != site.is_inverted,
                    doubts: None,
                });
            });
        }
        first_site += sites;
    }
}

/// Sorted by sample and site.
fn heterozygotes<'a>(
    cluster: &'a [Arc<Variant>],
    first_site: usize,
    window: &Window,
    targets: usize,
) -> Vec<AlleleCall<'a>> {
    let mut all = Vec::new();
    let alleles = cluster.iter().flat_map(|variant| variant.sites.iter().map(move |alternate| (variant, alternate)));
    for ((variant, allele), index) in alleles.zip(first_site..) {
        let (site, start) = (&window.sites[index], all.len());
        let calls =
            site.calls.iter().take_while(|call| call.index() < targets).filter(|call| call.state().is_heterozygous());
        all.extend(calls.map(|call| AlleleCall {
            sample: call.index() as u32,
            site: index,
            variant,
            allele,
            pin: None,
        }));
        for known in site.known_phase.iter().filter(|known| known.set.source.is_decisive()) {
            if let Ok(at) = all[start..].binary_search_by_key(&known.sample, |call: &AlleleCall| call.sample) {
                all[start + at].pin = Some((known.set.name, known.minor_first != site.is_inverted));
            }
        }
    }
    all.sort_by_key(|call| call.sample);
    all
}

/// The surest first.
fn pairs(of_sample: &[AlleleCall]) -> Vec<RelatedPair> {
    let mut pairs = Vec::new();
    for (first, earlier) in of_sample.iter().enumerate() {
        let reach = earlier.variant.reach();
        let reached = (first + 1..of_sample.len())
            .take_while(|&later| of_sample[later].variant.place.position <= reach)
            .take(MAX_PARTNERS);
        let is_within = |&later: &usize| {
            of_sample[later].variant.place.position > earlier.variant.place.position
                && !of_sample[later].allele.change.is_star()
        };
        let is_credible = reached.clone().filter(is_within).count() <= MAX_WITHIN_DELETION;
        for second in reached {
            let relation = earlier.allele.change.relation(&of_sample[second].allele.change);
            if Arc::ptr_eq(earlier.variant, of_sample[second].variant) {
                pairs.push(RelatedPair { relation: None, first, second });
            } else if relation.is_some_and(|relation| is_credible || relation == Relation::Spanning) {
                pairs.push(RelatedPair { relation, first, second });
            }
        }
    }
    // A `*` under two deletions may stand for either.
    let star = |pair: &RelatedPair| {
        (pair.relation == Some(Relation::Spanning))
            .then(|| if of_sample[pair.first].allele.change.is_star() { pair.first } else { pair.second })
    };
    let mut deletions = vec![0; of_sample.len()];
    pairs.iter().filter_map(star).for_each(|star| deletions[star] += 1);
    pairs.retain(|pair| star(pair).is_none_or(|star| deletions[star] == 1));
    pairs.sort();
    pairs
}

/// Tells `add` each constraint of one sample: the heterozygote, its set, and whether its ALT is first.
fn link(of_sample: &[AlleleCall], pairs: Vec<RelatedPair>, add: &mut dyn FnMut(usize, Set, bool)) {
    let (mut groups, mut is_adjacent) = (Groups::new(of_sample.len()), vec![false; of_sample.len()]);
    for RelatedPair { relation, first, second } in pairs {
        let are_apart = !matches!(relation, Some(Relation::Together | Relation::Spanning));
        if groups.group[first] == groups.group[second]
            || (relation.is_some() && groups.contradict(of_sample, first, second, are_apart))
        {
            continue;
        } else if relation != Some(Relation::Adjacent) {
            groups.join(first, second, are_apart);
        } else if !is_adjacent[first] && !is_adjacent[second] {
            for member in [first, second] {
                is_adjacent[member] = true;
                add(member, Set::named(Source::Adjacency, of_sample[first].site as u32), member == first);
            }
        }
    }
    for members in groups.members.iter().filter(|members| members.len() > 1) {
        let set = Set::named(Source::Overlap, of_sample[members[0]].site as u32);
        members.iter().for_each(|&member| add(member, set, groups.is_first[member]));
    }
}

/// Heterozygotes whose order relative to each other is settled.
struct Groups {
    /// By heterozygote: its group, and whether its ALT is on that group's first haplotype.
    group: Vec<usize>,
    is_first: Vec<bool>,
    members: Vec<Vec<usize>>,
}

impl Groups {
    fn new(count: usize) -> Self {
        Self {
            group: (0..count).collect(),
            is_first: vec![true; count],
            members: (0..count).map(|member| vec![member]).collect(),
        }
    }

    /// Whether the second's group must flip to join the first's.
    fn flips(&self, first: usize, second: usize, are_apart: bool) -> bool {
        (self.is_first[first] != self.is_first[second]) != are_apart
    }

    /// Whether joining would go against a scaffold.
    fn contradict(&self, of_sample: &[AlleleCall], first: usize, second: usize, are_apart: bool) -> bool {
        let pins = |of: usize| {
            self.members[self.group[of]].iter().filter_map(|&member| {
                of_sample[member].pin.map(|(set, is_first)| (set, is_first != self.is_first[member]))
            })
        };
        let flips = self.flips(first, second, are_apart);
        pins(second)
            .any(|(set, is_flipped)| pins(first).take(MAX_PARTNERS).any(|other| other == (set, is_flipped == flips)))
    }

    fn join(&mut self, first: usize, second: usize, are_apart: bool) {
        let (flips, group) = (self.flips(first, second, are_apart), self.group[first]);
        for member in std::mem::take(&mut self.members[self.group[second]]) {
            (self.group[member], self.is_first[member]) = (group, self.is_first[member] != flips);
            self.members[group].push(member);
        }
    }
}
