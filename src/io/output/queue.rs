//! Where edits meet the waiting text of their records, and go to the writer.

use std::collections::VecDeque;
use std::sync::Arc;

use super::edit::RecordEdit;
use super::encoding::{AddedRecords, Encoding, Part, each_stored, parse};
use super::fields::Fields;
use super::orientation::Orientations;
use super::reorder::OrderedKeys;
use super::splice::Splicer;
use super::variants::{FinishedPiece, VariantWriter};
use crate::error::Result;
use crate::io::spool::{Spool, Store, Stored};
use crate::pool;

/// Edits are written out once they hold this many calls or records for each thread.
const EDITS_PER_THREAD: usize = 16_000;
/// Texts are gathered until they have this many bytes, since short pieces compress badly.
pub const PIECE_BYTES: usize = 96 << 10;
/// Several even out the threads' work.
const PIECES_PER_THREAD: usize = 4;

/// Added records are written out once they take this many bytes.
const ADDED_BYTES: usize = 24 << 20;

enum Waiting {
    Edit(RecordEdit),
    /// With a guess at their bytes.
    Added(Box<dyn AddedRecords>, usize),
}

pub struct OutputQueue<'a> {
    pub writer: VariantWriter,
    spool: &'a Spool,
    encoding: Encoding,
    orientations: Option<Orientations>,
    /// The edits of the spool's first records, and the records that are added between them.
    queue: VecDeque<Waiting>,
    since_flush: Load,
    /// While the header is not final.
    held: Option<HeldPieces>,
}

#[derive(Default)]
struct Load {
    /// Calls and records.
    edits: usize,
    added_bytes: usize,
}

/// Finished pieces, each without its bytes, which wait on disk.
struct HeldPieces {
    store: Store,
    pieces: Vec<(FinishedPiece, Stored)>,
}

impl<'a> OutputQueue<'a> {
    pub fn new(writer: VariantWriter, spool: &'a Spool, fields: Fields) -> Self {
        Self {
            encoding: Encoding::new(
                Arc::clone(&writer.encoder),
                Splicer::new(fields, &writer.header),
                spool.bcf.clone(),
            ),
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
        self.since_flush.edits +=
            edit.calls.len() + 1 + edit.ancestries.as_ref().map_or(0, |ancestries| ancestries.calls.len());
        self.queue.push_back(Waiting::Edit(edit));
        if self.since_flush.edits >= EDITS_PER_THREAD * pool::threads() { self.begin_pieces() } else { Ok(()) }
    }

    /// Takes the next records, which have about `bytes` and keep `held_bytes` more alive. The spool must be one of
    /// single records.
    pub fn add(&mut self, records: Box<dyn AddedRecords>, bytes: usize, held_bytes: usize) -> Result<()> {
        self.queue.push_back(Waiting::Added(records, bytes));
        self.since_flush.added_bytes += bytes + held_bytes;
        if self.since_flush.added_bytes >= ADDED_BYTES { self.begin_pieces() } else { Ok(()) }
    }

    /// Writes the texts whose records all have their edits.
    pub fn flush(&mut self) -> Result<()> {
        self.begin_pieces()?;
        self.send_beyond(0)
    }

    fn begin_pieces(&mut self) -> Result<()> {
        self.since_flush = Load::default();
        while let Some(parts) = self.next_piece()? {
            self.encoding.begin(parts);
            self.send_beyond(PIECES_PER_THREAD * pool::threads())?;
        }
        Ok(())
    }

    fn send_beyond(&mut self, allowed: usize) -> Result<()> {
        while let Some(piece) = self.encoding.take_beyond(allowed)? {
            self.send(piece)?;
        }
        Ok(())
    }

    /// Holds records back from the writer, so that its header can still change, or lets them go.
    pub fn hold(&mut self, holds: bool) -> Result<()> {
        if holds {
            self.held.get_or_insert_with(|| HeldPieces { store: Store::new(0), pieces: Vec::new() });
        } else if let Some(HeldPieces { mut store, pieces }) = self.held.take() {
            for (mut piece, stored) in pieces {
                piece.bytes = store.take(stored)?;
                self.writer.write(piece)?;
            }
        }
        Ok(())
    }

    fn send(&mut self, mut piece: FinishedPiece) -> Result<()> {
        let Some(HeldPieces { store, pieces }) = &mut self.held else { return self.writer.write(piece) };
        let stored = store.put(std::mem::take(&mut piece.bytes))?;
        pieces.push((piece, stored));
        Ok(())
    }

    fn next_piece(&mut self) -> Result<Option<Vec<Part>>> {
        let (mut parts, mut size) = (Vec::new(), 0);
        while size < PIECE_BYTES
            && let Some((part, bytes)) = self.next_part()?
        {
            size += bytes;
            parts.push(part);
        }
        Ok((size > 0).then_some(parts))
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
            let (input, mut buffer) = (self.spool.bcf.as_ref(), Vec::new());
            each_stored(&text, input, &mut edits, |stored, edit| {
                orientations.follow(&parse(stored, input, &mut buffer)?, edit);
                Ok(())
            })?;
        }
        let size = text.size;
        Ok(Some((Part::Edited(text, edits), size)))
    }
}
