//! Chooses among a call's fields, by the habits of the callers that write them.

use super::balance::Balance;
use super::keys::{EVIDENCE_KEY, IMPOSSIBLE, KEYS, Kind, MAX_ALLELES, READ_COSTS, WEAK_MARGIN, genotypes, index_of};
use super::values::Values;
use crate::error::{Fault, quoted};
use crate::io::vcf::genotype::{Genotype, MISSING, Ploidy};
use crate::io::vcf::record::Record;
use crate::io::vcf::{parse, split};

/// A caller's prior may choose a genotype that is up to this many Phred units from the likeliest.
const PRIOR_MARGIN: u8 = 30;

/// Of a homozygote's reads, so many and this share may be wrong, but no more than the last share.
const NOISY_READS: f32 = 2.0;
const NOISY_SHARES: [f32; 2] = [0.1, 0.3];

/// How one sample was read.
#[derive(Clone, Copy)]
pub struct Reading {
    pub ploidy: Ploidy,
    /// It has more than a call.
    pub has_values: bool,
    /// Another GT or GQ would give other likelihoods.
    pub rests_on_call: bool,
    pub is_miscounted: bool,
    pub is_contradictory: bool,
}

/// A key of `KEYS` that the record has.
#[derive(Clone, Copy)]
struct Key {
    index: usize,
    name: &'static str,
    kind: Kind,
    is_local: bool,
}

/// What a sample's depths are good for.
#[derive(PartialEq)]
enum Depths {
    Absent,
    /// They say nothing of the call.
    Idle,
    Counted,
}

/// Reads the samples of one record.
pub struct Reader<'a> {
    alleles: usize,
    was_called: bool,
    /// The indexes of GT, DP, GQ, LAA and `EVIDENCE_KEY`.
    genotype: Option<usize>,
    depth: Option<usize>,
    quality: Option<usize>,
    local: Option<usize>,
    restated: Option<usize>,
    likelihood_keys: Vec<Key>,
    depth_keys: Vec<Key>,
    /// Of the latest sample.
    pub given: Genotype,
    reading: Reading,
    texts: Vec<&'a [u8]>,
    values: Values,
}

impl Reading {
    fn of(ploidy: Ploidy) -> Self {
        Self { ploidy, has_values: false, rests_on_call: false, is_miscounted: false, is_contradictory: false }
    }
}

fn is_informative(phreds: &[u8]) -> bool {
    phreds.iter().any(|&phred| phred != 0 && phred != IMPOSSIBLE)
}

impl<'a> Reader<'a> {
    pub fn new(record: &Record<'a>, was_called: bool) -> Option<Self> {
        let key = |(name, kind, is_local)| Some(Key { index: record.key_index(name)?, name, kind, is_local });
        let (depth_keys, likelihood_keys) = KEYS.into_iter().filter_map(key).partition(|key| key.kind == Kind::Depths);
        let [genotype, depth, quality, local, restated] =
            ["GT", "DP", "GQ", "LAA", EVIDENCE_KEY].map(|key| record.key_index(key));
        (2..=MAX_ALLELES).contains(&record.allele_count).then(|| Self {
            alleles: record.allele_count,
            was_called,
            genotype,
            depth,
            quality,
            local,
            restated: restated.filter(|_| was_called),
            likelihood_keys,
            depth_keys,
            given: Genotype::UNKNOWN,
            reading: Reading::of(Ploidy::Unknown),
            texts: Vec::new(),
            values: Values::new(record),
        })
    }

    pub fn has_calls(&self) -> bool {
        self.genotype.is_some()
    }

    pub fn has_keys(&self) -> bool {
        !(self.likelihood_keys.is_empty() && self.depth_keys.is_empty())
    }

    fn text(&self, index: Option<usize>) -> &'a [u8] {
        index.and_then(|index| self.texts.get(index).copied()).unwrap_or_default()
    }

    fn number(&self, index: Option<usize>) -> Option<f32> {
        parse(self.text(index)).filter(|value| (0.0..1e9).contains(value))
    }

    /// The call, if it is the caller's.
    fn call(&self) -> Genotype {
        if self.was_called { Genotype::UNKNOWN } else { self.given }
    }

    /// Sets a sample's values. A fault goes on from its name.
    pub fn read(&mut self, column: &'a [u8], is_drawn: bool, phreds: &mut [u8]) -> Result<Reading, Fault> {
        self.texts.clear();
        self.texts.extend(split(column, b':'));
        self.given = Genotype::parse(self.text(self.genotype), self.alleles).unwrap_or(Genotype::UNKNOWN);
        self.reading = Reading::of(self.given.ploidy);
        phreds.fill(0);
        if self.given.ploidy == Ploidy::Higher || self.read_restated(phreds) {
            return Ok(self.reading);
        }
        let miscount = self.read_likelihoods(phreds)?;
        if is_informative(phreds) {
            self.reconcile(true, phreds);
            return Ok(self.reading);
        }
        match (self.read_depths()?, miscount) {
            (Depths::Absent, Some(fault)) => return Err(fault),
            (Depths::Counted, _) => {
                self.take_values(self.given.ploidy, phreds);
                self.reconcile(false, phreds);
            }
            // Flat likelihoods give way to depths, but not to GT.
            _ if self.reading.has_values => {}
            (depths, _) => self.weigh_call(depths == Depths::Idle, is_drawn, phreds),
        }
        Ok(self.reading)
    }

    /// Of the latest sample.
    pub fn balance(&self) -> Option<Balance> {
        let text = self.text(Some(self.depth_keys.first()?.index));
        if matches!(*text, [first @ b'0'..=b'9', b',', second @ b'0'..=b'9'] if first - b'0' + (second - b'0') < 8) {
            return None;
        }
        let reads = |item: &[u8]| {
            item.iter()
                .take(9)
                .take_while(|byte| byte.is_ascii_digit())
                .fold(0, |sum, digit| 10 * sum + usize::from(digit - b'0'))
        };
        Balance::of(split(text, b',').map(reads))
            .filter(|_| matches!(self.given.ploidy, Ploidy::Diploid | Ploidy::Unknown))
    }

    /// The latest sample's reads of the REF and of the first ALT, if it has both counts.
    pub fn depths(&self) -> Option<[u32; 2]> {
        let mut counts = split(self.text(Some(self.depth_keys.iter().find(|key| !key.is_local)?.index)), b',');
        let mut next = || match *counts.next()? {
            [digit @ b'0'..=b'9'] => Some(u32::from(digit - b'0')),
            ref count => parse(count),
        };
        Some([next()?, next()?])
    }

    /// The evidence that an earlier run wrote down. A single value is none.
    fn read_restated(&mut self, phreds: &mut [u8]) -> bool {
        if self.restated.is_none() || self.values.read_numbers(self.text(self.restated), Kind::Phred) != Ok(true) {
            return false;
        }
        if self.values.numbers.len() == phreds.len() {
            phreds
                .iter_mut()
                .zip(&self.values.numbers)
                .for_each(|(phred, number)| *phred = number.unwrap_or(0.0) as u8);
        }
        self.reading.has_values = is_informative(phreds);
        true
    }

    /// Returns whether the sample has any.
    fn read_numbers(&mut self, key: Key) -> Result<bool, Fault> {
        let has_any =
            self.values.read_numbers(self.text(Some(key.index)), key.kind).map_err(|fault| self.fault(key, fault))?;
        if has_any {
            self.values.read_alleles(key.is_local.then(|| self.text(self.local)))?;
        }
        Ok(has_any)
    }

    fn fault(&self, key: Key, fault: Fault) -> Fault {
        let text = quoted(self.text(Some(key.index)));
        format!("has {} {text}, {fault}. Mend or remove the field, or call the file again.", key.name)
    }

    /// The first values that are taken settle the ploidy.
    fn take_values(&mut self, ploidy: Ploidy, phreds: &mut [u8]) {
        if !std::mem::replace(&mut self.reading.has_values, true) {
            self.reading.ploidy = if ploidy == Ploidy::Unknown && !self.has_calls() { Ploidy::Diploid } else { ploidy };
        }
        self.values.write(self.reading.ploidy, phreds);
    }

    /// Takes the first that are not flat. Returns the fault of any that are too few or too many.
    fn read_likelihoods(&mut self, phreds: &mut [u8]) -> Result<Option<Fault>, Fault> {
        let (given, mut miscount) = (self.given, None);
        let ploidy = if given.ploidy == Ploidy::Haploid { Ploidy::Haploid } else { Ploidy::Diploid };
        // TASSEL writes three values whatever the alleles, and `./.` where it has no call.
        let may_be_haploid =
            given.ploidy != Ploidy::Diploid || !given.is_called() && (self.alleles != 3 || self.depth_keys.is_empty());
        for rank in 0..self.likelihood_keys.len() {
            let key = self.likelihood_keys[rank];
            if is_informative(phreds) || !self.read_numbers(key)? {
                continue;
            }
            match self.values.take_likelihoods(ploidy, may_be_haploid) {
                Ok(ploidy) if self.values.compare(self.call()) => self.take_values(ploidy, phreds),
                Ok(_) => {}
                Err(fault) => (miscount, self.reading.is_miscounted) = (Some(self.fault(key, fault)), true),
            }
        }
        Ok(miscount)
    }

    /// Leaves their costs in `values`, if they are counted.
    fn read_depths(&mut self) -> Result<Depths, Fault> {
        for rank in 0..self.depth_keys.len() {
            let key = self.depth_keys[rank];
            if !self.read_numbers(key)? {
                continue;
            }
            self.values.take_depths().map_err(|fault| self.fault(key, fault))?;
            if self.are_depths_idle() || !self.complete_depths() {
                self.reading.rests_on_call |= self.values.depths.iter().any(|&reads| reads != Some(0.0));
                return Ok(Depths::Idle);
            }
            self.values.weigh_depths();
            return Ok(Depths::Counted);
        }
        Ok(Depths::Absent)
    }

    /// GATK leaves out the reads that it finds uninformative, which may be all. And where it cannot tell a genotype
    /// within a reference block, it gives the block's depth to the REF.
    fn are_depths_idle(&self) -> bool {
        let (depths, are_zero) =
            (&self.values.depths, |depths: &[Option<f32>]| depths.iter().flatten().all(|&reads| reads == 0.0));
        let lacks_call = !self.likelihood_keys.is_empty() && self.has_calls() && !self.given.is_called();
        let is_undecided = !self.was_called && (self.text(self.quality) == b"0" || lacks_call);
        depths[0].is_some() && (self.call().is_called() && are_zero(depths) || is_undecided && are_zero(&depths[1..]))
    }

    /// Finds the depths that are missing, as far as GT and DP tell. Returns whether the call's own alleles have theirs.
    fn complete_depths(&mut self) -> bool {
        if !self.values.depths.contains(&None) {
            return true;
        }
        let (call, counted) = (self.call(), self.values.depths.iter().flatten().sum::<f32>());
        let mut rest = self.number(self.depth).map(|all| (all - counted).max(0.0));
        self.reading.rests_on_call |= call.is_called();
        for (allele, reads) in (0..).zip(&mut self.values.depths).filter(|(_, reads)| reads.is_none()) {
            *reads = match rest {
                // Merging leaves out the ALTs of which the sample's own caller saw nothing.
                _ if call.is_called() && !call.alleles.contains(&allele) => Some(0.0),
                // GLnexus counts only the ALT of a MONOALLELIC record, so all other reads are against it.
                Some(_) if allele == 0 => rest.replace(0.0),
                _ => rest.filter(|&rest| rest == 0.0),
            };
        }
        !call.is_called() || call.alleles.iter().all(|&allele| self.values.depths[usize::from(allele)].is_some())
    }

    /// Where the likelihoods go against the call and the depths, these are followed. Where one field stands against
    /// one, both genotypes stay open.
    fn reconcile(&mut self, may_ask_depths: bool, phreds: &mut [u8]) {
        let call = Some(self.call())
            .filter(|call| call.is_called())
            .map(|call| index_of(call.alleles[0].into(), call.alleles[1].into()));
        let is_open = || self.alleles == 2 && phreds.iter().filter(|&&phred| phred <= WEAK_MARGIN).count() > 1;
        if self.was_called
            || call.map_or_else(is_open, |call| phreds[call] <= WEAK_MARGIN || phreds[call] == IMPOSSIBLE)
        {
            return;
        }
        let likeliest = |phreds: &[u8]| phreds.iter().position(|&phred| phred == 0).unwrap_or(0);
        let (rests_on_call, mut by_depths) = (self.reading.rests_on_call, Vec::new());
        if may_ask_depths && self.read_depths() == Ok(Depths::Counted) {
            by_depths.resize(phreds.len(), 0);
            self.values.write(self.reading.ploidy, &mut by_depths);
        }
        let against_likeliest = by_depths.get(likeliest(phreds)).copied().filter(|_| is_informative(&by_depths));
        let is_vouched_for = || self.number(self.quality).is_some_and(|quality| quality > f32::from(WEAK_MARGIN));
        let mut is_contradictory = true;
        match (call, against_likeliest) {
            (Some(call), Some(against)) if against > WEAK_MARGIN && by_depths[call] < against => {
                phreds.copy_from_slice(&by_depths)
            }
            // TASSEL's likelihoods of the further alleles are padding.
            (None, Some(_))
                if likeliest(&by_depths) > index_of(1, 1)
                    && phreds[likeliest(&by_depths)] == IMPOSSIBLE - 1
                    && by_depths[..=index_of(1, 1)].iter().all(|&phred| phred > PRIOR_MARGIN) =>
            {
                phreds.copy_from_slice(&by_depths)
            }
            (None, Some(against))
                if against > WEAK_MARGIN
                    && !self.may_be_noise(likeliest(phreds))
                    && phreds[likeliest(&by_depths)] > WEAK_MARGIN =>
            {
                phreds.iter_mut().zip(by_depths).for_each(|(phred, other)| *phred = other.min(*phred));
            }
            (Some(call), None) if phreds[call] > PRIOR_MARGIN && is_vouched_for() => phreds[call] = 0,
            _ => is_contradictory = false,
        }
        self.reading = Reading { rests_on_call: rests_on_call || is_contradictory, is_contradictory, ..self.reading };
    }

    /// Whether a genotype is the homozygote of most reads. Its caller may know that the others are wrong.
    fn may_be_noise(&self, genotype: usize) -> bool {
        let all: f32 = self.values.depths.iter().flatten().sum();
        let noise = (NOISY_READS + NOISY_SHARES[0] * all).min(NOISY_SHARES[1] * all);
        let mut depths = self.values.depths.iter().enumerate();
        depths.any(|(allele, reads)| index_of(allele, allele) == genotype && *reads >= Some(all - noise))
    }

    /// Sets the values of a sample that has only its GT, and perhaps DP and GQ, to go by.
    fn weigh_call(&mut self, has_idle_depths: bool, is_drawn: bool, phreds: &mut [u8]) {
        let (call, has_no_reads) = (self.call(), self.text(self.depth) == b"0");
        let is_one_read = is_drawn && call.is_called() && !call.is_heterozygous();
        let margin = match call.alleles {
            _ if is_one_read => Some(READ_COSTS[1]),
            _ if has_idle_depths => self.margin().filter(|_| call.is_called()).or(Some(0.0)),
            _ if !self.has_keys() || !call.is_called() => None,
            _ if !matches!(self.text(self.depth), b"" | b".") => self.margin(),
            // An array's call has no DP, and a low GQ on a scale of its own.
            [0, 0] => self.margin().filter(|&quality| quality > f32::from(WEAK_MARGIN)),
            _ => None,
        };
        self.reading.has_values = has_idle_depths || is_one_read;
        if let Some(margin) = margin {
            self.reading.rests_on_call |= margin > 0.0 || !(has_idle_depths || has_no_reads);
            self.values.weigh_call(call.alleles, margin);
            return self.values.write(self.given.ploidy, phreds);
        }
        self.reading.rests_on_call = !has_no_reads && !self.given.is_called();
        // GATK writes 0/0 where there is no read.
        let given = if has_no_reads { [MISSING; 2] } else { self.given.alleles };
        for (pair, phred) in genotypes(self.alleles).zip(phreds) {
            let is_called = |allele: &u16| given.contains(allele) || given.contains(&MISSING);
            let fits =
                pair.iter().all(is_called) && given.iter().all(|allele| *allele == MISSING || pair.contains(allele));
            *phred = if fits { 0 } else { IMPOSSIBLE };
        }
    }

    /// What DP and GQ say against the genotypes that are one allele from the call, in Phred units.
    fn margin(&self) -> Option<f32> {
        let by_depth = self.number(self.depth).map(|reads| reads * READ_COSTS[1]);
        [by_depth, self.number(self.quality)].into_iter().flatten().reduce(f32::min)
    }
}
