//! The tables of `haplotypes`.

use std::path::{Path, PathBuf};

use super::part::Part;
use crate::error::Result;
use crate::io::output::{OutputFile, TableWriter, rounded};
use crate::log::Log;
use crate::model::mixture::founders::Posterior;
use crate::model::mixture::frequencies::{Frequencies, Pair};
use crate::pipeline::Samples;

/// Founders and pairs less probable than this are left out, as are haplotypes of which fewer copies are expected.
const LEAST_PROBABILITY: f64 = 0.01;

/// Each table's name and columns.
const TABLES: [(&str, &str); 5] = [
    ("loci", "locus block blocks contig start end sites positions mutation_rate r_hat alleles"),
    ("founders", "locus block founder probability mutation_rate population frequency"),
    ("founder_counts", "locus block population founders lower upper"),
    ("frequencies", "locus block haplotype population frequency lower upper"),
    ("pairs", "locus block sample population haplotype1 haplotype2 probability"),
];
/// Stands in the population column for all samples together.
const ALL_SAMPLES: &str = "*";

pub fn table_paths(prefix: &Path) -> [PathBuf; 5] {
    TABLES.map(|(name, _)| prefix.with_added_extension(format!("{name}.tsv")))
}

/// What was found in a part.
pub struct Tabulated {
    /// These two by sample.
    pub ploidies: Vec<usize>,
    pub pairs: Vec<Vec<Pair>>,
    pub frequencies: Vec<Frequencies>,
    /// `None` if no founders were sought.
    pub posterior: Option<Posterior>,
}

pub struct Tables {
    /// The index and name of each population that the input has, and last of all samples.
    groups: Vec<(usize, String)>,
    loci: TableWriter,
    founders: TableWriter,
    founder_counts: TableWriter,
    frequencies: TableWriter,
    pairs: TableWriter,
}

impl Tables {
    pub fn create(prefix: &Path, Samples { cohort, labels, .. }: &Samples, log: &Log) -> Result<Self> {
        let paths = table_paths(prefix);
        let create = |index: usize| TableWriter::create(&paths[index], TABLES[index].1, log);
        let groups =
            (0..cohort.groups()).filter(|&group| cohort.populations[..cohort.targets].contains(&(group as u32)));
        let groups = groups.map(|group| (group, labels.name(group))).chain([(cohort.groups(), ALL_SAMPLES)]);
        Ok(Self {
            groups: groups.map(|(group, name)| (group, name.into())).collect(),
            loci: create(0)?,
            founders: create(1)?,
            founder_counts: create(2)?,
            frequencies: create(3)?,
            pairs: create(4)?,
        })
    }

    pub fn into_files(self) -> [OutputFile; 5] {
        [self.loci, self.founders, self.founder_counts, self.frequencies, self.pairs].map(|table| table.file)
    }

    pub fn write(&mut self, part: &Part, tabulated: &Tabulated, samples: &Samples) -> Result<()> {
        self.write_locus(part, tabulated.posterior.as_ref())?;
        tabulated.posterior.iter().try_for_each(|posterior| self.write_founders(part, posterior))?;
        self.write_frequencies(part, &tabulated.frequencies)?;
        self.write_pairs(part, tabulated, samples)
    }

    fn write_locus(
        &mut self,
        Part { locus, block, blocks, variants, .. }: &Part,
        posterior: Option<&Posterior>,
    ) -> Result<()> {
        let (first, last, sites) = (&variants[0].place, &variants[variants.len() - 1].place, variants.len());
        let (contig, start, end) = (&first.contig, &first.position, &last.position);
        let positions = variants.iter().map(|variant| variant.place.position.to_string()).collect::<Vec<_>>().join(",");
        let alleles = variants.iter().map(|variant| variant.alleles().join("/")).collect::<Vec<_>>().join(",");
        let [rate, reduction] = posterior.map_or([f64::NAN; 2], |found| [found.mutation_rate, found.scale_reduction]);
        let (rate, reduction) = (rounded(rate, 5), rounded(reduction, 3));
        self.loci.row(&[locus, block, blocks, contig, start, end, &sites, &positions, &rate, &reduction, &alleles])
    }

    fn write_founders(&mut self, part: &Part, posterior: &Posterior) -> Result<()> {
        let Part { locus, block, .. } = part;
        for founder in posterior.founders.iter().filter(|founder| founder.probability >= LEAST_PROBABILITY) {
            let (alleles, probability, rate) =
                (part.spell(&[founder.alleles]), rounded(founder.probability, 3), rounded(founder.mutation_rate, 5));
            for (group, name) in &self.groups {
                self.founders.row(&[
                    locus,
                    block,
                    &alleles,
                    &probability,
                    &rate,
                    name,
                    &rounded(founder.frequencies[*group], 4),
                ])?;
            }
        }
        for (group, name) in &self.groups {
            let count = &posterior.founder_counts[*group];
            let [lower, upper] = &count.interval;
            self.founder_counts.row(&[locus, block, name, &rounded(count.mean, 2), lower, upper])?;
        }
        Ok(())
    }

    fn write_frequencies(&mut self, part: &Part, all: &[Frequencies]) -> Result<()> {
        for Frequencies { haplotype, estimates, .. } in all.iter().filter(|found| found.copies >= LEAST_PROBABILITY) {
            let alleles = part.spell(haplotype);
            for (estimate, name) in self.groups.iter().map(|(group, name)| (&estimates[*group], name)) {
                let [mean, lower, upper] =
                    [estimate.mean, estimate.interval[0], estimate.interval[1]].map(|value| rounded(value, 5));
                self.frequencies.row(&[&part.locus, &part.block, &alleles, name, &mean, &lower, &upper])?;
            }
        }
        Ok(())
    }

    fn write_pairs(
        &mut self,
        part: &Part,
        Tabulated { ploidies, pairs, .. }: &Tabulated,
        samples: &Samples,
    ) -> Result<()> {
        let Part { locus, block, .. } = part;
        for (sample, ranked) in pairs.iter().enumerate() {
            let (name, group) =
                (&samples.names[sample], samples.labels.name(samples.cohort.populations[sample] as usize));
            let likely = ranked.partition_point(|pair| pair.probability >= LEAST_PROBABILITY).max(1);
            for pair in ranked.iter().take(likely) {
                let mut spelled = pair.haplotypes.each_ref().map(|haplotype| part.spell(haplotype));
                spelled.sort_unstable();
                let second = if ploidies[sample] == 1 { "NA" } else { &spelled[1] };
                self.pairs.row(&[locus, block, name, &group, &spelled[0], &second, &rounded(pair.probability, 3)])?;
            }
        }
        Ok(())
    }
}
