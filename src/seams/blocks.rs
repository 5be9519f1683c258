//! The blocks of a scaffold that a sample has begun to write, which the next window or chunk must continue.

use std::cmp::Reverse;

use indexmap::IndexMap;

use crate::log::Log;
use crate::write::fields::WrittenBlock;

/// A sample remembers at least this many of a contig's latest blocks.
const OPEN_BLOCKS: usize = 256;
/// A chunk's header tells of this many at each end. Shorter blocks than those lie within the overlap.
const BLOCKS_AT_EDGE: usize = 4;
/// And of this many of the longest, which may pass by any number of short ones.
const LONG_BLOCKS: usize = 2;

/// One sample's.
#[derive(Clone, Default)]
pub struct Blocks {
    /// On the current contig, by name, the latest last.
    open: IndexMap<u32, WrittenBlock>,
    /// On the current contig.
    longest: Vec<WrittenBlock>,
    /// The first ones of the first contig, and its longest once it has ended.
    first: Vec<WrittenBlock>,
    is_past_first_contig: bool,
    /// A block was written one way round before a seam, and the other way after it.
    is_broken: bool,
}

impl Blocks {
    pub fn end_contig(&mut self) {
        self.first = self.first().collect();
        self.open.clear();
        self.longest.clear();
        self.is_past_first_contig = true;
    }

    /// Whether the haplotypes after a seam must be exchanged, if a fixed order or else the first block that goes on says so.
    /// `ahead` has each block's name there, and whether it is turned.
    pub fn demand(&self, is_fixed: bool, ahead: impl IntoIterator<Item = (u32, bool)>) -> Option<bool> {
        let flip_for = |(name, is_turned)| Some(self.open.get(&name)?.is_turned != is_turned);
        if is_fixed { Some(false) } else { ahead.into_iter().find_map(flip_for) }
    }

    /// Takes a window's blocks in the order of their starts.
    pub fn note_start(&mut self, block: WrittenBlock) {
        if !self.is_past_first_contig {
            match self.first.iter().position(|first| first.name == block.name) {
                Some(index) => self.first[index].end = block.end,
                None => self.first.extend((self.first.len() < BLOCKS_AT_EDGE).then_some(block)),
            }
        }
    }

    /// Takes them in the order of their ends.
    pub fn add(&mut self, mut block: WrittenBlock) {
        if let Some(earlier) = self.open.shift_remove(&block.name) {
            block.start = earlier.start;
            self.is_broken |= block.is_turned != earlier.is_turned;
        }
        self.open.insert(block.name, block);
        self.longest.retain(|long| long.name != block.name);
        self.longest.push(block);
        self.longest.sort_by_key(|long| Reverse(long.end.saturating_sub(long.start)));
        self.longest.truncate(LONG_BLOCKS);
        if self.open.len() >= 2 * OPEN_BLOCKS {
            self.open.drain(..OPEN_BLOCKS);
        }
    }

    pub fn first(&self) -> impl Iterator<Item = WrittenBlock> {
        with_others(self.first.iter(), if self.is_past_first_contig { &[] } else { &self.longest })
    }

    pub fn last(&self) -> impl Iterator<Item = WrittenBlock> {
        with_others(self.open.values().rev().take(BLOCKS_AT_EDGE), &self.longest)
    }
}

/// Takes each sample's blocks and name. `option` gave the blocks, and `remedy` is a sentence on how to get fewer seams.
pub fn warn_of_broken_blocks<'a>(
    samples: impl Iterator<Item = (&'a Blocks, &'a String)>,
    option: &'static str,
    remedy: &str,
    log: &Log,
) {
    let names = samples.filter(|(blocks, _)| blocks.is_broken).map(|(_, name)| name);
    let fault = "a given phase set was turned at a seam, to continue another set or a fixed order.";
    log.misfit_of(option, "broken_sets", names, format!("{fault} {remedy} The samples"));
}

/// Each block once.
fn with_others<'a>(
    blocks: impl Iterator<Item = &'a WrittenBlock> + Clone,
    others: &'a [WrittenBlock],
) -> impl Iterator<Item = WrittenBlock> {
    let listed = blocks.clone();
    blocks.chain(others.iter().filter(move |other| listed.clone().all(|block| block.name != other.name))).copied()
}
