//! Phases a matrix in memory.

use std::sync::Arc;

use indexmap::IndexSet;

use crate::error::Error;
use crate::model::ancestry::{MAX_SOURCES, Painter};
use crate::model::data::{Call, Cohort, Filled, PhasedSample, Site, State, Window};
use crate::model::settings::{Effort, Settings};
use crate::model::{PhasedWindow, phase_windows};

/// How [`phase`] and [`impute`](crate::impute) work. The defaults are the command's.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(super) settings: Settings,
    populations: Option<Vec<Option<usize>>>,
}

impl Options {
    /// Each sample's population, as any number, or `None` if it is unknown. By default all samples are of one.
    /// For [`impute`](crate::impute), the panel's samples follow the others.
    #[must_use]
    pub fn populations(self, populations: impl IntoIterator<Item = Option<usize>>) -> Self {
        Self { populations: Some(populations.into_iter().collect()), ..self }
    }

    /// How much time to spend on accuracy.
    #[must_use]
    pub fn effort(self, effort: Effort) -> Self {
        Self { settings: Settings { effort, ..self.settings }, ..self }
    }

    /// The same seed gives the same result on any number of threads.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { settings: Settings { seed, ..self.settings }, ..self }
    }
}

/// One sample at one site.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PhasedCall {
    /// The alleles on the sample's two haplotypes: 0 is the reference and 1 the alternate.
    pub alleles: [u8; 2],
    /// For a called heterozygote but the sample's first, the probability of a switch since the previous called one.
    pub switch_error: Option<f32>,
    /// For a heterozygote, the probability that it is on the wrong haplotype relative to those around it.
    pub placement_error: Option<f32>,
    /// For a call that was missing, the probabilities of 0, 1 and 2 copies of the alternate allele.
    pub genotype_probabilities: Option<[f32; 3]>,
}

/// Phases diploid samples at the biallelic sites of one contig, and fills their missing calls.
///
/// `genotypes` has a row for each site, with each sample's copies of the alternate allele. `centimorgans` has each
/// site's place; without a genetic map, give megabases. The result is laid out as `genotypes`. All sites are phased
/// as one window, on the current [rayon](https://docs.rs/rayon) pool.
///
/// # Errors
///
/// If the lengths of the arguments do not fit each other, a genotype is above 2, or the places are not ascending.
pub fn phase(
    genotypes: &[impl AsRef<[Option<u8>]>],
    centimorgans: &[f64],
    options: &Options,
) -> Result<Vec<Vec<PhasedCall>>, Error> {
    let Some((window, phased)) = phase_matrix(genotypes, centimorgans, options, None)? else { return Ok(Vec::new()) };
    Ok(calls(genotypes, &window, &phased.samples))
}

/// `None` if it has no site. It is painted if there are `sources`, which are among the options' populations.
pub(super) fn phase_matrix(
    genotypes: &[impl AsRef<[Option<u8>]>],
    centimorgans: &[f64],
    options: &Options,
    sources: Option<&[usize]>,
) -> Result<Option<(Window, PhasedWindow)>, Error> {
    check_places(centimorgans, genotypes.len())?;
    let Some(samples) = genotypes.first().map(|row| row.as_ref().len()) else { return Ok(None) };
    let cohort = cohort(samples, options)?;
    let mut painter = sources.map(|sources| painter(&cohort, options, sources)).transpose()?;
    let sites =
        (0..genotypes.len()).map(|index| site(index, genotypes[index].as_ref(), samples, &[], centimorgans[index]));
    let window = Window { sites: sites.collect::<Result<_, _>>()?, ..Window::default() };
    let phased =
        phase_windows(std::slice::from_ref(&window), &cohort, &options.settings, painter.as_mut(), &|_| ()).remove(0);
    Ok(Some((window, phased)))
}

fn painter(cohort: &Cohort, options: &Options, sources: &[usize]) -> Result<Painter, Error> {
    let population = |&source: &usize| {
        let member = options.populations.iter().flatten().position(|&given| given == Some(source));
        member.map(|member| cohort.populations[member]).ok_or_else(|| {
            Error::in_options(format_args!("no sample is of the population {source}, which is among the sources"))
        })
    };
    let populations = sources.iter().map(population).collect::<Result<IndexSet<u32>, _>>()?;
    if populations.len() != sources.len() || !(2..=MAX_SOURCES).contains(&sources.len()) {
        return Err(Error::in_options(format_args!("sources must be 2 to {MAX_SOURCES} different populations")));
    }
    Ok(Painter::new(cohort, &Vec::from_iter(populations)))
}

pub(super) fn check_places(centimorgans: &[f64], sites: usize) -> Result<(), Error> {
    let fit =
        centimorgans.len() == sites && centimorgans.iter().all(|place| place.abs() < 1e15) && centimorgans.is_sorted();
    if fit {
        Ok(())
    } else {
        Err(Error::new("centimorgans must have one finite number for each site, in ascending order"))
    }
}

/// Laid out as `genotypes`.
pub(super) fn calls(
    genotypes: &[impl AsRef<[Option<u8>]>],
    window: &Window,
    phased: &[PhasedSample],
) -> Vec<Vec<PhasedCall>> {
    let homozygote =
        |copies: &Option<u8>| PhasedCall { alleles: [copies.unwrap_or(0) / 2; 2], ..PhasedCall::default() };
    let mut result: Vec<Vec<PhasedCall>> =
        genotypes.iter().map(|row| row.as_ref().iter().map(homozygote).collect()).collect();
    for (sample, phased) in phased.iter().enumerate() {
        for (rank, call) in phased.heterozygotes.iter().enumerate() {
            result[call.site as usize][sample] = PhasedCall {
                alleles: ordered(&window.sites[call.site as usize], call.minor_first),
                switch_error: (rank > 0).then(|| call.junction.error()),
                placement_error: Some(call.placement.error()),
                genotype_probabilities: None,
            };
        }
        for call in &phased.filled {
            result[call.site as usize][sample] = filled(&window.sites[call.site as usize], call);
        }
    }
    result
}

pub(super) fn cohort(samples: usize, options: &Options) -> Result<Cohort, Error> {
    let given = options.populations.clone().unwrap_or_else(|| vec![Some(0); samples]);
    if given.len() != samples {
        return Err(Error::in_options(format_args!(
            "there are {samples} samples, but populations for {}",
            given.len()
        )));
    }
    let labels: IndexSet<usize> = given.iter().flatten().copied().collect();
    let index =
        |label: &Option<usize>| label.and_then(|label| labels.get_index_of(&label)).unwrap_or(labels.len()) as u32;
    Ok(Cohort { targets: samples, populations: given.iter().map(index).collect(), labels: labels.len() })
}

/// `panel` has the alleles of its haplotypes there.
pub(super) fn site(
    index: usize,
    row: &[Option<u8>],
    samples: usize,
    panel: &[u8],
    centimorgans: f64,
) -> Result<Arc<Site>, Error> {
    if row.len() != samples || row.iter().any(|&copies| copies > Some(2)) {
        return Err(Error::new(format_args!(
            "site {index} must have {samples} genotypes, each of them 0, 1, 2 or None"
        )));
    }
    let state = |copies: Option<u8>| {
        copies.map_or(Some(State::Missing), |copies| [None, Some(State::First), Some(State::Both)][usize::from(copies)])
    };
    let in_panel = panel.as_chunks().0.iter().map(|[first, second]| State::from_alleles(first | second << 1));
    let states = row.iter().map(|&copies| state(copies)).chain(in_panel);
    let calls = states.enumerate().filter_map(|(sample, state)| Some(Call::new(sample, state?))).collect();
    let mut site = Site { calls, centimorgans, ..Site::default() };
    site.count_minor_allele(samples + panel.len() / 2);
    Ok(Arc::new(site))
}

fn ordered(site: &Site, minor_first: bool) -> [u8; 2] {
    if minor_first == site.is_inverted { [0, 1] } else { [1, 0] }
}

fn filled(site: &Site, call: &Filled) -> PhasedCall {
    let [one, two] = call.copies;
    let none = (1.0 - one - two).max(0.0);
    let probabilities = if site.is_inverted { [two, one, none] } else { [none, one, two] };
    let is_heterozygous = one > none.max(two);
    let homozygote = [u8::from(probabilities[2] > probabilities[0]); 2];
    PhasedCall {
        alleles: if is_heterozygous { ordered(site, call.minor_first) } else { homozygote },
        switch_error: None,
        placement_error: is_heterozygous.then(|| call.placement.error()),
        genotype_probabilities: Some(probabilities),
    }
}
