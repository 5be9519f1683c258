//! Finds the children that have a sex chromosome once, though neither their calls nor the pedigree say so.
//!
//! Such a son is written as a homozygote, and would be given an allele of his father's X.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexSet;

use crate::io::tables::{Relations, Sex};
use crate::io::vcf::{Chromosome, Ploidy};
use crate::log::Log;
use crate::model::data::{Pedigree, Site, State};
use crate::sites::Variant;
use crate::window::Stretch;

/// A sample looks haploid if it has this many minor homozygotes, and no more than this many heterozygotes for each.
const LEAST_HOMOZYGOTES: u32 = 8;
const MOST_HETEROZYGOTES: f32 = 0.25;
/// A run of homozygotes is haploid if a diploid would have this many heterozygotes there.
const LEAST_MISSED: f32 = 5.0;
/// A contig of any name is a sex chromosome if this many of one sex, and this share of it, look haploid, and of the
/// other sex less than this share.
const LEAST_OF_A_SEX: usize = 5;
const SHARE_OF_THE_SEX: f32 = 0.8;
const SHARE_OF_THE_OTHER: f32 = 0.2;
/// By side.
const PARENTS: [Sex; 2] = [Sex::Male, Sex::Female];

/// What a stretch of a sex chromosome shows.
pub struct Hemizygotes {
    /// The parent that gives them nothing: 0 for the father, as on X.
    side: usize,
    /// By sample; false where the calls are known to be haploid.
    are_unmarked: Vec<bool>,
}

pub struct SexLinkage<'a> {
    relations: &'a Relations,
    unmarked: BTreeSet<usize>,
    unnamed_contigs: IndexSet<Arc<str>>,
}

impl<'a> SexLinkage<'a> {
    pub fn new(relations: &'a Relations) -> Self {
        Self { relations, unmarked: BTreeSet::new(), unnamed_contigs: IndexSet::new() }
    }

    /// `None` unless the stretch is of a sex chromosome.
    pub fn find(&mut self, stretch: &Stretch) -> Option<Hemizygotes> {
        let (contig, sexes) = (&stretch.variants.first()?.place.contig, &self.relations.sexes);
        let is_named = stretch.chromosome().is_sex_linked();
        if sexes.is_empty() || (!is_named && sexes.iter().all(Option::is_none)) {
            return None;
        }
        let are_unmarked = look_haploid(stretch, sexes.len());
        if is_named {
            return Some(Hemizygotes { side: (stretch.chromosome() == Chromosome::Z).into(), are_unmarked });
        }
        let [males, females] = PARENTS.map(|sex| {
            let of_sex = sexes.iter().zip(&are_unmarked).filter(|&(&given, _)| given == Some(sex));
            let haploid = of_sex.clone().filter(|&(_, &is_haploid)| is_haploid).count();
            (haploid, haploid as f32 / of_sex.count() as f32)
        });
        let side = [(males, females), (females, males)].into_iter().position(|((count, share), (_, other))| {
            count >= LEAST_OF_A_SEX && share >= SHARE_OF_THE_SEX && other < SHARE_OF_THE_OTHER
        })?;
        self.unnamed_contigs.extend((!stretch.chromosome().is_uniparental()).then(|| Arc::clone(contig)));
        Some(Hemizygotes { side, are_unmarked })
    }

    /// Drops their links to typed parents on that side.
    pub fn unlink(&mut self, Hemizygotes { side, are_unmarked }: &Hemizygotes, pedigree: &mut Arc<Pedigree>) {
        for child in (0..are_unmarked.len()).filter(|&child| are_unmarked[child]) {
            if pedigree.parents[child][*side].is_some_and(|parent| parent < are_unmarked.len()) {
                Arc::make_mut(pedigree).parents[child][*side] = None;
                self.unmarked.extend((self.relations.sexes[child] != Some(PARENTS[*side])).then_some(child));
            }
        }
    }

    pub fn report(&self, names: &[String], log: &Log) {
        let message =
            "check the pedigree's sexes: these children seem to have X or Z once, so there they copied one parent only";
        log.misfit_of("--pedigree", "unmarked_haploids", self.unmarked.iter().map(|&child| &names[child]), message);
        let message = "one sex has next to no heterozygotes on these contigs. If they are X or Z, name them with --haploid-contigs";
        log.misfit_of("--pedigree", "unnamed_sex_contigs", &self.unnamed_contigs, message);
    }
}

/// Makes haploid the calls of the samples that seem to have X or Z once, wherever so many are homozygous in a row that a
/// diploid would show heterozygotes. Their pseudoautosomal regions stay diploid.
pub fn mark_hemizygotes(stretch: &mut Stretch, candidates: &[usize], samples: usize) {
    if candidates.is_empty() || !stretch.chromosome().is_sex_linked() {
        return;
    }
    let heterozygosity = |site: &Site| {
        let calls = || site.calls.iter().take_while(|call| call.index() < samples);
        let called = samples - calls().filter(|call| call.state() == State::Missing).count();
        let frequency =
            calls().map(|call| call.state().alleles().count_ones()).sum::<u32>() as f32 / (2 * called.max(1)) as f32;
        2.0 * frequency * (1.0 - frequency)
    };
    let expected: Vec<f32> = stretch
        .variants
        .iter()
        .map(|variant| variant.model_sites().next().map_or(0.0, |site| heterozygosity(site)))
        .collect();
    // Where others are haploid, as a panel's males are, no pseudoautosomal region can hide the sex.
    let has_haploids = Vec::from_iter(
        stretch.variants.iter().map(|variant| variant.model_sites().any(|site| !site.haploid.is_empty())),
    );
    for &sample in candidates {
        let call = |(at, variant): (usize, &Arc<Variant>)| {
            let call = Some(variant).filter(|known| !known.sites.is_empty())?.genotype(sample);
            (call.is_called() && call.ploidy == Ploidy::Diploid).then_some((at, call.is_heterozygous()))
        };
        let calls: Vec<(usize, bool)> = stretch.variants.iter().enumerate().filter_map(call).collect();
        let missed = |calls: &[(usize, bool)]| calls.iter().map(|&(at, _)| expected[at]).sum::<f32>();
        let is_diploid = |calls: &[(usize, bool)]| {
            calls.iter().filter(|call| call.1).count() as f32 > MOST_HETEROZYGOTES * missed(calls)
        };
        let telling = Vec::from_iter(calls.iter().copied().filter(|&(at, _)| has_haploids[at]));
        if is_diploid(if missed(&telling) >= LEAST_MISSED { &telling } else { &calls }) {
            continue;
        }
        for &(at, _) in calls.split(|call| call.1).filter(|run| missed(run) >= LEAST_MISSED).flatten() {
            let variant = Arc::make_mut(&mut stretch.variants[at]);
            variant.doubled_haploids.insert(sample);
            variant.sites.iter_mut().for_each(|alternate| Arc::make_mut(&mut alternate.site).haploid.insert(sample));
        }
    }
}

/// By sample, and only by its diploid calls.
fn look_haploid(stretch: &Stretch, samples: usize) -> Vec<bool> {
    let mut counts = vec![[0u32; 2]; samples];
    for site in stretch.variants.iter().flat_map(|variant| variant.model_sites()) {
        let calls = site.calls.iter().take_while(|call| call.index() < samples);
        for call in calls.filter(|call| call.state() != State::Missing && !site.haploid.contains(call.index())) {
            counts[call.index()][usize::from(call.state() == State::Both)] += 1;
        }
    }
    let looks_haploid = |[heterozygotes, homozygotes]: [u32; 2]| {
        homozygotes >= LEAST_HOMOZYGOTES && heterozygotes as f32 <= MOST_HETEROZYGOTES * homozygotes as f32
    };
    counts.into_iter().map(looks_haploid).collect()
}
