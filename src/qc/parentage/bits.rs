//! The targets' calls as bits, for counting what a parent cannot have passed on. A doubted call counts as missing.

use std::ops::Add;

use rayon::prelude::*;

use crate::model::data::{Site, State, set_bits};

const WORD: usize = 64;
/// Two samples are one if they share more heterozygotes than these for each that only one has.
const HETEROZYGOTES_PER_DIFFERENCE: u32 = 10;

/// One sample's calls at the sites of a word.
#[derive(Clone, Copy, Default)]
struct Word {
    /// Homozygous for the major allele, and for the minor one.
    homozygous: [u64; 2],
    heterozygous: u64,
    haploid: u64,
}

impl Word {
    fn typed(self) -> u64 {
        self.homozygous[0] | self.homozygous[1] | self.heterozygous
    }
}

/// The sites at which a supposed parent lacks the allele that the child got from it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conflicts {
    pub seen: f32,
    /// Those that a stranger would have.
    pub expected: f32,
}

impl Add for Conflicts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { seen: self.seen + other.seen, expected: self.expected + other.expected }
    }
}

pub struct Bits {
    samples: usize,
    /// By `word * samples + sample`.
    words: Vec<Word>,
    /// By site and allele, the share of homozygotes for the other one.
    lacking: Vec<[f32; 2]>,
}

/// By word, the sites at which a child is known to have got the major allele from one parent, and the minor one.
pub struct Gamete(Vec<[u64; 2]>);

impl Bits {
    pub fn new(sites: &[&Site], samples: usize) -> Self {
        let mut words = vec![Word::default(); sites.len().div_ceil(WORD) * samples];
        let mut lacking = vec![[0.0; 2]; sites.len()];
        let rows = words.par_chunks_mut(samples).zip(sites.par_chunks(WORD)).zip(lacking.par_chunks_mut(WORD));
        rows.for_each(|((row, sites), lacking)| {
            row.iter_mut().for_each(|word| word.homozygous[0] = u64::MAX >> (WORD - sites.len()));
            for (bit, (site, lacking)) in sites.iter().zip(lacking).enumerate() {
                let (mut called, mut copies) = (samples, 0);
                for call in site.calls.iter().take_while(|call| call.index() < samples) {
                    let (word, state) = (&mut row[call.index()], call.state());
                    word.homozygous[0] &= !(1 << bit);
                    word.homozygous[1] |= u64::from(state == State::Both) << bit;
                    word.heterozygous |= u64::from(state.is_heterozygous()) << bit;
                    (called, copies) =
                        (called - usize::from(state == State::Missing), copies + state.alleles().count_ones());
                }
                for (sample, word) in row.iter_mut().enumerate().filter(|_| !site.haploid.is_empty()) {
                    word.haploid |= u64::from(site.haploid.contains(sample)) << bit;
                }
                for sample in site.doubted() {
                    let Word { homozygous: [major, minor], heterozygous, .. } = &mut row[sample];
                    [major, minor, heterozygous].into_iter().for_each(|calls| *calls &= !(1 << bit));
                }
                let minor = copies as f32 / (2 * called).max(1) as f32;
                *lacking = [minor * minor, (1.0 - minor) * (1.0 - minor)];
            }
        });
        Self { samples, words, lacking }
    }

    fn of(&self, sample: usize) -> impl Iterator<Item = Word> {
        self.words.iter().skip(sample).step_by(self.samples).copied()
    }

    /// What a child got from the parent other than `mate`. A haploid call may be from either.
    pub fn gamete(&self, child: usize, mate: Option<usize>) -> Gamete {
        let mates = mate.into_iter().flat_map(|mate| self.of(mate)).chain(std::iter::repeat(Word::default()));
        let known = |(of_child, mate): (Word, Word)| {
            [0, 1].map(|allele| {
                (of_child.homozygous[allele] | of_child.heterozygous & mate.homozygous[1 - allele]) & !of_child.haploid
            })
        };
        Gamete(self.of(child).zip(mates).map(known).collect())
    }

    /// By word.
    pub fn conflicts(&self, gamete: &Gamete, parent: usize) -> impl Iterator<Item = Conflicts> {
        gamete.0.iter().zip(self.of(parent)).zip(self.lacking.chunks(WORD)).map(|((alleles, parent), lacking)| {
            let expected =
                |allele: usize| set_bits(alleles[allele] & parent.typed()).map(|bit| lacking[bit][allele]).sum::<f32>();
            Conflicts { seen: clashes(*alleles, parent) as f32, expected: expected(0) + expected(1) }
        })
    }

    /// Each sample's conflicts in all words. Beyond `share` of a stranger's, the expected ones are only bounded.
    pub fn with_each_sample(&self, gamete: &Gamete, share: f32) -> Vec<Conflicts> {
        let all = |(alleles, lacking): (&[u64; 2], &[[f32; 2]])| {
            (0..2).flat_map(|allele| set_bits(alleles[allele]).map(move |bit| lacking[bit][allele])).sum::<f32>()
        };
        let most: f32 = gamete.0.iter().zip(self.lacking.chunks(WORD)).map(all).sum();
        let mut seen = vec![0; self.samples];
        for (alleles, row) in gamete.0.iter().zip(self.words.chunks(self.samples)) {
            seen.iter_mut().zip(row).for_each(|(seen, &parent)| *seen += clashes(*alleles, parent));
        }
        let conflicts = |(sample, seen): (usize, u32)| match seen as f32 <= share * most {
            true => self.conflicts(gamete, sample).fold(Conflicts::default(), Conflicts::add),
            false => Conflicts { seen: seen as f32, expected: most },
        };
        seen.into_iter().enumerate().map(conflicts).collect()
    }

    /// Whether two samples have nearly the same calls, as duplicates and identical twins do.
    pub fn are_alike(&self, first: usize, second: usize) -> bool {
        let (mut differing, mut heterozygous) = (0, 0);
        for (a, b) in self.of(first).zip(self.of(second)) {
            differing += ((a.heterozygous ^ b.heterozygous) & a.typed() & b.typed()).count_ones();
            heterozygous += (a.heterozygous & b.heterozygous).count_ones();
        }
        HETEROZYGOTES_PER_DIFFERENCE * differing < heterozygous
    }
}

fn clashes([major, minor]: [u64; 2], parent: Word) -> u32 {
    (major & parent.homozygous[1] | minor & parent.homozygous[0]).count_ones()
}
