//! Phases loci with their flanks, for the commands that answer questions about them and write no records.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::inputs::{Inputs, Samples};
use super::phase::{add_flanks, open_inputs, warn_of_evidence};
use super::phasing::Phasing;
use super::tracker::Tracker;
use super::writing::PhasedJob;
use crate::config::PhaseConfig;
use crate::error::{Error, Result};
use crate::io::input::{SiteList, VariantReader};
use crate::io::origin::Origin;
use crate::io::tables::{Region, Regions};
use crate::log::Log;
use crate::model::phase::trace::{Core, Trace};
use crate::sites::{Variant, VariantStream};
use crate::window::{Stitcher, Stretch};

#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    /// Any ALT chooses its whole record, and missing calls are filled.
    Haplotypes,
    CisTrans,
}

impl Question {
    /// Of the work, which the answers complete.
    fn phasing_share(self) -> f64 {
        if self == Self::Haplotypes { 0.25 } else { 0.95 }
    }
}

/// The chosen variants of a contig, and each sample's phase at their sites.
#[derive(Default)]
pub struct PhasedContig {
    pub variants: Vec<Arc<Variant>>,
    /// By variant, the index of its first site in the traces.
    pub first_sites: Vec<u32>,
    pub traces: Vec<Trace>,
    pub loci: Vec<Locus>,
    /// The mixture phased it as one block, from nothing but the calls of these variants.
    pub stands_alone: bool,
    /// The progress of the run that is left to its loci.
    pub work: f64,
    /// The sites so far: the traced ones, and all.
    sites: [u32; 2],
}

/// The regions of one name on a contig.
pub struct Locus {
    pub name: String,
    /// Among the contig's, ascending. There is at least one.
    pub variants: Vec<usize>,
    /// The user has picked its variants, by a list or by several regions.
    pub is_picked: bool,
}

pub struct LocusRun<'a> {
    pub samples: Samples,
    phasing: Phasing<'a>,
    input: (VariantReader, VariantStream<'a>),
    layout: Layout,
}

/// Which variants make up the loci.
struct Layout {
    question: Question,
    regions: Option<Regions>,
    /// By contig and name.
    rows: FxHashMap<String, IndexMap<String, Vec<Region>>>,
    list: Option<Arc<SiteList>>,
}

impl<'a> LocusRun<'a> {
    /// `sites` is the list of the chosen variants.
    pub fn open(config: &'a PhaseConfig, sites: Option<&Path>, question: Question, log: &'a Log) -> Result<Self> {
        let list = sites.map(|path| SiteList::read(path, log).map(Arc::new)).transpose()?;
        let mut phasing = Phasing { share: question.phasing_share(), ..Phasing::new(config, None) };
        phasing.settings.fills = question == Question::Haplotypes;
        phasing.settings.dates_singletons = question == Question::CisTrans;
        let (origins, mut inputs) = open_inputs(&mut phasing, config.selection.has_regions() || list.is_some(), log)?;
        check_input(&inputs, &origins.input, list.as_deref(), log)?;
        let layout = Layout::new(question, inputs.chosen.regions.as_ref(), list);
        inputs.chosen.regions = layout.extents(&inputs.reader.header.contigs());
        inputs.stream.regions = inputs.chosen.regions.clone();
        inputs.chosen.apply_regions(&mut inputs.reader, &origins.input.path, log)?;
        add_flanks(&mut inputs, &origins.input, log)?;
        let Inputs { samples, reader, mut stream, .. } = inputs;
        let maker = &mut stream.maker;
        (maker.chooses, maker.takes_notes, maker.site_list) = (true, true, layout.list.clone());
        maker.written = layout.regions.clone();
        Ok(Self { samples, phasing, input: (reader, stream), layout })
    }

    /// Gives each contig that has a locus to `answer`, and then `None`. Returns the samples.
    pub fn run(self, mut answer: impl FnMut(Option<PhasedContig>, &Samples) -> Result<()> + Send) -> Result<Samples> {
        let Self { samples, phasing, input, layout } = self;
        let (log, mut found) = (input.1.log, 0);
        let take = |jobs: Receiver<PhasedJob>| {
            let (mut tracker, mut stitcher) = (Tracker::new(&samples), Stitcher::new(samples.cohort.targets, None));
            let mut contig = PhasedContig::default();
            for (stretch, window) in jobs.into_iter().flatten() {
                tracker.add_window(&window, stretch.core.len());
                tracker.add_unwritten(&stretch.variants[stretch.core.clone()]);
                let core = contig.add(&stretch, layout.question);
                contig.traces.resize_with(samples.cohort.targets, Trace::default);
                stitcher.enter(&stretch, &window.samples, None);
                stitcher.trace(&mut contig.traces, &window.samples, &core);
                if stretch.shared_from.is_none() {
                    let has_help = window.has_panel || !window.pedigree.parents.is_empty();
                    contig.stands_alone = window.is_locus && !has_help && contig.sites[0] == contig.sites[1];
                    let contig = PhasedContig { loci: layout.loci(&contig.variants), ..std::mem::take(&mut contig) };
                    found += contig.loci.len();
                    if contig.loci.is_empty() {
                        log.advance(contig.work);
                    } else {
                        answer(Some(contig), &samples)?;
                    }
                }
            }
            answer(None, &samples).map(|()| tracker)
        };
        let (tracker, counts, learners) = phasing.flow(&samples, input, None, None, take)?;
        warn_of_evidence(&tracker.summarise(&samples, &[], &counts, learners.checks.parentage.refuted()), log);
        layout.report(found, log);
        drop(learners);
        Ok(samples)
    }
}

fn check_input(inputs: &Inputs, input: &Origin, list: Option<&SiteList>, log: &Log) -> Result<()> {
    let header = &inputs.reader.header;
    if header.samples.is_empty() {
        return Err(Error::in_file(input.name(), "there are no samples in it. Give a file with genotypes."));
    }
    let unknown = list.into_iter().flat_map(|list| list.unknown_contigs(&header.contigs()));
    log.misfit_of("--sites", "unknown_contigs", unknown, "the input's header lacks these contigs of --sites");
    let has_sets = ["PS", "PSL", "HP", "PID"].iter().any(|key| header.definition("FORMAT", key).is_some());
    if has_sets && !inputs.stream.maker.uses_reads {
        log.info("Note: the input's own phase sets are not used. If they come from reads, give --use-ps");
    }
    Ok(())
}

impl PhasedContig {
    /// Takes the chosen variants that a window writes.
    fn add(&mut self, stretch: &Stretch, question: Question) -> Core {
        let start = stretch.first_site(stretch.core.start);
        let mut core = Core { start, offset: self.sites[1] - start, chosen: Vec::new() };
        for variant in &stretch.variants[stretch.core.clone()] {
            let is_chosen = variant.model_sites().any(|site| site.is_chosen);
            if is_chosen {
                self.variants.push(Arc::clone(variant));
                self.first_sites.push(self.sites[0]);
            }
            for site in variant.model_sites() {
                let is_traced = site.is_chosen || is_chosen && question == Question::Haplotypes;
                core.chosen.push(is_traced.then(|| (self.sites[0], site.counts().copies == 1)));
                self.sites = [self.sites[0] + u32::from(is_chosen), self.sites[1] + 1];
            }
        }
        self.work += (1.0 - question.phasing_share()) * stretch.core.len() as f64;
        core
    }
}

impl Layout {
    fn new(question: Question, regions: Option<&Regions>, list: Option<Arc<SiteList>>) -> Self {
        let listed = regions.map_or(&[][..], |regions| &regions.listed);
        let placed: FxHashSet<(&String, &String)> = listed.iter().map(|row| (&row.name, &row.contig)).collect();
        let mut contigs = FxHashMap::<&String, usize>::default();
        placed.into_iter().for_each(|(name, _)| *contigs.entry(name).or_default() += 1);
        let mut rows = FxHashMap::<_, IndexMap<_, Vec<_>>>::default();
        for row in listed {
            let name = if contigs[&row.name] > 1 { format!("{}:{}", row.name, row.contig) } else { row.name.clone() };
            rows.entry(row.contig.clone()).or_default().entry(name).or_default().push(row.clone());
        }
        Self { question, regions: regions.map(|_| Regions::new(listed.to_vec())), rows, list }
    }

    /// What is read besides the flanks: each locus from its start to its end. `None` is all.
    fn extents(&self, declared: &[String]) -> Option<Regions> {
        if self.regions.is_none() {
            return self.list.as_ref().map(|list| Regions::new(list.extents(declared)));
        }
        let extent = |rows: &Vec<Region>| {
            let [start, end] = [rows.iter().map(|row| row.start).min()?, rows.iter().map(|row| row.end).max()?];
            Some(Region::unnamed(&rows[0].contig, start, end))
        };
        Some(Regions::new(self.rows.values().flat_map(IndexMap::values).filter_map(extent).collect()))
    }

    /// Those that have any of a contig's variants, in the order of their first ones.
    fn loci(&self, variants: &[Arc<Variant>]) -> Vec<Locus> {
        let Some(contig) = variants.first().map(|first| &*first.place.contig) else { return Vec::new() };
        let Some(rows) = self.rows.get(contig) else {
            return vec![Locus {
                name: contig.into(),
                variants: (0..variants.len()).collect(),
                is_picked: self.list.is_some(),
            }];
        };
        let longest = variants.iter().map(|variant| variant.reach() - variant.place.position).max().unwrap_or(0);
        let within = |row: &Region| {
            let first = variants.partition_point(|variant| variant.place.position + longest < row.start);
            let (start, end) = (row.start, variants.partition_point(|variant| variant.place.position <= row.end));
            (first..end).filter(move |&at| variants[at].reach() >= start)
        };
        let locus = |(name, rows): (&String, &Vec<Region>)| {
            let mut variants = Vec::from_iter(rows.iter().flat_map(within));
            variants.sort_unstable();
            variants.dedup();
            let is_picked = self.list.is_some() || rows.iter().any(|row| *row != rows[0]);
            (!variants.is_empty()).then(|| Locus { name: name.clone(), variants, is_picked })
        };
        let mut loci = Vec::from_iter(rows.iter().filter_map(locus));
        loci.sort_by_key(|locus| locus.variants[0]);
        loci
    }

    /// `found` are the loci that had a variant.
    fn report(&self, found: usize, log: &Log) {
        let wanted = self.rows.values().map(IndexMap::len).sum::<usize>().max(1);
        let message = "the input has another REF at these places of --sites. Check that both are of one genome build";
        log.misfit_of("--sites", "other_reference", self.list.iter().flat_map(|list| list.conflicts()), message);
        match &self.list {
            Some(list) if found == 0 => log.warn(format_args!(
                "the input has no variant of {} in the regions that were read. Check that both are of one genome build",
                list.name
            )),
            // Most genes have no damaging variant, and most such variants are in nobody.
            _ if self.question == Question::CisTrans => {}
            list => {
                let unmatched = list.iter().flat_map(|list| list.unmatched(self.regions.as_ref()));
                let message = "the input lacks these variants, so the haplotypes leave them out";
                log.misfit_of("--sites", "absent_sites", unmatched, message);
                if found < wanted {
                    log.warn(format_args!("{} of the loci have no variant, and are left out", wanted - found));
                }
            }
        }
    }
}
