//! Where edits meet the waiting text of their records, and go to the writer.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::edit::RecordEdit;
use super::fields::Fields;
use super::orientation::Orientations;
use super::reorder::OrderedKeys;
use super::splice::Splicer;
use super::stored::splice_stored;
use super::variants::{Encoder, FinishedPiece, Piece, VariantWriter};
use crate::error::{Error, Result};
use crate::format::bcf::{self, Dictionary};
use crate::format::record::Record;
use crate::spool::{Spool, Store, Stored, Text};

/// Edits are written out once they hold this many calls or records for each thread.
const EDITS_PER_THREAD: usize = 32_000;
/// Texts are gathered until they have this many bytes, since short pieces compress badly.
pub const PIECE_BYTES: usize = 96 << 10;
/// Several even out the threads' work.
const PIECES_PER_THREAD: usize = 4;

/// Added records are written out once they take this many bytes.
const ADDED_BYTES: usize = 24 << 20;

/// Records that the input lacks, which any thread can make.
pub trait AddedRecords: Send {
    fn write(&self, piece: &mut Piece) -> Result<()>;
}

enum Waiting {
    Edit(RecordEdit),
    /// With a guess at their bytes.
    Added(Box<dyn AddedRecords>, usize),
}

enum Part {
    Edited(Text, Vec<RecordEdit>),
    Added(Box<dyn AddedRecords>),
}

/// Consecutive records that one thread encodes.
#[derive(Default)]
struct Task(Vec<Part>);

pub struct Outbox<'a> {
    pub writer: VariantWriter,
    spool: &'a Spool,
    splicer: Splicer,
    orientations: Option<Orientations>,
    /// The edits of the spool's first records, and the records that are added between them.
    queue: VecDeque<Waiting>,
    since_flush: Load,
    /// While the header is not final.
    held: Option<Held>,
}

#[derive(Default)]
struct Load {
    /// Calls and records.
    edits: usize,
    added_bytes: usize,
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
            queue: VecDeque::new(),
            since_flush: Load::default(),
            held: None,
        }
    }

    /// Takes the edit of the next record, whose text must be in the spool.
    pub fn push(&mut self, edit: RecordEdit) -> Result<()> {
        self.since_flush.edits += edit.calls.len() + 1;
        self.queue.push_back(Waiting::Edit(edit));
        if self.since_flush.edits >= EDITS_PER_THREAD * rayon::current_num_threads() { self.flush() } else { Ok(()) }
    }

    /// Takes the next records, which have about `bytes` and keep `held_bytes` more alive. The spool must be one of
    /// single records.
    pub fn add(&mut self, records: Box<dyn AddedRecords>, bytes: usize, held_bytes: usize) -> Result<()> {
        self.queue.push_back(Waiting::Added(records, bytes));
        self.since_flush.added_bytes += bytes + held_bytes;
        if self.since_flush.added_bytes >= ADDED_BYTES { self.flush() } else { Ok(()) }
    }

    /// Writes the texts whose records all have their edits.
    pub fn flush(&mut self) -> Result<()> {
        self.since_flush = Load::default();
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
            let (encoder, splicer, input) = (&self.writer.encoder, &self.splicer, self.spool.dictionary.as_ref());
            let pieces: Vec<Result<_>> =
                tasks.into_par_iter().with_max_len(1).map(|task| task.encode(encoder, splicer, input)).collect();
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
            && let Some((part, bytes)) = self.next_part()?
        {
            size += bytes;
            task.0.push(part);
        }
        Ok((size > 0).then_some(task))
    }

    fn next_part(&mut self) -> Result<Option<(Part, usize)>> {
        if let Some(Waiting::Added(records, bytes)) = self.queue.pop_front_if(|next| matches!(next, Waiting::Added(..)))
        {
            return Ok(Some((Part::Added(records), bytes)));
        }
        let Some(text) = self.spool.pop(self.queue.len())? else { return Ok(None) };
        let edit = |waiting| if let Waiting::Edit(edit) = waiting { Some(edit) } else { None };
        let mut edits: Vec<RecordEdit> = self.queue.drain(..text.records).filter_map(edit).collect();
        if let Some(orientations) = &mut self.orientations {
            let (input, mut buffer) = (self.spool.dictionary.as_ref(), Vec::new());
            each_stored(&text, input, &mut edits, |stored, edit| {
                orientations.follow(&parse(stored, input, &mut buffer)?, edit);
                Ok(())
            })?;
        }
        let size = text.size;
        Ok(Some((Part::Edited(text, edits), size)))
    }
}

/// Visits each of a text's records as it waited: a line without its end, or else a record of a BCF.
fn each_stored(
    text: &Text,
    dictionary: Option<&Dictionary>,
    edits: &mut [RecordEdit],
    mut visit: impl FnMut(&[u8], &mut RecordEdit) -> Result<()>,
) -> Result<()> {
    let (bytes, mut start) = (text.lines()?, 0);
    if dictionary.is_some() {
        return bcf::records(&bytes).zip(edits).try_for_each(|(record, edit)| visit(record, edit));
    }
    let lines = memchr::memchr_iter(b'\n', &bytes).map(|end| &bytes[std::mem::replace(&mut start, end + 1)..end]);
    lines.zip(edits).try_for_each(|(line, edit)| visit(line, edit))
}

/// A record of a BCF is decoded into `buffer`.
fn parse<'a>(stored: &'a [u8], dictionary: Option<&Dictionary>, buffer: &'a mut Vec<u8>) -> Result<Record<'a>> {
    let Some(dictionary) = dictionary else { return Record::parse_fixed(stored).map_err(Error::new) };
    buffer.clear();
    dictionary.decode(stored, buffer).ok_or_else(|| {
        let (contig, position) = dictionary.locate(stored).unwrap_or_default();
        Error::in_file(format_args!("the input ({}:{position})", String::from_utf8_lossy(contig)), bcf::CORRUPT)
    })?;
    Record::parse_fixed(buffer).map_err(Error::new)
}

impl Task {
    fn encode(self, encoder: &Encoder, splicer: &Splicer, input: Option<&Dictionary>) -> Result<FinishedPiece> {
        let (mut buffer, mut line, mut piece) = (Vec::new(), Vec::new(), encoder.piece());
        for part in self.0 {
            match part {
                Part::Added(records) => records.write(&mut piece)?,
                Part::Edited(text, mut edits) => each_stored(&text, input, &mut edits, |stored, edit| {
                    if input.map_or(Ok(false), |input| splice_stored(splicer, (input, stored), edit, &mut piece))? {
                        return Ok(());
                    }
                    splicer.splice(&parse(stored, input, &mut buffer)?, edit, &mut line);
                    piece.push(&line)
                })?,
            }
        }
        piece.finish()
    }
}
