//! The table of `--crossovers`.

use std::path::Path;

use super::inputs::Samples;
use crate::error::Result;
use crate::io::output::{CROSSOVER_COLUMNS, TableWriter, rounded};
use crate::io::tables::Regions;
use crate::log::Log;
use crate::model::PhasedWindow;
use crate::summary::ROLES;
use crate::window::Stretch;

pub struct CrossoverTable {
    pub table: TableWriter,
    /// Only those whose middle lies here are listed, so that parts list none twice.
    core_regions: Option<Regions>,
    /// The rows, in a chunk that `ligate` is to take them from.
    pub for_header: Option<Vec<Vec<String>>>,
    /// As regions.
    pile_ups: Vec<String>,
}

impl CrossoverTable {
    pub fn create(path: &Path, core_regions: Option<Regions>, log: &Log) -> Result<Self> {
        let for_header = core_regions.as_ref().is_some_and(|regions| regions.chunk.is_some()).then(Vec::new);
        Ok(Self {
            table: TableWriter::create(path, CROSSOVER_COLUMNS, log)?,
            core_regions,
            for_header,
            pile_ups: Vec::new(),
        })
    }

    /// Writes those of a window whose middle is among its own sites.
    pub fn add(&mut self, stretch: &Stretch, window: &PhasedWindow, samples: &Samples) -> Result<()> {
        let positions = stretch.site_positions();
        let core = stretch.first_site(stretch.core.start)..stretch.first_site(stretch.core.end);
        let own = |between: [u32; 2]| {
            let [start, end] = between.map(|site| positions[site as usize]);
            let (contig, middle) = (&stretch.variants[0].place.contig, start.midpoint(end));
            let is_wanted = self.core_regions.as_ref().is_none_or(|regions| regions.overlaps(contig, middle, middle));
            (is_wanted && core.contains(&between[0].midpoint(between[1]))).then_some((contig, start, end))
        };
        let pile_ups = window.pile_ups.iter().copied().filter_map(own);
        self.pile_ups.extend(pile_ups.map(|(contig, start, end)| format!("{contig}:{start}-{end}")));
        for crossover in &window.crossovers {
            let Some((contig, start, end)) = own(crossover.between) else { continue };
            let [child, parent] = [crossover.child, crossover.parent].map(|member| samples.member_name(member));
            let (span, probability) =
                ([start, end].map(|position| position.to_string()), rounded(crossover.probability.into(), 3));
            let row =
                [child, parent, ROLES[crossover.side], contig, &span[0], &span[1], &probability].map(String::from);
            self.table.row_of_texts(&row)?;
            self.for_header.iter_mut().for_each(|rows| rows.push(row.to_vec()));
        }
        Ok(())
    }

    pub fn warn(&self, log: &Log) {
        let message = "far more meioses cross over than the map allows, so the sites seem to be in a wrong order. No crossover is listed in";
        log.misfit_of("--crossovers", "misordered_sites", &self.pile_ups, message);
    }
}
