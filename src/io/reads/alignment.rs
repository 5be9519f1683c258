//! What one alignment shows at some SNPs.

use std::io;

use noodles_sam::alignment::RecordBuf;
use noodles_sam::alignment::record::Flags;
use noodles_sam::alignment::record::cigar::Op;
use noodles_sam::alignment::record::cigar::op::Kind;
use noodles_sam::alignment::record::data::field::{Tag, Value};

use super::pileup::Snp;
use crate::model::parameters::READS;

/// A record of BAM or of CRAM.
pub trait Alignment {
    /// With its mapping quality, and its first position from 1.
    fn placement(&self) -> io::Result<(Flags, u8, u64)>;
    fn operations(&self, into: &mut Vec<Op>) -> io::Result<()>;
    /// With its quality.
    fn base(&self, offset: usize) -> Option<(u8, Option<u8>)>;
    fn template(&self) -> &[u8];
    fn text(&self, tag: [u8; 2]) -> Option<&[u8]>;
}

impl Alignment for noodles_bam::Record {
    fn placement(&self) -> io::Result<(Flags, u8, u64)> {
        let start = self.alignment_start().transpose()?.map_or(0, |start| start.get() as u64);
        Ok((self.flags(), self.mapping_quality().map_or(u8::MAX, u8::from), start))
    }

    fn operations(&self, into: &mut Vec<Op>) -> io::Result<()> {
        self.cigar().iter().try_for_each(|operation| operation.map(|operation| into.push(operation)))
    }

    fn base(&self, offset: usize) -> Option<(u8, Option<u8>)> {
        Some((self.sequence().get(offset)?, self.quality_scores().as_bytes().get(offset).copied()))
    }

    fn template(&self) -> &[u8] {
        self.name().map_or(&[], |name| name)
    }

    fn text(&self, tag: [u8; 2]) -> Option<&[u8]> {
        if let Ok(Value::String(text)) = self.data().get(&tag)? { Some(text) } else { None }
    }
}

impl Alignment for RecordBuf {
    fn placement(&self) -> io::Result<(Flags, u8, u64)> {
        let start = self.alignment_start().map_or(0, |start| start.get() as u64);
        Ok((self.flags(), self.mapping_quality().map_or(u8::MAX, u8::from), start))
    }

    fn operations(&self, into: &mut Vec<Op>) -> io::Result<()> {
        into.extend(self.cigar().as_ref());
        Ok(())
    }

    fn base(&self, offset: usize) -> Option<(u8, Option<u8>)> {
        Some((*self.sequence().as_ref().get(offset)?, self.quality_scores().as_ref().get(offset).copied()))
    }

    fn template(&self) -> &[u8] {
        self.name().map_or(&[], |name| name)
    }

    fn text(&self, tag: [u8; 2]) -> Option<&[u8]> {
        if let Value::String(text) = self.data().get(&Tag::from(tag))?.into() { Some(text) } else { None }
    }
}

fn error(phred: u8) -> f32 {
    10f32.powf(f32::from(phred) / -10.0)
}

/// Gives `see` each SNP that a usable alignment covers, by its index: the base there, and the probability that it is wrong.
/// The SNPs ascend.
pub fn read_bases(
    alignment: &dyn Alignment,
    snps: &[Snp],
    operations: &mut Vec<Op>,
    mut see: impl FnMut(usize, u8, f32),
) -> io::Result<()> {
    let unusable = Flags::UNMAPPED | Flags::SECONDARY | Flags::QC_FAIL | Flags::DUPLICATE | Flags::SUPPLEMENTARY;
    let (flags, mapping, mut position) = alignment.placement()?;
    if flags.intersects(unusable) || mapping < READS.least_mapping {
        return Ok(());
    }
    operations.clear();
    alignment.operations(operations)?;
    let is_indel =
        |at: usize| operations.get(at).is_some_and(|other| matches!(other.kind(), Kind::Insertion | Kind::Deletion));
    let (mut next, mut offset) = (snps.partition_point(|snp| snp.position < position), 0);
    for (at, operation) in operations.iter().enumerate() {
        let (kind, length) = (operation.kind(), operation.len());
        let end = position + if kind.consumes_reference() { length as u64 } else { 0 };
        while let Some(snp) = snps.get(next).filter(|snp| snp.position < end) {
            let within = (snp.position - position) as usize;
            if let Some((base, quality)) = alignment.base(offset + within).filter(|_| kind.consumes_read()) {
                let quality = quality.filter(|&quality| quality < u8::MAX).unwrap_or(READS.unknown_base);
                let is_beside_indel = within < READS.indel_reach && is_indel(at.wrapping_sub(1))
                    || length - within <= READS.indel_reach && is_indel(at + 1);
                let besides = READS.unknown_errors + if is_beside_indel { READS.misaligned } else { 0.0 };
                if quality >= READS.least_base {
                    see(next, base.to_ascii_uppercase(), error(quality) + error(mapping) + besides);
                }
            }
            next += 1;
        }
        (position, offset) = (end, offset + if kind.consumes_read() { length } else { 0 });
    }
    Ok(())
}
