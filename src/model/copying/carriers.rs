//! The rare sites, which are in no matrix, as lists of their carriers.

use std::ops::Range;

use crate::model::data::{Packed, State};

pub struct Carriers {
    /// Where each site's carriers start.
    starts: Vec<u32>,
    pub samples: Vec<u32>,
    /// As called.
    pub states: Vec<State>,
}

impl Carriers {
    pub fn new(packed: &Packed) -> Self {
        let mut carriers = Self { starts: vec![0], samples: Vec::new(), states: Vec::new() };
        for (site, summary) in packed.window.sites.iter().zip(&packed.sites) {
            if !summary.is_common {
                for call in site.calls.iter().filter(|call| call.state() != State::Missing) {
                    carriers.samples.push(call.index() as u32);
                    carriers.states.push(call.state());
                }
            }
            carriers.starts.push(carriers.samples.len() as u32);
        }
        carriers
    }

    pub fn of(&self, site: u32) -> Range<usize> {
        self.starts[site as usize] as usize..self.starts[site as usize + 1] as usize
    }
}
