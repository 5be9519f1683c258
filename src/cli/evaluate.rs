//! `haploi-vcf evaluate`.

use std::path::PathBuf;

use clap::Args;

use super::options::{PopulationOptions, RunOptions};
use crate::error::Result;
use crate::evaluate::{
    CALIBRATION_COLUMNS, DOSAGE_COLUMNS, DosageScores, ERROR_COLUMNS, Truth, evaluate, write_calibration,
    write_dosages, write_errors,
};
use crate::io::input::beside::Beside;
use crate::io::input::called::Detail;
use crate::io::input::variants::VariantReader;
use crate::io::origin::Origin;
use crate::io::output::file::OutputFile;
use crate::io::output::table::TableWriter;
use crate::io::tables::labels::Labels;
use crate::io::tables::pedigree::read_families;
use crate::io::tables::samples::match_names;
use crate::io::vcf::contig::Numbering;
use crate::io::vcf::phase_set::PhaseOf;
use crate::log::Log;

/// Count the errors of a phased or imputed file, against a truth or against parents
#[derive(Args)]
#[command(after_help = "\
Examples:
  haploi-vcf evaluate phased.vcf.gz --truth truth.bcf --pops pops.tsv --calibration calibration.tsv
  haploi-vcf evaluate phased.vcf.gz --pedigree study.fam
  haploi-vcf evaluate imputed.vcf.gz --truth truth.bcf --reference panel.bcf --dosages dosages.tsv")]
pub struct Evaluate {
    /// Phased VCF or BCF, from any phaser; - is standard input
    #[arg(value_name = "PHASED")]
    input: PathBuf,
    /// VCF or BCF with the true phase
    #[arg(long, value_name = "FILE", required_unless_present = "pedigree", conflicts_with = "pedigree")]
    truth: Option<PathBuf>,
    /// Take children's true phase from their parents' calls in PHASED
    #[arg(long, value_name = "FILE")]
    pedigree: Option<PathBuf>,
    /// Table of errors overall and by population, allele count and sample [default: standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    /// Table of the errors that JQ, PQ and GP predict, against those observed
    #[arg(long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Table of the r² and discordance of the records that were imputed or called from likelihoods, by band of frequency
    #[arg(long, value_name = "FILE", requires = "truth")]
    dosages: Option<PathBuf>,
    /// The panel whose frequencies give those bands [default: the truth's]
    #[arg(long, value_name = "PANEL", requires = "dosages")]
    reference: Vec<PathBuf>,
    #[command(flatten)]
    populations: PopulationOptions,
    #[command(flatten)]
    run: RunOptions,
}

impl Evaluate {
    pub fn run(self) -> Result<()> {
        let inputs = [&self.truth, &self.pedigree, &self.populations.pops]
            .into_iter()
            .flatten()
            .chain(&self.reference)
            .chain([&self.input]);
        let log = &self.run.start(
            inputs.map(PathBuf::as_path),
            self.calibration.iter().chain(&self.dosages).chain([&self.output]).map(PathBuf::as_path),
        )?;
        let reader = VariantReader::open(&self.input, log)?;
        let (names, numbering) = (reader.header.sample_names(), Numbering::of_headers([&reader.header]));
        let (labels, truth) =
            (Labels::read(self.populations.table(), &names, log)?, self.truth(&names, numbering, log)?);
        let mut errors = TableWriter::create(&self.output, ERROR_COLUMNS)?;
        let mut calibration =
            self.calibration.as_ref().map(|path| TableWriter::create(path, CALIBRATION_COLUMNS)).transpose()?;
        let mut dosage_table =
            self.dosages.as_ref().map(|path| TableWriter::create(path, DOSAGE_COLUMNS)).transpose()?;
        let panels: Vec<Origin> = self.reference.iter().map(|path| Origin::new(path)).collect();
        let panel = (!panels.is_empty()).then(|| Beside::open_panel(&panels, numbering, log)).transpose()?;
        let mut dosages = DosageScores::new(panel);

        let scores = evaluate(reader, truth, dosage_table.as_ref().map(|_| &mut dosages), log)?;
        dosage_table.iter_mut().try_for_each(|table| write_dosages(&dosages, table))?;
        write_errors(&scores, &names, self.populations.pops.as_ref().map(|_| &labels), &mut errors)?;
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

    fn truth<'a>(&self, names: &[String], numbering: Numbering, log: &'a Log) -> Result<Truth<'a>> {
        let Some(path) = &self.truth else {
            return Ok(Truth::Parents(
                self.pedigree.iter().map(|path| read_families(path, names, log)).collect::<Result<Vec<_>>>()?.concat(),
            ));
        };
        let beside = Beside::open(path, Detail::PhaseSets(PhaseOf::Calls), numbering, log)?;
        let found = match_names(names, &beside.header().sample_names(), path.display())?;
        Ok(Truth::File(Box::new(beside), found))
    }
}
