//! Finds out, for the header, whose first haplotype is fixed on the first contig. `ligate` must not turn those.

use crate::error::Result;
use crate::model::decode::PhasedSample;
use crate::sites::VariantStream;
use crate::write::fields::set_fixed_order;
use crate::write::outbox::Outbox;

pub struct FixedOrder {
    /// The children and the scaffold's samples that nothing has fixed yet.
    open: Vec<usize>,
    fixed: Vec<usize>,
    /// A part of a file is likely to be ligated, so its records wait for the answer. Others list all that may be fixed.
    waits: bool,
    is_settled: bool,
}

impl FixedOrder {
    pub fn new(stream: &VariantStream) -> Self {
        let children = stream.maker.families.iter().map(|family| family.child);
        let open =
            children.chain(stream.maker.scaffold_samples.iter().flatten().map(|&sample| sample as usize)).collect();
        Self { open, fixed: Vec::new(), waits: stream.regions.is_some(), is_settled: false }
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
        outbox.hold(!self.is_settled)
    }
}
