//! Where edits meet the waiting text of their records, and go to the writer.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::edit::RecordEdit;
use super::fields::Fields;
use super::orientation::Orientations;
use super::reorder::OrderedKeys;
use super::splice::Splicer;
use super::variants::{Encoder, FinishedPiece, VariantWriter};
use crate::error::{Error, Result};
use crate::format::record::Record;
use crate::spool::{Spool, Store, Stored, Text};

/// Edits are written out once they hold this many calls or records.
const EDITS_AT_ONCE: usize = 200_000;
/// Texts are gathered until they have this many bytes, since short pieces compress badly.
const PIECE_BYTES: usize = 256 << 10;
/// Several even out the threads' work.
const PIECES_PER_THREAD: usize = 8;

/// Consecutive records that one thread encodes.
#[derive(Default)]
struct Task {
    texts: Vec<Text>,
    edits: Vec<RecordEdit>,
}

pub struct Outbox<'a> {
    pub writer: VariantWriter,
    spool: &'a Spool,
    splicer: Splicer,
    orientations: Option<Orientations>,
    /// Those of the spool's first records.
    edits: VecDeque<RecordEdit>,
    /// Calls and records since the last flush.
    waiting: usize,
    /// While the header is not final.
    held: Option<Held>,
}

/// Finished pieces, each without its bytes, which wait on disk.
struct Held {
    store: Store,
    pieces: Vec<(FinishedPiece, Stored)>,
}

impl<'a> Outbox<'a> {
    pub fn new(writer: VariantWriter, spool: &'a Spool, fields: Fields) -> Self {
        Self {
            splicer: Splicer::new(fields, &writer.header),
            orientations: Orientations::new(OrderedKeys::new(&writer.header), writer.header.samples.len()),
            writer,
            spool,
            edits: VecDeque::new(),
            waiting: 0,
            held: None,
        }
    }

    /// Takes the edit of the next record, whose text must be in the spool.
    pub fn push(&mut self, edit: RecordEdit) -> Result<()> {
        self.waiting += edit.calls.len() + 1;
        self.edits.push_back(edit);
        if self.waiting >= EDITS_AT_ONCE { self.flush() } else { Ok(()) }
    }

    /// Writes the texts whose records all have their edits.
    pub fn flush(&mut self) -> Result<()> {
        self.waiting = 0;
        loop {
            let mut tasks = Vec::new();
            while tasks.len() < PIECES_PER_THREAD * rayon::current_num_threads()
                && let Some(task) = self.next_task()?
            {
                tasks.push(task);
            }
            if tasks.is_empty() {
                return Ok(());
            }
            let (encoder, splicer) = (&self.writer.encoder, &self.splicer);
            let pieces: Vec<Result<_>> =
                tasks.into_par_iter().with_max_len(1).map(|task| task.encode(encoder, splicer)).collect();
            pieces.into_iter().try_for_each(|piece| self.send(piece?))?;
        }
    }

    /// Holds records back from the writer, so that its header can still change, or lets them go.
    pub fn hold(&mut self, holds: bool) -> Result<()> {
        if holds {
            self.held.get_or_insert_with(|| Held { store: Store::new(0), pieces: Vec::new() });
        } else if let Some(Held { mut store, pieces }) = self.held.take() {
            for (mut piece, stored) in pieces {
                piece.bytes = store.take(stored)?;
                self.writer.write(piece)?;
            }
        }
        Ok(())
    }

    fn send(&mut self, mut piece: FinishedPiece) -> Result<()> {
        let Some(Held { store, pieces }) = &mut self.held else { return self.writer.write(piece) };
        let stored = store.put(std::mem::take(&mut piece.bytes))?;
        pieces.push((piece, stored));
        Ok(())
    }

    fn next_task(&mut self) -> Result<Option<Task>> {
        let (mut task, mut size) = (Task::default(), 0);
        while size < PIECE_BYTES
            && let Some(text) = self.spool.pop(self.edits.len())?
        {
            size += text.size;
            task.edits.extend(self.edits.drain(..text.records));
            task.texts.push(text);
        }
        if let Some(orientations) = &mut self.orientations {
            task.each_record(|record, edit| {
                orientations.follow(record, edit);
                Ok(())
            })?;
        }
        Ok((size > 0).then_some(task))
    }
}

impl Task {
    fn each_record(&mut self, mut visit: impl FnMut(&Record, &mut RecordEdit) -> Result<()>) -> Result<()> {
        let mut edits = self.edits.iter_mut();
        for text in &self.texts {
            let (lines, mut start) = (text.lines()?, 0);
            for (end, edit) in memchr::memchr_iter(b'\n', &lines).zip(&mut edits) {
                let line = &lines[std::mem::replace(&mut start, end + 1)..end];
                visit(&Record::parse_fixed(line).map_err(Error::new)?, edit)?;
            }
        }
        Ok(())
    }

    fn encode(mut self, encoder: &Encoder, splicer: &Splicer) -> Result<FinishedPiece> {
        let (mut line, mut piece) = (Vec::new(), encoder.piece());
        self.each_record(|record, edit| {
            splicer.splice(record, edit, &mut line);
            piece.push(&line)
        })?;
        piece.finish()
    }
}
