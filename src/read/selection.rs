//! The samples and regions that a user chooses of a file.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::regions::Regions;
use super::samples::choose;
use super::variants::VariantReader;
use crate::error::{Result, examples};
use crate::log::Log;

/// Each choice is a list or a file, as bcftools takes them.
#[derive(Clone, Copy, Default)]
pub struct Selection<'a> {
    pub regions: Option<&'a str>,
    pub regions_file: Option<&'a Path>,
    pub samples: Option<&'a str>,
    pub samples_file: Option<&'a Path>,
}

impl<'a> Selection<'a> {
    pub fn paths(self) -> impl Iterator<Item = &'a Path> {
        let samples =
            self.samples_file.map(|path| path.to_str().and_then(|path| path.strip_prefix('^')).map_or(path, Path::new));
        self.regions_file.into_iter().chain(samples)
    }

    /// Opens the input, narrowed to what was chosen.
    pub fn open(&self, input: &Path, log: &Log) -> Result<(VariantReader, Option<Regions>)> {
        let mut reader = VariantReader::open(input, log)?;
        if let Some(samples) = choose(self.samples, self.samples_file, &reader.header.sample_names())? {
            reader.keep_samples(samples);
        }
        let contigs = reader.header.contigs();
        let listed = self.regions.as_ref().map(|list| Regions::parse(list, &contigs));
        let regions = listed.or_else(|| self.regions_file.map(Regions::read)).transpose()?;
        if let Some(regions) = &regions {
            let declared: FxHashSet<&String> = contigs.iter().collect();
            let unknown: Vec<&String> =
                regions.by_contig().map(|(contig, _)| contig).filter(|contig| !declared.contains(contig)).collect();
            if !unknown.is_empty() && !contigs.is_empty() {
                log.warn(format_args!(
                    "the regions name contigs that the header does not have: {}. It has {}",
                    examples(unknown),
                    examples(&contigs)
                ));
            }
            reader.load_index(input, log)?;
            reader.restrict(regions.clone())?;
        }
        Ok((reader, regions))
    }
}
