//! What a run of `phase` or `impute` did. As JSON this is the output of `--stats`, whose fields are promised.

mod ancestry;
mod called;
mod imputed;
mod sites;

use std::collections::BTreeMap;

use serde::Serialize;

pub use ancestry::{Chromosomes, Painted, PaintedPopulation, shares};
pub use called::Called;
pub use imputed::{BINS, Estimates, Imputed};
pub use sites::{JudgedSite, Sites};

use crate::log::{Log, Misfit};

/// Rises only if a field is removed or changes its meaning.
pub const SCHEMA_VERSION: u32 = 1;

/// What a run of `phase` or `impute` did. It serialises to the output of `--stats`, which has many more fields.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub(crate) schema_version: u32,
    pub(crate) version: &'static str,
    pub(crate) command: String,
    /// Of wall time.
    pub seconds: f64,
    /// The records that were phased.
    pub sites_phased: u64,
    /// By reason.
    pub(crate) sites_passed_through: BTreeMap<&'static str, u64>,
    /// The missing calls that were given a genotype.
    pub calls_filled: u64,
    pub(crate) polyploid_calls: u64,
    #[serde(flatten)]
    pub(crate) links: Links,
    #[serde(flatten)]
    pub(crate) sites: Sites,
    pub(crate) mixture: Mixture,
    pub(crate) populations: Vec<Population>,
    pub(crate) samples: Vec<Sample>,
    /// Samples that fit another population far better than their label.
    pub(crate) doubtful_labels: Vec<String>,
    pub(crate) contigs: Vec<Contig>,
    pub(crate) reference_samples: usize,
    pub(crate) reference_sites: u64,
    pub(crate) reference_match: Option<MatchCounts>,
    /// `None` without `--likelihoods`.
    pub(crate) likelihoods: Option<Called>,
    /// `None` for `phase`.
    pub(crate) imputation: Option<Imputed>,
    /// `None` without `--ancestry`.
    pub(crate) ancestry: Option<Painted>,
    pub(crate) scaffold_match: Option<MatchCounts>,
    pub(crate) scaffold_calls: u64,
    pub(crate) read_phased_calls: u64,
    pub(crate) haploid_sample_heterozygotes: u64,
    pub(crate) families: Vec<FamilyErrors>,
    pub(crate) false_links: Vec<FalseLink>,
    /// The warnings about side files and options, in a form for programs.
    pub misfits: Vec<Misfit>,
    /// All of them, in the order in which they arose.
    pub warnings: Vec<String>,
}

/// The work of the mixture's sampler in phasing. A block counts once for each chain.
#[derive(Debug, Default, Serialize)]
pub struct Mixture {
    /// Those that have anything to decide, and those that have not.
    pub open_blocks: u64,
    pub settled_blocks: u64,
    pub gibbs_sweeps: u64,
}

/// How the input's records compare with a panel's or a scaffold's.
#[derive(Clone, Debug, Default, Serialize)]
pub struct MatchCounts {
    /// Those with calls and an ALT.
    pub records: u64,
    pub used: u64,
    pub exchanged: u64,
    pub other_strand: u64,
    /// A/T and C/G SNPs.
    pub ambiguous_exchanged: u64,
    pub ambiguous_turned: u64,
    pub ambiguous_left_out: u64,
    pub other_alleles: u64,
    pub opposite_frequency: u64,
    /// Those that match where the file as a whole does not.
    pub unfitting: u64,
    /// Summed over the contigs, the records of whichever file has fewer within the input's range.
    #[serde(skip)]
    pub possible: u64,
    /// For the report: sites by the cells of their frequencies in a panel and in the input.
    #[serde(skip)]
    pub frequencies: BTreeMap<[u8; 2], u64>,
}

pub const FREQUENCY_CELLS: u8 = 50;

impl MatchCounts {
    pub fn add_frequencies(&mut self, panel: f64, input: f64) {
        let cell = |share: f64| ((share * f64::from(FREQUENCY_CELLS)) as u8).min(FREQUENCY_CELLS - 1);
        *self.frequencies.entry([panel, input].map(cell)).or_default() += 1;
    }

    /// What became of the records.
    pub fn outcomes(&self) -> [(&'static str, u64); 6] {
        [
            ("matched and used", self.used),
            ("with REF and ALT exchanged", self.exchanged + self.ambiguous_exchanged),
            ("on the other strand", self.other_strand + self.ambiguous_turned),
            ("of an unknown strand", self.ambiguous_left_out),
            ("with other alleles", self.other_alleles),
            ("at odds in frequency", self.opposite_frequency),
        ]
    }

    pub fn describe(&self) -> String {
        let outcomes = self.outcomes().map(|(what, count)| format!("{count} {what}"));
        format!("Fit to the panel: of {} sites, {}. Of all, {}", self.records, outcomes[0], outcomes[1..].join(", "))
    }
}

/// Links between consecutive phased heterozygotes, with the errors that their JQ predicts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Links {
    pub count: u64,
    pub errors: f64,
}

impl Links {
    pub fn add(&mut self, other: Self) {
        self.count += other.count;
        self.errors += other.errors;
    }

    pub fn rate(self) -> Option<f64> {
        (self.count > 0).then(|| self.errors / self.count as f64)
    }
}

impl Serialize for Links {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(Some(2))?;
        map.serialize_entry("links", &self.count)?;
        map.serialize_entry("expected_switch_error", &self.rate())?;
        map.end()
    }
}

#[derive(Debug, Serialize)]
pub struct Population {
    /// `None` for the unlabelled samples.
    pub name: Option<String>,
    pub samples: usize,
    pub reference_samples: usize,
    #[serde(flatten)]
    pub links: Links,
    /// The share of its haplotypes copied from each population, in the order of `populations`; empty if unknown.
    pub sharing: Vec<f32>,
}

impl Population {
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or("unlabelled")
    }
}

#[derive(Debug, Serialize)]
pub struct Sample {
    pub name: String,
    pub population: Option<String>,
    pub likeliest_population: Option<String>,
    #[serde(flatten)]
    pub links: Links,
}

#[derive(Debug, Serialize)]
pub struct Contig {
    pub name: String,
    pub sites: u64,
    #[serde(flatten)]
    pub links: Links,
    #[serde(skip)]
    pub track: Track,
}

/// For the report: a contig's links in bins, which double in width as it grows.
#[derive(Debug)]
pub struct Track {
    pub start: u64,
    /// In bases.
    pub width: u64,
    pub bins: Vec<Links>,
}

impl Track {
    const MAX_BINS: u64 = 256;
    const LEAST_WIDTH: u64 = 256;

    pub fn new(start: u64) -> Self {
        Self { start, width: Self::LEAST_WIDTH, bins: Vec::new() }
    }

    pub fn add(&mut self, position: u64, links: Links) {
        let merged = |pair: &[Links]| Links {
            count: pair.iter().map(|bin| bin.count).sum(),
            errors: pair.iter().map(|bin| bin.errors).sum(),
        };
        while (position - self.start) / self.width >= Self::MAX_BINS {
            self.width *= 2;
            self.bins = self.bins.chunks(2).map(merged).collect();
        }
        let bin = ((position - self.start) / self.width) as usize;
        self.bins.resize(bin + 1, Links::default());
        self.bins[bin].add(links);
    }
}

#[derive(Debug, Serialize)]
pub struct FamilyErrors {
    pub child: String,
    pub father: Option<String>,
    pub mother: Option<String>,
    pub mendelian_errors: u64,
}

/// A parent, by the side of the pedigree that names it.
pub const ROLES: [&str; 2] = ["father", "mother"];

/// A link of the pedigree that the genotypes contradict, and that was dropped.
#[derive(Debug, Serialize)]
pub struct FalseLink {
    pub child: String,
    pub role: &'static str,
    pub parent: String,
    pub likelier_parent: Option<String>,
}

impl FalseLink {
    pub fn describe(&self) -> String {
        let likelier = self.likelier_parent.as_ref().map_or(String::new(), |name| format!(" ({name} fits)"));
        format!("{} as {} of {}{likelier}", self.parent, self.role, self.child)
    }
}

impl Summary {
    /// The share of the links between consecutive heterozygotes that JQ expects to be switched, if there are any.
    #[must_use]
    pub fn expected_switch_error(&self) -> Option<f64> {
        self.links.rate()
    }

    pub(crate) fn print(&self, log: &Log) {
        let populations = self.populations.iter().filter(|population| population.samples > 0);
        log.info(format_args!(
            "Samples: {}{}",
            self.samples.len(),
            listed(populations.map(|population| format!("{} {}", population.label(), population.samples)).collect())
        ));
        log.info(format_args!("Sites phased: {}", self.sites_phased));
        let reasons = self
            .sites_passed_through
            .iter()
            .filter(|(_, count)| **count > 0)
            .map(|(reason, count)| format!("{} {count}", reason.replace('_', " ")));
        let passed = self.sites_passed_through.values().sum::<u64>();
        log.info(format_args!("Sites passed through: {}{}", passed, listed(reasons.collect())));
        if self.reference_samples > 0 {
            let share = 100.0 * self.reference_sites as f64 / self.sites_phased.max(1) as f64;
            log.info(format_args!(
                "Reference panel: {} samples, with {} of the sites ({share:.1}%)",
                self.reference_samples, self.reference_sites
            ));
        }
        for (painted, population) in
            self.ancestry.iter().flat_map(|painted| painted.populations.iter().map(move |one| (painted, one)))
        {
            if let Some(generations) = population.generations {
                let shares = painted
                    .sources
                    .iter()
                    .zip(&population.proportions)
                    .map(|(name, share)| format!("{name} {:.1}%", 100.0 * share));
                let name = population.name.as_deref().unwrap_or("the unlabelled");
                log.info(format_args!(
                    "Ancestry of {name}: mixed about {generations:.0} generations ago{}",
                    listed(shares.collect())
                ));
            }
        }
        let of_scaffold = match self.scaffold_match {
            Some(_) => "Heterozygotes with phase from the scaffold",
            None => "Heterozygotes whose phase was kept",
        };
        let of_haploids = match self.likelihoods {
            Some(_) => "Calls of haploid samples that look heterozygous",
            None => "Heterozygous calls of haploid samples, left as they are",
        };
        for (what, count) in [
            ("Calls filled", self.calls_filled),
            ("Calls of higher ploidy, left as they are", self.polyploid_calls),
            (of_haploids, self.haploid_sample_heterozygotes),
            (of_scaffold, self.scaffold_calls),
            ("Heterozygotes with phase from reads", self.read_phased_calls),
        ] {
            if count > 0 {
                log.info(format_args!("{what}: {count}"));
            }
        }
        self.likelihoods.iter().for_each(|called| called.print(log));
        self.imputation.iter().for_each(|imputed| imputed.print(log));
        self.sites.print(log);
        self.print_families(log);
        let expected = self.links.rate().map_or("none to make".into(), |rate| format!("{:.2}%", 100.0 * rate));
        log.info(format_args!("Expected switch error: {}", expected));
        log.info(format_args!("Time: {:.1} s", self.seconds));
    }

    fn print_families(&self, log: &Log) {
        const SHOWN: usize = 5;
        if self.families.is_empty() {
            return;
        }
        let mut worst: Vec<&FamilyErrors> = self.families.iter().filter(|family| family.mendelian_errors > 0).collect();
        worst.sort_by_key(|family| std::cmp::Reverse(family.mendelian_errors));
        let total: u64 = worst.iter().map(|family| family.mendelian_errors).sum();
        let most = listed(
            worst.iter().take(SHOWN).map(|family| format!("{} {}", family.child, family.mendelian_errors)).collect(),
        );
        log.info(format_args!(
            "Mendelian errors: {total} in {} of {} families{most}",
            worst.len(),
            self.families.len()
        ));
    }
}

/// In brackets, if there are any.
fn listed(items: Vec<String>) -> String {
    if items.is_empty() { String::new() } else { format!(" ({})", items.join(", ")) }
}
