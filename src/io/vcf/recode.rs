//! Gives a record other alleles, or its own in another order, and recodes every value that depends on them.

use rustc_hash::FxHashMap;

use super::change::Change;
use super::header::Header;
use super::likelihoods::{EVIDENCE_KEY, genotype_count, genotypes};
use super::probabilities::push_decimal;
use super::record::{FORMAT, Record};
use super::{parse, push_integer, split};

const DECIMALS: u32 = 5;

/// A record's alleles as another file writes them.
#[derive(Clone, Debug)]
pub struct Alignment {
    /// In the record's own order, and then the other file's REF if the record lacks it.
    pub alleles: Vec<Box<[u8]>>,
    /// The one that is the other file's REF.
    pub reference: usize,
    pub is_flipped: bool,
}

impl Alignment {
    pub fn new(alleles: Vec<Box<[u8]>>, reference: usize) -> Self {
        Self { alleles, reference, is_flipped: false }
    }

    /// By the record's own allele; `None` for the other file's REF.
    pub fn changes(&self, position: u64) -> Vec<Option<Change>> {
        let change = |index: usize| Change::between(&self.alleles[self.reference], &self.alleles[index], position);
        (0..self.alleles.len()).map(|index| (index != self.reference).then(|| change(index))).collect()
    }

    /// The alleles in their new order, each with its old number among the record's `count`.
    pub fn ordered(&self, count: usize) -> Vec<(&[u8], Option<usize>)> {
        let mut alleles: Vec<_> = self
            .alleles
            .iter()
            .enumerate()
            .map(|(index, allele)| (&allele[..], (index < count).then_some(index)))
            .collect();
        alleles.swap(0, self.reference);
        alleles
    }
}

/// How a key's value depends on the alleles.
#[derive(Clone, Copy, PartialEq)]
enum Dependence {
    /// Numbers of alleles, as in GT.
    Call,
    /// An item for each allele. Of one that the record lacked there are no reads.
    Reads,
    ByAllele,
    ByGenotype,
    /// An item for each ALT, with what that of the old REF follows from.
    ByAlternate(Total),
    /// Probabilities of the one ALT.
    OfAlternate,
    /// It speaks of REF or ALT in a way that cannot be recoded.
    OfReference,
}

/// What the values of all alleles add up to.
#[derive(Clone, Copy, PartialEq)]
enum Total {
    Unknown,
    /// Both alleles of a biallelic record have the same value.
    Symmetric,
    One,
    Ploidy,
    /// INFO's AN.
    Called,
}

/// Headers often declare these with a fixed Number, or none.
const KNOWN_INFO: [(&[&str], Dependence); 5] = [
    (&["AF", "MLEAF", "AF1"], Dependence::ByAlternate(Total::One)),
    (&["AC", "MLEAC", "AC1"], Dependence::ByAlternate(Total::Called)),
    (
        &["MAF", "MAC", "R2", "ER2", "DR2", "AR2", "INFO", "HWE", "ExcHet", "AC_Het"],
        Dependence::ByAlternate(Total::Symmetric),
    ),
    (&["AD", "ADF", "ADR"], Dependence::Reads),
    (&["DP4", "RO", "PR"], Dependence::OfReference),
];
const KNOWN_FORMAT: [(&[&str], Dependence); 6] = [
    (&["GT", "PGT"], Dependence::Call),
    (&["AD", "ADF", "ADR"], Dependence::Reads),
    (&["PL", "GL", "GP", "PP", EVIDENCE_KEY], Dependence::ByGenotype),
    (&["DS", "EC"], Dependence::ByAlternate(Total::Ploidy)),
    (&["HDS", "AP", "AP1", "AP2"], Dependence::OfAlternate),
    (&["DP4", "SB", "RO", "QR", "RD", "LAA", "LGT", "LAD", "LPL", "LGL"], Dependence::OfReference),
];

/// The keys of one file that depend on the alleles, in INFO and in FORMAT.
#[derive(Default)]
pub struct AlleleKeys([FxHashMap<Vec<u8>, Dependence>; 2]);

impl AlleleKeys {
    pub fn new(header: &Header) -> Self {
        Self([("INFO", &KNOWN_INFO[..]), ("FORMAT", &KNOWN_FORMAT)].map(|(kind, known)| {
            let declared = header.definitions(kind).filter_map(|key| {
                let dependence = match key.attribute("Number")? {
                    b"A" => Dependence::ByAlternate(Total::Unknown),
                    b"R" => Dependence::ByAllele,
                    b"G" => Dependence::ByGenotype,
                    _ => return None,
                };
                Some((key.id.to_vec(), dependence))
            });
            let known = known
                .iter()
                .flat_map(|&(keys, meaning)| keys.iter().map(move |key| (key.as_bytes().to_vec(), meaning)));
            declared.chain(known).collect()
        }))
    }

    /// Writes a record that has no real ALT with this one, which takes the place of `<*>` and its values.
    pub fn give_alternate(&self, record: &Record, alternate: &[u8], line: &mut Vec<u8>) {
        self.recode(record, &[(record.fields[3], Some(0)), (alternate, (record.allele_count > 1).then_some(1))], line);
    }

    /// Writes a record with these alleles, each after its old number if it had one. No old allele may be left out.
    pub fn recode(&self, record: &Record, alleles: &[(&[u8], Option<usize>)], line: &mut Vec<u8>) {
        let sources: Vec<Option<usize>> = alleles.iter().map(|&(_, source)| source).collect();
        let recoding = Recoding { sources: &sources, old_count: record.allele_count };
        let alternates = alleles[1..].iter().map(|&(allele, _)| allele).collect::<Vec<_>>().join(&b',');
        let mut fields = record.fields;
        (fields[3], fields[4]) = (alleles[0].0, &alternates);
        Record { fields, ..*record }.write_site(line);

        let (start, called) = (line.len(), record.info_value("AN").and_then(parse));
        for (key, value) in record.info() {
            let dependence = self.0[0].get(key).copied();
            if dependence == Some(Dependence::OfReference) && recoding.is_exchanged() {
                continue;
            }
            line.extend((line.len() > start).then_some(b';'));
            line.extend_from_slice(key);
            line.extend(value.map(|_| b'='));
            value.into_iter().for_each(|value| recoding.write(dependence, value, called, line));
        }
        line.extend((line.len() == start).then_some(b'.'));
        if !record.has_samples {
            return;
        }
        line.push(b'\t');
        line.extend_from_slice(record.fields[FORMAT]);
        let dependences: Vec<Option<Dependence>> = record.keys().map(|key| self.0[1].get(key).copied()).collect();
        for column in record.columns() {
            let call =
                record.key_index("GT").and_then(|index| split(column, b':').nth(index)).filter(|call| *call != b".");
            let ploidy = call.map_or(2, |call| 1 + call.iter().skip(1).filter(|byte| b"/|".contains(byte)).count());
            for (index, value) in split(column, b':').enumerate() {
                line.push(if index == 0 { b'\t' } else { b':' });
                recoding.write(dependences.get(index).copied().flatten(), value, Some(ploidy as f32), line);
            }
        }
    }
}

struct Recoding<'a> {
    /// By new allele.
    sources: &'a [Option<usize>],
    old_count: usize,
}

impl Recoding<'_> {
    fn is_exchanged(&self) -> bool {
        self.sources[0] != Some(0)
    }

    /// `copies` is the ploidy, or in INFO the number of called alleles.
    fn write(&self, dependence: Option<Dependence>, value: &[u8], copies: Option<f32>, line: &mut Vec<u8>) {
        let is_moved = self.sources.len() != self.old_count || self.is_exchanged();
        match dependence.filter(|_| is_moved && !matches!(value, b"" | b".")) {
            None => line.extend_from_slice(value),
            Some(Dependence::Call) => self.write_call(value, line),
            Some(dependence) => match self.items(dependence, &split(value, b',').collect::<Vec<_>>(), copies) {
                Some(items) => line.extend(items.join(&b',')),
                None => line.extend_from_slice(if self.is_exchanged() { b"." } else { value }),
            },
        }
    }

    fn write_call(&self, call: &[u8], line: &mut Vec<u8>) {
        for part in call.split_inclusive(|byte| !byte.is_ascii_digit()) {
            let (digits, mark) = part.split_at(part.iter().take_while(|byte| byte.is_ascii_digit()).count());
            match parse(digits).and_then(|old| self.sources.iter().position(|&origin| origin == Some(old))) {
                Some(new) => push_integer(line, new),
                None => line.extend_from_slice(digits),
            }
            line.extend_from_slice(mark);
        }
    }

    /// `None` if they cannot be recoded.
    fn items(&self, dependence: Dependence, old: &[&[u8]], copies: Option<f32>) -> Option<Vec<Vec<u8>>> {
        let by_allele = |unseen: &[u8]| {
            self.sources.iter().map(|origin| origin.map_or(unseen, |origin| old[origin]).to_vec()).collect()
        };
        let is_biallelic_exchange = self.is_exchanged() && self.sources.len() == 2;
        match dependence {
            Dependence::Reads if old.len() == self.old_count => Some(by_allele(b"0")),
            Dependence::ByGenotype if old.len() == genotype_count(self.old_count) && copies != Some(1.0) => {
                let item = |pair: [u16; 2]| match pair.map(|allele| self.sources[usize::from(allele)]) {
                    [Some(a), Some(b)] => old[genotype_count(a.max(b)) + a.min(b)].to_vec(),
                    _ => b".".to_vec(),
                };
                Some(genotypes(self.sources.len()).map(item).collect())
            }
            Dependence::ByAllele | Dependence::ByGenotype if old.len() == self.old_count => Some(by_allele(b".")),
            Dependence::ByGenotype if is_biallelic_exchange => {
                Some(old.iter().rev().map(|item| item.to_vec()).collect())
            }
            Dependence::OfAlternate if is_biallelic_exchange => old.iter().map(|item| rest_of(1.0, &[item])).collect(),
            Dependence::ByAlternate(total) if old.len() + 1 == self.old_count => {
                let of_reference = match total {
                    Total::Symmetric if is_biallelic_exchange => Some(old[0].to_vec()),
                    Total::Unknown | Total::Symmetric => None,
                    Total::One => rest_of(1.0, old),
                    Total::Ploidy | Total::Called => copies.and_then(|copies| rest_of(copies, old)),
                };
                let item = |source: &Option<usize>| match source {
                    Some(0) => of_reference.clone(),
                    _ => source.map(|index| old[index - 1].to_vec()),
                };
                Some(self.sources[1..].iter().map(|source| item(source).unwrap_or(b".".into())).collect())
            }
            _ => None,
        }
    }
}

fn rest_of(total: f32, items: &[&[u8]]) -> Option<Vec<u8>> {
    let (rest, mut text) = (total - items.iter().map(|item| parse::<f32>(item)).sum::<Option<f32>>()?, Vec::new());
    match rest.fract() == 0.0 {
        true => push_integer(&mut text, rest as u64),
        false => push_decimal(rest.max(0.0), DECIMALS, &mut text),
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recoded(record: &str, alleles: &[(&str, Option<usize>)]) -> String {
        let lines = ["##INFO=<ID=CSQ,Number=A,Type=String>", "##FORMAT=<ID=F1R2,Number=R,Type=Integer>"];
        let keys = AlleleKeys::new(&Header { lines: lines.map(Vec::from).into(), samples: Vec::new() });
        let (text, mut line) = (format!("1 5 . {record}").replace(' ', "\t"), Vec::new());
        let alleles: Vec<_> = alleles.iter().map(|&(allele, source)| (allele.as_bytes(), source)).collect();
        keys.recode(&Record::parse_fixed(text.as_bytes()).unwrap(), &alleles, &mut line);
        String::from_utf8(line).unwrap().replace('\t', " ")[6..].into()
    }

    #[test]
    fn every_value_follows_its_allele() {
        let exchanged = [("C", Some(1)), ("T", Some(0))];
        assert_eq!(
            recoded(
                "A G . . AC=1;AN=7;AF=0.25;R2=0.5;CSQ=x;DP=9;PR GT:AD:PL:DS:HDS:F1R2:DP 0|1:7,2:9,0,50:0.9:0.1,0.8:3,1:9 0:4,0:0,90:0:0 ./. 0/0/0/0:.:0,1,2,3,4:0",
                &exchanged
            ),
            "C T . . AC=6;AN=7;AF=0.75;R2=0.5;CSQ=.;DP=9 GT:AD:PL:DS:HDS:F1R2:DP 1|0:2,7:50,0,9:1.1:0.9,0.2:1,3:9 1:0,4:90,0:1:1 ./. 1/1/1/1:.:4,3,2,1,0:4"
        );
        assert_eq!(
            recoded("G C,A . . AF=0.1,0.7 GT:PL 0/2:0,1,2,3,4,5", &[("A", Some(2)), ("C", Some(1)), ("G", Some(0))]),
            "A C,G . . AF=0.1,0.2 GT:PL 2/0:5,4,2,3,1,0"
        );
        assert_eq!(
            recoded("A . . . DP4=1,2,0,0 GT:PL:AD:F1R2 0/0:0:3:1 0:0:2", &[("A", Some(0)), ("G", None)]),
            "A G . . DP4=1,2,0,0 GT:PL:AD:F1R2 0/0:0,.,.:3,0:1,. 0:0,.:2,0"
        );
    }
}
