//! A run of `evaluate`.

use super::compare::evaluate;
use super::dosages::DosageScores;
use super::tables::{
    CALIBRATION_COLUMNS, DOSAGE_COLUMNS, ERROR_COLUMNS, write_calibration, write_dosages, write_errors,
};
use super::truth::Truth;
use crate::config::EvaluateConfig;
use crate::error::Result;
use crate::io::input::{Beside, Detail, VariantReader};
use crate::io::origin::Origin;
use crate::io::output::{OutputFile, TableWriter};
use crate::io::tables::{Labels, match_names, read_families};
use crate::io::vcf::{Numbering, PhaseOf};
use crate::log::Log;

pub fn run(config: &EvaluateConfig, log: &Log) -> Result<()> {
    let reader = VariantReader::open(&config.input, log)?;
    let (names, numbering) = (reader.header.sample_names(), Numbering::of_headers([&reader.header]));
    let labels = Labels::read(config.populations.table(), &names, log)?;
    let truth = open_truth(config, &names, numbering, log)?;
    let mut errors = TableWriter::create(&config.output, ERROR_COLUMNS, log)?;
    let mut calibration = TableWriter::create_if(&config.calibration, CALIBRATION_COLUMNS, log)?;
    let mut dosage_table = TableWriter::create_if(&config.dosages, DOSAGE_COLUMNS, log)?;
    let panels: Vec<Origin> = config.reference.iter().map(|path| Origin::new(path)).collect();
    let panel = (!panels.is_empty()).then(|| Beside::open_panel(&panels, numbering, log)).transpose()?;
    let mut dosages = DosageScores::new(panel);

    let scores = evaluate(reader, truth, dosage_table.as_ref().map(|_| &mut dosages), log)?;
    dosage_table.iter_mut().try_for_each(|table| write_dosages(&dosages, table))?;
    write_errors(&scores, &names, config.populations.pops.as_ref().map(|_| &labels), &mut errors)?;
    calibration.iter_mut().try_for_each(|table| write_calibration(&scores, table))?;
    OutputFile::commit([errors].into_iter().chain(calibration).chain(dosage_table).map(|table| table.file))?;
    let totals = scores.calibrations().map(|(field, calibration)| (field, calibration.total()));
    for (field, total) in totals.into_iter().filter(|(_, total)| total.calls > 0) {
        log.info(format_args!(
            "{field} predicts {:.1} errors, and {} are observed",
            total.predicted_errors, total.observed_errors
        ));
    }
    Ok(())
}

fn open_truth<'a>(config: &EvaluateConfig, names: &[String], numbering: Numbering, log: &'a Log) -> Result<Truth<'a>> {
    let Some(path) = &config.truth else {
        return Ok(Truth::Parents(
            config.pedigree.iter().map(|path| read_families(path, names, log)).collect::<Result<Vec<_>>>()?.concat(),
        ));
    };
    let beside = Beside::open(path, Detail::PhaseSets(PhaseOf::Calls), numbering, log)?;
    let found = match_names(names, &beside.header().sample_names(), path.display())?;
    Ok(Truth::File(Box::new(beside), found))
}
