//! What the options of `phase` and `impute` mean for the model and for the output.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::path::PathBuf;

use super::memory::MemoryLimit;
use crate::config::{FormatKey, ImputeConfig, PhaseConfig};
use crate::io::origin::fingerprint;
use crate::io::output::{DosageKey, DosageKeys, Fields};
use crate::io::tables::split_argument;
use crate::io::vcf::checksum;
use crate::model::settings::Settings;

/// How a run phases.
pub struct Phasing<'a> {
    pub config: &'a PhaseConfig,
    /// `None` for a run that only phases.
    pub imputing: Option<&'a ImputeConfig>,
    pub settings: Settings,
    pub fields: Fields,
    pub memory: MemoryLimit,
    /// The population of each source of `--ancestry`, once the labels have been read.
    pub sources: Vec<u32>,
    /// Its part in the progress of the run.
    pub share: f64,
}

impl<'a> Phasing<'a> {
    pub fn new(config: &'a PhaseConfig, imputing: Option<&'a ImputeConfig>) -> Self {
        let (defaults, model, imputes) = (Settings::default(), &config.model, imputing.is_some());
        let settings = Settings {
            effort: config.effort,
            refines: !model.no_refine,
            fills: config.impute || imputes,
            imputes,
            finds_crossovers: config.crossovers.is_some(),
            lists_sites: config.site_table.is_some(),
            recalls: false,
            dates_singletons: false,
            source_count: config.ancestry.sources.len(),
            seed: config.seed,
            block_length: model.block_length,
            block_iterations: model.block_iterations,
            locus_priors: model.priors.applied_to(&defaults.locus_priors),
            ligation_priors: model.priors.applied_to(&defaults.ligation_priors),
        };
        let fields = Fields {
            confidence: !config.no_confidence,
            phase_sets: config.min_jq.is_some(),
            blocks: false,
            probabilities: settings.fills,
            posteriors: config.likelihoods,
            dosages: dosage_keys(config, imputes),
        };
        Self {
            config,
            imputing,
            settings,
            fields,
            memory: MemoryLimit(config.max_memory),
            sources: Vec::new(),
            share: 1.0,
        }
    }

    /// Of the input, and of all but the seed that decides the records' contents. A pipe has none. By these, `ligate`
    /// tells chunks that do not belong together.
    pub fn checksums(&self) -> Vec<(&'static str, u32)> {
        let Self { config, imputing, .. } = self;
        let (known, model, keys) = (&config.known, &config.model, dosage_keys(config, imputing.is_some()));
        let of_value = |value: &dyn Debug| Some(checksum(format!("{value:?}").as_bytes()));
        let of_files = |paths: &[PathBuf]| {
            let of_path = |path: &PathBuf| {
                if path.exists() { fingerprint(path) } else { fingerprint(split_argument(path).1).or(of_value(path)) }
            };
            of_value(&paths.iter().map(of_path).collect::<Option<BTreeSet<u32>>>()?)
        };
        let ancestry = &config.ancestry;
        let model = (model.no_refine, model.block_length, model.block_iterations, model.priors.given());
        let all = [
            ("input", fingerprint(&config.input)),
            ("--pops", of_files(config.populations.pops.as_slice())),
            ("--pop-column", of_value(&config.populations.table().map(|table| table.column))),
            ("--pedigree", of_files(known.pedigree.as_slice())),
            ("--reference", of_files(&known.reference)),
            ("--scaffold", of_files(known.scaffold.as_slice())),
            ("--reads", of_files(&known.reads).filter(|_| !known.reads.is_empty())),
            ("--fasta", of_files(known.fasta.as_slice()).filter(|_| known.fasta.is_some())),
            ("--map", of_files(&known.map)),
            ("--haploid-samples", of_files(known.haploid_samples.as_slice())),
            ("--haploid-contigs", of_value(&known.haploid_contigs)),
            ("--par", of_files(known.par.as_slice())),
            ("--use-ps", of_value(&known.use_ps)),
            ("--impute", of_value(&self.settings.fills)),
            ("--likelihoods", of_value(&config.likelihoods)),
            ("--format", of_value(&keys.map(|keys| keys.iter().map(DosageKey::name).collect::<Vec<_>>()))),
            ("--min-jq", of_value(&config.min_jq)),
            ("--min-r2", of_value(&imputing.map(|options| options.min_r2))),
            ("--keep-phase", of_value(&imputing.map(|options| options.keep_phase))),
            ("--absent-to-ref", of_value(&imputing.map(|options| options.absent_to_ref))),
            ("--effort", of_value(&config.effort)),
            ("model", of_value(&model)),
            (
                "--ancestry",
                of_value(&(&ancestry.sources, ancestry.probabilities)).filter(|_| !ancestry.sources.is_empty()),
            ),
        ];
        all.into_iter().filter_map(|(name, checksum)| Some((name, checksum?))).collect()
    }
}

fn dosage_keys(config: &PhaseConfig, imputes: bool) -> Option<DosageKeys> {
    let key = |key: &FormatKey| match key {
        FormatKey::Gt => None,
        FormatKey::Ds => Some(DosageKey::Dosage),
        FormatKey::Hds => Some(DosageKey::HaplotypeDosages),
        FormatKey::Gp => Some(DosageKey::Probabilities),
    };
    let mut keys = match &config.format[..] {
        [] if config.likelihoods => DosageKeys::new(&DosageKey::OF_CALLS),
        [] if imputes => DosageKeys::new(&[DosageKey::Dosage]),
        [] => return None,
        listed => DosageKeys::new(&listed.iter().filter_map(key).collect::<Vec<_>>()),
    };
    keys.marks_typed = imputes;
    Some(keys)
}
