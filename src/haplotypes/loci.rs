//! Gathers the stream's variants into loci.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::io::input::Place;
use crate::io::tables::Region;
use crate::sites::Variant;

pub struct Locus {
    pub region: Region,
    pub variants: Vec<Arc<Variant>>,
}

pub struct Loci {
    /// By contig, in the order of their starts. Without any, each contig is a locus.
    coming: FxHashMap<String, VecDeque<Region>>,
    pub open: Vec<Locus>,
}

impl Loci {
    pub fn new(regions: &[Region]) -> Self {
        let mut coming: FxHashMap<String, VecDeque<Region>> = FxHashMap::default();
        regions.iter().for_each(|region| coming.entry(region.contig.clone()).or_default().push_back(region.clone()));
        coming.values_mut().for_each(|regions| regions.make_contiguous().sort_by_key(|region| region.start));
        Self { coming, open: Vec::new() }
    }

    /// Opens the loci that have begun by a place, and returns those that have ended.
    pub fn advance(&mut self, place: &Place) -> Vec<Locus> {
        let (contig, empty) = (&*place.contig, |region| Locus { region, variants: Vec::new() });
        if self.coming.is_empty() && self.open.first().is_none_or(|locus| locus.region.contig != contig) {
            self.open.push(empty(Region { contig: contig.into(), start: 0, end: u64::MAX, name: contig.into() }));
        }
        while let Some(region) = self
            .coming
            .get_mut(contig)
            .and_then(|regions| regions.pop_front_if(|region| region.start <= place.position))
        {
            self.open.push(empty(region));
        }
        self.open.extract_if(.., |locus| locus.region.contig != contig || locus.region.end < place.position).collect()
    }

    pub fn add(&mut self, variant: Variant) {
        let variant = Arc::new(variant);
        self.open.iter_mut().for_each(|locus| locus.variants.push(Arc::clone(&variant)));
    }
}
