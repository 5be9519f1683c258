//! The variants of one window.

use std::ops::Range;
use std::sync::Arc;

use super::overlaps::link_overlaps;
use super::reads::link_reads;
use crate::io::vcf::Chromosome;
use crate::model::data::Window;
use crate::sites::Variant;

pub struct Stretch {
    pub variants: Vec<Arc<Variant>>,
    /// Among all windows of the run.
    pub number: u64,
    /// The variants that this window writes: from the middle of one overlap to that of the next.
    pub core: Range<usize>,
    /// The first variant that the next window has too, if the contig goes on.
    pub shared_from: Option<usize>,
}

impl Stretch {
    /// A numbered contig shows what it is only as it goes.
    pub fn chromosome(&self) -> Chromosome {
        self.variants.last().map_or(Chromosome::Autosome, |last| last.chromosome)
    }

    /// The index in the window of a variant's first site.
    pub fn first_site(&self, variant: usize) -> u32 {
        self.variants[..variant].iter().map(|variant| variant.sites.len() as u32).sum()
    }

    /// By site of the window.
    pub fn site_positions(&self) -> Vec<u64> {
        self.variants.iter().flat_map(|variant| variant.sites.iter().map(|_| variant.place.position)).collect()
    }
}

/// What the model is given of a locus.
pub fn window_of(variants: &[Arc<Variant>], targets: usize) -> Window {
    let mut window = plain_window(variants, 0);
    link_overlaps(variants, &mut window, targets);
    link_reads(variants, &mut window, targets);
    window
}

/// The same without the constraints of overlapping alleles.
pub fn plain_window(variants: &[Arc<Variant>], number: u64) -> Window {
    Window {
        sites: variants.iter().flat_map(|variant| variant.model_sites()).cloned().collect(),
        number,
        ..Window::default()
    }
}
