//! Imputes a matrix from a panel.

use rayon::prelude::*;

use super::phase::{Options, PhasedCall, calls, check_places, cohort, site};
use crate::error::Error;
use crate::model::data::{Cohort, Window};
use crate::model::impute::{Imputed, Interval, PanelSite, Sweep};
use crate::model::phase_windows;
use crate::model::settings::Settings;

/// The bytes that the posteriors over donors may take at a time.
const POSTERIOR_BYTES: usize = 256 << 20;

/// Phased haplotypes at the biallelic sites of one contig.
#[derive(Clone, Debug)]
pub struct Panel<'a> {
    rows: Vec<&'a [u8]>,
    centimorgans: &'a [f64],
}

impl<'a> Panel<'a> {
    /// `alleles` has a row for each site, with the 0 or 1 of each sample's two haplotypes in turn. `centimorgans` has
    /// each site's place; without a genetic map, give megabases.
    ///
    /// # Errors
    ///
    /// If the rows differ in length or do not hold pairs of 0 and 1, or the places do not ascend, one for each row.
    pub fn new(alleles: &'a [impl AsRef<[u8]>], centimorgans: &'a [f64]) -> Result<Self, Error> {
        check_places(centimorgans, alleles.len())?;
        let rows: Vec<&[u8]> = alleles.iter().map(AsRef::as_ref).collect();
        let length = rows.first().map_or(0, |row| row.len()).max(1).next_multiple_of(2);
        match rows.iter().position(|row| row.len() != length || row.iter().any(|&allele| allele > 1)) {
            Some(site) => {
                Err(Error::new(format_args!("site {site} of the panel must have {length} alleles, each 0 or 1")))
            }
            None => Ok(Self { rows, centimorgans }),
        }
    }

    fn site(&self, index: usize) -> PanelSite {
        let word = |alleles: &[u8]| alleles.iter().rev().fold(0, |word, &allele| word << 1 | u64::from(allele));
        let row = self.rows[index];
        PanelSite { haplotypes: row.len(), carriers: vec![row.chunks(64).map(word).collect()], unknown: Vec::new() }
    }
}

/// One sample at one site of a panel.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ImputedCall {
    /// The likeliest genotype, on the sample's two haplotypes: 0 is the reference and 1 the alternate.
    pub alleles: [u8; 2],
    /// The probabilities of 0, 1 and 2 copies of the alternate allele.
    pub genotype_probabilities: [f32; 3],
}

impl ImputedCall {
    /// The expected copies of the alternate allele.
    #[must_use]
    pub fn dosage(&self) -> f32 {
        self.genotype_probabilities[1] + 2.0 * self.genotype_probabilities[2]
    }

    fn of_typed(call: &PhasedCall) -> Self {
        let certain = [0, 1, 2].map(|copies| f32::from(call.alleles[0] + call.alleles[1] == copies));
        Self { alleles: call.alleles, genotype_probabilities: call.genotype_probabilities.unwrap_or(certain) }
    }
}

/// Phases diploid samples against a panel, and imputes its other sites.
///
/// `genotypes` is as for [`phase`](crate::phase), and `typed` has the panel's site for each of its rows. The result has
/// a row for each site of the panel.
///
/// ```
/// use haploi_vcf::{Options, Panel, impute};
///
/// let haplotypes = [[0, 0, 0, 1, 1, 1, 1, 0], [0, 0, 0, 1, 1, 1, 1, 0], [1, 1, 1, 0, 0, 0, 0, 1]];
/// let panel = Panel::new(&haplotypes, &[0.001, 0.002, 0.003])?;
/// // Two samples that were typed at the first and the last site.
/// let genotypes = [[Some(2), Some(1)], [Some(0), Some(1)]];
/// let imputed = impute(&genotypes, &[0, 2], &panel, &Options::default())?;
/// assert_eq!(imputed[1][0].alleles, [1, 1]);
/// assert!((imputed[1][1].dosage() - 1.0).abs() < 0.1);
/// # Ok::<(), haploi_vcf::Error>(())
/// ```
///
/// # Errors
///
/// If no site is typed, `typed` does not ascend within the panel, or the arguments do not fit each other.
pub fn impute(
    genotypes: &[impl AsRef<[Option<u8>]>],
    typed: &[usize],
    panel: &Panel,
    options: &Options,
) -> Result<Vec<Vec<ImputedCall>>, Error> {
    let is_within = typed.last().is_some_and(|&last| last < panel.rows.len());
    if typed.len() != genotypes.len() || !is_within || !typed.is_sorted_by(|a, b| a < b) {
        return Err(Error::new("typed must name a site of the panel for each of one or more rows, in ascending order"));
    }
    let targets = genotypes[0].as_ref().len();
    let cohort = Cohort { targets, ..cohort(targets + panel.rows[0].len() / 2, options)? };
    let sites = typed
        .iter()
        .enumerate()
        .map(|(index, &row)| site(index, genotypes[index].as_ref(), targets, panel.rows[row], panel.centimorgans[row]));
    let window = Window { sites: sites.collect::<Result<_, _>>()?, ..Window::default() };
    let settings = Settings { imputes: true, ..options.settings.clone() };
    let phased = phase_windows(std::slice::from_ref(&window), &cohort, &settings, None, &|_| ()).remove(0);
    let Some(imputer) = &phased.imputer else { return Ok(vec![Vec::new(); panel.rows.len()]) };

    let (mut sweep, mut rows) =
        (Sweep::new(imputer, &phased.samples, 0..typed.len() as u32, POSTERIOR_BYTES), Vec::new());
    let mut calls = calls(genotypes, &window, &phased.samples).into_iter();
    for (index, &end) in (0..).zip(typed.iter().chain([&panel.rows.len()])) {
        let interval = sweep.interval_before(index);
        rows.par_extend((rows.len()..end).into_par_iter().map(|site| untyped_row(&interval, panel, site)));
        rows.extend(calls.next().map(|row| row.iter().map(ImputedCall::of_typed).collect()));
    }
    Ok(rows)
}

fn untyped_row(interval: &Interval, panel: &Panel, site: usize) -> Vec<ImputedCall> {
    let (mut probabilities, haplotypes) = (Vec::new(), 2 * interval.autozygosity.len());
    interval.project(&panel.site(site), panel.centimorgans[site], &mut probabilities);
    let call = |(sample, &autozygosity): (usize, &f32)| {
        let imputed = Imputed {
            probabilities: &probabilities[2 * sample..],
            haplotypes,
            alleles: 2,
            autozygosity,
            has_relatives: false,
        };
        ImputedCall {
            alleles: imputed.likeliest().map(|allele| allele as u8),
            genotype_probabilities: imputed.by_copies(),
        }
    };
    interval.autozygosity.iter().enumerate().map(call).collect()
}
