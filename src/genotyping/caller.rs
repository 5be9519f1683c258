//! Gives a window's variants the genotypes that the model calls from their likelihoods.

use std::sync::Arc;

use rayon::prelude::*;

use super::split_records::Rivals;
use crate::io::output::{Posteriors, Restated};
use crate::io::vcf::{Genotype, MISSING, Ploidy, WEAK_MARGIN, dense, genotype_count, genotypes};
use crate::model::Progress;
use crate::model::data::{Call, Cohort, Doubt, Likelihoods, Pedigree, SampleSet, Site, State, Window};
use crate::model::likelihood::{Called, call_windows};
use crate::model::settings::Settings;
use crate::sites::{AlleleSite, Ploidies, Sexes, Spelling, Variant};

/// The least probability of a site's genotype, so that the sites of one record always leave some genotype.
const UNSEEN: f64 = 1e-9;
/// A target is shallow if this share of its calls with reads is weak.
const WEAK_SHARE: f32 = 0.25;
const ONE_READ: [u8; 3] = [0, 3, 24];

pub struct Caller<'a> {
    pub cohort: &'a Cohort,
    pub settings: &'a Settings,
    pub pedigree: &'a Arc<Pedigree>,
    pub sexes: Sexes<'a>,
}

/// A variant with likelihoods.
struct Open<'a> {
    variant: &'a mut Arc<Variant>,
    /// By target; `None` for a call that stays as it is.
    spellings: Vec<Option<Spelling>>,
    first_site: usize,
    /// The targets whose bare 0/0 stands for one read.
    bare: Vec<usize>,
}

impl Caller<'_> {
    /// Each window has its number.
    pub fn call(&self, windows: Vec<(&mut [Arc<Variant>], u64)>, progress: Progress) {
        let prepared = windows.into_par_iter().filter_map(|(variants, number)| self.prepare(variants, number));
        let (open, windows): (Vec<Vec<Open>>, Vec<Window>) = prepared.unzip();
        let called = call_windows(&windows, self.cohort, self.settings, progress);
        drop(windows);
        open.into_par_iter().zip(called).for_each(|(open, mut called)| {
            let rivals = Rivals::find(open.iter().map(|record| &**record.variant));
            called.probabilities.par_iter_mut().for_each(|of_target| rivals.share_out(of_target));
            close(open, &called)
        });
    }

    /// `None` if there is nothing to call.
    fn prepare<'v>(&self, variants: &'v mut [Arc<Variant>], number: u64) -> Option<(Vec<Open<'v>>, Window)> {
        let ploidies = Ploidies::new(variants, self.cohort.targets, self.sexes);
        let (mut open, unknown): (Vec<Open>, Vec<Open>) = variants
            .par_iter_mut()
            .filter(|record| record.model_sites().any(|site| !site.likelihoods.is_empty()))
            .map(|variant| Open {
                spellings: spellings(variant, &ploidies, self.cohort),
                variant,
                first_site: 0,
                bare: Vec::new(),
            })
            .partition(|record| record.spellings.iter().any(Option::is_some));
        // The model would draw alleles for them at random, and learn from its draws.
        close(unknown, &Called { powers: [1.0; 2], ..Called::default() });
        let mut sites = 0;
        for record in &mut open {
            record.first_site = sites;
            sites += record.variant.sites.len();
        }
        let shallow = shallow_targets(&open, self.cohort.targets);
        open.par_iter_mut().for_each(|record| record.find_bare(&shallow));
        let sites = open.par_iter().flat_map_iter(Open::model_sites);
        let window = Window { sites: sites.collect(), number, pedigree: Arc::clone(self.pedigree) };
        (!open.is_empty()).then_some((open, window))
    }
}

fn close(open: Vec<Open>, called: &Called) {
    open.into_par_iter().for_each(|record| *record.variant = Arc::new(record.called(called)));
}

fn spellings(variant: &Variant, ploidies: &Ploidies, cohort: &Cohort) -> Vec<Option<Spelling>> {
    let (targets, has_panel) = (cohort.targets, cohort.samples() > cohort.targets);
    let (site, mut odd_calls) = (&variant.sites[0].site, variant.odd_calls.iter().peekable());
    let is_known = |site: &Arc<Site>| {
        site.likelihoods.iter().any(|of_target| !of_target.is_flat()) || has_panel && !site.is_absent_from_panel
    };
    if !variant.model_sites().any(is_known) {
        return vec![None; targets];
    }
    let of_target = |target: usize| {
        let odd = odd_calls.next_if(|call| call.sample as usize == target).map(|call| call.genotype);
        let is_certain = || variant.model_sites().any(|site| site.likelihoods[target].is_certain());
        match odd {
            Some(call) if call.ploidy == Ploidy::Higher => None,
            // The heterozygote of a haploid.
            Some(call) if call.is_called() => {
                (!is_certain()).then_some(Spelling { real: Ploidy::Haploid, written: Ploidy::Diploid })
            }
            Some(call) if call.ploidy == Ploidy::Haploid && !site.likelihoods[target].is_flat() => {
                Some(Spelling::HAPLOID)
            }
            Some(call) => ploidies
                .of_missing_call(target, variant.place.position, call.ploidy)
                .or_else(|| (!site.likelihoods[target].is_flat()).then_some(Spelling::DIPLOID)),
            None if variant.doubled_haploids.contains(target) => {
                Some(Spelling { real: Ploidy::Haploid, written: Ploidy::Diploid })
            }
            None if site.haploid.contains(target) => Some(Spelling::HAPLOID),
            None if ploidies.are_all_diploid() || site.state(target) != Some(State::Missing) => Some(Spelling::DIPLOID),
            None => ploidies.of_missing_call(target, variant.place.position, Ploidy::Diploid),
        }
    };
    (0..targets).map(of_target).collect()
}

fn is_weak(Likelihoods(phreds): Likelihoods) -> bool {
    phreds.iter().filter(|&&phred| phred <= WEAK_MARGIN).count() > 1
}

/// Those whose calls with reads are often weak.
fn shallow_targets(open: &[Open], targets: usize) -> Vec<usize> {
    let mut counts = vec![[0u32; 2]; targets];
    for site in open.iter().map(|record| &record.variant.sites[0].site) {
        for ([read, weak], of_target) in counts
            .iter_mut()
            .zip(&site.likelihoods)
            .filter(|(_, of_target)| !of_target.is_flat() && !of_target.is_certain())
        {
            *read += 1;
            *weak += u32::from(is_weak(*of_target));
        }
    }
    (0..targets).filter(|&target| counts[target][1] as f32 > WEAK_SHARE * counts[target][0] as f32).collect()
}

fn with_ploidies(mut site: Arc<Site>, spellings: &[Option<Spelling>]) -> Arc<Site> {
    for (target, spelling) in spellings.iter().enumerate().filter(|(_, spelled)| **spelled != Some(Spelling::DIPLOID)) {
        let site = Arc::make_mut(&mut site);
        match spelling.map(|spelled| spelled.real) {
            None => site.likelihoods[target] = Likelihoods::FLAT,
            Some(Ploidy::Haploid) => {
                site.haploid.insert(target);
                site.likelihoods[target] = site.likelihoods[target].of_haploid();
            }
            Some(_) => {}
        }
    }
    site
}

impl Open<'_> {
    /// Callers give no likelihoods where they see no ALT, so in a `shallow` target a bare 0/0 stands for one read.
    fn find_bare(&mut self, shallow: &[usize]) {
        let is_bare = |&target: &usize| {
            let is_reference = |site: &Arc<Site>| {
                let [none, one, two] = site.likelihoods[target].0;
                one.min(if site.is_inverted { none } else { two }) == Likelihoods::IMPOSSIBLE
            };
            self.variant.is_sequenced && self.variant.model_sites().all(is_reference)
        };
        self.bare = shallow.iter().copied().filter(is_bare).collect();
    }

    fn restated(&self) -> Restated {
        let mut restated = self.variant.restated.clone();
        let of_genotype = |pair: [u16; 2]| ONE_READ[pair.iter().filter(|&&allele| allele > 0).count()];
        let one_read = || genotypes(self.variant.allele_count).map(of_genotype).collect::<Vec<u8>>();
        self.bare.iter().for_each(|&target| restated.add(target as u32, &one_read()));
        restated
    }

    fn model_sites(&self) -> impl Iterator<Item = Arc<Site>> {
        self.variant.model_sites().cloned().map(move |mut site| {
            let [none, one, two] = ONE_READ;
            let read = Likelihoods(if site.is_inverted { [two, one, none] } else { ONE_READ });
            self.bare.iter().for_each(|&target| Arc::make_mut(&mut site).likelihoods[target] = read);
            with_ploidies(site, &self.spellings)
        })
    }

    fn called(&self, Called { probabilities, powers, verdicts, readings, contested }: &Called) -> Variant {
        let (variant, count) = (&**self.variant, genotype_count(self.variant.allele_count));
        let targets = self.spellings.len();
        let mut posteriors = Posteriors {
            genotypes: Vec::with_capacity(targets),
            probabilities: vec![0.0; count * targets],
            changed: 0,
            filled: 0,
            withdrawn: 0,
            expected_errors: 0.0,
            unread: SampleSet::default(),
            hard: SampleSet::default(),
            restated: self.restated(),
            powers: *powers,
        };
        let (mut weights, mut doubts) = (Vec::new(), vec![Doubt::default(); targets]);
        let given = variant.given_calls.as_ref().map(|calls| dense(calls, targets));
        for (target, kept) in posteriors.probabilities.chunks_mut(count).enumerate() {
            let given = given.as_ref().map_or(Genotype::UNKNOWN, |given| given[target]);
            let is_unread = variant.model_sites().all(|site| site.likelihoods[target].is_flat());
            let Some(spelling) = self.spellings[target] else {
                if is_unread && given.is_called() {
                    posteriors.unread.insert(target);
                    posteriors.withdrawn += 1;
                }
                posteriors.genotypes.push(None);
                continue;
            };
            let pairs = genotypes(variant.allele_count)
                .filter(|[low, high]| spelling.written == Ploidy::Diploid || low == high);
            weights.clear();
            let of_sites = &probabilities[target][self.first_site..];
            weights.extend(pairs.clone().map(|pair| weight(variant, of_sites, pair, spelling)));
            if let Some(joint) = &variant.joint_likelihoods {
                let all = genotypes(variant.allele_count)
                    .zip(joint.of(target))
                    .filter(|(pair, _)| spelling.written == Ploidy::Diploid || pair[0] == pair[1]);
                for (weight, (pair, &phred)) in weights.iter_mut().zip(all) {
                    *weight *= 10f64.powf(f64::from(powers[0] * unheeded_phred(variant, target, pair, phred)) / -10.0);
                }
            }
            let total: f64 = weights.iter().sum();
            kept.iter_mut().zip(&weights).for_each(|(kept, weight)| *kept = (weight / total) as f32);
            let best =
                pairs.zip(&*kept).fold(
                    ([0; 2], -1.0),
                    |best, (pair, &probability)| if probability > best.1 { (pair, probability) } else { best },
                );
            let genotype = Genotype { alleles: best.0, ploidy: spelling.written, is_phased: false };
            if given.is_called() {
                posteriors.changed += u32::from(!given.is_same(genotype));
            } else {
                posteriors.filled += 1;
            }
            if is_unread {
                posteriors.unread.insert(target);
            }
            if best.1 == 1.0
                && given.is_same(genotype)
                && variant.model_sites().all(|site| site.likelihoods[target].is_certain())
            {
                posteriors.hard.insert(target);
            }
            posteriors.expected_errors += 1.0 - best.1;
            posteriors.genotypes.push(Some(genotype));
            doubts[target] = Doubt::new(1.0 - best.1);
        }
        let mut doubled_haploids = SampleSet::default();
        let is_doubled =
            |target: &usize| self.spellings[*target].is_some_and(|spelled| spelled.real != spelled.written);
        (0..targets).filter(is_doubled).for_each(|target| doubled_haploids.insert(target));
        let site = |(index, alternate): (usize, &AlleleSite)| AlleleSite {
            site: Arc::new(Site {
                doubts: doubts.clone(),
                verdict: verdicts.get(index).copied().unwrap_or_default(),
                is_contested: contested.get(index) == Some(&true),
                depths: if readings.is_empty() { Vec::new() } else { alternate.site.depths.clone() },
                readings: readings.get(index).cloned().unwrap_or_default(),
                ..self.site(alternate, &posteriors.genotypes)
            }),
            ..alternate.clone()
        };
        Variant {
            sites: (self.first_site..).zip(&variant.sites).map(site).collect(),
            odd_calls: variant
                .odd_calls
                .iter()
                .filter(|call| self.spellings[call.sample as usize].is_none())
                .copied()
                .collect(),
            doubled_haploids,
            given_calls: None,
            joint_likelihoods: None,
            restated: Restated::default(),
            posteriors: Some(Arc::new(posteriors)),
            ..variant.clone()
        }
    }

    fn site(&self, given @ AlleleSite { site, .. }: &AlleleSite, genotypes: &[Option<Genotype>]) -> Site {
        let call = |(target, genotype): (usize, &Option<Genotype>)| {
            let alleles = genotype.map_or([MISSING; 2], |call| call.alleles);
            let state = match copies(given, alleles) {
                _ if genotype.is_none() => State::Missing,
                0 => return None,
                1 => State::First,
                _ => State::Both,
            };
            Some(Call::new(target, state))
        };
        let panel = site.calls.iter().filter(|call| call.index() >= genotypes.len()).copied();
        let mut called = Site {
            calls: genotypes.iter().enumerate().filter_map(call).chain(panel).collect(),
            haploid: site.haploid.clone(),
            is_inverted: site.is_inverted,
            unphased: site.unphased.clone(),
            is_absent_from_panel: site.is_absent_from_panel,
            centimorgans: site.centimorgans,
            is_chosen: site.is_chosen,
            ..Site::default()
        };
        called.calls.shrink_to_fit();
        let is_haploid =
            |target: &usize| self.spellings[*target].is_some_and(|spelled| spelled.real == Ploidy::Haploid);
        (0..genotypes.len()).filter(is_haploid).for_each(|target| called.haploid.insert(target));
        (0..genotypes.len())
            .filter(|&target| is_weak(site.likelihoods[target]))
            .for_each(|target| called.weak.insert(target));
        let known = site.known_phase.iter().filter(|known| called.state(known.sample as usize) == Some(State::First));
        called.known_phase = known.copied().collect();
        called
    }
}

/// Of a genotype, taking the variant's sites as independent. `probabilities` start with theirs.
fn weight(variant: &Variant, probabilities: &[[f32; 3]], alleles: [u16; 2], spelling: Spelling) -> f64 {
    let has_site = |&allele: &u16| allele == 0 || variant.sites.iter().any(|alternate| alternate.allele == allele);
    let of_site = |(site, by_copies): (&AlleleSite, &[f32; 3])| f64::from(by_copies[copies(site, alleles)]).max(UNSEEN);
    match alleles.iter().all(has_site) && (spelling.real == Ploidy::Diploid || alleles[0] == alleles[1]) {
        true => variant.sites.iter().zip(probabilities).map(of_site).product::<f64>().max(1e-200),
        false => 0.0,
    }
}

/// How much more the reads speak against a genotype, whose value is `phred`, than its sites have heard one by one.
fn unheeded_phred(variant: &Variant, target: usize, alleles: [u16; 2], phred: u8) -> f32 {
    let heard = variant
        .sites
        .iter()
        .map(|alternate| f32::from(alternate.site.likelihoods[target].0[copies(alternate, alleles)]));
    (f32::from(phred) - heard.sum::<f32>()).max(0.0)
}

/// Of a site's counted allele.
fn copies(AlleleSite { allele, site, .. }: &AlleleSite, alleles: [u16; 2]) -> usize {
    alleles.iter().filter(|&called| (called == allele) != site.is_inverted).count()
}
