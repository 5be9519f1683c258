//! A second VCF or BCF read beside the input: a panel, a scaffold or a truth.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::regions::Regions;
use super::variants::{Line, Order, Place, VariantReader};
use crate::error::{Error, Fault, Result, examples};
use crate::format::plain_contig;
use crate::format::record::ListedCall;
use crate::log::Log;

/// A record's alleles and calls.
#[derive(Debug)]
pub struct CalledRecord {
    pub place: Place,
    pub alleles: Vec<Box<[u8]>>,
    /// `None` without GT.
    pub calls: Option<Vec<ListedCall>>,
}

impl CalledRecord {
    pub fn new(line: &Line, previous: Option<&Self>) -> Result<Self, Fault> {
        let alleles = line.record.alleles().map(|allele| allele.to_ascii_uppercase().into()).collect();
        Ok(Self { place: line.place(previous.map(|previous| &previous.place)), alleles, calls: line.record.calls()? })
    }

    /// REF and an ALT without the shared last bases, which depend on the record's other alleles.
    pub fn change(&self, allele: usize) -> [&[u8]; 2] {
        let (from, to) = (&self.alleles[0], &self.alleles[allele]);
        let shared = from.iter().skip(1).rev().zip(to.iter().skip(1).rev()).take_while(|(a, b)| a == b).count();
        [&from[..from.len() - shared], &to[..to.len() - shared]]
    }

    /// The record among those of its position that has one of its ALTs, and that allele's number there.
    /// A SNP with REF and ALT exchanged counts.
    pub fn find<'a>(&self, allele: usize, others: &'a [Arc<Self>]) -> Option<(&'a Self, u16)> {
        let change = self.change(allele);
        let same = others.iter().find_map(|other| {
            Some((&**other, (1..other.alleles.len()).find(|&allele| other.change(allele) == change)? as u16))
        });
        let is_snp = self.alleles.len() == 2 && change.iter().all(|bases| bases.len() == 1);
        let is_exchanged =
            |other: &&Arc<Self>| is_snp && other.alleles.len() == 2 && other.change(1) == [change[1], change[0]];
        same.or_else(|| others.iter().find(is_exchanged).map(|other| (&**other, 0)))
    }
}

pub struct Beside<'a> {
    path: PathBuf,
    log: &'a Log,
    pub reader: VariantReader,
    is_indexed: bool,
    waiting: VecDeque<Arc<CalledRecord>>,
    order: Order,
    /// All the contigs, once the end has been seen without an index.
    all_contigs: Option<Order>,
    contig: Option<Arc<str>>,
    /// Whether any contig of the input was found, and any position.
    has_shared: [bool; 2],
}

impl<'a> Beside<'a> {
    pub fn open(path: &Path, log: &'a Log) -> Result<Self> {
        let mut reader = VariantReader::open(path, log)?;
        let is_indexed = reader.load_index(path, log)?;
        Ok(Self {
            path: path.into(),
            log,
            reader,
            is_indexed,
            waiting: VecDeque::new(),
            order: Order::default(),
            all_contigs: None,
            contig: None,
            has_shared: [false; 2],
        })
    }

    /// The records with calls at a place. Places are asked for in the order of a sorted file.
    pub fn at(&mut self, place: &Place) -> Result<Vec<Arc<CalledRecord>>> {
        if self.contig.replace(Arc::clone(&place.contig)).as_ref() != Some(&place.contig) {
            self.go_to_contig(place)?;
        }
        let mut found = Vec::new();
        loop {
            self.fill()?;
            let is_passed = |record: &mut Arc<CalledRecord>| {
                record.place.contig == place.contig && record.place.position <= place.position
            };
            let Some(record) = self.waiting.pop_front_if(is_passed) else { break };
            found.extend(
                Some(record).filter(|record| record.place.position == place.position && record.calls.is_some()),
            );
        }
        self.has_shared[1] |= !found.is_empty();
        // The same place may be asked for again.
        found.iter().rev().for_each(|record| self.waiting.push_front(Arc::clone(record)));
        Ok(found)
    }

    fn go_to_contig(&mut self, place: &Place) -> Result<()> {
        if self.is_indexed {
            (self.waiting, self.order) = Default::default();
            self.reader.restrict(Regions::onward_from(place))?;
            self.has_shared[0] |= self.fill()?;
            return Ok(());
        }
        if self.all_contigs.as_ref().is_some_and(|all| !all.contigs.contains(&place.contig)) {
            return Ok(());
        }
        if self.order.contigs.contains(&place.contig)
            && !self.waiting.iter().any(|record| record.place.contig == place.contig)
        {
            if !self.reader.can_be_reopened() {
                let fault = format_args!(
                    "contig {} is needed after it has gone by. Give a file rather than a pipe.",
                    place.contig
                );
                return Err(Error::in_file(&self.reader.decoder.name, fault));
            }
            (self.reader, self.waiting, self.order) =
                (VariantReader::open(&self.path, self.log)?, VecDeque::new(), Order::default());
        }
        while self.fill()? {
            if self.waiting.pop_front_if(|record| record.place.contig != place.contig).is_none() {
                self.has_shared[0] = true;
                return Ok(());
            }
        }
        self.all_contigs = Some(self.order.clone());
        Ok(())
    }

    /// Returns whether a record is waiting.
    fn fill(&mut self) -> Result<bool> {
        while self.waiting.is_empty() {
            let batches = self.reader.read(self.log, |decoder, batch| {
                let mut records = Vec::new();
                decoder.visit(&batch, |line| {
                    CalledRecord::new(&line, records.last()).map(|record| records.push(record))
                })?;
                Ok(records)
            })?;
            if batches.is_empty() {
                return Ok(false);
            }
            for record in batches.into_iter().flatten() {
                self.order.check(&record.place, &self.reader.decoder)?;
                self.waiting.push_back(Arc::new(record));
            }
        }
        Ok(true)
    }

    /// For each sample, whether it has a phased heterozygote in these regions.
    pub fn phased_samples(mut self, regions: Regions) -> Result<Vec<bool>> {
        let mut is_phased = vec![false; self.reader.header.samples.len()];
        self.reader.restrict(regions)?;
        while self.fill()? {
            for record in self.waiting.drain(..) {
                record
                    .calls
                    .iter()
                    .flatten()
                    .for_each(|(sample, call)| is_phased[*sample as usize] |= call.is_phased && call.is_heterozygous());
            }
        }
        Ok(is_phased)
    }

    /// The likely reason that no site was shared with the input.
    pub fn explain_no_overlap(&self, input_contigs: &[Arc<str>]) -> Error {
        let mut contigs = self.reader.header.contigs();
        if let Some(all) = &self.all_contigs {
            contigs = all.contigs.iter().map(|contig| contig.to_string()).collect();
            contigs.sort();
        }
        let has = |same: fn(&str) -> &str| {
            input_contigs.iter().any(|own| contigs.iter().any(|contig| same(contig) == same(own)))
        };
        let names = format!("Its contigs are {}; the input's are {}", examples(&contigs), examples(input_contigs));
        let cause = match self.has_shared {
            [_, true] => "Some positions are the same but no alleles, so the genome builds or the strands probably differ. Align both with one reference".into(),
            [true, _] => "No position is the same, so the genome builds or the regions probably differ. Lift one file over".into(),
            _ if has(|name| name) => "It has no records where the input has, so the genome builds or the regions probably differ. Check both".into(),
            _ if has(plain_contig) => format!("The contig names differ in the chr prefix. {names}. Rename them with `bcftools annotate --rename-chrs`"),
            _ => format!("No contig is the same. {names}. Check the chromosome, the build and the chr prefix"),
        };
        Error::in_file(&self.reader.decoder.name, format_args!("no site is shared with the input. {cause}."))
    }
}
