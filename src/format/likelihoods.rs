//! Genotype likelihoods, from PL, GL or AD, and the hard calls among them.

use std::ops::Range;

use super::genotype::{Genotype, MISSING, Ploidy};
use super::record::{ListedCall, Record, is_unspecified};
use super::{parse, split};
use crate::error::{Fault, quoted};

/// The Phred value of a genotype that a hard call, or the ploidy, rules out. Reads give less.
pub const IMPOSSIBLE: u8 = u8::MAX;
/// Genotypes grow with the square of the alleles, so the calls of a record with more are taken as they are.
pub const MAX_ALLELES: usize = 64;
/// What a read costs a genotype in Phred units, by its copies of the read's allele. One in 250 is taken to be wrong.
const READ_COSTS: [f32; 3] = [24.0, 3.01, 0.02];
/// A call is weak if another genotype is this close to it in Phred units, as with five reads or fewer.
pub const WEAK_MARGIN: u8 = 16;
/// The key of FORMAT that keeps the evidence of a call whose GT or GQ was a part of it.
pub const EVIDENCE_KEY: &str = "IPL";
/// The samples of a record that are looked at for weak calls.
const PROBED_SAMPLES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Phred,
    Logarithms,
    Depths,
}

/// In the order of preference. The local ones are of VCF 4.5, and have the alleles of LAA.
const KEYS: [(&str, Kind, bool); 6] = [
    ("PL", Kind::Phred, false),
    ("GL", Kind::Logarithms, false),
    ("LPL", Kind::Phred, true),
    ("LGL", Kind::Logarithms, true),
    ("AD", Kind::Depths, false),
    ("LAD", Kind::Depths, true),
];

/// Those of one record.
#[derive(Clone, Debug)]
pub struct RecordLikelihoods {
    alleles: usize,
    /// By sample and diploid genotype, in Phred units above the likeliest. A haploid has only the homozygotes.
    phreds: Vec<u8>,
    /// Whether any sample has values, and not just a call.
    pub has_values: bool,
}

/// The diploid genotypes of this many alleles, in the order of the specification.
pub fn genotypes(alleles: usize) -> impl Iterator<Item = [u16; 2]> + Clone {
    (0..alleles as u16).flat_map(|high| (0..=high).map(move |low| [low, high]))
}

pub fn genotype_count(alleles: usize) -> usize {
    alleles * (alleles + 1) / 2
}

/// Whether FORMAT has a key for likelihoods or reads, as that of an array has not.
pub fn is_sequenced(record: &Record) -> bool {
    record.keys().any(|key| KEYS.iter().any(|(name, ..)| name.as_bytes() == key))
}

fn index_of(first: usize, second: usize) -> usize {
    genotype_count(first.max(second)) + first.min(second)
}

impl RecordLikelihoods {
    /// With each sample's likeliest genotype. `None` for a record with nothing to call. `names` are the samples'.
    pub fn read(record: &Record, names: &[String]) -> Result<Option<(Self, Vec<ListedCall>)>, Fault> {
        let Some(mut reader) = Reader::new(record).filter(|own| own.genotype.is_some() || !own.keys.is_empty()) else {
            return Ok(None);
        };
        let (alleles, mut calls) = (record.allele_count, Vec::new());
        let phreds = vec![0; names.len() * genotype_count(alleles)];
        let mut all = Self { alleles, phreds, has_values: false };
        for ((sample, column), phreds) in
            (0..).zip(record.columns()).zip(all.phreds.chunks_mut(genotype_count(alleles)))
        {
            let of_sample = |fault| format!("sample {} {fault}", quoted(&names[sample as usize]));
            let (ploidy, has_values) = reader.read(column, phreds).map_err(of_sample)?;
            all.has_values |= has_values;
            let genotype = likeliest(phreds, alleles, ploidy);
            calls.extend((genotype != Genotype::REFERENCE).then_some(ListedCall { sample, genotype }));
        }
        Ok(Some((all, calls)))
    }

    /// By genotype.
    pub fn of(&self, sample: usize) -> &[u8] {
        &self.phreds[sample * genotype_count(self.alleles)..][..genotype_count(self.alleles)]
    }

    /// The probability that as many reads as a homozygote has here would show a heterozygote. Each halves its likelihood.
    pub fn power_to_show_heterozygote(&self, sample: usize) -> f32 {
        let margin = self.of(sample).iter().copied().filter(|&phred| phred > 0).min().unwrap_or(0);
        (1.0 - 2.0 * 10f32.powf(f32::from(margin) / -10.0)).max(0.0)
    }

    /// For each sample, the Phred values of 0, 1 and 2 copies of an allele.
    pub fn by_copies(&self, allele: u16) -> impl Iterator<Item = [u8; 3]> {
        let copies: Vec<usize> =
            genotypes(self.alleles).map(|pair| pair.iter().filter(|&&own| own == allele).count()).collect();
        self.phreds.chunks(copies.len()).map(move |phreds| {
            let mut least = [IMPOSSIBLE; 3];
            copies.iter().zip(phreds).for_each(|(&copies, &phred)| least[copies] = least[copies].min(phred));
            least
        })
    }
}

/// The few samples whose calls are probed at a position.
pub fn probed_samples(position: u64, samples: usize) -> Range<usize> {
    let first = position as usize % samples.saturating_sub(PROBED_SAMPLES - 1).max(1);
    first..samples.min(first + PROBED_SAMPLES)
}

/// Of some samples, how many have reads and a call, and how many of those calls are weak. Faults are ignored.
pub fn probe_weak_calls(record: &Record, samples: Range<usize>) -> [u64; 2] {
    let Some(mut reader) = Reader::new(record).filter(|own| !own.keys.is_empty()) else { return [0; 2] };
    let (mut phreds, mut counts) = (vec![0; genotype_count(record.allele_count)], [0; 2]);
    for column in record.columns().take(samples.end).skip(samples.start) {
        if reader.read(column, &mut phreds).is_ok_and(|(_, has_values)| has_values) && reader.given.is_called() {
            counts[0] += 1;
            counts[1] += u64::from(phreds.iter().filter(|&&phred| phred <= WEAK_MARGIN).count() > 1);
        }
    }
    counts
}

/// Missing where two are equally likely.
fn likeliest(phreds: &[u8], alleles: usize, ploidy: Ploidy) -> Genotype {
    let mut best = genotypes(alleles).zip(phreds).filter(|(_, phred)| **phred == 0);
    let alleles = match (best.next(), best.next()) {
        (Some((alleles, _)), None) if ploidy != Ploidy::Higher => alleles,
        _ => [MISSING; 2],
    };
    Genotype { alleles, ploidy, is_phased: false }
}

/// Reads the samples of one record.
struct Reader<'a> {
    alleles: usize,
    /// The indexes of GT, DP, GQ and LAA, and of those of `KEYS` that the record has, each with its place there.
    genotype: Option<usize>,
    depth: Option<usize>,
    quality: Option<usize>,
    local: Option<usize>,
    keys: Vec<(usize, usize)>,
    /// An ALT that stands for any other, which no call is to have.
    unspecified: Option<u16>,
    /// Of the latest sample.
    given: Genotype,
    values: Vec<&'a [u8]>,
    numbers: Vec<Option<f32>>,
    known_alleles: Vec<usize>,
    costs: Vec<Option<f32>>,
}

impl<'a> Reader<'a> {
    fn new(record: &Record<'a>) -> Option<Self> {
        let keys = (0..KEYS.len()).filter_map(|key| Some((record.key_index(KEYS[key].0)?, key)));
        (2..=MAX_ALLELES).contains(&record.allele_count).then(|| Self {
            alleles: record.allele_count,
            genotype: record.key_index("GT"),
            depth: record.key_index("DP"),
            quality: record.key_index("GQ"),
            local: record.key_index("LAA"),
            keys: keys.collect(),
            unspecified: record.alleles().position(is_unspecified).map(|allele| allele as u16),
            given: Genotype::UNKNOWN,
            values: Vec::new(),
            numbers: Vec::new(),
            known_alleles: Vec::new(),
            costs: Vec::new(),
        })
    }

    fn value(&self, index: Option<usize>) -> &'a [u8] {
        index.and_then(|index| self.values.get(index).copied()).unwrap_or_default()
    }

    /// Sets a sample's values. Returns its ploidy, and whether it has more than a call. A fault goes on from its name.
    fn read(&mut self, column: &'a [u8], phreds: &mut [u8]) -> Result<(Ploidy, bool), Fault> {
        self.values.clear();
        self.values.extend(split(column, b':'));
        self.given = Genotype::parse(self.value(self.genotype), self.alleles).unwrap_or(Genotype::UNKNOWN);
        if self.given.ploidy == Ploidy::Higher {
            phreds.fill(0);
            return Ok((Ploidy::Higher, false));
        }
        let (mut flat, mut has_idle_depths) = (None, false);
        for rank in 0..self.keys.len() {
            let (text, (key, kind, is_local)) = (self.value(Some(self.keys[rank].0)), KEYS[self.keys[rank].1]);
            let fault = |fault: String| {
                format!("has {key} {}, {fault}. Mend or remove the field, or call the file again.", quoted(text))
            };
            if !self.read_numbers(text, kind).map_err(fault)? {
                continue;
            }
            self.read_alleles(is_local)?;
            let ploidy = flat.unwrap_or(self.set_costs(kind).map_err(fault)?);
            if kind == Kind::Depths && self.are_depths_idle() {
                has_idle_depths = true;
                continue;
            }
            self.write_costs(ploidy, phreds);
            if phreds.iter().any(|&phred| phred != 0 && phred != IMPOSSIBLE) {
                return Ok((ploidy, true));
            }
            flat = Some(ploidy);
        }
        if let Some(ploidy) = flat {
            return Ok((ploidy, true));
        }
        self.weigh_call(has_idle_depths, phreds);
        Ok((self.given.ploidy, has_idle_depths))
    }

    /// Sets the values of a sample that has only its GT, and perhaps DP and GQ, to go by.
    fn weigh_call(&mut self, has_idle_depths: bool, phreds: &mut [u8]) {
        let margin = match self.given.alleles {
            _ if has_idle_depths => self.margin().filter(|_| self.given.is_called()).or(Some(0.0)),
            _ if self.keys.is_empty() || !self.given.is_called() => None,
            _ if !matches!(self.value(self.depth), b"" | b".") => self.margin(),
            // An array's call has no DP, and a low GQ on a scale of its own.
            [0, 0] => self.margin().filter(|&quality| quality > f32::from(WEAK_MARGIN)),
            _ => None,
        };
        if let Some(margin) = margin {
            let [first, second] = self.given.alleles;
            let shared = |[low, high]: [u16; 2]| usize::from(low == first) + usize::from(high == second);
            let cost = |[low, high]: [u16; 2]| READ_COSTS[shared([low, high]).max(shared([high, low]))] / READ_COSTS[1];
            self.costs.clear();
            self.costs.extend(genotypes(self.alleles).map(|pair| Some(margin * cost(pair))));
            return self.write_costs(self.given.ploidy, phreds);
        }
        // GATK writes 0/0 where there is no read.
        let given = if self.value(self.depth) == b"0" { [MISSING; 2] } else { self.given.alleles };
        for (pair, phred) in genotypes(self.alleles).zip(phreds) {
            let is_called = |allele: &u16| given.contains(allele) || given.contains(&MISSING);
            let fits = pair.iter().all(is_called) && given.iter().all(|own| *own == MISSING || pair.contains(own));
            *phred = if fits { 0 } else { IMPOSSIBLE };
        }
    }

    /// Whether the depths just read say nothing of the call. GATK leaves out the reads that it finds uninformative, which
    /// may be all. And where it cannot tell a genotype within a reference block, it gives the block's depth to the REF.
    fn are_depths_idle(&self) -> bool {
        let are_zero = |depths: &[Option<f32>]| depths.iter().flatten().all(|&reads| reads == 0.0);
        let has_likelihood_key = KEYS[self.keys[0].1].1 != Kind::Depths;
        let is_undecided = self.value(self.quality) == b"0"
            || has_likelihood_key && self.genotype.is_some() && !self.given.is_called();
        self.given.is_called() && are_zero(&self.numbers) || is_undecided && are_zero(&self.numbers[1..])
    }

    /// What DP and GQ say against the genotypes that are one allele from the call, in Phred units.
    fn margin(&self) -> Option<f32> {
        let number = |index| parse::<f32>(self.value(index)).filter(|own| (0.0..1e9).contains(own));
        [number(self.depth).map(|reads| reads * READ_COSTS[1]), number(self.quality)]
            .into_iter()
            .flatten()
            .reduce(f32::min)
    }

    /// Returns whether there is any.
    fn read_numbers(&mut self, text: &[u8], kind: Kind) -> Result<bool, Fault> {
        self.numbers.clear();
        for item in split(text, b',') {
            let number = match *item {
                [] | [b'.'] => None,
                [digit @ b'0'..=b'9'] => Some(f32::from(digit - b'0')),
                [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => Some(f32::from(10 * (tens - b'0') + (ones - b'0'))),
                _ => Some(parse::<f32>(item).ok_or("which is not a list of numbers")?).filter(|own| !own.is_nan()),
            };
            let number = number.map(|own| if kind == Kind::Logarithms { -10.0 * own } else { own });
            match kind {
                Kind::Logarithms if number == Some(f32::NEG_INFINITY) => return Err("which is infinite".into()),
                Kind::Phred | Kind::Depths if number.is_some_and(|own| own < 0.0) => {
                    return Err("which is negative".into());
                }
                _ => self.numbers.push(number.map(|own| own.min(1e9))),
            }
        }
        Ok(self.numbers.iter().any(Option::is_some))
    }

    /// Those that the sample's values speak of.
    fn read_alleles(&mut self, is_local: bool) -> Result<(), Fault> {
        let text = self.value(self.local);
        self.known_alleles.clear();
        self.known_alleles.extend(0..if is_local { 1 } else { self.alleles });
        for item in split(text, b',').filter(|_| is_local && !matches!(text, b"" | b".")) {
            let allele = parse(item).filter(|own| (1..self.alleles).contains(own));
            self.known_alleles.push(allele.ok_or_else(|| {
                format!("has LAA {}, which is not a list of the record's ALTs. Mend it.", quoted(text))
            })?);
        }
        Ok(())
    }

    /// Returns the ploidy.
    fn set_costs(&mut self, kind: Kind) -> Result<Ploidy, Fault> {
        let (known, found, given) = (&self.known_alleles, self.numbers.len(), self.given);
        let (is_diploid, diploid) = (given.ploidy == Ploidy::Diploid && given.is_called(), genotype_count(known.len()));
        self.costs.clear();
        self.costs.resize(genotype_count(self.alleles), None);
        let ploidy = if given.ploidy == Ploidy::Haploid { Ploidy::Haploid } else { Ploidy::Diploid };
        if kind == Kind::Depths && found == known.len() {
            for (pair, cost) in genotypes(self.alleles).zip(&mut self.costs) {
                let copies = |allele: usize| pair.iter().filter(|&&own| usize::from(own) == allele).count();
                let costs = known
                    .iter()
                    .zip(&self.numbers)
                    .map(|(&allele, reads)| reads.unwrap_or(0.0) * READ_COSTS[copies(allele)]);
                *cost = Some(costs.sum());
            }
            Ok(if given.ploidy == Ploidy::Unknown && self.genotype.is_some() { Ploidy::Unknown } else { ploidy })
        } else if kind != Kind::Depths && found == diploid {
            for (pair, &number) in genotypes(known.len()).zip(&self.numbers) {
                self.costs[index_of(known[usize::from(pair[0])], known[usize::from(pair[1])])] = number;
            }
            Ok(ploidy)
        } else if kind != Kind::Depths && found == known.len() && !is_diploid {
            known
                .iter()
                .zip(&self.numbers)
                .for_each(|(&allele, &number)| self.costs[index_of(allele, allele)] = number);
            Ok(Ploidy::Haploid)
        } else {
            let wanted = if kind == Kind::Depths || ploidy == Ploidy::Haploid { known.len() } else { diploid };
            Err(format!("which is {found} values where {} alleles need {wanted}", known.len()))
        }
    }

    /// Merging leaves no values for the alleles that a sample's own file lacked. No read has these, so each is like the
    /// least likely of the others, but mends no homozygote.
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

    fn write_costs(&self, ploidy: Ploidy, phreds: &mut [u8]) {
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
