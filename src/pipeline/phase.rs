//! A run of `phase` or `impute`, from its files to its summary.

use std::collections::BTreeSet;
use std::path::Path;

use super::crossovers::CrossoverTable;
use super::drawn_reads::{PseudoHaploid, find_drawn};
use super::inputs::{Inputs, Origins, Sources};
use super::merger::Merger;
use super::reach::Reach;
use super::reference_sites::{is_gvcf, with_reference_sites};
use super::site_table::SiteTable;
use super::survey::Survey;
use super::threads::Phasing;
use super::writing::Tables;
use crate::error::{Error, Result};
use crate::io::input::positions::with_flanks;
use crate::io::input::undeclared::missing_declarations;
use crate::io::origin::Origin;
use crate::io::output::chunk_lines::{CHUNK_KEY, remove_chunk_lines, set_fixed_order, set_settings};
use crate::io::output::dosage::{DosageKey, DosageKeys};
use crate::io::output::fields::{declare_dosages, record_run};
use crate::io::output::file::OutputFile;
use crate::io::output::variants::{Destination, VariantWriter};
use crate::io::tables::regions::Regions;
use crate::io::vcf::header::Header;
use crate::log::Log;
use crate::report::phasing_page;
use crate::summary::{FalseLink, Summary};

pub struct Outputs<'a> {
    pub variants: Destination<'a>,
    pub stats: Option<&'a Path>,
    pub report: Option<&'a Path>,
    pub crossovers: Option<&'a Path>,
    pub site_table: Option<&'a Path>,
    /// As the user could type it again.
    pub command: String,
    /// Gives a checksum of the input and of each option, by which `ligate` tells chunks that do not belong together.
    pub settings: &'a dyn Fn() -> Vec<(&'static str, u32)>,
}

pub fn phase(sources: &Sources, mut phasing: Phasing, outputs: Outputs, log: &Log) -> Result<()> {
    let calls_from_panel =
        !sources.known.panel.is_empty() && (phasing.fields.probabilities || phasing.fields.posteriors);
    let has_regions = sources.selection.regions.is_some() || sources.selection.regions_file.is_some();
    let told = sources.known.pseudo_haploid;
    let seeks_drawn = told == PseudoHaploid::Yes || told == PseudoHaploid::Auto && calls_from_panel;
    let is_reread = seeks_drawn || phasing.imputing.is_some();
    let mut origins = sources.origins(is_reread || has_regions, is_reread)?;
    let mut inputs = sources.open(&origins, log)?;
    if seeks_drawn {
        call_drawn_reads(find_drawn(&inputs, &origins, told, log)?, told, &mut phasing, &mut inputs, log);
    }
    let keeps_blocks = inputs.stream.scaffold.is_some() || phasing.imputing.is_some_and(|own| own.keeps_phase);
    phasing.fields.blocks = has_regions && keeps_blocks;
    let (phasing, contigs) = (&phasing, inputs.reader.header.contigs());
    let reach = phasing.imputing.map(|_| Reach::new(&inputs, &origins.input, &contigs, log)).transpose()?;
    if let Some(regions) = inputs.chosen.regions.take_if(|regions| regions.chunk.is_none()) {
        let flanked = with_flanks(&regions, &origins.input, inputs.reader.is_indexed(), log)?;
        inputs.reader.restrict(flanked.clone())?;
        (inputs.chosen.regions, inputs.stream.maker.written) = (Some(flanked), Some(regions));
    }
    if let Some((imputing, reach)) = phasing.imputing.zip(reach.as_ref())
        && (imputing.is_absent_reference || is_gvcf(&origins.input, log)?)
    {
        if inputs.chosen.regions.as_ref().is_some_and(|regions| regions.chunk.is_some()) {
            inputs.chosen.regions = reach.regions.clone();
        }
        origins.input = with_reference_sites(
            &inputs,
            &origins,
            reach.within(inputs.chosen.regions.clone()),
            imputing.is_absent_reference,
            log,
        )?;
        inputs.reader = inputs.reopen(&origins.input, log)?;
    }
    (inputs.stream.maker.fills, inputs.stream.maker.takes_notes) =
        (phasing.fields.probabilities, outputs.site_table.is_some());
    let mut header = output_header(&origins.input, &inputs, phasing, &outputs)?;
    let imputing = start_imputing(phasing, reach, &origins, &mut inputs, &mut header, log)?;
    record_run(&mut header, &outputs.command);
    let writer = VariantWriter::create(outputs.variants, header)?;
    let [stats, report] = [outputs.stats, outputs.report].map(|path| path.map(OutputFile::create).transpose());
    let (mut stats, mut report) = (stats?, report?);
    let mut tables = Tables {
        crossovers: outputs
            .crossovers
            .map(|path| CrossoverTable::create(path, inputs.stream.regions.as_ref().map(Regions::core)))
            .transpose()?,
        sites: outputs.site_table.map(SiteTable::create).transpose()?,
    };

    let (writer, mut summary) = phasing.run(inputs, writer, &mut tables, imputing)?;
    warn_of_results(&summary, has_regions, log);
    (summary.command, summary.warnings, summary.seconds) =
        (outputs.command, log.warnings(), log.started.elapsed().as_secs_f64());
    summary.misfits = log.misfits();
    let files = writer.finish()?;
    if let Some(file) = &mut stats {
        file.write((serde_json::to_string_pretty(&summary).map_err(Error::new)? + "\n").as_bytes())?;
    }
    if let Some(file) = &mut report {
        file.write(phasing_page(&summary).as_bytes())?;
    }
    let tables =
        tables.crossovers.map(CrossoverTable::into_file).into_iter().chain(tables.sites.map(SiteTable::into_file));
    OutputFile::commit(files.into_iter().chain(stats).chain(report).chain(tables))?;
    summary.print(log);
    Ok(())
}

/// A run in which some samples' calls are single reads calls all genotypes anew, as with `--likelihoods`.
fn call_drawn_reads(drawn: Vec<u32>, told: PseudoHaploid, phasing: &mut Phasing, inputs: &mut Inputs, log: &Log) {
    let message = "each call of a pseudo-haploid sample was taken as one read, and all were called anew as with --likelihoods. If these are inbred lines, give --pseudo-haploid no";
    let found = drawn.iter().filter(|_| told == PseudoHaploid::Auto).map(|&own| &inputs.samples.names[own as usize]);
    log.misfit_of("--pseudo-haploid", "pseudo_haploid", found, message);
    if drawn.is_empty() && told == PseudoHaploid::Yes {
        log.misfit("--pseudo-haploid", "unused", "--pseudo-haploid found no sample without heterozygotes");
    }
    if !drawn.is_empty() && !phasing.fields.posteriors {
        let keys = DosageKey::OF_CALLS
            .into_iter()
            .fold(phasing.fields.dosages.unwrap_or_default(), |keys, key| keys.with(key));
        (phasing.fields.posteriors, phasing.fields.dosages, inputs.stream.maker.reads_likelihoods) =
            (true, Some(keys), true);
    }
    inputs.stream.maker.drawn = drawn;
}

fn output_header(input: &Origin, inputs: &Inputs, phasing: &Phasing, outputs: &Outputs) -> Result<Header> {
    let Inputs { reader, stream, .. } = inputs;
    let mut header = reader.header.clone();
    // BCF needs every name declared, and bcftools warns of contigs that are not.
    let needs_names = outputs.variants.format.kind.is_bcf() || header.contigs().is_empty();
    if needs_names && !reader.decoder.is_bcf() && reader.can_be_reopened() {
        header.lines.extend(missing_declarations(inputs.reopen(input, stream.log)?, stream.log)?);
    }
    phasing.fields.declare(&mut header);
    let of_fills = phasing.fields.probabilities.then(|| DosageKeys::new(&[DosageKey::Dosage]));
    if let Some(keys) = phasing.fields.dosages.or(of_fills).filter(|_| phasing.imputing.is_none()) {
        declare_dosages(keys, &[], &mut header).map_err(|fault| Error::in_file(input.name(), fault))?;
    }
    remove_chunk_lines(&mut header);
    set_fixed_order(&mut header, BTreeSet::new());
    if let Some(regions) = &stream.regions {
        header.set_value(CHUNK_KEY, regions.chunk.clone());
        let mut settings = (outputs.settings)();
        // Parts that no plan made may well come from a file that was cut before.
        settings.retain(|(name, _)| *name != "input" || regions.chunk.is_some());
        settings.extend(regions.plan.map(|plan| ("plan", plan.checksum)));
        set_settings(&mut header, settings.iter());
    }
    Ok(header)
}

/// `None` for a run that only phases.
fn start_imputing<'a>(
    phasing: &Phasing,
    reach: Option<Reach>,
    origins: &Origins,
    inputs: &mut Inputs,
    header: &mut Header,
    log: &'a Log,
) -> Result<Option<(Survey<'a>, Merger<'a>)>> {
    let (Some((imputing, reach)), panel) = (phasing.imputing.zip(reach), &origins.panel) else { return Ok(None) };
    let (name, samples) = (origins.input.name(), inputs.samples.names.len());
    if samples == 0 {
        return Err(Error::in_file(name, "there are no samples in it. Give a file with genotypes."));
    }
    (inputs.stream.maker.keeps_phase, inputs.stream.maker.imputes) = (imputing.keeps_phase, true);
    if !phasing.fields.posteriors {
        tell_of_own_fields(header, log);
    }

    let merger = Merger::open(panel, inputs.numbering, reach, imputing.min_r2, phasing.min_junction_quality, log)?;
    declare_dosages(phasing.fields.dosages.unwrap_or_default(), &merger.panel_headers(), header)
        .map_err(|fault| Error::in_file(name, fault))?;
    Ok(Some((Survey::new(inputs, &origins.input, panel, log)?, merger)))
}

fn tell_of_own_fields(header: &Header, log: &Log) {
    let is_declared = |key: &&str| header.definition("INFO", key).is_some();
    let kept: Vec<&str> = ["AF", "MAF", "R2"].into_iter().filter(is_declared).collect();
    if ["IMPUTED", "IMP"].iter().any(is_declared) {
        log.warn(
            "the input has been imputed before, and its imputed calls are taken as if typed. Give only those that were",
        );
    } else if !kept.is_empty() {
        log.info(format_args!("Typed records keep the input's own {}", kept.join(" and ")));
    }
}

fn warn_of_results(summary: &Summary, has_flanks: bool, log: &Log) {
    let has_help = summary.reference_samples > 0 || summary.read_phased_calls + summary.scaffold_calls > 0;
    if summary.sites_phased == 0 && summary.imputation.as_ref().is_none_or(|own| own.sites_imputed == 0) {
        log.warn("there was no record to phase");
    } else if summary.sites_phased == 1 && !has_flanks {
        log.warn("there is only one site, so its phase says nothing");
    } else if summary.samples.len() == 1 && !has_help {
        log.warn("one sample alone has no others to be phased against, so its phase is a guess. Give a panel with --reference");
    }
    if summary.likelihoods.as_ref().is_some_and(|called| called.overturns_the_input()) {
        let message = "the likelihoods contradict most of the input's calls. Check that PL is Phred-scaled and GL log10-scaled, with the REF first";
        log.misfit("--likelihoods", "contradicted_calls", message);
    }
    let links = summary.false_links.iter().map(FalseLink::describe);
    log.misfit_of(
        "--pedigree",
        "false_links",
        links,
        "these links of the pedigree were dropped, since the genotypes contradict them",
    );
    log.misfit_of(
        "--pops",
        "doubtful_labels",
        &summary.doubtful_labels,
        "these samples fit another population far better than their label",
    );
}
