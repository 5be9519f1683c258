//! Paints the local ancestry of a matrix in memory.

use super::phase::{Options, PhasedCall, calls, phase_matrix};
use crate::error::Error;
use crate::model::data::Quality;

/// One sample at one site, with its ancestry.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PaintedCall {
    /// Its alleles, in the order of its ancestry.
    pub call: PhasedCall,
    /// Of each haplotype, as an index into the sources. `None` for a sample that has no call at any site, and in a long
    /// stretch where a source has none.
    pub sources: Option<[usize; 2]>,
    /// For each haplotype, the probability of each source, to a hundredth. All are 0 without `sources`.
    pub probabilities: [Vec<f32>; 2],
}

/// Phases as [`phase`](crate::phase) does, and says from which of the `sources` each haplotype descends at each site.
///
/// The sources are numbers that [`Options::populations`] gives to some samples. Every sample is painted, and a source's
/// own members are painted from the others.
///
/// # Errors
///
/// Those of `phase`, or if the sources are not 2 to 64 different populations that have samples.
pub fn paint(
    genotypes: &[impl AsRef<[Option<u8>]>],
    centimorgans: &[f64],
    sources: &[usize],
    options: &Options,
) -> Result<Vec<Vec<PaintedCall>>, Error> {
    let Some((window, phased)) = phase_matrix(genotypes, centimorgans, options, Some(sources))? else {
        return Ok(Vec::new());
    };
    let Some(painting) = phased.painting else { return Ok(vec![Vec::new(); genotypes.len()]) };
    let of_site = |(site, calls): (usize, Vec<PhasedCall>)| {
        let mut ancestries = painting.at(site);
        let painted = |(sample, call): (usize, PhasedCall)| {
            call.placement_error
                .into_iter()
                .for_each(|error| ancestries.heed_placement(sample, Quality::from_error(error)));
            let [first, second] = ancestries.calls[sample];
            let probabilities = ancestries
                .percents_of(sample)
                .map(|percents| percents.iter().map(|&percent| f32::from(percent) / 100.0).collect());
            PaintedCall { call, sources: first.zip(second).map(|pair| [pair.0.into(), pair.1.into()]), probabilities }
        };
        calls.into_iter().enumerate().map(painted).collect()
    };
    Ok(calls(genotypes, &window, &phased.samples).into_iter().enumerate().map(of_site).collect())
}
