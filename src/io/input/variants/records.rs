//! A file's records one by one, parsed in parallel and checked for their order.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::decoder::{Decoder, Place};
use super::line::Line;
use super::order::Order;
use super::reader::VariantReader;
use super::source::Batch;
use crate::error::{Fault, Result};
use crate::io::spool::{Spool, Text};
use crate::io::tables::Regions;
use crate::log::Log;

type ParseLine<'a, T> = dyn Fn(&Line) -> Result<T, Fault> + Send + Sync + 'a;

/// What was made of one record.
pub struct Entry<T> {
    pub place: Place,
    pub starts_contig: bool,
    pub value: T,
}

pub struct Records<'a, T> {
    pub reader: VariantReader,
    log: &'a Log,
    parse: Box<ParseLine<'a, T>>,
    spool: Option<&'a Spool>,
    waiting: VecDeque<Entry<T>>,
    order: Order,
    is_sorted: bool,
    /// The contigs of which a record has been given out.
    begun: FxHashSet<Arc<str>>,
    /// Those parsed so far.
    count: usize,
}

impl<'a, T: Send> Records<'a, T> {
    pub fn new(
        reader: VariantReader,
        log: &'a Log,
        parse: impl Fn(&Line) -> Result<T, Fault> + Send + Sync + 'a,
    ) -> Self {
        Self {
            reader,
            log,
            parse: Box::new(parse),
            spool: None,
            waiting: VecDeque::new(),
            order: Order::default(),
            is_sorted: true,
            begun: FxHashSet::default(),
            count: 0,
        }
    }

    /// Each record's text goes to the spool before the record is given out.
    pub fn spooled(self, spool: Option<&'a Spool>) -> Self {
        Self { spool, ..self }
    }

    /// For a mere list, whose records may come in any order.
    pub fn in_any_order(self) -> Self {
        Self { is_sorted: false, ..self }
    }

    pub fn name(&self) -> &str {
        &self.reader.decoder.name
    }

    /// Of the records parsed so far, which is somewhat ahead of those given out.
    pub fn order(&self) -> &Order {
        &self.order
    }

    pub fn has_begun(&self, contig: &str) -> bool {
        self.begun.contains(contig)
    }

    /// A guess at the number of records in all.
    pub fn expected_count(&self) -> f64 {
        self.count as f64 / self.reader.share_read().unwrap_or(1.0).max(1e-6)
    }

    /// Goes on with these regions, through the index.
    pub fn jump(&mut self, regions: Regions) -> Result<()> {
        self.waiting.clear();
        self.order = Order::default();
        self.reader.restrict(regions)
    }

    pub fn peek(&mut self) -> Result<Option<&Entry<T>>> {
        while self.waiting.is_empty() && self.fill()? {}
        Ok(self.waiting.front())
    }

    pub fn next_if(&mut self, is_wanted: impl FnOnce(&Place) -> bool) -> Result<Option<Entry<T>>> {
        self.peek()?;
        let entry = self.waiting.pop_front_if(|entry| is_wanted(&entry.place));
        self.begun
            .extend(entry.as_ref().filter(|entry| entry.starts_contig).map(|entry| Arc::clone(&entry.place.contig)));
        Ok(entry)
    }

    pub fn next(&mut self) -> Result<Option<Entry<T>>> {
        self.next_if(|_| true)
    }

    /// Returns false at the end of the file.
    fn fill(&mut self) -> Result<bool> {
        self.log.monitor.check_cancelled()?;
        let (parse, spool) = (&*self.parse, self.spool);
        let parsed = self.reader.map_batches(|decoder, batch| parse_batch(decoder, batch, parse, spool))?;
        let (decoder, has_more) = (&self.reader.decoder, !parsed.is_empty());
        for batch in parsed {
            let (entries, text) = batch?;
            if let Some((spool, text)) = self.spool.zip(text) {
                spool.push(text)?;
            }
            self.count += entries.len();
            for mut entry in entries {
                entry.starts_contig = self.is_sorted && self.order.check(&entry.place, decoder)?;
                self.waiting.push_back(entry);
            }
        }
        self.reader.warn_if_unfinished(self.log);
        Ok(has_more)
    }
}

fn parse_batch<T>(
    decoder: &Decoder,
    batch: &Batch,
    parse: &ParseLine<T>,
    spool: Option<&Spool>,
) -> Result<(Vec<Entry<T>>, Option<Text>)> {
    let (mut entries, mut lines) = (Vec::new(), Vec::with_capacity(spool.map_or(0, |_| batch.bytes.len())));
    decoder.visit(batch, |line, place, stored| {
        entries.push(Entry { place, starts_contig: false, value: parse(&line)? });
        match spool.map(|spool| spool.bcf.is_some()) {
            Some(true) => lines.extend_from_slice(stored),
            Some(false) => [line.text, b"\n"].into_iter().for_each(|bytes| lines.extend_from_slice(bytes)),
            None => {}
        }
        Ok(())
    })?;
    let text = (!lines.is_empty()).then(|| Text::new(&lines, entries.len()));
    Ok((entries, text))
}
