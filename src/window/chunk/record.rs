//! What joining needs of a chunk's record.

use super::format2::ListedBlocks;
use crate::error::Fault;
use crate::io::input::Line;
use crate::io::output::{BLOCK_KEY, Block, Fields, filled_probability, read_ancestries};
use crate::io::spool::Text;
use crate::io::vcf::{Genotype, ListedCall, parse, value};
use crate::model::data::Ancestries;

/// A phased heterozygote as a chunk has it.
#[derive(Clone, Copy)]
pub struct ChunkCall {
    pub sample: u32,
    pub genotype: Genotype,
    pub junction: Option<u8>,
    pub placement: Option<u8>,
    pub phase_set: Option<u32>,
    pub block: Option<Block>,
    /// The call was filled, which the other side may have done otherwise.
    pub is_filled: bool,
}

pub struct ChunkRecord {
    /// REF and ALT.
    pub alleles: [Box<[u8]>; 2],
    pub end: u64,
    pub text: Text,
    pub heterozygotes: Vec<ChunkCall>,
    pub confidence: Option<f32>,
    /// Each chunk may have dropped others of these, and they say nothing of the phase.
    pub is_imputed: bool,
    pub ancestries: Option<Ancestries>,
}

impl ChunkRecord {
    pub fn new(line: &Line, fields: Fields, has_imputed: bool, sources: Option<usize>) -> Result<Self, Fault> {
        let record = &line.record;
        let [junction, placement, phase_set, block, probabilities] =
            ["JQ", "PQ", "PS", BLOCK_KEY, "GP"].map(|key| record.key_index(key));
        let is_typed = has_imputed && record.has_info("TYPED");
        let columns: Vec<&[u8]> = record.columns().collect();
        let phased = record
            .calls()?
            .into_iter()
            .flatten()
            .filter(|call| call.genotype.is_phased && call.genotype.is_heterozygous());
        let heterozygote = |ListedCall { sample, genotype }| {
            let value = |index| value(columns[sample as usize], index);
            let is_filled = fields.probabilities
                && value(probabilities).and_then(|list| filled_probability(list, is_typed)).is_some();
            ChunkCall {
                sample,
                genotype,
                junction: value(junction).and_then(parse),
                placement: value(placement).and_then(parse),
                phase_set: value(phase_set).and_then(parse),
                block: value(block).and_then(parse).map(Block::of_code),
                is_filled,
            }
        };
        Ok(Self {
            alleles: [record.fields[3].into(), record.fields[4].into()],
            end: record.end(),
            ancestries: sources.and_then(|sources| read_ancestries(record, sources)),
            text: Text::of_line(line.text),
            heterozygotes: phased.map(heterozygote).collect(),
            confidence: record.info_value("PCONF").and_then(parse),
            // One that an earlier run imputed was phased like a typed one.
            is_imputed: has_imputed && !is_typed && placement.is_none(),
        })
    }

    pub fn with_listed_blocks(mut self, blocks: &ListedBlocks, position: u64) -> Self {
        self.heterozygotes.iter_mut().for_each(|call| call.block = call.block.or(blocks.around(call.sample, position)));
        self
    }

    pub fn heterozygote(&self, sample: u32) -> Option<&ChunkCall> {
        self.heterozygotes.binary_search_by_key(&sample, |call| call.sample).ok().map(|at| &self.heterozygotes[at])
    }
}
