//! Makes pieces of output on the pool's threads, while the caller prepares the next ones.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};

use super::edit::RecordEdit;
use super::splice::Splicer;
use super::stored::splice_stored;
use super::variants::{Encoder, FinishedPiece, Piece};
use crate::error::{Error, Result};
use crate::io::bcf;
use crate::io::spool::{StoredBcf, Text};
use crate::io::vcf::Record;
use crate::pool;

/// Records that the input lacks, which any thread can make.
pub trait AddedRecords: Send {
    fn write(&self, piece: &mut Piece) -> Result<()>;
}

pub(super) enum Part {
    Edited(Text, Vec<RecordEdit>),
    Added(Box<dyn AddedRecords>),
}

pub(super) struct Encoding {
    maker: Arc<PieceMaker>,
    /// In the order of the output.
    begun: VecDeque<Receiver<Result<FinishedPiece>>>,
}

struct PieceMaker {
    encoder: Arc<Encoder>,
    splicer: Splicer,
    /// If its records wait as BCF.
    input: Option<StoredBcf>,
}

impl Encoding {
    pub fn new(encoder: Arc<Encoder>, splicer: Splicer, input: Option<StoredBcf>) -> Self {
        Self { maker: Arc::new(PieceMaker { encoder, splicer, input }), begun: VecDeque::new() }
    }

    /// Begins a piece of consecutive records.
    pub fn begin(&mut self, parts: Vec<Part>) {
        let (maker, (send, piece)) = (Arc::clone(&self.maker), sync_channel(1));
        self.begun.push_back(piece);
        // If no one listens, an earlier piece has failed.
        pool::spawn(move || drop(send.send(maker.make(parts))));
    }

    /// Waits for the oldest piece, if more than `allowed` are begun. A thread of the pool must not call it.
    pub fn take_beyond(&mut self, allowed: usize) -> Result<Option<FinishedPiece>> {
        let is_beyond = self.begun.len() > allowed;
        let oldest = self.begun.pop_front_if(|_| is_beyond);
        oldest.map(|piece| piece.recv().map_err(Error::new)?).transpose()
    }
}

impl PieceMaker {
    fn make(&self, parts: Vec<Part>) -> Result<FinishedPiece> {
        let (splicer, input) = (&self.splicer, self.input.as_ref());
        let (mut buffer, mut line, mut piece) = (Vec::new(), Vec::new(), self.encoder.piece());
        for part in parts {
            match part {
                Part::Added(records) => records.write(&mut piece)?,
                Part::Edited(text, mut edits) => each_stored(&text, input, &mut edits, |stored, edit| {
                    if edit.is_flank {
                        return Ok(());
                    }
                    let splice =
                        |input: &StoredBcf| splice_stored(splicer, (&input.dictionary, stored), edit, &mut piece);
                    if input.map_or(Ok(false), splice)? {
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

/// Visits each of a text's records as it waited: a line without its end, or else a record of a BCF.
pub(super) fn each_stored(
    text: &Text,
    input: Option<&StoredBcf>,
    edits: &mut [RecordEdit],
    mut visit: impl FnMut(&[u8], &mut RecordEdit) -> Result<()>,
) -> Result<()> {
    let (bytes, mut start) = (text.lines()?, 0);
    if input.is_some() {
        return bcf::records(&bytes).zip(edits).try_for_each(|(record, edit)| visit(record, edit));
    }
    let lines = memchr::memchr_iter(b'\n', &bytes).map(|end| &bytes[std::mem::replace(&mut start, end + 1)..end]);
    lines.zip(edits).try_for_each(|(line, edit)| visit(line, edit))
}

/// A record of a BCF is decoded into `buffer`.
pub(super) fn parse<'a>(stored: &'a [u8], input: Option<&StoredBcf>, buffer: &'a mut Vec<u8>) -> Result<Record<'a>> {
    let Some(StoredBcf { name, dictionary }) = input else { return Record::parse_fixed(stored).map_err(Error::new) };
    buffer.clear();
    dictionary.decode(stored, buffer).ok_or_else(|| {
        let (contig, position) = dictionary.locate(stored).unwrap_or_default();
        Error::located(name, None, format_args!(" ({}:{position})", String::from_utf8_lossy(contig)), bcf::CORRUPT)
    })?;
    Record::parse_fixed(buffer).map_err(Error::new)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::vcf::header::Header;

    #[test]
    fn a_stored_record_that_proves_corrupt_names_its_file() {
        let input = StoredBcf { name: "in.bcf".into(), dictionary: bcf::Dictionary::new(&Header::default()) };
        let fault = parse(&[0; 12], Some(&input), &mut Vec::new()).err().map(|fault| fault.to_string());
        assert!(fault.is_some_and(|fault| fault.starts_with("in.bcf") && fault.contains("corrupt")));
    }
}
