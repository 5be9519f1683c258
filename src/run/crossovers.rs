//! The table of `--crossovers`.

use std::path::Path;

use super::inputs::Samples;
use crate::error::Result;
use crate::model::descent::Crossover;
use crate::summary::ROLES;
use crate::windows::Stretch;
use crate::write::file::OutputFile;
use crate::write::table::{TableWriter, rounded};

pub struct CrossoverTable(TableWriter);

impl CrossoverTable {
    pub fn create(path: &Path) -> Result<Self> {
        TableWriter::create(path, "child parent role contig start end probability").map(Self)
    }

    /// Writes those of a window whose middle is among its own sites.
    pub fn add(&mut self, stretch: &Stretch, crossovers: &[Crossover], samples: &Samples) -> Result<()> {
        let positions = stretch.site_positions();
        let own = stretch.first_site(stretch.own.start)..stretch.first_site(stretch.own.end);
        for crossover in crossovers.iter().filter(|found| own.contains(&found.between[0].midpoint(found.between[1]))) {
            let [start, end] = crossover.between.map(|site| positions[site as usize]);
            self.0.row(&[
                &samples.member_name(crossover.child),
                &samples.member_name(crossover.parent),
                &ROLES[crossover.side],
                &stretch.variants[0].place.contig,
                &start,
                &end,
                &rounded(crossover.probability.into(), 3),
            ])?;
        }
        Ok(())
    }

    pub fn into_file(self) -> OutputFile {
        self.0.file
    }
}
