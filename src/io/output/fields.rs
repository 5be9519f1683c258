//! The header lines of the fields that phasing adds.

use super::dosage::{DosageKey, DosageKeys};
use super::edit::PhaseKey;
use crate::error::Fault;
use crate::io::vcf::{Definition, EVIDENCE_KEY, Header, Scale, parse, split};

/// The keys of the `##` lines that haploi-vcf writes and reads back.
pub const COMMAND_KEY: &str = "haploi-vcf_command";
const VERSION_KEY: &str = "haploi-vcf_version";

/// Which fields are written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fields {
    /// JQ, PQ and PCONF.
    pub confidence: bool,
    pub phase_sets: bool,
    /// Of a scaffold, in a part that may be ligated.
    pub blocks: bool,
    pub probabilities: bool,
    /// Genotypes are called from likelihoods, so that all have GP.
    pub posteriors: bool,
    /// Of `impute`, and of such calls.
    pub dosages: Option<DosageKeys>,
}

/// Kind, ID, Number, Type and description.
pub(super) type Field = [&'static str; 5];

const GT: Field = ["FORMAT", "GT", "1", "String", "Genotype"];
const JQ: Field = [
    "FORMAT",
    "JQ",
    "1",
    "Integer",
    "Phred-scaled probability of a switch between this heterozygote and the sample's previous phased one",
];
const PQ: Field = [
    "FORMAT",
    "PQ",
    "1",
    "Integer",
    "Phred-scaled probability that this heterozygote is on the wrong haplotype, relative to the well-phased ones around it",
];
const PCONF: Field =
    ["INFO", "PCONF", "1", "Float", "Mean posterior probability that the site's heterozygotes are placed rightly"];
const PS: Field = ["FORMAT", "PS", "1", "Integer", "Phase set, named by the position of its first heterozygote"];
pub const BLOCK_KEY: &str = "SBLOCK";
const BLOCK: Field = [
    "FORMAT",
    BLOCK_KEY,
    "1",
    "Integer",
    "For ligate: twice a hash of the phase set in the scaffold, plus 1 if that is written turned",
];
const GP: Field = ["FORMAT", "GP", "G", "Float", "Genotype probabilities of a call that haploi-vcf filled"];
const CALLED_GP: Field = ["FORMAT", "GP", "G", "Float", "Genotype probabilities, from likelihoods and haplotypes"];

const EVIDENCE: Field = [
    "FORMAT",
    EVIDENCE_KEY,
    ".",
    "Integer",
    "Phred-scaled likelihoods that the GT and GQ of the input stood for; a single 0 is no evidence",
];

const DS: Field = ["FORMAT", "DS", "A", "Float", "Estimated dosage of each ALT"];
const HDS: Field = ["FORMAT", "HDS", ".", "Float", "Estimated dosage of the ALT on each haplotype"];
const ESTIMATES: [Field; 3] = [
    ["INFO", "AF", "A", "Float", "Estimated frequency of each ALT in these samples"],
    ["INFO", "MAF", "A", "Float", "The same, or its complement if that is less"],
    ["INFO", "R2", "A", "Float", "Estimated squared correlation of the imputed and the true dosages"],
];
const OF_IMPUTATION: [Field; 3] = [
    ["INFO", INPUT_ALLELES_KEY, ".", "String", "REF and ALT in the input, where those of the panel replace them"],
    ["INFO", "IMPUTED", "0", "Flag", "The site was imputed from a panel"],
    ["INFO", "TYPED", "0", "Flag", "The site was in the input of the imputation"],
];
pub const INPUT_ALLELES_KEY: &str = "INPUT_ALLELES";
pub const UNKNOWN_STRAND_FILTER: &str = "STRAND";
/// The keys of INFO that an imputed symbolic allele takes from the panel.
pub const EXTENT_KEYS: [&str; 3] = ["END", "SVLEN", "SVTYPE"];

pub(super) fn line([kind, id, number, value_type, description]: Field) -> Vec<u8> {
    format!("##{kind}=<ID={id},Number={number},Type={value_type},Description=\"{description}\">").into_bytes()
}

impl Fields {
    /// The fields that haploi-vcf declared in a header.
    pub fn declared_in(header: &Header) -> Self {
        let has = |[kind, id, .., description]: Field| {
            let found = header.definition(kind, id).and_then(|definition| definition.attribute("Description"));
            found.is_some_and(|found| found == format!("\"{description}\"").as_bytes())
        };
        Self {
            confidence: has(JQ),
            phase_sets: has(PS),
            blocks: has(BLOCK),
            probabilities: has(GP),
            posteriors: has(CALLED_GP),
            dosages: None,
        }
    }

    pub fn declares(self, key: PhaseKey) -> bool {
        match key {
            PhaseKey::Junction | PhaseKey::Placement => self.confidence,
            PhaseKey::Set => self.phase_sets,
            PhaseKey::SetList => false,
            PhaseKey::Block => self.blocks,
        }
    }

    /// Declares these fields, and takes back those of an earlier run. Another tool's PS and PQ stay declared, for
    /// the calls of higher ploidy that keep them; so does its GP.
    pub fn declare(self, header: &mut Header) {
        let earlier = Self::declared_in(header);
        let fits = |field: Field| {
            header
                .definition(field[0], field[1])
                .is_some_and(|definition| definition.attribute("Type") == Some(field[3].as_bytes()))
        };
        let needs_genotype = !header.samples.is_empty() && !fits(GT);
        let needs_probabilities =
            self.probabilities && !self.posteriors && !fits(GP) && Scale::declared_in(header) != Scale::WholePhred;
        for (field, is_removed, is_added) in [
            (GT, needs_genotype, needs_genotype),
            (GP, needs_probabilities, needs_probabilities),
            (CALLED_GP, self.posteriors, self.posteriors),
            (EVIDENCE, self.posteriors, self.posteriors),
            (JQ, true, self.confidence),
            (PQ, self.confidence, self.confidence),
            (PS, self.phase_sets || earlier.phase_sets, self.phase_sets),
            (BLOCK, true, self.blocks),
            (PCONF, true, self.confidence),
        ] {
            if is_removed || (field == PQ && earlier.confidence) {
                header.remove_definition(field[0], field[1]);
            }
            header.lines.extend(is_added.then(|| line(field)));
        }
    }
}

/// Declares the dosages, and with a panel the other fields of `impute`. Where the input has one of their names, its values stay, so the types must agree.
pub fn declare_dosages(keys: DosageKeys, panel: &[&Header], header: &mut Header) -> Result<(), Fault> {
    let of_key = |key| match key {
        DosageKey::Dosage => Some(DS),
        DosageKey::HaplotypeDosages => Some(HDS),
        DosageKey::Probabilities => None,
    };
    let is_called = Fields::declared_in(header).posteriors;
    let estimates = ESTIMATES.into_iter().filter(|_| is_called || !panel.is_empty());
    let of_sites = estimates.chain(OF_IMPUTATION.into_iter().filter(|_| !panel.is_empty()));
    for field @ [kind, id, number, value_type, _] in keys.iter().filter_map(of_key).chain(of_sites) {
        let given = header
            .definition(kind, id)
            .map(|definition| [definition.attribute("Type"), definition.attribute("Number")]);
        match given.map(|given| given.map(Option::unwrap_or_default)) {
            Some([given_type, count]) if given_type == value_type.as_bytes() && count == number.as_bytes() => continue,
            Some([b"Float" | b"Integer", _]) if value_type == "Float" => header.remove_definition(kind, id),
            Some(_) => {
                return Err(format!(
                    "its {kind}/{id} is of another type than the one that haploi-vcf writes. Rename or remove it with `bcftools annotate`."
                ));
            }
            None => {}
        }
        header.lines.push(line(field));
    }
    if !panel.is_empty() && header.definition("FILTER", UNKNOWN_STRAND_FILTER).is_none() {
        let description = "An A/T or C/G SNP whose strand cannot be told, so that its two alleles may be exchanged";
        header.lines.push(format!("##FILTER=<ID={UNKNOWN_STRAND_FILTER},Description=\"{description}\">").into_bytes());
    }
    for line in panel.iter().flat_map(|panel| &panel.lines) {
        let Some(Definition { kind, id, .. }) = Definition::parse(line) else { continue };
        let is_extent = kind == b"INFO" && EXTENT_KEYS.iter().any(|key| key.as_bytes() == id);
        let is_new = |kind| header.definitions(kind).all(|definition| definition.id != id);
        if is_extent && is_new("INFO") || kind == b"ALT" && is_new("ALT") {
            header.lines.push(line.clone());
        }
    }
    Ok(())
}

/// The highest of a call's GP, if that shows a filled call. In its TYPED records, `impute` gives the others a GP of 1.
pub fn filled_probability(list: &[u8], is_typed: bool) -> Option<f64> {
    Some(split(list, b',').filter_map(parse).fold(0.0, f64::max)).filter(|&highest| !is_typed || highest < 1.0)
}

/// Whether `impute` wrote a file, or the chunks from which it was joined, and no `phase` has been run on it since.
pub fn is_imputed(header: &Header) -> bool {
    let commands = header.lines.iter().rev().filter_map(|line| line[2..].strip_prefix(COMMAND_KEY.as_bytes()));
    let mut names = commands.filter_map(|command| split(command, b' ').nth(1));
    names.find(|name| *name != b"ligate") == Some(b"impute")
}

/// Adds the version and the command, after those of earlier runs.
pub fn record_run(header: &mut Header, command: &str) {
    for line in [format!("##{VERSION_KEY}={}", env!("CARGO_PKG_VERSION")), format!("##{COMMAND_KEY}={command}")] {
        header.lines.push(line.into_bytes());
    }
}
