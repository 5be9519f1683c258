//! Works out from the user's options who is haploid, and where.

use std::path::Path;

use crate::config::Known;
use crate::error::{Error, ErrorKind, Result};
use crate::io::tables::{HaploidList, Region, Regions, Sex, read_haploid_list};
use crate::io::vcf::{Header, Numbering};
use crate::log::Log;
use crate::sites::{DeclaredPloidy, HaploidSamples, common_name};

const SEX_CONTIGS: [&str; 4] = ["X", "Y", "Z", "W"];
/// The pseudoautosomal regions of the human X, after the names of each build.
const HUMAN_PARS: [(&[&str], &str); 3] = [
    (&["GRCh37", "hg19", "b37"], "X:60001-2699520,X:154931044-155260560"),
    (&["GRCh38", "hg38", "b38"], "X:10001-2781479,X:155701383-156030895"),
    (&["chm13", "T2T", "hs1"], "X:1-2394410,X:153925835-154259566"),
];

impl Known {
    pub(super) fn asks_for_haploids(&self) -> bool {
        self.haploid_samples.is_some() || !self.haploid_contigs.is_empty() || self.par.is_some()
    }

    /// Without `--haploid-samples`, a pedigree's sexes decide.
    pub(super) fn read_haploids(
        &self,
        header: &Header,
        numbering: Numbering,
        sexes: &[Option<Sex>],
        left_out: &[String],
        log: &Log,
    ) -> Result<HaploidSamples> {
        let is_asked_for = self.asks_for_haploids();
        let samples = match &self.haploid_samples {
            Some(path) => read_haploid_list(path, &header.sample_names(), left_out, log)?,
            None if sexes.iter().any(Option::is_some) => HaploidList::of_sexes(sexes),
            None if is_asked_for => {
                let fault = "--par and --haploid-contigs need to know who is haploid, and the pedigree gives no sex.";
                return Err(Error::in_options(format_args!(
                    "{fault} Add a column of sexes, or give --haploid-samples."
                )));
            }
            None => return Ok(HaploidSamples::default()),
        };
        let declared = header.contigs();
        let common = |name: &str| common_name(name, numbering.chromosome(name)).to_owned();
        let is_unknown =
            |name: &&String| !declared.is_empty() && declared.iter().all(|contig| common(contig) != common(name));
        let exempt = self.pseudoautosomal(&declared, common)?;
        let contigs = self.contigs_of_haploids(&exempt, common);
        let unknown = self.haploid_contigs.iter().filter(|_| contigs.is_some()).filter(is_unknown);
        let message = "--haploid-contigs names contigs that the header does not have";
        log.misfit_of("--haploid-contigs", "unknown_contigs", unknown, message);
        let unknown = exempt.contigs().filter(|_| self.human_build().is_none()).filter(is_unknown);
        log.misfit_of("--par", "unknown_contigs", unknown, "--par names contigs that the header does not have");

        let (name, count) =
            (self.haploid_samples.as_deref().unwrap_or(Path::new("--pedigree")).display(), samples.elsewhere.len());
        let listed = contigs.as_ref().map_or("all contigs".into(), |contigs| contigs.join(", "));
        if samples.on_z_and_w == samples.elsewhere {
            let exception = if samples.on_x_and_y == samples.elsewhere { "" } else { ", but none on X or Y" };
            log.info(format_args!("{name}: {count} samples are haploid on {listed}{exception}"));
        } else {
            log.info(format_args!(
                "{name}: {count} males and {} females. Where the input has {listed}, males are haploid, but on Z and W females",
                samples.on_z_and_w.len()
            ));
        }
        let seeks_pseudoautosomal = self.haploid_samples.is_none() && self.par.is_none();
        let declared = DeclaredPloidy { samples, contigs, pseudoautosomal: exempt };
        Ok(HaploidSamples::new(declared, header.samples.len(), is_asked_for, seeks_pseudoautosomal))
    }

    /// The regions of the build that `--par` names, if it names one.
    fn human_build(&self) -> Option<&'static str> {
        let given = self.par.as_ref()?.to_string_lossy();
        HUMAN_PARS
            .iter()
            .find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(&given)))
            .map(|(_, regions)| *regions)
    }

    fn contigs_of_haploids(&self, exempt: &Regions, common: impl Fn(&str) -> String) -> Option<Vec<String>> {
        match &self.haploid_contigs[..] {
            [] => {
                let with_exemptions =
                    exempt.contigs().map(String::as_str).filter(|contig| !SEX_CONTIGS.contains(contig));
                Some(SEX_CONTIGS.into_iter().chain(with_exemptions).map(String::from).collect())
            }
            [all] if all == "all" => None,
            listed => Some(listed.iter().map(|contig| common(contig)).collect()),
        }
    }

    fn pseudoautosomal(&self, declared: &[String], common: impl Fn(&str) -> String) -> Result<Regions> {
        let Some(given) = self.par.as_deref() else { return Ok(Regions::default()) };
        let text = given.to_string_lossy();
        let regions = match self.human_build() {
            Some(list) => Regions::parse(list, &[])?,
            None if text.contains(':') && !given.exists() => Regions::parse(&text, declared)?,
            None if given != "-" && !given.exists() => {
                let builds = HUMAN_PARS.map(|(names, _)| names.join(", ")).join(", ");
                let fault =
                    format!("--par is no file and no region, nor one of the builds {builds}. Give one of these.");
                return Err(Error::in_file(given.display(), fault).with_kind(ErrorKind::Options));
            }
            None => Regions::read(given)?,
        };
        Ok(Regions::new(
            regions.listed.iter().map(|region| Region { contig: common(&region.contig), ..region.clone() }).collect(),
        ))
    }
}
