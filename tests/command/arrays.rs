//! A simulation as an array and a panel.

use std::ops::Range;

use crate::simulation::Simulation;
use crate::support::{Scratch, Vcf, table};

/// The array has one site in this many.
pub const SPARSENESS: usize = 5;

/// The panel has the first samples, and the array the last.
pub struct Study {
    pub simulation: Simulation,
    pub targets: Range<usize>,
    /// With in.vcf, panel.vcf, truth.vcf and pops.tsv.
    pub scratch: Scratch,
}

/// As on a real array, a donor lasts for dozens of typed sites.
pub fn with_long_matches(samples: usize, sites: usize, populations: usize) -> Simulation {
    Simulation::descended(samples, sites, populations, 4 * populations, |_| 0.003)
}

pub fn is_typed(site: usize) -> bool {
    site % SPARSENESS == 2
}

impl Study {
    pub fn new(simulation: Simulation, targets: usize) -> Self {
        let (scratch, end) = (simulation.scratch(), simulation.samples().end);
        let study = Self { simulation, targets: end - targets..end, scratch };
        study.write_array(|site, sample| study.simulation.unphased(site, sample));
        study.write_panel(|site, sample| study.simulation.phased(site, sample));
        study
    }

    pub fn write_array(&self, call: impl Fn(usize, usize) -> String) {
        self.scratch.write("in.vcf", self.simulation.vcf(self.targets.clone(), is_typed, call));
    }

    pub fn write_panel(&self, call: impl Fn(usize, usize) -> String) {
        self.scratch.write("panel.vcf", self.simulation.vcf(0..self.targets.start, |_| true, call));
    }

    /// Also leaves the output in out.vcf.
    pub fn impute(&self, flags: &str) -> Vcf {
        self.scratch.run(&format!("impute in.vcf --reference panel.vcf -o out.vcf {flags}"));
        Vcf::parse(&self.scratch.text("out.vcf"))
    }

    /// A column of the `all` row of `evaluate --dosages`.
    pub fn score(&self, file: &str, column: &str) -> f64 {
        self.scratch.run(&format!("evaluate {file} --truth truth.vcf --dosages dosages.tsv"));
        table(&self.scratch.text("dosages.tsv"))[0][column].parse().unwrap()
    }

    /// Of an output with all sites: the share of the imputed heterozygotes that lie otherwise than the typed one before.
    pub fn misplaced(&self, imputed: &Vcf) -> f64 {
        let (mut wrong, mut all) = (0.0, 0.0);
        for (column, sample) in self.targets.clone().enumerate() {
            let mut is_turned = None;
            for site in imputed
                .heterozygotes(column)
                .into_iter()
                .filter(|&site| self.simulation.unphased(site, sample) == "0/1")
            {
                let own = imputed.call(site, column) != self.simulation.phased(site, sample);
                match is_turned.filter(|_| !is_typed(site)) {
                    Some(typed) => (wrong, all) = (wrong + f64::from(own != typed), all + 1.0),
                    None => is_turned = is_typed(site).then_some(own),
                }
            }
        }
        wrong / all
    }
}

pub fn numbers(text: Option<&str>) -> Vec<f64> {
    text.unwrap().split(',').map(|number| number.parse().unwrap()).collect()
}

pub fn info<'a>(vcf: &'a Vcf, record: usize, key: &str) -> Option<&'a str> {
    let items = vcf.records[record][7].split(';').map(|item| item.split_once('=').unwrap_or((item, "")));
    items.into_iter().find(|item| item.0 == key).map(|item| item.1)
}
