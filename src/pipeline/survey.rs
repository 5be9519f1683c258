//! What `impute` finds out before the work: whether the panel fits.

use super::inputs::Inputs;
use crate::error::{Error, Result};
use crate::io::input::{Beside, VariantReader};
use crate::io::origin::Origin;
use crate::io::tables::GeneticMaps;
use crate::log::Log;
use crate::sites::{Chromosomes, Companion, Counts, Role, SiteMaker, VariantStream};

/// A panel is refused if more than this share of its matches lie where it seems another build's.
const UNFITTING_SHARE: f64 = 0.2;
/// And if it matches less than this share of the sites of whichever file has fewer, once that has this many.
const LEAST_SHARE: f64 = 0.1;
const LEAST_JUDGED_SITES: u64 = 20;

/// A reading of both files that phases nothing.
pub struct Survey<'a> {
    reader: VariantReader,
    stream: VariantStream<'a>,
    pub panel_name: String,
}

impl<'a> Survey<'a> {
    pub fn new(inputs: &Inputs, input: &Origin, panel: &[Origin], log: &'a Log) -> Result<Self> {
        let reader = inputs.reopen(input, log)?;
        let SiteMaker { targets, panel_samples, imputes, reads_likelihoods, trusts_ploidy, .. } = inputs.stream.maker;
        let beside = Beside::open_panel(panel, inputs.numbering, log)?;
        let panel_name = beside.name().into();
        let stream = VariantStream {
            reads: None,
            chromosomes: Chromosomes::new(inputs.numbering, false, targets),
            regions: inputs.chosen.regions.clone(),
            maps: GeneticMaps::default(),
            panel: Some(Companion::new(beside, Role::Panel)),
            scaffold: None,
            maker: SiteMaker {
                targets,
                panel_samples,
                imputes,
                reads_likelihoods,
                trusts_ploidy,
                written: inputs.stream.maker.written.clone(),
                drawn: inputs.stream.maker.drawn.clone(),
                ..SiteMaker::default()
            },
            log,
        };
        Ok(Self { reader, stream, panel_name })
    }

    /// Says how the files fit, and refuses a panel that would give nonsense.
    pub fn run(self) -> Result<()> {
        let Self { reader, stream, panel_name } = self;
        let (log, is_part) = (stream.log, stream.regions.is_some());
        let Counts { panel: Some(fit), .. } = stream.run(reader, None, |_| Ok(true))? else { return Ok(()) };
        log.info(fit.describe());
        if fit.records == 0 && !is_part {
            log.warn("there is no typed site to impute from");
        }
        let fault = if fit.unfitting as f64 > UNFITTING_SHARE * (fit.used + fit.unfitting) as f64 {
            "its alleles are not the input's where their positions are the same".into()
        } else if fit.possible >= LEAST_JUDGED_SITES && (fit.used as f64) < LEAST_SHARE * fit.possible as f64 {
            format!("only {} of {} sites are the same in both files", fit.used, fit.possible)
        } else {
            return Ok(());
        };
        let remedy = "Check that both files are of one genome build, and align them with one reference.";
        Err(Error::in_file(panel_name, format_args!("the panel does not fit: {fault}. {remedy}")))
    }
}
