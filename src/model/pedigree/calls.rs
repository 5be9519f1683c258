//! A kindred's calls, in blocks of sites.

use super::kindred::Kindred;
use super::lanes::LANES;
use crate::model::data::{Packed, State};

/// One member's calls in one block, a bit for each site. Those that are in no set are homozygous major.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockCalls {
    pub heterozygous: u8,
    pub minor: u8,
    pub missing: u8,
    pub is_haploid: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Calls {
    /// The window's sites at which some member is not homozygous major. The others say nothing of descent.
    pub sites: Vec<u32>,
    /// By `block * members + member`.
    pub blocks: Vec<BlockCalls>,
}

impl Calls {
    pub fn of_each(packed: &Packed, kindreds: &[Kindred]) -> Vec<Self> {
        let mut places = vec![None; packed.cohort.targets];
        for (number, kindred) in kindreds.iter().enumerate() {
            for (index, member) in kindred.members.iter().enumerate().filter(|(_, member)| member.is_typed) {
                places[member.id] = Some((number, index));
            }
        }
        let mut all = vec![Self::default(); kindreds.len()];
        for (index, site) in (0..).zip(&packed.window.sites) {
            for call in site.calls.iter().take_while(|call| call.index() < places.len()) {
                if let Some((kindred, member)) = places[call.index()] {
                    all[kindred].add(&kindreds[kindred], index, member, call.state());
                }
            }
        }
        let has_haploids = packed.window.sites.iter().any(|site| !site.haploid.is_empty());
        all.iter_mut().zip(kindreds).for_each(|(calls, kindred)| calls.finish(packed, kindred, has_haploids));
        all
    }

    fn add(&mut self, kindred: &Kindred, site: u32, member: usize, state: State) {
        if self.sites.last() != Some(&site) {
            if self.sites.len().is_multiple_of(LANES) {
                let missing = |is_typed: bool| if is_typed { 0 } else { u8::MAX };
                let empty = kindred.members.iter().map(|member| missing(member.is_typed));
                self.blocks.extend(empty.map(|missing| BlockCalls { missing, ..BlockCalls::default() }));
            }
            self.sites.push(site);
        }
        let (at, bit) = (self.blocks.len() - kindred.members.len() + member, 1 << ((self.sites.len() - 1) % LANES));
        let calls = &mut self.blocks[at];
        *match state {
            State::Missing => &mut calls.missing,
            State::First | State::Second => &mut calls.heterozygous,
            State::Both => &mut calls.minor,
        } |= bit;
    }

    /// Pads the last block, and gives each block the ploidy of the latest call, or else of the next.
    fn finish(&mut self, packed: &Packed, kindred: &Kindred, has_haploids: bool) {
        let members = kindred.members.len();
        let padding = (u16::MAX << ((self.sites.len() + LANES - 1) % LANES + 1)) as u8;
        self.blocks.iter_mut().rev().take(members).for_each(|calls| calls.missing |= padding);
        for (index, member) in kindred.members.iter().enumerate().filter(|_| has_haploids) {
            let ploidy = |(calls, sites): (&BlockCalls, &[u32])| {
                let called = (0..sites.len()).rfind(|lane| calls.missing >> lane & 1 == 0)?;
                Some(calls.heterozygous == 0 && packed.window.sites[sites[called] as usize].haploid.contains(member.id))
            };
            let of_member = self.blocks.iter().skip(index).step_by(members);
            let known: Vec<Option<bool>> = of_member.zip(self.sites.chunks(LANES)).map(ploidy).collect();
            let mut is_haploid = known.iter().flatten().next() == Some(&true);
            for (calls, known) in self.blocks.iter_mut().skip(index).step_by(members).zip(known) {
                is_haploid = known.unwrap_or(is_haploid);
                calls.is_haploid = is_haploid;
            }
        }
    }
}
