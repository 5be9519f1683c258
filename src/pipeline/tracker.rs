//! Adds up what is written, for the summary.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::inputs::Samples;
use crate::io::output::{Posteriors, RecordEdit};
use crate::io::tables::Family;
use crate::io::vcf::Genotype;
use crate::model::PhasedWindow;
use crate::model::data::{Quality, SiteFit};
use crate::model::sharing::Sharing;
use crate::qc::Refuted;
use crate::sites::{Counts, Skipped, Variant, count_mendelian_errors};
use crate::summary::{
    Contig, FalseLink, FamilyErrors, JudgedSite, Links, Population, ROLES, SCHEMA_VERSION, Sample, Summary, Track,
};

/// A link that was dropped for a smaller share of the records is not reported: a sex chromosome or unplaced markers do that.
const REPORTED_SHARE: f64 = 0.2;

pub struct Tracker {
    summary: Summary,
    by_sample: Vec<Links>,
    /// By sample, its calls that were filled.
    filled: Vec<u64>,
    sharing: Sharing,
    records: usize,
    /// By child and side, the records of the windows that did without that parent.
    dropped: BTreeMap<(usize, usize), usize>,
    families: Vec<Family>,
    /// By family, in the calls that were made from likelihoods.
    mendelian_errors: Vec<u64>,
}

impl Tracker {
    pub fn new(Samples { cohort, relations, .. }: &Samples) -> Self {
        let sites_passed_through = Skipped::ALL.map(|reason| (reason.name(), 0)).into();
        let summary = Summary {
            schema_version: SCHEMA_VERSION,
            version: env!("CARGO_PKG_VERSION"),
            sites_passed_through,
            ..Summary::default()
        };
        Self {
            summary,
            by_sample: vec![Links::default(); cohort.targets],
            filled: vec![0; cohort.targets],
            sharing: Sharing::new(cohort),
            records: 0,
            dropped: BTreeMap::new(),
            families: relations.families(),
            mendelian_errors: Vec::new(),
        }
    }

    /// `fits` are those of the variant's sites, of which the worst stands for it.
    pub fn add(&mut self, variant: &Variant, edit: &RecordEdit, fits: &[SiteFit]) -> JudgedSite {
        let of_called = edit.posteriors.as_ref().map_or(0, |posteriors| self.add_called(variant, posteriors));
        self.add_calls(variant, edit);
        let SiteFit { calls, r2, verdict, .. } =
            fits.iter().rev().max_by_key(|fit| fit.verdict).copied().unwrap_or_default();
        let (contig, position) = (variant.place.contig.to_string(), variant.place.position);
        let mendelian_errors = variant.mendelian_errors + of_called;
        let judged = JudgedSite { contig, position, calls, r2, mendelian_errors, verdict: verdict.name() };
        if verdict.is_faulty() {
            self.summary.sites.add_faulty(judged.clone());
        }
        judged
    }

    fn add_calls(&mut self, variant: &Variant, edit: &RecordEdit) {
        let summary = &mut self.summary;
        if let Some(reason) = variant.skipped {
            *summary.sites_passed_through.entry(reason.name()).or_default() += 1;
            summary.calls_filled += edit.calls.len() as u64;
            return;
        }
        let mut links = Links::default();
        for call in &edit.calls {
            summary.calls_filled += u64::from(call.probabilities.is_some());
            self.filled[call.sample as usize] += u64::from(call.probabilities.is_some());
            if let Some(phred) = call.junction {
                let link = Links { count: 1, errors: Quality::from_phred(phred).error().into() };
                self.by_sample[call.sample as usize].add(link);
                links.add(link);
            }
        }
        summary.sites_phased += 1;
        summary.links.add(links);

        let place = &variant.place;
        if summary.contigs.last().is_none_or(|contig| *contig.name != *place.contig) {
            summary.contigs.push(Contig {
                name: place.contig.to_string(),
                sites: 0,
                links: Links::default(),
                track: Track::new(place.position),
            });
        }
        if let Some(contig) = summary.contigs.last_mut() {
            contig.sites += 1;
            contig.links.add(links);
            contig.track.add(place.position, links);
        }
    }

    /// Returns the Mendelian errors among them.
    fn add_called(&mut self, variant: &Variant, posteriors: &Posteriors) -> u32 {
        let Posteriors { genotypes, changed, filled, withdrawn, expected_errors, powers, .. } = posteriors;
        let called = self.summary.likelihoods.get_or_insert_default();
        called.add_calls(genotypes.iter().flatten().count() as u64, *powers);
        called.calls_changed += u64::from(*changed);
        called.calls_missing_before += u64::from(*filled);
        called.calls_withdrawn += u64::from(*withdrawn);
        called.expected_wrong_calls += f64::from(*expected_errors);
        // The variant has the real ploidy of a haploid that is written as a homozygote.
        let real =
            |(sample, call): (usize, &Option<Genotype>)| call.map_or(Genotype::UNKNOWN, |_| variant.genotype(sample));
        let genotypes = || genotypes.iter().enumerate().map(real).collect();
        self.filled
            .iter_mut()
            .enumerate()
            .for_each(|(sample, filled)| *filled += u64::from(posteriors.unread.contains(sample)));
        let families = if variant.chromosome.is_uniparental() { &[] } else { &self.families[..] };
        count_mendelian_errors(families, genotypes, &mut self.mendelian_errors)
    }

    /// For a run that writes no records.
    pub fn add_unwritten(&mut self, variants: &[Arc<Variant>]) {
        variants.iter().for_each(|variant| self.add_calls(variant, &RecordEdit::default()));
    }

    /// The samples that had no call in any record.
    pub fn uncalled(&self) -> impl Iterator<Item = usize> {
        (0..self.filled.len()).filter(|&sample| self.filled[sample] == self.summary.sites_phased.max(1))
    }

    pub fn add_window(&mut self, window: &PhasedWindow, records: usize) {
        window.sharing.iter().for_each(|sharing| self.sharing.add(sharing));
        let (mixture, sweeps) = (&mut self.summary.mixture, window.sweeps);
        mixture.open_blocks += sweeps.open_blocks;
        mixture.settled_blocks += sweeps.settled_blocks;
        mixture.gibbs_sweeps += sweeps.gibbs_sweeps;
        self.records += records;
        window.false_links.iter().for_each(|&link| *self.dropped.entry(link).or_default() += records);
    }

    /// Conflicts of hard calls `refuted` links over all windows, and descent judges the others in each.
    fn false_links(&self, samples: &Samples, refuted: Vec<Refuted>) -> Vec<FalseLink> {
        let (parents, name) =
            (&samples.relations.pedigree.parents, |member: usize| samples.member_name(member).to_owned());
        let dropped =
            self.dropped.iter().filter(|(_, records)| **records as f64 >= REPORTED_SHARE * self.records as f64);
        let dropped = dropped.map(|(&link, _)| (link, None));
        let typed = refuted.iter().map(|found| ((found.child, found.side), found.replacement));
        let link = |((child, side), likelier): ((usize, usize), Option<usize>)| {
            let parent = name(parents[child][side]?);
            Some(FalseLink { child: name(child), role: ROLES[side], parent, likelier_parent: likelier.map(name) })
        };
        dropped.chain(typed).collect::<BTreeMap<_, _>>().into_iter().filter_map(link).collect()
    }

    /// Where there are `sources`, any other sample is expected to resemble them.
    fn add_samples(&mut self, samples: &Samples, sources: &[u32]) {
        let Self { summary, by_sample, sharing, .. } = self;
        let Samples { names, labels, cohort, .. } = samples;
        let label = |population: usize| labels.names.get(population).cloned();
        let (sizes, by_population) = (cohort.group_sizes(), sharing.by_population(cohort));
        for (population, copied) in by_population.chunks(cohort.groups().max(1)).enumerate() {
            let total: f32 = copied.iter().sum();
            let sharing = copied.iter().filter(|_| total > 0.0).map(|segments| segments / total).collect();
            summary.populations.push(Population {
                name: label(population),
                samples: 0,
                reference_samples: sizes[population],
                links: Links::default(),
                sharing,
            });
        }
        for (sample, &links) in by_sample.iter().enumerate() {
            let (group, fit) = (cohort.populations[sample] as usize, sharing.best_fit(sample, cohort, &sizes));
            let population = &mut summary.populations[group];
            (population.samples, population.reference_samples) =
                (population.samples + 1, population.reference_samples - 1);
            population.links.add(links);
            let is_mixed = !sources.is_empty() && !sources.contains(&(group as u32));
            summary
                .doubtful_labels
                .extend(fit.filter(|fit| fit.contradicts_label && !is_mixed).map(|_| names[sample].clone()));
            let likeliest_population = fit.and_then(|fit| label(fit.population));
            summary.samples.push(Sample {
                name: names[sample].clone(),
                population: label(group),
                likeliest_population,
                links,
            });
        }
    }

    pub fn summarise(mut self, samples: &Samples, sources: &[u32], counts: &Counts, refuted: Vec<Refuted>) -> Summary {
        self.add_samples(samples, sources);
        let Samples { names, cohort, .. } = samples;
        let errors = |(number, family): (usize, &Family)| {
            let [father, mother] = family.parents.map(|parent| parent.map(|parent| names[parent].clone()));
            let mendelian_errors = [&counts.mendelian_errors, &self.mendelian_errors]
                .iter()
                .filter_map(|counted| counted.get(number))
                .sum();
            FamilyErrors { child: names[family.child].clone(), father, mother, mendelian_errors }
        };
        Summary {
            families: self.families.iter().enumerate().map(errors).collect(),
            false_links: self.false_links(samples, refuted),
            polyploid_calls: counts.polyploid_calls,
            reference_samples: cohort.samples() - cohort.targets,
            reference_sites: counts.panel.as_ref().map_or(0, |panel| panel.used),
            reference_match: counts.panel.clone(),
            scaffold_match: counts.scaffold.clone(),
            scaffold_calls: counts.scaffold_calls,
            read_phased_calls: counts.read_calls,
            haploid_sample_heterozygotes: counts.haploid_heterozygotes,
            ..self.summary
        }
    }
}
