//! Where the records' text waits while they are phased: compressed, and on disk once there is too much.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};

/// A temporary file takes this much before the next is begun, so that space is given back as the run goes on.
const FILE_SIZE: u64 = 256 << 20;

/// Some records' lines, compressed.
pub struct Text {
    bytes: Vec<u8>,
    pub records: usize,
}

impl Text {
    pub fn new(lines: &[u8], records: usize) -> Self {
        let mut bytes = lz4_flex::compress_prepend_size(lines);
        bytes.shrink_to_fit();
        Self { bytes, records }
    }

    pub fn lines(&self) -> Result<Vec<u8>> {
        lz4_flex::decompress_size_prepended(&self.bytes).map_err(|error| failure(io::Error::other(error)))
    }
}

/// A first-in, first-out queue that two threads share.
pub struct Spool {
    memory_limit: usize,
    state: Mutex<State>,
}

/// A file, a start and a length.
type Extent = (Arc<File>, u64, usize);

#[derive(Default)]
struct State {
    /// A text without its bytes has them at a place in a file.
    queue: VecDeque<(Text, Option<Extent>)>,
    in_memory: usize,
    file: Option<(Arc<File>, u64)>,
}

fn failure(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::in_file(
        folder.display(),
        format_args!("a temporary file failed: {error}. Set TMPDIR to a folder with room, or raise --max-memory."),
    )
}

impl Spool {
    pub fn new(memory_limit: usize) -> Self {
        Self { memory_limit, state: Mutex::default() }
    }

    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn push(&self, mut text: Text) -> Result<()> {
        let mut state = self.state();
        if state.in_memory + text.bytes.len() <= self.memory_limit {
            state.in_memory += text.bytes.len();
            state.queue.push_back((text, None));
            return Ok(());
        }
        let (file, start) = match state.file.take().filter(|(_, size)| *size < FILE_SIZE) {
            Some(open) => open,
            None => (Arc::new(tempfile::tempfile().map_err(failure)?), 0),
        };
        let bytes = std::mem::take(&mut text.bytes);
        (&*file).seek(SeekFrom::Start(start)).and_then(|_| (&*file).write_all(&bytes)).map_err(failure)?;
        state.file = Some((Arc::clone(&file), start + bytes.len() as u64));
        state.queue.push_back((text, Some((file, start, bytes.len()))));
        Ok(())
    }

    /// The oldest text, if it has at most this many records.
    pub fn pop(&self, records: usize) -> Result<Option<Text>> {
        let mut state = self.state();
        let Some((mut text, place)) = state.queue.pop_front_if(|(text, _)| text.records <= records) else {
            return Ok(None);
        };
        state.in_memory -= text.bytes.len();
        if let Some((file, start, length)) = place {
            text.bytes.resize(length, 0);
            (&*file)
                .seek(SeekFrom::Start(start))
                .and_then(|_| (&*file).read_exact(&mut text.bytes))
                .map_err(failure)?;
        }
        Ok(Some(text))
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
        assert!(spool.state().in_memory <= 40 && spool.pop(1).unwrap().is_none());
        (0..10).for_each(|number| assert_eq!(spool.pop(2).unwrap().unwrap().lines().unwrap(), lines(number)));
    }
}
