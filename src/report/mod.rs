//! What the HTML reports show. Their markup is in `templates/`, which escapes every value.
//!
//! The pages need no network and run no script.

mod ancestry;

use std::cmp::Reverse;

use askama::Template;

use self::ancestry::{colour, contig_spans, described, names, shortened, stacked, strokes};
use crate::error::printable;
use crate::summary::{BINS, Contig, FREQUENCY_CELLS, Links, MatchCounts, Population, Sample, Summary};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The contigs with the most sites are drawn, and the samples with the most errors listed, of which the first are open.
const CONTIGS: usize = 30;
const SAMPLES: usize = 5000;
const OPEN_SAMPLES: usize = 15;
/// At most so many of a population's samples are drawn.
const DOTS: usize = 500;
/// More columns than this make a heat map dense.
const ROOMY_COLUMNS: usize = 10;
/// A name with more characters than these is wider than a cell, and sets all columns' names upright.
const SHORT_NAME: usize = 4;

/// The page of `--report`, for `phase` and `impute`.
#[derive(Template)]
#[template(path = "phasing.html")]
struct PhasingPage<'a> {
    title: &'a str,
    command: &'a str,
    warnings: &'a [String],
    summary: &'a Summary,
    /// Those that are drawn, in the input's order.
    contigs: Vec<&'a Contig>,
    /// The least sure first, as the open table and the folded one.
    samples: (&'a [&'a Sample], &'a [&'a Sample]),
    /// The populations' names.
    columns: Vec<&'a str>,
}

pub fn phasing_page(summary: &Summary) -> String {
    let mut contigs: Vec<_> = summary.contigs.iter().enumerate().filter(|(_, contig)| contig.links.count > 0).collect();
    contigs.sort_by_key(|(_, contig)| Reverse(contig.sites));
    contigs.truncate(CONTIGS);
    contigs.sort_by_key(|(index, _)| *index);
    let mut samples: Vec<&Sample> = summary.samples.iter().collect();
    samples.sort_by(|a, b| b.links.rate().unwrap_or(0.0).total_cmp(&a.links.rate().unwrap_or(0.0)));
    samples.truncate(SAMPLES);
    rendered(&PhasingPage {
        title: if summary.imputation.is_some() { "Imputation report" } else { "Phasing report" },
        command: &summary.command,
        warnings: &summary.warnings,
        summary,
        contigs: contigs.into_iter().map(|(_, contig)| contig).collect(),
        samples: samples.split_at(samples.len().min(OPEN_SAMPLES)),
        columns: summary.populations.iter().map(Population::label).collect(),
    })
}

impl PhasingPage<'_> {
    /// The rate at the top of the contigs' plots. A few thin bins are not to set it.
    fn track_axis(&self) -> f64 {
        let bins = self.contigs.iter().flat_map(|contig| &contig.track.bins);
        let mut rates: Vec<f64> = bins.filter_map(|bin| bin.rate()).collect();
        rates.sort_by(f64::total_cmp);
        axis_end(rates.get(rates.len() * 49 / 50).copied().unwrap_or(0.0))
    }

    fn sample_axis(&self) -> f64 {
        axis_end(self.samples.0.first().and_then(|sample| sample.links.rate()).unwrap_or(0.0))
    }

    fn dots(&self, population: &Population) -> impl Iterator<Item = &Sample> {
        let members = self.summary.samples.iter().filter(|sample| sample.population == population.name);
        members.step_by(population.samples.div_ceil(DOTS))
    }

    fn largest_sharing(&self) -> f64 {
        self.summary.populations.iter().flat_map(|population| &population.sharing).copied().fold(0.0, f32::max).into()
    }
}

/// The page of `haplotypes --report`.
#[derive(Template)]
#[template(path = "founders.html")]
struct FounderPage<'a> {
    title: &'a str,
    command: &'a str,
    warnings: &'a [String],
    charts: &'a [FounderChart],
    blocks: usize,
    samples: usize,
    /// The populations' names, and one for all samples.
    columns: Vec<&'a str>,
}

/// Values by population end with the value for all samples.
pub struct FounderChart {
    pub locus: String,
    /// From 1, and how many there are.
    pub block: usize,
    pub blocks: usize,
    pub contig: String,
    pub positions: Vec<u64>,
    pub founder_counts: Vec<f64>,
    pub scale_reduction: f64,
    pub founders: Vec<FounderRow>,
}

pub struct FounderRow {
    pub alleles: Vec<u16>,
    pub probability: f64,
    pub mutation_rate: f64,
    pub frequencies: Vec<f64>,
}

impl FounderChart {
    fn largest_frequency(&self) -> f64 {
        self.founders.iter().flat_map(|founder| &founder.frequencies).copied().fold(0.0, f64::max)
    }
}

pub fn founder_page(
    charts: &[FounderChart],
    blocks: usize,
    populations: &[&str],
    samples: usize,
    command: &str,
    warnings: &[String],
) -> String {
    let columns = [populations, &["all samples"]].concat();
    rendered(&FounderPage { title: "Founder haplotypes", command, warnings, charts, blocks, samples, columns })
}

/// With the control characters of users' text spelled out.
fn rendered(page: &impl Template) -> String {
    page.to_string().lines().map(|line| printable(line) + "\n").collect()
}

fn heat_class(columns: &[&str]) -> &'static str {
    match columns.len() > ROOMY_COLUMNS {
        true => "heat dense upright",
        false if columns.iter().any(|name| name.chars().count() > SHORT_NAME) => "heat upright",
        false => "heat",
    }
}

/// Of a cell with so many sites, in the plot of the panel's frequencies against the input's.
fn opacity(sites: &u64, counts: &MatchCounts) -> f64 {
    let most = counts.frequencies.values().max().unwrap_or(&1);
    0.3 + 0.7 * (*sites as f64).ln() / (*most as f64).ln().max(1.0)
}

/// A round end for an axis that shows this rate.
fn axis_end(rate: f64) -> f64 {
    [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2].into_iter().find(|&end| end >= rate).unwrap_or(0.5)
}

fn percent(links: &Links) -> String {
    links.rate().map_or("–".into(), |rate| format!("{:.2}%", 100.0 * rate))
}

/// With commas between the thousands.
fn grouped(count: impl ToString) -> String {
    count.to_string().as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::summary::{FalseLink, Track};

    #[test]
    fn names_stand_upright_where_they_would_widen_a_heat_map() {
        let is_upright = |name, count| heat_class(&vec![name; count]).contains("upright");
        assert_eq!([is_upright("YRI", 9), is_upright("Yoruba", 9), is_upright("YRI", 26)], [false, true, true]);
    }

    #[test]
    fn users_text_stays_text_wherever_it_is_shown() {
        let (name, links) = (|| String::from("<i>&\"'\u{1b}"), Links { count: 9, errors: 0.1 });
        let some = || Some(name());
        let population = || Population { name: some(), samples: 1, reference_samples: 0, links, sharing: vec![0.5; 2] };
        let page = phasing_page(&Summary {
            command: name(),
            warnings: vec![name()],
            populations: vec![population(), population()],
            samples: vec![Sample { name: name(), population: some(), likeliest_population: some(), links }],
            contigs: vec![Contig { name: name(), sites: 10, links, track: Track::new(1) }],
            false_links: vec![FalseLink { child: name(), role: "father", parent: name(), likelier_parent: some() }],
            ..Summary::default()
        });
        assert_eq!((page.matches("&#60;i&#62;&#38;&#34;&#39;\\u{1b}").count(), page.contains("<i>")), (26, false));
    }
}
