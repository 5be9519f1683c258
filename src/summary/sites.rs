//! The verdicts on the sites.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::log::Log;

/// So many faulty sites are named.
const WORST: usize = 20;

#[derive(Debug, Default, Serialize)]
pub struct Sites {
    /// Records, by verdict.
    pub faulty_sites: BTreeMap<&'static str, u64>,
    /// Those with the most Mendelian errors first, and then those with the lowest r².
    pub worst_sites: Vec<JudgedSite>,
}

/// One record of the input.
#[derive(Clone, Debug, Serialize)]
pub struct JudgedSite {
    pub contig: String,
    pub position: u64,
    /// Those that r² rests on.
    pub calls: u32,
    pub r2: Option<f32>,
    pub mendelian_errors: u32,
    pub verdict: &'static str,
}

impl Sites {
    pub fn add_faulty(&mut self, site: JudgedSite) {
        *self.faulty_sites.entry(site.verdict).or_default() += 1;
        let key = |site: &JudgedSite| (std::cmp::Reverse(site.mendelian_errors), site.r2.unwrap_or(1.0));
        self.worst_sites.insert(self.worst_sites.partition_point(|other| key(other) <= key(&site)), site);
        self.worst_sites.truncate(WORST);
    }

    /// The counts, as text.
    pub fn describe(&self) -> String {
        Vec::from_iter(self.faulty_sites.iter().map(|(verdict, count)| format!("{count} {verdict}"))).join(", ")
    }

    pub fn print(&self, log: &Log) {
        if !self.faulty_sites.is_empty() {
            log.info(format_args!("Faulty sites, which count for less: {}", self.describe()));
        }
    }
}
