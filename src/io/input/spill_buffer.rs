//! Records of contigs that come too early in a file without an index.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::io::spool::{Store, StoredText, Text};

/// In bytes: what waits in memory, the lines that are compressed together, and the lines of all contigs. The limit
/// keeps a genome's panel, of which one chromosome is wanted, from filling the disk.
const MEMORY: usize = 16 << 20;
const TEXT_SIZE: usize = 512 << 10;
const CAPACITY: u64 = 8 << 30;

#[derive(Default)]
pub struct SpillBuffer {
    store: Store,
    by_contig: FxHashMap<Arc<str>, VecDeque<StoredText>>,
    size: u64,
    /// The lines that are yet to be stored, and their contig.
    incoming: Vec<u8>,
    contig: Arc<str>,
    /// The contig being read: its further texts, its current lines, and how far those have been read.
    outgoing: VecDeque<StoredText>,
    lines: Vec<u8>,
    start: usize,
}

impl SpillBuffer {
    pub fn new() -> Self {
        Self { store: Store::new(MEMORY), ..Self::default() }
    }

    pub fn put(&mut self, contig: Arc<str>, line: &[u8]) -> Result<()> {
        if contig != self.contig || self.incoming.len() >= TEXT_SIZE {
            self.store_incoming()?;
        }
        self.contig = contig;
        self.incoming.extend_from_slice(line);
        self.incoming.push(b'\n');
        Ok(())
    }

    /// Once the spill buffer is full, a contig that is not whole in it is forgotten.
    fn store_incoming(&mut self) -> Result<()> {
        let lines = std::mem::take(&mut self.incoming);
        self.size += lines.len() as u64;
        if self.size > CAPACITY && !lines.is_empty() {
            self.by_contig.remove(&self.contig);
        } else if !lines.is_empty() {
            let text = Text::new(&lines, memchr::memchr_iter(b'\n', &lines).count());
            self.by_contig.entry(Arc::clone(&self.contig)).or_default().push_back(self.store.put_text(text)?);
        }
        Ok(())
    }

    /// Starts to read a contig, and returns whether it is in the buffer.
    pub fn open(&mut self, contig: &str) -> Result<bool> {
        self.store_incoming()?;
        (self.outgoing, self.start) = (self.by_contig.remove(contig).unwrap_or_default(), self.lines.len());
        Ok(!self.outgoing.is_empty())
    }

    /// The open contig's next line.
    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        if self.start == self.lines.len()
            && let Some(text) = self.outgoing.pop_front()
        {
            (self.lines, self.start) = (self.store.take_text(text)?.lines()?, 0);
        }
        let rest = &self.lines[self.start..];
        let line = memchr::memchr(b'\n', rest).map(|end| &rest[..end]);
        self.start += line.map_or(0, |line| line.len() + 1);
        Ok(line)
    }
}
