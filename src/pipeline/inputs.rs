//! Opens and checks all that a run reads.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::plink::if_usable;
use super::selection::Chosen;
use crate::config::{Known, PhaseConfig, Populations, Selection};
use crate::error::{Error, Result};
use crate::io::input::{Beside, Detail, VariantReader};
use crate::io::origin::Origin;
use crate::io::plink::Fileset;
use crate::io::tables::{GeneticMaps, Labels, Relations, SampleNames, match_names, read_pedigree, split_argument};
use crate::io::vcf::{Numbering, PhaseOf};
use crate::log::Log;
use crate::model::data::Cohort;
use crate::sites::{Chromosomes, Companion, DeclaredPloidy, Role, Sexes, SiteMaker, VariantStream};

/// The files that the user gave.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub input: &'a Path,
    pub selection: &'a Selection,
    pub populations: &'a Populations,
    pub known: &'a Known,
}

/// Who is in a run.
pub struct Samples {
    /// Of the targets.
    pub names: Vec<String>,
    pub labels: Labels,
    pub cohort: Cohort,
    pub relations: Relations,
    pub ploidy: Arc<DeclaredPloidy>,
}

impl Samples {
    pub fn sexes(&self) -> Sexes<'_> {
        Sexes { of_pedigree: &self.relations.sexes, declared: &self.ploidy }
    }

    pub fn label_names(&self, populations: &[u32]) -> Vec<String> {
        populations.iter().map(|&population| self.labels.names[population as usize].clone()).collect()
    }

    /// Of a member of the pedigree.
    pub fn member_name(&self, member: usize) -> &str {
        self.relations.name(member, &self.names)
    }
}

pub struct Origins {
    pub input: Origin,
    pub panel: Vec<Origin>,
    /// Of an input that is PLINK's, even once a copy has taken its place.
    pub fileset: Option<Arc<Fileset>>,
}

pub struct Inputs<'a> {
    pub samples: Samples,
    pub reader: VariantReader,
    pub stream: VariantStream<'a>,
    pub chosen: Chosen,
    /// By all the files.
    pub numbering: Numbering,
}

impl Inputs<'_> {
    /// Another reader of the chosen samples and regions.
    pub fn reopen(&self, input: &Origin, log: &Log) -> Result<VariantReader> {
        let mut reader = VariantReader::open_origin(input, log)?;
        self.chosen.apply(&mut reader, &input.path, log)?;
        Ok(reader)
    }
}

impl<'a> Sources<'a> {
    pub fn of_phasing(PhaseConfig { input, selection, populations, known, .. }: &'a PhaseConfig) -> Self {
        Self { input, selection, populations, known }
    }

    pub fn paths(self) -> impl Iterator<Item = &'a Path> {
        let known = self.known;
        let single = [
            &self.populations.pops,
            &known.pedigree,
            &known.scaffold,
            &known.haploid_samples,
            &known.par,
            &known.fasta,
        ];
        let maps = known.map.iter().map(|argument| split_argument(argument).1);
        let side_files = single.into_iter().flatten().chain(&known.reference).chain(&known.reads).map(PathBuf::as_path);
        [self.input].into_iter().chain(side_files).chain(maps).chain(self.selection.paths())
    }

    /// Pipes that are to be read more than once are copied.
    pub fn origins(&self, rereads_input: bool, rereads_panel: bool) -> Result<Origins> {
        let origin = |path: &Path, is_reread| {
            if is_reread && path != "" { Origin::rereadable(path) } else { Ok(Origin::new(path)) }
        };
        let panel = self.known.reference.iter().map(|path| origin(path, rereads_panel));
        Ok(Origins { input: origin(self.input, rereads_input)?, panel: panel.collect::<Result<_>>()?, fileset: None })
    }

    /// `chosen` are the samples and regions, if their lists have been read.
    pub fn open(&self, origins: &Origins, chosen: Option<Chosen>, log: &'a Log) -> Result<Inputs<'a>> {
        let known = self.known;
        let mut reader = VariantReader::open_origin(&origins.input, log)?;
        let chosen = chosen.map_or_else(|| Chosen::read(self.selection, &reader.header, log), Ok)?;
        chosen.apply(&mut reader, self.input, log)?;
        let names = reader.header.sample_names();
        let of_input = Numbering::of_headers([&reader.header]);
        let panel = (!origins.panel.is_empty())
            .then(|| with_samples(Beside::open_panel(&origins.panel, of_input, log)?))
            .transpose()?;
        let scaffold =
            known.scaffold.as_ref().map(|path| Beside::open(path, Detail::PhaseSets(PhaseOf::Calls), of_input, log));
        let scaffold = scaffold.map(|beside| with_samples(beside?)).transpose()?;
        let numbering = panel.iter().chain(&scaffold).map(Beside::numbering).fold(of_input, Numbering::with);
        let read_maps = |paths: &[PathBuf]| GeneticMaps::read(paths, reader.header.contigs(), numbering, log);
        let own_map = origins.fileset.as_ref().and_then(|fileset| fileset.map()).filter(|_| known.map.is_empty());
        let maps = own_map
            .and_then(|path| if_usable(read_maps(&[path]), "--map", log))
            .map_or_else(|| read_maps(&known.map), Ok)?;
        let numbering = maps.numbering;
        let panel_names = panel.as_ref().map_or_else(Vec::new, |panel| panel.header().sample_names());
        warn_of_samples_in_both(&names, &panel_names, log);

        let mut maker = SiteMaker {
            targets: names.len(),
            panel_samples: panel_names.len(),
            is_of_plink: origins.fileset.is_some(),
            uses_reads: known.use_ps,
            ..SiteMaker::default()
        };
        if let Some(scaffold) = &scaffold {
            maker.scaffold_samples = scaffold_targets(scaffold, &names, &chosen.left_out, log)?;
        }
        let read_relations = |path: &PathBuf| read_pedigree(path, &names, &chosen.left_out, log);
        let own = || if_usable(read_relations(&origins.fileset.as_ref()?.pedigree(numbering)?), "--pedigree", log);
        let relations = known.pedigree.as_ref().map(read_relations).transpose()?.or_else(own).unwrap_or_default();
        maker.families = relations.families();
        maker.haploid = known.read_haploids(&reader.header, numbering, &relations.sexes, &chosen.left_out, log)?;
        let labels = Labels::read(self.populations.table(), &[&names[..], &panel_names].concat(), log)?;
        let cohort =
            Cohort { targets: names.len(), populations: labels.populations.clone(), labels: labels.names.len() };
        let chromosomes = Chromosomes::new(numbering, known.asks_for_haploids(), names.len());
        let [panel, scaffold] = [(panel, Role::Panel), (scaffold, Role::Scaffold)]
            .map(|(beside, role)| Some(Companion::new(beside?, role)));
        Ok(Inputs {
            samples: Samples { names, labels, cohort, relations, ploidy: Arc::clone(&maker.haploid.declared) },
            numbering,
            reader,
            stream: VariantStream {
                regions: chosen.regions.clone(),
                maps,
                chromosomes,
                panel,
                scaffold,
                reads: None,
                maker,
                log,
            },
            chosen,
        })
    }
}

fn with_samples(beside: Beside) -> Result<Beside> {
    if beside.header().samples.is_empty() {
        return Err(Error::in_file(beside.name(), "there are no samples in it. Give a file with phased genotypes."));
    }
    Ok(beside)
}

fn warn_of_samples_in_both(names: &[String], panel_names: &[String], log: &Log) {
    let targets: FxHashSet<&String> = names.iter().collect();
    let in_both = panel_names.iter().filter(|name| targets.contains(name));
    let message = "these samples are also in the panel, and will copy their own phase from it";
    log.misfit_of("--reference", "samples_in_both", in_both, message);
}

/// The target of each of the scaffold's samples.
fn scaffold_targets(scaffold: &Beside, names: &[String], left_out: &[String], log: &Log) -> Result<Vec<Option<u32>>> {
    let (listed, left_out) = (scaffold.header().sample_names(), SampleNames::new(left_out));
    let targets = match_names(&listed, names, scaffold.name())?;
    let unknown =
        listed.iter().zip(&targets).filter(|(name, target)| target.is_none() && left_out.index(name).is_none());
    let message = format!("{} has samples that the VCF does not", scaffold.name());
    log.misfit_of("--scaffold", "unknown_samples", unknown.map(|(name, _)| name), message);
    Ok(targets)
}
