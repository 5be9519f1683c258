//! Where the records' text waits while they are phased: compressed, and on disk once there is too much.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use super::bcf::Dictionary;
use crate::error::{Error, Result};

/// A temporary file takes this much before the next is begun, so that space is given back as the run goes on.
const FILE_SIZE: u64 = 256 << 20;

/// Some records' lines, each with its line end, compressed.
pub struct Text {
    bytes: Vec<u8>,
    pub records: usize,
    /// Of the lines.
    pub size: usize,
}

impl Text {
    pub fn new(lines: &[u8], records: usize) -> Self {
        let mut bytes = lz4_flex::compress(lines);
        bytes.shrink_to_fit();
        Self { bytes, records, size: lines.len() }
    }

    pub fn of_line(line: &[u8]) -> Self {
        Self::new(&[line, b"\n"].concat(), 1)
    }

    pub fn lines(&self) -> Result<Vec<u8>> {
        lz4_flex::decompress(&self.bytes, self.size).map_err(|error| failure(io::Error::other(error)))
    }
}

/// A part of a temporary file.
struct Extent {
    file: Arc<File>,
    start: u64,
    length: usize,
}

/// Bytes that a `Store` keeps.
pub struct Stored(Location);

pub struct StoredText {
    bytes: Stored,
    records: usize,
    size: usize,
}

enum Location {
    Memory(Vec<u8>),
    Disk(Extent),
}

/// Keeps bytes in memory up to a limit, and in temporary files beyond it.
#[derive(Default)]
pub struct Store {
    /// The bytes that memory may still take.
    room: usize,
    /// Where the last file ends.
    last: Option<(Arc<File>, u64)>,
}

impl Store {
    pub fn new(memory_limit: usize) -> Self {
        Self { room: memory_limit, last: None }
    }

    pub fn put(&mut self, bytes: Vec<u8>) -> Result<Stored> {
        if let Some(room) = self.room.checked_sub(bytes.len()) {
            self.room = room;
            return Ok(Stored(Location::Memory(bytes)));
        }
        let (file, start) = match self.last.take().filter(|(_, size)| *size < FILE_SIZE) {
            Some(open) => open,
            None => (Arc::new(tempfile::tempfile().map_err(failure)?), 0),
        };
        (&*file).seek(SeekFrom::Start(start)).and_then(|_| (&*file).write_all(&bytes)).map_err(failure)?;
        self.last = Some((Arc::clone(&file), start + bytes.len() as u64));
        Ok(Stored(Location::Disk(Extent { file, start, length: bytes.len() })))
    }

    pub fn put_text(&mut self, Text { bytes, records, size }: Text) -> Result<StoredText> {
        Ok(StoredText { bytes: self.put(bytes)?, records, size })
    }

    pub fn take_text(&mut self, StoredText { bytes, records, size }: StoredText) -> Result<Text> {
        Ok(Text { bytes: self.take(bytes)?, records, size })
    }

    pub fn take(&mut self, Stored(location): Stored) -> Result<Vec<u8>> {
        match location {
            Location::Memory(bytes) => {
                self.room += bytes.len();
                Ok(bytes)
            }
            Location::Disk(Extent { file, start, length }) => {
                let mut bytes = vec![0; length];
                (&*file).seek(SeekFrom::Start(start)).and_then(|_| (&*file).read_exact(&mut bytes)).map_err(failure)?;
                Ok(bytes)
            }
        }
    }
}

pub fn failure(error: io::Error) -> Error {
    let fault = format!("a temporary file failed: {error}. Set TMPDIR to a folder with room, or raise --max-memory.");
    Error::in_file(std::env::temp_dir().display(), fault).caused_by(error)
}

/// A first-in, first-out queue of texts that two threads share.
pub struct Spool {
    queue: Mutex<Queue>,
    /// If there is one, the texts are its records as it stores them.
    pub bcf: Option<StoredBcf>,
}

/// What it takes to decode a file's records later, and to name the file if one is corrupt.
#[derive(Clone)]
pub struct StoredBcf {
    pub name: String,
    pub dictionary: Dictionary,
}

struct Queue {
    store: Store,
    texts: VecDeque<StoredText>,
    keeps_records_apart: bool,
}

impl Spool {
    pub fn new(memory_limit: usize) -> Self {
        let queue = Queue { store: Store::new(memory_limit), texts: VecDeque::new(), keeps_records_apart: false };
        Self { queue: Mutex::new(queue), bcf: None }
    }

    /// For the records of a BCF, as it stores them.
    pub fn of_bcf(memory_limit: usize, bcf: StoredBcf) -> Self {
        Self { bcf: Some(bcf), ..Self::new(memory_limit) }
    }

    /// Each of its texts is one record, so that others can go between any two.
    pub fn of_single_records(memory_limit: usize) -> Self {
        let spool = Self::new(memory_limit);
        spool.queue().keeps_records_apart = true;
        spool
    }

    fn queue(&self) -> std::sync::MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn push(&self, text: Text) -> Result<()> {
        if text.records > 1 && self.queue().keeps_records_apart {
            return text
                .lines()?
                .split_inclusive(|&byte| byte == b'\n')
                .try_for_each(|line| self.push(Text::new(line, 1)));
        }
        let mut queue = self.queue();
        let stored = queue.store.put_text(text)?;
        queue.texts.push_back(stored);
        Ok(())
    }

    /// The oldest text, if it has at most this many records.
    pub fn pop(&self, records: usize) -> Result<Option<Text>> {
        let mut queue = self.queue();
        queue.texts.pop_front_if(|text| text.records <= records).map(|text| queue.store.take_text(text)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_come_back_in_order_from_memory_and_disk() {
        let spool = Spool::new(40);
        let lines = |number: usize| format!("record {number}\n").into_bytes();
        (0..10).for_each(|number| spool.push(Text::new(&lines(number), 2)).unwrap());
        let in_memory = |text: &StoredText| if let Location::Memory(bytes) = &text.bytes.0 { bytes.len() } else { 0 };
        assert!(spool.queue().texts.iter().map(in_memory).sum::<usize>() <= 40);
        assert!(matches!(spool.queue().texts[9].bytes, Stored(Location::Disk(_))) && spool.pop(1).unwrap().is_none());
        (0..10).for_each(|number| assert_eq!(spool.pop(2).unwrap().unwrap().lines().unwrap(), lines(number)));
    }
}
