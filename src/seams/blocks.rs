//! The blocks of a scaffold that a sample has begun to write, which the next window or chunk must continue.

use std::cmp::Reverse;

use indexmap::IndexMap;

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
}

impl Blocks {
    pub fn end_contig(&mut self) {
        self.first = self.first().collect();
        self.open.clear();
        self.longest.clear();
        self.is_past_first_contig = true;
    }

    /// Whether haplotypes that have a block this way round must be exchanged to continue it. `None` if it is a new one.
    pub fn flip_for(&self, name: u32, is_turned: bool) -> Option<bool> {
        Some(self.open.get(&name)?.is_turned != is_turned)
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
        block.start = self.open.shift_remove(&block.name).map_or(block.start, |earlier| earlier.start);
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

/// Each block once.
fn with_others<'a>(
    blocks: impl Iterator<Item = &'a WrittenBlock> + Clone,
    others: &'a [WrittenBlock],
) -> impl Iterator<Item = WrittenBlock> {
    let listed = blocks.clone();
    blocks.chain(others.iter().filter(move |other| listed.clone().all(|block| block.name != other.name))).copied()
}
