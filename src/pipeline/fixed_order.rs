//! Finds out, for the header, whose first haplotype is fixed on the first contig, which `ligate` must keep.

use crate::io::output::set_fixed_order;
use crate::io::tables::Relations;
use crate::io::vcf::Header;
use crate::model::data::PhasedSample;
use crate::model::pedigree::orientable;
use crate::sites::VariantStream;

pub struct FixedOrder {
    /// The children and the scaffold's samples that nothing has fixed yet.
    open: Vec<usize>,
    fixed: Vec<usize>,
    /// A part of a file is likely to be ligated, so its records wait for the answer. Others list all that may be fixed.
    waits: bool,
    is_settled: bool,
}

impl FixedOrder {
    pub fn new(stream: &VariantStream, relations: &Relations) -> Self {
        let children = orientable(&relations.pedigree, relations.sexes.len()).into_iter();
        let maker = &stream.maker;
        let scaffolded = maker.scaffold_samples.iter().flatten().map(|&sample| sample as usize);
        let open = children.chain(scaffolded).chain((0..maker.targets).filter(|_| maker.keeps_phase)).collect();

        Self { open, fixed: Vec::new(), waits: stream.regions.is_some(), is_settled: false }
    }

    /// Call for each window, before its records are written. Returns whether the line is final.
    pub fn observe(&mut self, samples: &[PhasedSample], ends_contig: bool, header: &mut Header) -> bool {
        if self.is_settled {
            return true;
        }
        self.fixed
            .extend(self.open.extract_if(.., |sample| samples[*sample].kept.iter().any(|set| set.name.is_none())));
        self.is_settled = ends_contig || self.open.is_empty() || !self.waits;
        let listed = self.fixed.iter().chain(self.open.iter().filter(|_| !ends_contig));
        set_fixed_order(header, listed.copied().collect());
        self.is_settled
    }
}
