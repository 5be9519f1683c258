//! Keeps from the model the scaffolds, reads, panels and parents that the genotypes contradict.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use super::concordance::{ConcordanceCheck, DEVIATIONS, Links, Rate};
use super::linkage::Claim;
use super::parentage::Parentage;
use super::sex::{Hemizygotes, SexLinkage, mark_hemizygotes};
use crate::io::tables::Relations;
use crate::log::Log;
use crate::model::data::{Cohort, KnownPhase, Source, State, Window};
use crate::window::{Stretch, link_overlaps, link_reads, plain_window};

/// Another sample's calls differ at about half of the heterozygotes of either file. Lost alleles go one way only.
const CONFLICTING_SHARE: f32 = 0.2;
const ONE_WAY_CONFLICTING_SHARE: f32 = 0.45;

pub struct QualityControl<'a> {
    cohort: &'a Cohort,
    reads: ConcordanceCheck,
    scaffold: ConcordanceCheck,
    panel: Links,
    /// By target, the heterozygotes of the input and of the scaffold that are homozygous in the other.
    zygosity: Vec<[Rate; 2]>,
    strangers: BTreeSet<usize>,
    pub has_doubted_panel: bool,
    /// The user vouches for it.
    trusts_scaffold: bool,
    sex_linkage: SexLinkage<'a>,
    /// The targets whose ploidy on X and Z is to be told from their calls.
    pub of_unknown_ploidy: Vec<usize>,
    pub parentage: Parentage<'a>,
}

impl<'a> QualityControl<'a> {
    pub fn new(cohort: &'a Cohort, relations: &'a Relations, trusts_scaffold: bool) -> Self {
        let [reads, scaffold] = [cohort.targets; 2].map(ConcordanceCheck::new);
        Self {
            cohort,
            reads,
            scaffold,
            panel: Links::default(),
            zygosity: vec![Default::default(); cohort.targets],
            strangers: BTreeSet::new(),
            has_doubted_panel: false,
            trusts_scaffold,
            sex_linkage: SexLinkage::new(relations),
            of_unknown_ploidy: Vec::new(),
            parentage: Parentage::new(relations),
        }
    }

    /// What the model is given of a job.
    pub fn windows(&mut self, job: &mut [Stretch]) -> Vec<Window> {
        let hemizygotes: Vec<_> = job.iter().map(|stretch| self.sex_linkage.find(stretch)).collect();
        job.iter_mut().for_each(|stretch| mark_hemizygotes(stretch, &self.of_unknown_ploidy, self.cohort.targets));
        let job = &*job;
        let mut windows: Vec<Window> =
            job.iter().map(|stretch| plain_window(&stretch.variants, stretch.number)).collect();
        if self.cohort.samples() > self.cohort.targets {
            self.check_panel(&mut windows);
        }
        let are_strangers = self.find_strangers(job);
        drop_constraints(&mut windows, Source::Scaffold, &are_strangers, &mut self.strangers);
        let scaffold = (!self.trusts_scaffold).then_some((Source::Scaffold, &mut self.scaffold));
        for (source, check) in [(Source::Reads, &mut self.reads)].into_iter().chain(scaffold) {
            check.hear(&windows, self.cohort, |site| {
                let known = site.known_phase.iter().filter(move |known| known.set.source == source);
                known.map(|known| Claim {
                    sample: known.sample as usize,
                    set: known.set.name,
                    minor_first: known.minor_first,
                })
            });
            drop_constraints(&mut windows, source, &check.verdicts(), &mut check.doubted);
        }
        self.give_pedigrees(job, &hemizygotes, &mut windows);
        let link = |(window, stretch): (&mut Window, &Stretch)| {
            link_overlaps(&stretch.variants, window, self.cohort.targets);
            link_reads(&stretch.variants, window, self.cohort.targets);
        };
        windows.par_iter_mut().zip(job).for_each(link);
        windows
    }

    fn give_pedigrees(&mut self, job: &[Stretch], hemizygotes: &[Option<Hemizygotes>], windows: &mut [Window]) {
        let autosomal = job.iter().zip(hemizygotes).filter_map(|(stretch, found)| {
            (found.is_none() && !stretch.chromosome().is_sex_linked() && !stretch.chromosome().is_uniparental())
                .then_some(stretch)
        });
        let pedigree = self.parentage.check(autosomal);
        for ((window, stretch), found) in windows.iter_mut().zip(job).zip(hemizygotes) {
            // Copying finds the one parent well enough.
            if !stretch.variants.is_empty() && !stretch.chromosome().is_uniparental() {
                window.pedigree = Arc::clone(&pedigree);
                found.iter().for_each(|found| self.sex_linkage.unlink(found, &mut window.pedigree));
            }
        }
    }

    fn check_panel(&mut self, windows: &mut [Window]) {
        let targets = self.cohort.targets;
        self.panel.hear(windows, self.cohort, |site| {
            let calls = site.calls.iter().filter(move |call| call.index() >= targets && call.state().is_heterozygous());
            calls.map(|call| Claim { sample: call.index(), set: None, minor_first: call.state() == State::First })
        });
        let is_doubted = self.panel.are_contradicted();
        self.has_doubted_panel |= is_doubted;
        let sites = windows.iter_mut().flat_map(|window| &mut window.sites);
        for site in sites.filter(|site| is_doubted && !site.is_absent_from_panel).map(Arc::make_mut) {
            site.calls.retain(|call| call.index() < targets);
            site.unphased.clear();
            site.is_absent_from_panel = true;
        }
    }

    /// Whether each target's calls in the scaffold are another sample's.
    fn find_strangers(&mut self, job: &[Stretch]) -> Vec<bool> {
        self.zygosity.as_flattened_mut().iter_mut().for_each(Rate::fade);
        for variant in job.iter().flat_map(|stretch| &stretch.variants) {
            for known in variant
                .model_sites()
                .flat_map(|site| &site.known_phase)
                .filter(|known| known.set.source == Source::Scaffold)
            {
                self.zygosity[known.sample as usize].iter_mut().for_each(|rate| rate.add(false));
            }
            for conflict in &variant.scaffold_conflicts {
                self.zygosity[conflict.sample as usize][usize::from(conflict.is_heterozygous_in_scaffold)].add(true);
            }
        }
        let is_stranger = |rates: &[Rate; 2]| {
            rates.iter().all(|rate| rate.excess(CONFLICTING_SHARE) > DEVIATIONS)
                || (rates[0].wrong == 0.0 && rates[1].excess(ONE_WAY_CONFLICTING_SHARE) > DEVIATIONS)
        };
        self.zygosity.iter().map(is_stranger).collect()
    }

    /// `names` are the targets'.
    pub fn report(&self, names: &[String], log: &Log) {
        let named = |samples: &BTreeSet<usize>| samples.iter().map(|&sample| &names[sample]).collect::<Vec<_>>();
        let message =
            "the scaffold was not used where its genotypes are not the input's, as if names were mixed up, in";
        log.misfit_of("--scaffold", "other_genotypes", named(&self.strangers), message);
        for (option, check) in [("--scaffold", &self.scaffold), ("--use-ps", &self.reads)] {
            let message = format!("the phase of {option} was not used where it is little better than random, in");
            log.misfit_of(option, "random_phase", named(&check.doubted), message);
        }
        self.sex_linkage.report(names, log);
        if self.has_doubted_panel {
            let message =
                "the panel was not used where its phase is little better than random. Check that it was really phased";
            log.misfit("--reference", "random_phase", message);
        }
    }
}

/// Drops a source's constraints of some samples, and adds those that had any to `dropped`.
fn drop_constraints(windows: &mut [Window], source: Source, is_doubted: &[bool], dropped: &mut BTreeSet<usize>) {
    let is_dropped = |known: &KnownPhase| known.set.source == source && is_doubted[known.sample as usize];
    let sites =
        windows.iter_mut().flat_map(|window| &mut window.sites).filter(|site| site.known_phase.iter().any(is_dropped));
    for site in sites.map(Arc::make_mut) {
        dropped.extend(site.known_phase.extract_if(.., |known| is_dropped(known)).map(|known| known.sample as usize));
    }
}
