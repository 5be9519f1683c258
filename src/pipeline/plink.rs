//! What a run takes from a PLINK input besides its genotypes: alleles as a genome has them, parents, sexes and a map.

use std::io::BufRead;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::inputs::Origins;
use crate::error::{Error, Result};
use crate::io::genome::Genome;
use crate::io::input::{Followers, PanelRecord};
use crate::io::plink::{Fileset, MAGIC};
use crate::io::source::Source;
use crate::io::vcf::{Chromosome, Numbering};
use crate::log::Log;

/// Reads the files beside an input that is a `.bed`, and aligns its alleles to the genome or else to the panel.
pub fn open_fileset(origins: &mut Origins, fasta: Option<&Path>, aligns_to_panel: bool, log: &Log) -> Result<()> {
    let input = &origins.input;
    if !input.path.is_file() || !Source::open(input)?.fill_buf().is_ok_and(|start| start.starts_with(&MAGIC)) {
        return Ok(());
    }
    let mut fileset = Fileset::read(&input.path)?;
    if let Some(path) = fasta {
        align_to_genome(&mut fileset, &Genome::open(path)?, log)?;
    } else if aligns_to_panel && origins.panel.iter().all(|panel| panel.path.is_file()) && !origins.panel.is_empty() {
        align_to_panel(&mut fileset, origins, log)?;
    }
    origins.fileset = Some(Arc::new(fileset));
    origins.input.fileset.clone_from(&origins.fileset);
    Ok(())
}

/// Only REF and ALT are exchanged. A genome alone cannot tell the other strand from another build.
fn align_to_genome(fileset: &mut Fileset, genome: &Genome, log: &Log) -> Result<()> {
    let mut unfitting = Vec::new();
    for markers in fileset.markers.chunk_by_mut(|a, b| a.contig == b.contig) {
        let contig = &fileset.contigs[markers[0].contig];
        let Some(sequence) = genome.sequence(contig)? else { continue };
        for marker in markers.iter_mut().filter(|marker| marker.position > 0) {
            let rest = (*sequence).as_ref().get(marker.position as usize - 1..).unwrap_or_default();
            marker.align(|allele| rest.get(..allele.len()).is_some_and(|bases| bases.eq_ignore_ascii_case(allele)));
            let is_snp = marker.alleles.iter().flatten().map(|allele| allele.len()).max() == Some(1);
            unfitting.extend((is_snp && !marker.is_aligned).then(|| format!("{contig}:{}", marker.position)));
        }
        genome.repository.clear();
    }
    if !fileset.markers.iter().any(|marker| marker.is_aligned) {
        return Err(Error::in_file(
            &genome.name,
            "it has no allele of the .bim. Check the genome, and the names of its contigs.",
        ));
    }
    let message = "neither allele of these markers is the genome's, so they lack it, or are on the other strand or of another build. Their REF stays PLINK's";
    log.misfit_of("--fasta", "other_reference", unfitting, message);
    fileset.aligned_to = Some(genome.name.clone());
    Ok(())
}

fn align_to_panel(fileset: &mut Fileset, origins: &Origins, log: &Log) -> Result<()> {
    let numbering = Numbering::of_contigs(&Vec::from_iter(&fileset.contigs));
    let mut panel = Followers::open(&origins.panel, PanelRecord::sites(), numbering, log)?;
    for markers in fileset.markers.chunk_by_mut(|a, b| a.contig == b.contig) {
        panel.go_to_contig(&fileset.contigs[markers[0].contig], markers[0].position)?;
        for markers in markers.chunk_by_mut(|a, b| a.position == b.position) {
            while let Some((position, PanelRecord { alleles, .. })) = panel.next_until(markers[0].position)? {
                for marker in markers.iter_mut().filter(|marker| marker.position == position) {
                    if marker
                        .alleles
                        .iter()
                        .flatten()
                        .all(|own| alleles.iter().any(|other| other.eq_ignore_ascii_case(own.as_bytes())))
                    {
                        marker.align(|allele| alleles[0].eq_ignore_ascii_case(allele));
                    }
                }
            }
        }
    }
    fileset.aligned_to = Some(panel.name().into());
    Ok(())
}

impl Fileset {
    /// The `.fam`, if it has parents, or sexes that matter.
    pub(super) fn pedigree(&self, numbering: Numbering) -> Option<PathBuf> {
        let is_sexed =
            |contig: &String| !matches!(numbering.chromosome(contig), Chromosome::Autosome | Chromosome::Mitochondrion);
        (self.has_parents || self.has_sexes && self.contigs.iter().any(is_sexed))
            .then(|| self.bed.with_extension("fam"))
    }

    pub(super) fn map(&self) -> Option<PathBuf> {
        self.has_map.then(|| self.bed.with_extension("bim"))
    }
}

/// What the user did not ask for must not stop the run.
pub fn if_usable<T>(read: Result<T>, option: &'static str, log: &Log) -> Option<T> {
    read.inspect_err(|error| log.misfit(option, "unused", format_args!("the run goes on without {error}"))).ok()
}
