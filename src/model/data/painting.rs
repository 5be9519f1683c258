//! Local ancestry: the source of each haplotype along a window.

use super::Quality;

/// The sources of a call's two haplotypes. A haploid has only the first, and a sample without calls has neither.
pub type Ancestry = [Option<u8>; 2];

pub struct Painting {
    pub sources: usize,
    /// By site.
    pub segments: Vec<u32>,
    /// By target.
    pub samples: Vec<PaintedSample>,
}

#[derive(Default)]
pub struct PaintedSample {
    /// By segment.
    pub ancestries: Vec<Ancestry>,
    /// By segment, haplotype and source, in percent.
    pub percents: Vec<u8>,
}

/// All targets' at one site.
#[derive(Clone, Debug)]
pub struct Ancestries {
    /// By target.
    pub calls: Vec<Ancestry>,
    /// By target, haplotype and source; or empty.
    pub percents: Vec<u8>,
}

impl Painting {
    /// A place after the last site counts as that site.
    pub fn at(&self, site: usize) -> Ancestries {
        let (segment, width) =
            (self.segments.get(site).or(self.segments.last()).map_or(0, |&at| at as usize), 2 * self.sources);
        Ancestries {
            calls: self.samples.iter().map(|sample| sample.ancestries[segment]).collect(),
            percents: self
                .samples
                .iter()
                .flat_map(|sample| &sample.percents[segment * width..][..width])
                .copied()
                .collect(),
        }
    }
}

impl Ancestries {
    /// Of a target's two haplotypes; both are empty if there are none.
    pub fn percents_of(&self, target: usize) -> [&[u8]; 2] {
        let sources = self.percents.len() / self.calls.len() / 2;
        [0, 1].map(|side| &self.percents[(2 * target + side) * sources..][..sources])
    }

    fn percents_mut(&mut self, target: usize) -> (&mut [u8], &mut [u8]) {
        let sources = self.percents.len() / self.calls.len() / 2;
        self.percents[2 * target * sources..][..2 * sources].split_at_mut(sources)
    }

    /// With the haplotypes of some diploid targets exchanged.
    pub fn flipped(mut self, are_flipped: impl Iterator<Item = bool>) -> Self {
        for (target, is_flipped) in are_flipped.enumerate() {
            if is_flipped && self.calls[target][1].is_some() {
                self.calls[target].reverse();
                let (first, second) = self.percents_mut(target);
                first.swap_with_slice(second);
            }
        }
        self
    }

    /// A heterozygote's allele has the other haplotype's source if it is misplaced.
    pub fn heed_placement(&mut self, target: usize, placement: Quality) {
        if self.calls[target][1].is_some() {
            let (first, second) = self.percents_mut(target);
            for (first, second) in first.iter_mut().zip(second) {
                let moved = (placement.error() * (f32::from(*second) - f32::from(*first))).round() as i8;
                (*first, *second) = (first.saturating_add_signed(moved), second.saturating_add_signed(-moved));
            }
        }
    }
}
