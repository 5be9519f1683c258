//! From the numbers of one key to what they cost each genotype.

use super::keys::{IMPOSSIBLE, Kind, READ_COSTS, genotype_count, genotypes, index_of};
use crate::error::{Fault, quoted};
use crate::io::vcf::genotype::{Genotype, Ploidy};
use crate::io::vcf::record::{Record, is_unspecified};
use crate::io::vcf::{parse, split};

/// Those of one sample at a time. `None` is a value that is not known.
pub struct Values {
    alleles: usize,
    /// An ALT that stands for any other, which no call is to have.
    unspecified: Option<u16>,
    pub numbers: Vec<Option<f32>>,
    /// Those that the numbers speak of.
    known_alleles: Vec<usize>,
    /// By allele.
    pub depths: Vec<Option<f32>>,
    /// By genotype, in Phred units.
    costs: Vec<Option<f32>>,
}

impl Values {
    pub fn new(record: &Record) -> Self {
        let unspecified = record.alleles().position(is_unspecified).map(|allele| allele as u16);
        let (numbers, known_alleles, depths, costs) = Default::default();
        Self { alleles: record.allele_count, unspecified, numbers, known_alleles, depths, costs }
    }

    /// Returns whether there is any.
    pub fn read_numbers(&mut self, text: &[u8], kind: Kind) -> Result<bool, Fault> {
        self.numbers.clear();
        for item in split(text, b',') {
            let number = match *item {
                [] | [b'.'] => None,
                [digit @ b'0'..=b'9'] => Some(f32::from(digit - b'0')),
                [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => Some(f32::from(10 * (tens - b'0') + (ones - b'0'))),
                _ => Some(parse::<f32>(item).ok_or("which is not a list of numbers")?).filter(|value| !value.is_nan()),
            };
            let number = number.map(|value| if kind == Kind::Logarithms { -10.0 * value } else { value });
            match kind {
                Kind::Logarithms if number == Some(f32::NEG_INFINITY) => return Err("which is infinite".into()),
                Kind::Phred | Kind::Depths if number.is_some_and(|value| value < 0.0) => {
                    return Err("which is negative".into());
                }
                _ => self.numbers.push(number.map(|value| value.min(1e9))),
            }
        }
        Ok(self.numbers.iter().any(Option::is_some))
    }

    /// `local` is the sample's LAA, for a key that has only its alleles.
    pub fn read_alleles(&mut self, local: Option<&[u8]>) -> Result<(), Fault> {
        self.known_alleles.clear();
        self.known_alleles.extend(0..if local.is_some() { 1 } else { self.alleles });
        let Some(text) = local.filter(|text| !matches!(*text, b"" | b".")) else { return Ok(()) };
        for item in split(text, b',') {
            let allele = parse(item).filter(|index| (1..self.alleles).contains(index));
            self.known_alleles.push(allele.ok_or_else(|| {
                format!("has LAA {}, which is not a list of the record's ALTs. Mend it.", quoted(text))
            })?);
        }
        Ok(())
    }

    fn miscount(&self, wanted: usize) -> Fault {
        format!("which is {} values where {} alleles need {wanted}", self.numbers.len(), self.known_alleles.len())
    }

    /// Takes the numbers as likelihoods, and returns the ploidy. As many as there are alleles may make a haploid.
    pub fn take_likelihoods(&mut self, ploidy: Ploidy, may_be_haploid: bool) -> Result<Ploidy, Fault> {
        let (known, found) = (&self.known_alleles, self.numbers.len());
        self.costs.clear();
        self.costs.resize(genotype_count(self.alleles), None);
        if found == genotype_count(known.len()) {
            for (pair, &number) in genotypes(known.len()).zip(&self.numbers) {
                self.costs[index_of(known[usize::from(pair[0])], known[usize::from(pair[1])])] = number;
            }
            Ok(ploidy)
        } else if found == known.len() && may_be_haploid {
            known
                .iter()
                .zip(&self.numbers)
                .for_each(|(&allele, &number)| self.costs[index_of(allele, allele)] = number);
            Ok(Ploidy::Haploid)
        } else {
            Err(self.miscount(if ploidy == Ploidy::Haploid { known.len() } else { genotype_count(known.len()) }))
        }
    }

    /// Whether the likelihoods set a call, or else any genotype, against another.
    pub fn compare(&self, call: Genotype) -> bool {
        let has_call =
            !call.is_called() || self.costs[index_of(call.alleles[0].into(), call.alleles[1].into())].is_some();
        has_call && self.costs.iter().flatten().nth(1).is_some()
    }

    /// Takes the numbers as reads, which `weigh_depths` then turns into costs.
    pub fn take_depths(&mut self) -> Result<(), Fault> {
        if self.numbers.len() != self.known_alleles.len() {
            return Err(self.miscount(self.known_alleles.len()));
        }
        self.depths.clear();
        self.depths.resize(self.alleles, None);
        self.known_alleles.iter().zip(&self.numbers).for_each(|(&allele, &reads)| self.depths[allele] = reads);
        Ok(())
    }

    /// Beside an allele whose reads were not counted, the counted ones are all of the other allele.
    pub fn weigh_depths(&mut self) {
        let cost = |pair: [u16; 2]| {
            let is_open = pair.iter().any(|&member| self.depths[usize::from(member)].is_none());
            let copies = |allele: u16| pair.iter().filter(|&&member| member == allele).count() << u8::from(is_open);
            Some(
                (0..)
                    .zip(&self.depths)
                    .filter_map(|(allele, reads)| Some((*reads)? * READ_COSTS[copies(allele)]))
                    .sum(),
            )
        };
        self.costs.clear();
        self.costs.extend(genotypes(self.alleles).map(cost));
    }

    /// `margin` is what the call says against the genotypes that are one allele from it.
    pub fn weigh_call(&mut self, [first, second]: [u16; 2], margin: f32) {
        let shared = |[low, high]: [u16; 2]| usize::from(low == first) + usize::from(high == second);
        let cost = |[low, high]: [u16; 2]| READ_COSTS[shared([low, high]).max(shared([high, low]))] / READ_COSTS[1];
        self.costs.clear();
        self.costs.extend(genotypes(self.alleles).map(|pair| Some(margin * cost(pair))));
    }

    /// Merging leaves no likelihoods for the alleles that a sample's own file lacked. Its caller saw no read of these,
    /// so each is like the least likely of the others, but mends no homozygote.
    fn cost(&self, [low, high]: [u16; 2]) -> f32 {
        let of = |first: usize, second: usize| self.costs[index_of(first, second)];
        of(low.into(), high.into()).unwrap_or_else(|| {
            let homozygotes = (0..self.alleles).filter_map(|allele| Some((of(allele, allele)?, allele)));
            let worst = homozygotes.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, allele)| allele);
            let beside = |known: u16| Some(of(known.into(), known.into())?.max(of(known.into(), worst)?));
            beside(low)
                .or_else(|| beside(high))
                .unwrap_or_else(|| self.costs.iter().flatten().copied().fold(f32::MIN, f32::max))
        })
    }

    pub fn write(&self, ploidy: Ploidy, phreds: &mut [u8]) {
        let is_possible = |[low, high]: [u16; 2]| {
            (ploidy != Ploidy::Haploid || low == high) && self.unspecified.is_none_or(|any| low != any && high != any)
        };
        let costs = || genotypes(self.alleles).map(|pair| is_possible(pair).then(|| self.cost(pair)));
        let least = costs().flatten().fold(f32::MAX, f32::min);
        for (phred, cost) in phreds.iter_mut().zip(costs()) {
            *phred = cost.map_or(IMPOSSIBLE, |cost| ((cost - least + 0.5) as u8).min(IMPOSSIBLE - 1));
        }
    }
}
