//! The tables of `evaluate`.

use super::dosages::DosageScores;
use super::scores::{ALLELE_COUNTS, BANDS, Band, Errors, Scores};
use crate::error::Result;
use crate::io::output::{TableWriter, rounded};
use crate::io::tables::Labels;
use crate::model::impute;

pub const ERROR_COLUMNS: &str =
    "scope group links switches switch_error switch_error_without_singletons flips flip_error sites site_error";
pub const CALIBRATION_COLUMNS: &str = "field band calls predicted_errors observed_errors predicted_over_observed";
pub const DOSAGE_COLUMNS: &str = "frequency alleles calls r2 discordance mean_true_r2 mean_claimed_r2";

pub fn write_errors(scores: &Scores, names: &[String], labels: Option<&Labels>, table: &mut TableWriter) -> Result<()> {
    let mut row = |scope: &str, group: &str, errors: &Errors| write_row(table, scope, group, errors);
    let sum = |is_member: &dyn Fn(usize) -> bool| {
        let mut sum = Errors::default();
        scores
            .by_sample
            .iter()
            .enumerate()
            .filter(|(sample, _)| is_member(*sample))
            .for_each(|(_, errors)| sum.add(errors));
        sum
    };
    row("all", "all", &sum(&|_| true))?;
    for (labels, population) in
        labels.into_iter().flat_map(|labels| (0..=labels.names.len()).map(move |population| (labels, population)))
    {
        let errors = sum(&|sample| labels.populations[sample] as usize == population);
        if errors.links > 0 {
            row("population", labels.name(population), &errors)?;
        }
    }
    for (bin, errors) in scores.by_allele_count.iter().enumerate().filter(|(_, errors)| errors.sites > 0) {
        let name = match (bin.checked_sub(1).map_or(1, |before| ALLELE_COUNTS[before] + 1), ALLELE_COUNTS[bin]) {
            (least, usize::MAX) => format!("{least}+"),
            (least, most) if least == most => least.to_string(),
            (least, most) => format!("{least}..{most}"),
        };
        row("allele_count", &name, errors)?;
    }
    names
        .iter()
        .zip(&scores.by_sample)
        .filter(|(_, errors)| errors.links > 0)
        .try_for_each(|(name, errors)| row("sample", name, errors))
}

fn write_row(table: &mut TableWriter, scope: &str, group: &str, errors: &Errors) -> Result<()> {
    let rate = |part: f64, whole: u64| rounded(part / whole as f64, 8);
    let (switch_error, flip_error) = (rate(errors.switches, errors.links), rate(errors.flips as f64, errors.links));
    let without_singletons = rate(errors.switches_without_singletons, errors.links_without_singletons);
    let site_error = rate(errors.site_errors, errors.sites);
    table.row(&[
        &scope,
        &group,
        &errors.links,
        &errors.switches,
        &switch_error,
        &without_singletons,
        &errors.flips,
        &flip_error,
        &errors.sites,
        &site_error,
    ])
}

pub fn write_calibration(scores: &Scores, table: &mut TableWriter) -> Result<()> {
    for (field, calibration) in scores.calibrations() {
        let names = BANDS
            .iter()
            .enumerate()
            .map(|(band, low)| format!("{low}..{}", band.checked_sub(1).map_or(1.0, |above| BANDS[above])));
        for (name, band) in [("all".into(), calibration.total())]
            .into_iter()
            .chain(names.zip(calibration.bands))
            .filter(|(_, band)| band.calls > 0)
        {
            let Band { calls, predicted_errors, observed_errors } = band;
            table.row(&[
                &field,
                &name,
                &calls,
                &rounded(predicted_errors, 2),
                &observed_errors,
                &rounded(predicted_errors / observed_errors, 4),
            ])?;
        }
    }
    Ok(())
}

pub fn write_dosages(scores: &DosageScores, table: &mut TableWriter) -> Result<()> {
    let bands = impute::BANDS.iter().map(|&(_, name)| name).zip(&scores.bands);
    for (name, band) in [("all", &scores.all)].into_iter().chain(bands).filter(|(_, band)| band.alleles > 0) {
        let [r2, discordance] =
            [band.calls.r2(), band.calls.discordance()].map(|value| rounded(value.unwrap_or(f64::NAN), 6));
        let [true_r2, claimed_r2] = [band.true_r2, band.claimed_r2].map(|mean| rounded(mean.value(), 6));
        table.row(&[&name, &band.alleles, &band.calls.calls, &r2, &discordance, &true_r2, &claimed_r2])?;
    }
    Ok(())
}
