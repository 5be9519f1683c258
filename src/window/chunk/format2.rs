//! Chunks of format version 2, whose header gives the ends of some of a scaffold's blocks, and whose calls name none.

use crate::io::output::{BLOCKS_KEYS, Block};
use crate::io::vcf::{Header, parse, split};

/// By sample, each block with the positions of its first and last heterozygote.
pub struct ListedBlocks(Vec<Vec<(Block, [u64; 2])>>);

impl ListedBlocks {
    pub fn new(header: &Header) -> Self {
        let item = |text| {
            let [sample, name, start, end, flipped] = split(text, b':').collect::<Vec<_>>().try_into().ok()?;
            let block = Block::of_code(Block { name: parse(name)?, is_flipped: flipped == b"1" }.code());
            Some((parse::<usize>(sample)?.checked_sub(1)?, (block, [parse(start)?, parse(end)?])))
        };
        let mut blocks = vec![Vec::new(); header.samples.len()];
        for (sample, block) in BLOCKS_KEYS
            .into_iter()
            .filter_map(|key| header.value(key))
            .flat_map(|list| split(list, b','))
            .filter_map(item)
        {
            blocks.get_mut(sample).into_iter().for_each(|of_sample| of_sample.push(block));
        }
        Self(blocks)
    }

    /// A heterozygote counts as one of the longest block around it.
    pub fn around(&self, sample: u32, position: u64) -> Option<Block> {
        let around = self.0[sample as usize].iter().filter(|(_, [start, end])| (*start..=*end).contains(&position));
        around.max_by_key(|(_, [start, end])| end - start).map(|&(block, _)| block)
    }
}
