//! The samples and regions that a user chooses of a file.

use std::path::Path;

use rustc_hash::FxHashSet;

use crate::config::Selection;
use crate::error::{Result, examples};
use crate::io::input::VariantReader;
use crate::io::tables::{Region, Regions, choose};
use crate::io::vcf::{Chromosome, Header, Numbering};
use crate::log::Log;

/// `None` is all.
pub struct Chosen {
    samples: Option<Vec<usize>>,
    pub regions: Option<Regions>,
    /// The samples that were not chosen.
    pub left_out: Vec<String>,
}

impl Chosen {
    /// Reads the lists, each once, since they may be pipes.
    pub fn read(selection: &Selection, header: &Header, log: &Log) -> Result<Self> {
        let samples = choose(selection.samples.as_deref(), selection.samples_file.as_deref(), &header.sample_names())?;
        let contigs = header.contigs();
        let listed = selection.regions.as_deref().map(|list| Regions::parse(list, &contigs));
        let regions = listed.or_else(|| selection.regions_file.as_deref().map(Regions::read)).transpose()?;
        let declared: FxHashSet<&String> = contigs.iter().collect();
        let regions = regions.map(|regions| under_declared_names(regions, &declared, Numbering::of_headers([header])));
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
        Ok(Self { left_out: others.map(|(_, name)| name).collect(), samples, regions })
    }

    pub fn apply_samples(&self, reader: &mut VariantReader) {
        self.samples.iter().for_each(|samples| reader.keep_samples(samples.clone()));
    }

    /// Narrows a reader of the file at this path.
    pub fn apply(&self, reader: &mut VariantReader, path: &Path, log: &Log) -> Result<()> {
        self.apply_samples(reader);
        self.apply_regions(reader, path, log)
    }

    pub fn apply_regions(&self, reader: &mut VariantReader, path: &Path, log: &Log) -> Result<()> {
        if let Some(regions) = &self.regions {
            reader.load_index(path, log)?;
            reader.restrict(regions.clone())?;
        }
        Ok(())
    }
}

/// X and its like under the names that the file declares for them.
fn under_declared_names(regions: Regions, declared: &FxHashSet<&String>, numbering: Numbering) -> Regions {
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
