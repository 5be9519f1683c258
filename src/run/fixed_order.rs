//! Finds out, for the header, the orders that `ligate` must keep: whose first haplotype is fixed on the first contig,
//! and how a scaffold's blocks lie at the ends.

use crate::error::Result;
use crate::model::decode::PhasedSample;
use crate::model::descent::orientable;
use crate::read::pedigree::Relations;
use crate::seams::Stitcher;
use crate::sites::VariantStream;
use crate::write::fields::{Edge, set_fixed_order};
use crate::write::outbox::Outbox;

pub struct FixedOrder {
    /// The children and the scaffold's samples that nothing has fixed yet.
    open: Vec<usize>,
    fixed: Vec<usize>,
    /// A part of a file is likely to be ligated, so its records wait for the answer. Others list all that may be fixed.
    waits: bool,
    is_settled: bool,
    /// A scaffold's last blocks are known only at the end.
    waits_for_blocks: bool,
}

impl FixedOrder {
    pub fn new(stream: &VariantStream, relations: &Relations) -> Self {
        let children = orientable(&relations.pedigree, relations.sexes.len()).into_iter();
        let maker = &stream.maker;
        let scaffolded = maker.scaffold_samples.iter().flatten().map(|&sample| sample as usize);
        let open = children.chain(scaffolded).chain((0..maker.targets).filter(|_| maker.keeps_phase)).collect();
        let (waits, has_scaffold) = (stream.regions.is_some(), stream.scaffold.is_some() || maker.keeps_phase);
        Self { open, fixed: Vec::new(), waits, is_settled: false, waits_for_blocks: waits && has_scaffold }
    }

    /// Call for each window, before its records are written.
    pub fn observe(&mut self, samples: &[PhasedSample], ends_contig: bool, outbox: &mut Outbox) -> Result<()> {
        if self.is_settled {
            return Ok(());
        }
        self.fixed
            .extend(self.open.extract_if(.., |sample| samples[*sample].kept.iter().any(|set| set.name.is_none())));
        self.is_settled = ends_contig || self.open.is_empty() || !self.waits;
        let listed = self.fixed.iter().chain(self.open.iter().filter(|_| !ends_contig));
        set_fixed_order(&mut outbox.writer.header, listed.copied().collect());
        outbox.hold(!self.is_settled || self.waits_for_blocks)
    }

    /// Call after the last window.
    pub fn finish(self, stitcher: &Stitcher, outbox: &mut Outbox) -> Result<()> {
        for edge in Edge::BOTH.into_iter().filter(|_| self.waits_for_blocks) {
            edge.set_blocks(&mut outbox.writer.header, &stitcher.blocks_at(edge));
        }
        outbox.hold(false)
    }
}
