//! A second VCF or BCF read beside the input: a panel, a scaffold or a truth.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::called::CalledRecord;
use super::regions::Regions;
use super::variants::{Order, Place, Records, VariantReader};
use crate::error::{Error, Result, examples};
use crate::format::header::Header;
use crate::format::plain_contig;
use crate::log::Log;

pub struct Beside<'a> {
    path: PathBuf,
    log: &'a Log,
    records: Records<'a, CalledRecord>,
    is_indexed: bool,
    /// All the contigs, once the end has been seen without an index.
    all_contigs: Option<Order>,
    /// The last place asked for, and its records.
    place: Option<Place>,
    found: Arc<[CalledRecord]>,
    shares_contig: bool,
    shares_position: bool,
}

impl<'a> Beside<'a> {
    pub fn open(path: &Path, log: &'a Log) -> Result<Self> {
        let mut reader = VariantReader::open(path, log)?;
        let is_indexed = reader.load_index(path, log)?;
        Ok(Self {
            path: path.into(),
            log,
            records: Records::new(reader, log, CalledRecord::new),
            is_indexed,
            all_contigs: None,
            place: None,
            found: Arc::default(),
            shares_contig: false,
            shares_position: false,
        })
    }

    pub fn name(&self) -> &str {
        self.records.name()
    }

    pub fn header(&self) -> &Header {
        &self.records.reader.header
    }

    /// The records with calls at a place. Places are asked for in the order of a sorted file.
    pub fn at(&mut self, place: &Place) -> Result<Arc<[CalledRecord]>> {
        match self.place.replace(place.clone()).filter(|last| last.contig == place.contig) {
            Some(last) if last.position == place.position => return Ok(Arc::clone(&self.found)),
            Some(_) => {}
            None => self.go_to_contig(place)?,
        }
        let mut found = Vec::new();
        while let Some(entry) =
            self.records.next_if(|own| own.contig == place.contig && own.position <= place.position)?
        {
            found.extend(
                Some(entry.value).filter(|record| entry.place.position == place.position && record.calls.is_some()),
            );
        }
        self.shares_position |= !found.is_empty();
        self.found = found.into();
        Ok(Arc::clone(&self.found))
    }

    fn go_to_contig(&mut self, place: &Place) -> Result<()> {
        if self.is_indexed {
            self.records.jump(Regions::onward_from(&place.contig, place.position))?;
            self.shares_contig |= self.records.peek()?.is_some();
            return Ok(());
        }
        if self.all_contigs.as_ref().is_some_and(|all| !all.contigs.contains(&place.contig)) {
            return Ok(());
        }
        if self.records.has_passed(&place.contig) {
            if !self.records.reader.can_be_reopened() {
                let fault = format_args!(
                    "contig {} is needed after it has gone by. Give a file rather than a pipe.",
                    place.contig
                );
                return Err(Error::in_file(self.name(), fault));
            }
            self.records = Records::new(VariantReader::open(&self.path, self.log)?, self.log, CalledRecord::new);
        }
        while self.records.next_if(|own| own.contig != place.contig)?.is_some() {}
        match self.records.peek()? {
            Some(_) => self.shares_contig = true,
            None => self.all_contigs = Some(self.records.order().clone()),
        }
        Ok(())
    }

    /// For each sample, whether it has a phased heterozygote in these regions.
    pub fn phased_samples(mut self, regions: Regions) -> Result<Vec<bool>> {
        let mut is_phased = vec![false; self.header().samples.len()];
        self.records.jump(regions)?;
        while let Some(entry) = self.records.next()? {
            for call in entry.value.calls.iter().flatten() {
                is_phased[call.sample as usize] |= call.genotype.is_phased && call.genotype.is_heterozygous();
            }
        }
        Ok(is_phased)
    }

    /// The likely reason that no site was shared with the input.
    pub fn explain_no_overlap(&self, input_contigs: &[Arc<str>]) -> Error {
        let mut contigs = self.header().contigs();
        if let Some(all) = &self.all_contigs {
            contigs = all.contigs.iter().map(|contig| contig.to_string()).collect();
            contigs.sort();
        }
        let has = |same: fn(&str) -> &str| {
            input_contigs.iter().any(|own| contigs.iter().any(|contig| same(contig) == same(own)))
        };
        let names = format!("Its contigs are {}; the input's are {}", examples(&contigs), examples(input_contigs));
        let cause = match [self.shares_contig, self.shares_position] {
            [_, true] => "Some positions are the same but no alleles, so the genome builds or the strands probably differ. Align both with one reference".into(),
            [true, _] => "No position is the same, so the genome builds or the regions probably differ. Lift one file over".into(),
            _ if has(|name| name) => "It has no records where the input has, so the genome builds or the regions probably differ. Check both".into(),
            _ if has(plain_contig) => format!("The contig names differ in the chr prefix. {names}. Rename them with `bcftools annotate --rename-chrs`"),
            _ => format!("No contig is the same. {names}. Check the chromosome, the build and the chr prefix"),
        };
        Error::in_file(self.name(), format_args!("no site is shared with the input. {cause}."))
    }
}
