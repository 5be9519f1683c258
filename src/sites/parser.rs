//! What is taken from each line of the input, on any thread.

use super::given::LineFacts;
use super::maker::SiteMaker;
use super::monomorphic::lacks_alternate;
use crate::error::Fault;
use crate::io::input::{CalledRecord, Detail, Line};
use crate::io::output::Fields;
use crate::io::tables::Regions;
use crate::io::vcf::{
    AlleleKeys, Header, ListedCall, PhaseOf, Provenance, Record, RecordLikelihoods, is_sequenced, probe_weak_calls,
    probed_samples, split,
};

pub struct InputParser {
    detail: Detail,
    names: Vec<String>,
    keys: AlleleKeys,
    written: Option<Regions>,
    reads_likelihoods: bool,
    provenance: Provenance,
    has_panel: bool,
    fills: bool,
    imputes: bool,
    takes_notes: bool,
}

impl InputParser {
    pub fn new(maker: &SiteMaker, header: &Header) -> Self {
        let &SiteMaker { reads_likelihoods, fills, imputes, takes_notes, .. } = maker;
        let detail = match (maker.keeps_phase, maker.uses_reads) {
            (true, _) => Detail::PhaseSets(PhaseOf::Calls),
            (_, true) => Detail::PhaseSets(PhaseOf::Reads),
            _ => Detail::Calls,
        };
        Self {
            detail,
            names: header.sample_names(),
            keys: AlleleKeys::new(header),
            written: maker.written.clone(),
            reads_likelihoods,
            provenance: Provenance { was_called: Fields::declared_in(header).posteriors, drawn: maker.drawn.clone() },
            has_panel: maker.panel_samples > 0,
            fills,
            imputes,
            takes_notes,
        }
    }

    pub fn parse(&self, line: &Line) -> Result<(CalledRecord, LineFacts), Fault> {
        let mut record = CalledRecord::new(line, self.detail)?;
        let has_missing_call = || record.calls.iter().flatten().any(|call| !call.genotype.is_called());
        let allows_alternate = self.has_panel
            && lacks_alternate(&line.record)
            && (self.imputes || self.reads_likelihoods || self.fills && has_missing_call());
        let (mut reads_of_reference, mut probed) = (None, [0; 2]);
        match self.reads_likelihoods {
            true if allows_alternate => reads_of_reference = self.read_with_alternate(&line.record)?,
            true => record.read_likelihoods(line, &self.names, &self.provenance)?,
            false if self.provenance.was_called => {}
            false => probed = probe(line, self.names.len()),
        }
        let columns = self.takes_notes.then(|| [2, 3, 4].map(|column| line.record.fields[column].into()));
        let is_one_site = record.alleles.len() == 1 && line.record.end() == record.end();
        let is_flank = self.written.as_ref().is_some_and(|regions| !regions.holds(&line.record));
        let is_sequenced = is_sequenced(&line.record);
        let is_monoallelic = split(line.record.fields[6], b';').any(|filter| filter == b"MONOALLELIC");
        Ok((
            record,
            LineFacts {
                is_flank,
                is_sequenced,
                is_monoallelic,
                is_one_site,
                allows_alternate,
                reads_of_reference,
                columns,
                probed,
            },
        ))
    }

    /// The likelihoods are the same whichever ALT it is given.
    fn read_with_alternate(&self, record: &Record) -> Result<Option<(RecordLikelihoods, Vec<ListedCall>)>, Fault> {
        let mut text = Vec::new();
        self.keys.give_alternate(record, b"N", &mut text);
        RecordLikelihoods::read(&Record::parse_fixed(&text)?, &self.names, &self.provenance)
    }
}

fn probe(line: &Line, samples: usize) -> [u64; 2] {
    let probed = probed_samples(line.record.position, samples);
    match line.excerpt(probed.clone()) {
        Some(text) => Record::parse_fixed(&text).map_or([0; 2], |record| probe_weak_calls(&record, 0..probed.len())),
        None => probe_weak_calls(&line.record, probed),
    }
}
