//! The tables of `haplotypes`.

use std::path::{Path, PathBuf};

use super::part::Part;
use crate::error::Result;
use crate::io::output::{OutputFile, TableWriter, rounded};
use crate::log::Log;
use crate::model::mixture::founders::{PairSummary, Posterior};
use crate::pipeline::Samples;

/// Founders and pairs less probable than this are left out.
const LEAST_PROBABILITY: f64 = 0.01;

/// Each table's name and columns.
const TABLES: [(&str, &str); 5] = [
    ("loci", "locus block blocks contig start end sites positions mutation_rate r_hat"),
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

pub struct Tables<'a> {
    samples: &'a Samples,
    /// The populations' names, and last that of all samples.
    groups: Vec<&'a str>,
    loci: TableWriter,
    founders: TableWriter,
    founder_counts: TableWriter,
    frequencies: TableWriter,
    pairs: TableWriter,
}

impl<'a> Tables<'a> {
    pub fn create(prefix: &Path, samples: &'a Samples, log: &Log) -> Result<Self> {
        let paths = table_paths(prefix);
        let create = |index: usize| TableWriter::create(&paths[index], TABLES[index].1, log);
        let groups =
            (0..samples.cohort.groups()).map(|group| samples.labels.name(group)).chain([ALL_SAMPLES]).collect();
        Ok(Self {
            samples,
            groups,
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

    pub fn write(&mut self, part: &Part, posterior: &Posterior) -> Result<()> {
        self.write_locus(part, posterior)?;
        self.write_founders(part, posterior)?;
        self.write_frequencies(part, posterior)?;
        posterior.pairs.iter().enumerate().try_for_each(|(sample, ranked)| self.write_pairs(part, sample, ranked))
    }

    fn write_locus(&mut self, Part { locus, block, blocks, variants }: &Part, posterior: &Posterior) -> Result<()> {
        let (first, last, sites) = (&variants[0].place, &variants[variants.len() - 1].place, variants.len());
        let (contig, start, end) = (&first.contig, &first.position, &last.position);
        let positions = variants.iter().map(|variant| variant.place.position.to_string()).collect::<Vec<_>>().join(",");
        let (rate, reduction) = (rounded(posterior.mutation_rate, 5), rounded(posterior.scale_reduction, 3));
        self.loci.row(&[locus, block, blocks, contig, start, end, &sites, &positions, &rate, &reduction])
    }

    fn write_founders(&mut self, part: &Part, posterior: &Posterior) -> Result<()> {
        let Part { locus, block, .. } = part;
        for founder in posterior.founders.iter().filter(|founder| founder.probability >= LEAST_PROBABILITY) {
            let (alleles, probability, rate) =
                (part.spell(founder.alleles), rounded(founder.probability, 3), rounded(founder.mutation_rate, 5));
            for (group, &frequency) in self.groups.iter().zip(&founder.frequencies) {
                self.founders.row(&[locus, block, &alleles, &probability, &rate, group, &rounded(frequency, 4)])?;
            }
        }
        for (group, count) in self.groups.iter().zip(&posterior.founder_counts) {
            let [lower, upper] = &count.interval;
            self.founder_counts.row(&[locus, block, group, &rounded(count.mean, 2), lower, upper])?;
        }
        Ok(())
    }

    fn write_frequencies(&mut self, part: &Part, posterior: &Posterior) -> Result<()> {
        for haplotype in &posterior.haplotypes {
            let alleles = part.spell(haplotype.alleles);
            for (group, estimate) in self.groups.iter().zip(&haplotype.frequencies) {
                let [mean, lower, upper] =
                    [estimate.mean, estimate.interval[0], estimate.interval[1]].map(|value| rounded(value, 5));
                self.frequencies.row(&[&part.locus, &part.block, &alleles, group, &mean, &lower, &upper])?;
            }
        }
        Ok(())
    }

    fn write_pairs(&mut self, part: &Part, sample: usize, ranked: &[PairSummary]) -> Result<()> {
        let Part { locus, block, variants, .. } = part;
        let (name, group) =
            (&self.samples.names[sample], &self.groups[self.samples.cohort.populations[sample] as usize]);
        let is_haploid = variants.iter().any(|variant| variant.sites[0].site.haploid.contains(sample))
            && ranked.iter().all(|pair| pair.haplotypes[0] == pair.haplotypes[1]);
        let likely = ranked.partition_point(|pair| pair.probability >= LEAST_PROBABILITY).max(1);
        for pair in ranked.iter().take(likely) {
            let [first, second] = pair.haplotypes.map(|haplotype| part.spell(haplotype));
            let second = if is_haploid { "NA" } else { &second };
            self.pairs.row(&[locus, block, name, group, &first, &second, &rounded(pair.probability, 3)])?;
        }
        Ok(())
    }
}
