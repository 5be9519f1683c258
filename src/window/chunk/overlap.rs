//! The records that two chunks share, and what they say of each sample's phase.

use super::record::ChunkRecord;
use crate::error::{Error, Result};
use crate::io::input::{Entry, Place, Records};
use crate::io::spool::{Store, StoredText};
use crate::model::data::Quality;
use crate::window::stitch::{PhaseCarry, Shared};

pub type OpenChunk<'a> = Records<'a, ChunkRecord>;

/// A record as both chunks have it.
pub struct Twice {
    pub left: Entry<ChunkRecord>,
    pub right: Entry<ChunkRecord>,
    /// The imputed records that come just before it, in the left chunk and in the right.
    pub imputed: [Vec<Parked>; 2],
}

/// An imputed record that waits for the boundary, on disk if there are many.
pub struct Parked {
    pub place: Place,
    pub text: StoredText,
}

fn park_imputed(chunk: &mut OpenChunk, store: &mut Store) -> Result<Vec<Parked>> {
    let mut parked = Vec::new();
    while chunk.peek()?.is_some_and(|next| next.value.is_imputed)
        && let Some(Entry { place, value, .. }) = chunk.next()?
    {
        parked.push(Parked { place, text: store.put_text(value.text)? });
    }
    Ok(parked)
}

/// The records on each side of the boundary, which lies on the right chunk's first contig.
pub struct Overlap {
    pub before: Vec<Twice>,
    pub after: Vec<Twice>,
}

/// One sample in the overlap.
#[derive(Clone, Default)]
pub struct View {
    pub shared: Vec<Shared>,
    /// How many of those lie before the boundary.
    pub boundary: usize,
    /// The right side's.
    pub phase_set_at_boundary: Option<u32>,
    /// Each side's latest, and that at the latest shared heterozygote.
    latest_sets: [Option<u32>; 2],
    shared_sets: [Option<u32>; 2],
    /// The left side's last set before the boundary has only heterozygotes that the right side leaves unphased.
    ends_alone: bool,
    lacks_placements: bool,
}

impl View {
    fn reach_boundary(&mut self) {
        self.ends_alone = self.latest_sets[0] != self.shared_sets[0];
        if self.ends_alone {
            self.shared.clear();
            self.shared_sets = [self.latest_sets[0], None];
        }
        (self.boundary, self.phase_set_at_boundary) = (self.shared.len(), self.latest_sets[1]);
    }

    fn finish(&mut self) {
        if self.lacks_placements {
            doubt_outliers(&mut self.shared);
        }
        // The left side alone says how such a set goes on.
        if let Some(&next) = self.shared.first().filter(|_| self.ends_alone) {
            self.shared.insert(0, Shared { placement: Quality::COIN, starts_set: [true; 2], ..next });
            self.boundary = 1;
        }
    }
}

impl Overlap {
    /// Reads the rest of the left chunk, which the right one must start with.
    pub fn read(left: &mut OpenChunk, right: &mut OpenChunk, start: &Place, store: &mut Store) -> Result<Self> {
        let mut overlap = Vec::new();
        loop {
            let before_own = park_imputed(left, store)?;
            let Some(of_left) = left.next()? else { break };
            let imputed = [before_own, park_imputed(right, store)?];
            let Place { contig, position, .. } = &of_left.place;
            let other = right.next_if(|place| (&place.contig, &place.position) == (contig, position))?;
            let Some(other) = other.filter(|other| other.value.alleles == of_left.value.alleles) else {
                let fault = format!("it overlaps {} but lacks its record at {contig}:{position}.", left.name());
                let fault = fault + " Give the chunks in order, and cut them with `haploi-vcf chunk`.";
                return Err(Error::in_file(right.name(), fault));
            };
            overlap.push(Twice { left: of_left, right: other, imputed });
        }
        if overlap.is_empty() && left.order().contigs.contains(&start.contig) {
            let fault = format!("it shares no record with {}, so a chunk is missing between them.", left.name());
            return Err(Error::in_file(right.name(), fault + " Give all the chunks, in order."));
        }
        let after = overlap.split_off(boundary(&overlap));
        Ok(Self { before: overlap, after })
    }

    pub fn is_empty(&self) -> bool {
        self.after.is_empty()
    }

    /// `phase_sets` are the left side's as the overlap starts.
    pub fn views(&self, carries: &[PhaseCarry], phase_sets: &[Option<u32>]) -> Vec<View> {
        let mut views: Vec<View> = phase_sets
            .iter()
            .map(|&left| View { latest_sets: [left, None], shared_sets: [left, None], ..View::default() })
            .collect();
        self.before.iter().for_each(|twice| compare(twice, carries, &mut views));
        views.iter_mut().for_each(View::reach_boundary);
        let on_contig =
            self.after.iter().take_while(|twice| twice.left.place.contig == self.after[0].left.place.contig);
        on_contig.for_each(|twice| compare(twice, carries, &mut views));
        views.iter_mut().for_each(View::finish);
        views
    }
}

/// The middle of the first contig's records, or up to halfway from there to their end if that keeps overlapping records in one chunk.
fn boundary(overlap: &[Twice]) -> usize {
    let count = overlap.iter().take_while(|twice| twice.left.place.contig == overlap[0].left.place.contig).count();
    let (position, mut reach) = (|at: usize| overlap[at].left.place.position, None);
    let is_free = |&at: &usize| {
        let is_free = reach < Some(position(at));
        reach = reach.max(Some(overlap[at].left.value.end));
        is_free && at >= count / 2
    };
    (0..(3 * count).div_ceil(4))
        .find(is_free)
        .or_else(|| (0..count).find(|&at| position(at) == position(count / 2)))
        .unwrap_or(0)
}

fn compare(Twice { left, right, .. }: &Twice, carries: &[PhaseCarry], views: &mut [View]) {
    left.value.heterozygotes.iter().for_each(|call| views[call.sample as usize].latest_sets[0] = call.phase_set);
    for call in &right.value.heterozygotes {
        let (view, of_left) = (&mut views[call.sample as usize], left.value.heterozygote(call.sample));
        view.latest_sets[1] = call.phase_set;
        let Some(of_left) = of_left else { continue };
        let phase_sets = [of_left.phase_set, call.phase_set];
        let earlier = std::mem::replace(&mut view.shared_sets, phase_sets);
        let starts_set = [0, 1].map(|side| earlier[side] != phase_sets[side]);
        let placement = if of_left.is_filled { Some(0) } else { of_left.placement.min(call.placement) };
        view.lacks_placements |= placement.is_none();
        view.shared.push(Shared {
            agrees: (of_left.genotype.alleles[0] == call.genotype.alleles[0])
                != carries[call.sample as usize].is_flipped,
            placement: placement.map_or(Quality::CERTAIN, Quality::from_phred),
            starts_set,
        });
    }
}

/// Without PQ, a heterozygote is trusted only if the two sides treat it like both its neighbours.
fn doubt_outliers(shared: &mut [Shared]) {
    for at in 1..shared.len() {
        if shared[at - 1].agrees != shared[at].agrees {
            shared[at - 1..=at].iter_mut().for_each(|call| call.placement = Quality::COIN);
        }
    }
}
