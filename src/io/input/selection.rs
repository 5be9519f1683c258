//! The samples and regions that a user chooses of a file.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::variants::VariantReader;
use crate::error::{Result, examples};
use crate::io::tables::regions::{Region, Regions};
use crate::io::tables::samples::choose;
use crate::io::vcf::contig::{Chromosome, Numbering};
use crate::io::vcf::header::Header;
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

    /// Reads the lists, each once, since they may be pipes.
    pub fn read(&self, header: &Header, log: &Log) -> Result<Chosen> {
        let samples = choose(self.samples, self.samples_file, &header.sample_names())?;
        let contigs = header.contigs();
        let listed = self.regions.map(|list| Regions::parse(list, &contigs));
        let regions = listed.or_else(|| self.regions_file.map(Regions::read)).transpose()?;
        let declared: FxHashSet<&String> = contigs.iter().collect();
        let regions = regions.map(|regions| under_own_names(regions, &declared, Numbering::of_headers([header])));
        let named = regions.iter().flat_map(Regions::contigs);
        let unknown = named.filter(|contig| !contigs.is_empty() && !declared.contains(contig));
        let message = format!("the header has the contigs {}, but not these of the regions", examples(&contigs));
        log.misfit_of("--regions", "unknown_contigs", unknown, message);
        let kept: FxHashSet<usize> = samples.iter().flatten().copied().collect();
        let others = header
            .sample_names()
            .into_iter()
            .enumerate()
            .filter(|(index, _)| samples.is_some() && !kept.contains(index));
        Ok(Chosen { left_out: others.map(|(_, name)| name).collect(), samples, regions })
    }
}

/// X and its like under the names that the file declares for them.
fn under_own_names(regions: Regions, declared: &FxHashSet<&String>, numbering: Numbering) -> Regions {
    let names = |contig: &String| -> Vec<String> {
        let others = (!declared.contains(contig)).then(|| numbering.spellings(contig)).into_iter().flatten().flatten();
        let is_its_part =
            |other: &String| [numbering.chromosome(other), Chromosome::X].contains(&numbering.chromosome(contig));
        others.filter(|other| declared.contains(other) && is_its_part(other)).collect()
    };
    if regions.chunk.is_some() || regions.contigs().all(|contig| names(contig).is_empty()) {
        return regions;
    }
    let renamed = |region: &Region| {
        let found =
            Some(names(&region.contig)).filter(|found| !found.is_empty()).unwrap_or(vec![region.contig.clone()]);
        found.into_iter().map(|contig| Region { contig, ..region.clone() }).collect::<Vec<_>>()
    };
    Regions::new(regions.listed.iter().flat_map(renamed).collect())
}

/// `None` is all.
pub struct Chosen {
    samples: Option<Vec<usize>>,
    pub regions: Option<Regions>,
    /// The samples that were not chosen.
    pub left_out: Vec<String>,
}

impl Chosen {
    pub fn apply_samples(&self, reader: &mut VariantReader) {
        self.samples.iter().for_each(|samples| reader.keep_samples(samples.clone()));
    }

    /// Narrows a reader of the file at this path.
    pub fn apply(&self, reader: &mut VariantReader, path: &Path, log: &Log) -> Result<()> {
        self.apply_samples(reader);
        if let Some(regions) = &self.regions {
            reader.load_index(path, log)?;
            reader.restrict(regions.clone())?;
        }
        Ok(())
    }
}
