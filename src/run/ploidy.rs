//! Works out from the user's options who is haploid, and where.

use std::collections::BTreeSet;
use std::path::Path;

use crate::error::Result;
use crate::format::header::Header;
use crate::format::plain_contig;
use crate::log::Log;
use crate::read::regions::{Region, Regions};
use crate::read::samples::{match_names, read_names};
use crate::sites::HaploidSamples;

const SEX_CONTIGS: [&str; 4] = ["X", "Y", "Z", "W"];
/// The pseudoautosomal regions of the human X, also under PLINK's name for it.
const HUMAN_PARS: [(&str, &str); 2] = [
    ("GRCh37", "X:60001-2699520,X:154931044-155260560,23:60001-2699520,23:154931044-155260560"),
    ("GRCh38", "X:10001-2781479,X:155701383-156030895,23:10001-2781479,23:155701383-156030895"),
];

pub struct PloidySources<'a> {
    pub samples: &'a Path,
    /// Empty for the default, or just "all".
    pub contigs: &'a [String],
    /// A build, a list of regions or a file.
    pub pseudoautosomal: Option<&'a Path>,
}

impl PloidySources<'_> {
    pub(super) fn read(&self, header: &Header, log: &Log) -> Result<HaploidSamples> {
        let name = self.samples.display();
        let samples: BTreeSet<u32> =
            match_names(&read_names(self.samples)?, &header.sample_names(), &name)?.into_iter().flatten().collect();
        let exempt = self.pseudoautosomal(header)?;
        let contigs = self.haploid_contigs(&exempt);
        let listed = contigs.as_ref().map_or("all contigs".into(), |contigs| contigs.join(", "));
        log.info(format_args!("{name}: {} samples are haploid on {listed}", samples.len()));
        Ok(HaploidSamples { samples: samples.into_iter().collect(), contigs, exempt })
    }

    fn haploid_contigs(&self, exempt: &Regions) -> Option<Vec<String>> {
        match self.contigs {
            [] => {
                let with_exemptions =
                    exempt.contigs().map(String::as_str).filter(|contig| !SEX_CONTIGS.contains(contig));
                Some(SEX_CONTIGS.into_iter().chain(with_exemptions).map(String::from).collect())
            }
            [all] if all == "all" => None,
            listed => Some(listed.iter().map(|contig| plain_contig(contig).into()).collect()),
        }
    }

    fn pseudoautosomal(&self, header: &Header) -> Result<Regions> {
        let Some(given) = self.pseudoautosomal else { return Ok(Regions::default()) };
        let text = given.to_string_lossy();
        let regions = match HUMAN_PARS.iter().find(|(build, _)| build.eq_ignore_ascii_case(&text)) {
            Some((_, list)) => Regions::parse(list, &[])?,
            None if text.contains(':') && !given.exists() => Regions::parse(&text, &header.contigs())?,
            None => Regions::read(given)?,
        };
        Ok(Regions::new(
            regions
                .listed
                .into_iter()
                .map(|region| Region { contig: plain_contig(&region.contig).into(), ..region })
                .collect(),
        ))
    }
}
