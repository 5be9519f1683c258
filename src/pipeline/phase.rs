//! A run of `phase` or `impute`, from its files to its summary.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::aligned::pile_up;
use super::ancestry::find_sources;
use super::drawn_reads::find_drawn;
use super::inputs::{Inputs, Origins, Sources};
use super::merger::Merger;
use super::phasing::Phasing;
use super::plink::open_fileset;
use super::reach::Reach;
use super::reference_sites::{is_gvcf, with_reference_sites};
use super::survey::Survey;
use super::writing::Tables;
use crate::config::{ImputeConfig, PhaseConfig, PseudoHaploid};
use crate::error::{Error, Result};
use crate::io::input::{missing_declarations, with_flanks};
use crate::io::origin::Origin;
use crate::io::output::{
    CHUNK_KEY, DosageKey, DosageKeys, OutputFile, VariantWriter, declare_ancestry, declare_dosages, record_run,
    remove_chunk_lines, set_fixed_order, set_settings, source_keys,
};
use crate::io::vcf::Header;
use crate::log::Log;
use crate::report::phasing_page;
use crate::summary::{FalseLink, Summary};

pub fn phase(config: &PhaseConfig, imputing: Option<&ImputeConfig>, log: &Log) -> Result<Summary> {
    let mut phasing = Phasing::new(config, imputing);
    let (mut origins, mut inputs) = open_inputs(&mut phasing, config.selection.has_regions(), log)?;
    let reach =
        imputing.map(|_| Reach::new(&inputs, &origins.input, &inputs.reader.header.contigs(), log)).transpose()?;
    add_flanks(&mut inputs, &origins.input, log)?;
    if let Some((imputing, reach)) = imputing.zip(reach.as_ref()) {
        add_reference_sites(imputing.absent_to_ref, reach, &mut origins, &mut inputs, log)?;
    }
    let mut header = output_header(&origins.input, &inputs, &phasing)?;
    let panel = start_imputing(&phasing, reach, &origins, &mut inputs, &mut header, log)?;
    record_run(&mut header, log.command());

    let writer = VariantWriter::create(config.output.destination(), header, log)?;
    let create = |path: &Option<PathBuf>| path.as_ref().map(|path| OutputFile::create(path, log)).transpose();
    let (mut stats, mut report) = (create(&config.stats)?, create(&config.report)?);
    let mut tables = Tables::create(&phasing, &inputs.samples, inputs.stream.regions.as_ref(), log)?;
    let names = inputs.samples.names.clone();

    let (writer, mut summary) = phasing.run(inputs, writer, &mut tables, panel)?;
    warn_of_results(&summary, config.selection.has_regions(), log);
    (summary.command, summary.seconds) = (log.command().into(), log.started.elapsed().as_secs_f64());
    (summary.warnings, summary.misfits) = (log.warnings(), log.misfits());
    let files = writer.finish()?;
    if let Some(file) = &mut stats {
        file.write((serde_json::to_string_pretty(&summary).map_err(Error::new)? + "\n").as_bytes())?;
    }
    if let Some(file) = &mut report {
        file.write(phasing_page(&summary).as_bytes())?;
    }
    OutputFile::commit(files.into_iter().chain(stats).chain(report).chain(tables.into_files(&names)?))?;
    summary.print(log);
    Ok(summary)
}

/// Also settles the fields that depend on what the files hold.
pub(super) fn open_inputs<'a>(
    phasing: &mut Phasing<'a>,
    has_regions: bool,
    log: &'a Log,
) -> Result<(Origins, Inputs<'a>)> {
    let Phasing { config, imputing, fields, .. } = *phasing;
    let sources = Sources::of_phasing(config);
    let calls_from_panel = !config.known.reference.is_empty() && (fields.probabilities || fields.posteriors);
    let told = config.known.pseudo_haploid;
    let seeks_drawn = told == PseudoHaploid::Yes || told == PseudoHaploid::Auto && calls_from_panel;
    let is_reread = seeks_drawn || imputing.is_some();
    let has_reads = !config.known.reads.is_empty();
    let mut origins = sources.origins(is_reread || has_regions || has_reads, is_reread)?;
    // `impute` aligns every input to its panel.
    open_fileset(&mut origins, config.known.fasta.as_deref(), imputing.is_none(), log)?;
    if config.known.fasta.is_some() && !has_reads && origins.fileset.is_none() {
        log.misfit("--fasta", "unused", "--fasta serves only --reads and a PLINK input");
    }
    let (chosen, pileup) = has_reads.then(|| pile_up(phasing, &mut origins, log)).transpose()?.unzip();
    let mut inputs = sources.open(&origins, chosen, log)?;
    inputs.stream.reads = pileup.map(|pileup| pileup.into_cursor(&inputs.samples.names));
    if !config.ancestry.sources.is_empty() {
        phasing.sources = find_sources(&config.ancestry.sources, &inputs.samples.labels)?;
    }
    let maker = &mut inputs.stream.maker;
    (maker.reads_likelihoods, maker.trusts_ploidy) = (config.likelihoods, config.ploidy.is_some());
    (maker.fills, maker.takes_notes) = (fields.probabilities, config.site_table.is_some());
    if seeks_drawn {
        call_drawn_reads(find_drawn(&inputs, &origins, told, log)?, told, phasing, &mut inputs, log);
    }
    let keeps_blocks = config.known.scaffold.is_some() || imputing.is_some_and(|imputing| imputing.keep_phase);
    phasing.fields.blocks = has_regions && keeps_blocks;
    Ok((origins, inputs))
}

/// Regions that no plan made are read with the records beside them, which are phased but not written.
pub(super) fn add_flanks(inputs: &mut Inputs, input: &Origin, log: &Log) -> Result<()> {
    if let Some(regions) = inputs.chosen.regions.take_if(|regions| regions.chunk.is_none()) {
        let flanked = with_flanks(&regions, input, inputs.reader.is_indexed(), log)?;
        inputs.reader.restrict(flanked.clone())?;
        (inputs.chosen.regions, inputs.stream.maker.written) = (Some(flanked), Some(regions));
    }
    Ok(())
}

/// Replaces the input by a copy with the panel's sites that it has as REF, in a gVCF's blocks or by their absence.
fn add_reference_sites(
    is_absent_reference: bool,
    reach: &Reach,
    origins: &mut Origins,
    inputs: &mut Inputs,
    log: &Log,
) -> Result<()> {
    if is_absent_reference || is_gvcf(&origins.input, log)? {
        if inputs.chosen.regions.as_ref().is_some_and(|regions| regions.chunk.is_some()) {
            inputs.chosen.regions = reach.regions.clone();
        }
        let reach = reach.within(inputs.chosen.regions.clone());
        origins.input = with_reference_sites(inputs, origins, reach, is_absent_reference, log)?;
        inputs.reader = inputs.reopen(&origins.input, log)?;
    }
    Ok(())
}

/// A run in which some samples' calls are single reads calls all genotypes anew, as with `--likelihoods`.
fn call_drawn_reads(drawn: Vec<u32>, told: PseudoHaploid, phasing: &mut Phasing, inputs: &mut Inputs, log: &Log) {
    let message = "each call of a pseudo-haploid sample was taken as one read, and all were called anew as with --likelihoods. If these are inbred lines, give --pseudo-haploid no";
    let found =
        drawn.iter().filter(|_| told == PseudoHaploid::Auto).map(|&sample| &inputs.samples.names[sample as usize]);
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

fn output_header(input: &Origin, inputs: &Inputs, phasing: &Phasing) -> Result<Header> {
    let Inputs { reader, stream, .. } = inputs;
    let mut header = reader.header.clone();
    // BCF needs every name declared, and bcftools warns of contigs that are not.
    let needs_names = phasing.config.output.destination().format.kind.is_bcf() || header.contigs().is_empty();
    if needs_names && !reader.decoder.is_bcf() && reader.can_be_reopened() {
        header.lines.extend(missing_declarations(inputs.reopen(input, stream.log)?, stream.log)?);
    }
    phasing.fields.declare(&mut header);
    let of_fills = phasing.fields.probabilities.then(|| DosageKeys::new(&[DosageKey::Dosage]));
    if let Some(keys) = phasing.fields.dosages.or(of_fills).filter(|_| phasing.imputing.is_none()) {
        declare_dosages(keys, &[], &mut header).map_err(|fault| Error::in_file(input.name(), fault))?;
    }
    if !phasing.sources.is_empty() {
        let keys = source_keys(&inputs.samples.label_names(&phasing.sources));
        declare_ancestry(&keys, phasing.config.ancestry.probabilities, &mut header);
    }
    remove_chunk_lines(&mut header);
    set_fixed_order(&mut header, BTreeSet::new());
    if let Some(regions) = &stream.regions {
        header.set_value(CHUNK_KEY, regions.chunk.clone());
        let mut settings = phasing.checksums();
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
    (inputs.stream.maker.keeps_phase, inputs.stream.maker.imputes) = (imputing.keep_phase, true);
    if !phasing.fields.posteriors {
        tell_of_own_fields(header, log);
    }

    let merger = Merger::open(panel, inputs.numbering, reach, imputing.min_r2, phasing.config.min_jq, log)?;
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
    if summary.sites_phased == 0 && summary.imputation.as_ref().is_none_or(|imputed| imputed.sites_imputed == 0) {
        log.warn("there was no record to phase");
    } else if summary.sites_phased == 1 && !has_flanks {
        log.warn("there is only one site, so its phase says nothing");
    }
    warn_of_evidence(summary, log);
}

pub(super) fn warn_of_evidence(summary: &Summary, log: &Log) {
    let has_help = summary.reference_samples > 0 || summary.read_phased_calls + summary.scaffold_calls > 0;
    if summary.samples.len() == 1 && summary.sites_phased > 1 && !has_help {
        log.warn("one sample alone has no others to be phased against, so its phase is a guess. Give a panel with --reference");
    }
    if summary.likelihoods.as_ref().is_some_and(|called| called.overturns_the_input()) {
        let message = "the likelihoods contradict most of the input's calls. Check that PL is Phred-scaled and GL log10-scaled, with the REF first";
        log.misfit("--likelihoods", "contradicted_calls", message);
    }
    let links = summary.false_links.iter().map(FalseLink::describe);
    let message = "these links of the pedigree were dropped, since the genotypes contradict them";
    log.misfit_of("--pedigree", "false_links", links, message);
    let message = "these samples fit another population far better than their label";
    log.misfit_of("--pops", "doubtful_labels", &summary.doubtful_labels, message);
}
