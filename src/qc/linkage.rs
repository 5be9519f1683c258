//! Holds given phase against the pairs of sites at which the genotypes alone leave little doubt.

use std::sync::Arc;

use crate::model::data::{Call, Site, State};

/// One phase of two sites is plain if it is this many times as likely as the other, and its haplotypes were each seen
/// this often.
const PLAIN_ODDS: f64 = 20.0;
const LEAST_SEEN: f64 = 3.0;
/// The calls that are looked at in a window. This is enough to judge, and costs little beside phasing.
const BUDGET: usize = 20_000_000;

/// The order of a heterozygote within a set.
#[derive(Clone, Copy)]
pub struct Claim {
    pub sample: usize,
    pub set: Option<u32>,
    pub minor_first: bool,
}

/// A link between two claims, at sites whose phase is plain.
pub struct Verdict {
    pub sample: usize,
    /// Their indexes.
    pub sites: [usize; 2],
    /// The two ALTs usually lie together.
    pub is_coupling: bool,
    pub is_contradicted: bool,
}

/// Judges each sample's consecutive claims. `claims` gives those of a site.
pub fn judge<'a, I: Iterator<Item = Claim>>(
    sites: &'a [Arc<Site>],
    targets: usize,
    samples: usize,
    claims: impl Fn(&'a Site) -> I,
    mut take: impl FnMut(Verdict),
) {
    let (mut latest, mut spent): (Vec<Option<(usize, Claim)>>, _) = (vec![None; samples], 0);
    for (index, site) in sites.iter().enumerate().filter(|(_, site)| site.calls.len() as f64 >= LEAST_SEEN) {
        let mut known: Vec<(usize, Option<bool>)> = Vec::new();
        for claim in claims(site) {
            let Some((before, earlier)) =
                latest[claim.sample].replace((index, claim)).filter(|(_, earlier)| earlier.set == claim.set)
            else {
                continue;
            };
            let other = &sites[before];
            let together =
                known.iter().find(|(site, _)| *site == before).map(|&(_, together)| together).unwrap_or_else(|| {
                    spent += site.calls.len() + other.calls.len();
                    let typed = if site.is_absent_from_panel || other.is_absent_from_panel { targets } else { samples };
                    let together = plain_phase(other, site, typed);
                    known.push((before, together));
                    together
                });
            if let Some(together) = together {
                take(Verdict {
                    sample: claim.sample,
                    sites: [before, index],
                    is_coupling: together == (site.is_inverted == other.is_inverted),
                    is_contradicted: together != (earlier.minor_first == claim.minor_first),
                });
            }
        }
        if spent > BUDGET {
            return;
        }
    }
}

/// Whether the minor alleles lie together, by those of the first `samples` samples that are not heterozygous at both.
fn plain_phase(first: &Site, second: &Site, samples: usize) -> Option<bool> {
    let [mut a, mut b] =
        [first, second].map(|site| site.calls.iter().take_while(|call| call.index() < samples).peekable());
    // By the first site's allele, then the second's.
    let (mut haplotypes, mut listed) = ([[0.0; 2]; 2], 0);
    while let Some(sample) = a.peek().into_iter().chain(b.peek()).map(|call| call.index()).min() {
        let alleles = |call: Option<&Call>| match call.map(|call| call.state()) {
            None => Some([0, 0]),
            Some(State::Missing) => None,
            Some(State::Both) => Some([1, 1]),
            Some(_) => Some([0, 1]),
        };
        let pair =
            alleles(a.next_if(|call| call.index() == sample)).zip(alleles(b.next_if(|call| call.index() == sample)));
        if let Some((first, second)) = pair.filter(|&pair| pair != ([0, 1], [0, 1])) {
            (0..2).for_each(|side| haplotypes[first[side]][second[side]] += 1.0);
        }
        listed += 1;
    }
    haplotypes[0][0] += 2.0 * (samples - listed) as f64;
    let [[neither, only_second], [only_first, both]] = haplotypes;
    let is_plain = |counts: [f64; 2], rival: [f64; 2]| {
        counts[0].min(counts[1]) >= LEAST_SEEN
            && counts[0] * counts[1] >= PLAIN_ODDS * (rival[0] + 0.5) * (rival[1] + 0.5)
    };
    let (together, apart) = ([neither, both], [only_first, only_second]);
    (is_plain(together, apart) || is_plain(apart, together)).then(|| is_plain(together, apart))
}
