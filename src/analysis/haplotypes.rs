//! Gathers each locus's sites, runs the mixture on them and writes its tables.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use rayon::prelude::*;

use crate::error::{Result, examples};
use crate::model::blocks::{Block, Priors, learn_concentration};
use crate::model::founders::{HaplotypeSummary, PairSummary, Posterior, burn_in, summarise_locus};
use crate::model::genotypes::{Cohort, Window};
use crate::model::packed::Packed;
use crate::model::random::Seed;
use crate::model::settings::Work;
use crate::pipeline::sites::Variant;
use crate::pipeline::stream::{Item, VariantStream};
use crate::read::labels::Labels;
use crate::read::regions::Region;
use crate::write::file::OutputFile;
use crate::write::report::{FounderChart, FounderRow};
use crate::write::table::{TableWriter, rounded};

/// Blocks are run side by side, and share τ, in batches of this many.
const BLOCKS_AT_ONCE: usize = 256;
/// Founders and pairs less probable than this are left out of the tables.
const LEAST_PROBABILITY: f64 = 0.01;
/// Chains with a larger R̂ disagree.
const MAX_SCALE_REDUCTION: f64 = 1.2;
/// The report draws this many blocks.
const CHARTS: usize = 50;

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

pub struct HaplotypeStudy<'a> {
    pub cohort: &'a Cohort,
    pub labels: &'a Labels,
    pub sample_names: &'a [String],
    /// Without any, each contig is a locus.
    pub regions: &'a [Region],
    pub priors: &'a Priors,
    pub max_sites: usize,
    /// In bases.
    pub max_length: u64,
    pub work: Work,
    pub seed: u64,
}

/// A block of a locus.
struct Part {
    locus: String,
    /// From 1, and how many there are.
    block: [usize; 2],
    variants: Vec<Arc<Variant>>,
}

#[derive(Default)]
pub struct Findings {
    pub blocks: usize,
    pub charts: Vec<FounderChart>,
    loci: usize,
    cut: Vec<String>,
    unconverged: Vec<String>,
}

impl HaplotypeStudy<'_> {
    pub fn run(&self, stream: VariantStream, prefix: &Path) -> Result<(Findings, Vec<OutputFile>)> {
        let tables =
            table_paths(prefix).into_iter().zip(TABLES).map(|(path, (_, columns))| TableWriter::create(&path, columns));
        let (mut tables, log) = (tables.collect::<Result<Vec<_>>>()?, stream.log);
        let mut coming: IndexMap<&str, VecDeque<&Region>> = IndexMap::new();
        self.regions.iter().for_each(|region| coming.entry(&region.contig).or_default().push_back(region));
        coming.values_mut().for_each(|regions| regions.make_contiguous().sort_by_key(|region| region.start));

        let (mut findings, mut parts) = (Findings::default(), Vec::new());
        let mut open: Vec<(Region, Vec<Arc<Variant>>)> = Vec::new();
        stream.run(|item| {
            let Item::Variant(variant) = item else { return Ok(true) };
            let (contig, position) = (&*variant.place.contig, variant.place.position);
            if self.regions.is_empty() && open.first().is_none_or(|(region, _)| region.contig != contig) {
                open.push((Region { contig: contig.into(), start: 0, end: u64::MAX, name: contig.into() }, Vec::new()));
            }
            while let Some(region) =
                coming.get_mut(contig).and_then(|regions| regions.pop_front_if(|region| region.start <= position))
            {
                open.push((region.clone(), Vec::new()));
            }
            for (region, variants) in
                open.extract_if(.., |(region, _)| region.contig != contig || region.end < position)
            {
                parts.extend(self.cut(&region.name, variants, &mut findings));
            }
            if variant.skipped.is_none() && variant.sites.len() <= self.max_sites {
                let variant = Arc::new(variant);
                open.iter_mut().for_each(|(_, variants)| variants.push(Arc::clone(&variant)));
            } else if variant.skipped.is_none() {
                log.warn("records with more alleles than --max-sites are left out");
            }
            while parts.len() >= BLOCKS_AT_ONCE {
                self.study(parts.drain(..BLOCKS_AT_ONCE).collect(), &mut tables, &mut findings, log)?;
            }
            Ok(true)
        })?;
        open.into_iter().for_each(|(region, variants)| parts.extend(self.cut(&region.name, variants, &mut findings)));
        while !parts.is_empty() {
            self.study(parts.drain(..parts.len().min(BLOCKS_AT_ONCE)).collect(), &mut tables, &mut findings, log)?;
        }

        log.end_progress();
        if findings.loci < self.regions.len().max(1) {
            log.warn(format_args!(
                "{} of the loci have no variant, and are left out",
                self.regions.len().max(1) - findings.loci
            ));
        }
        if !findings.cut.is_empty() {
            log.warn(format_args!(
                "these loci are too long for a model without recombination, and were cut into blocks: {}",
                examples(&findings.cut)
            ));
        }
        if !findings.unconverged.is_empty() {
            log.warn(format_args!(
                "the chains disagree (r_hat above {MAX_SCALE_REDUCTION}) at {}. Raise --iterations",
                examples(&findings.unconverged)
            ));
        }
        log.info(format_args!("Loci: {}, in {} blocks", findings.loci, findings.blocks));
        Ok((findings, tables.into_iter().map(|table| table.0).collect()))
    }

    /// Cuts a locus into the fewest blocks that keep to the limits, of about equal size.
    fn cut(&self, locus: &str, variants: Vec<Arc<Variant>>, findings: &mut Findings) -> Vec<Part> {
        let sites: usize = variants.iter().map(|variant| variant.sites.len()).sum();
        let wanted = sites.div_ceil(sites.div_ceil(self.max_sites).max(1));
        let (mut blocks, mut size) = (Vec::<Vec<Arc<Variant>>>::new(), 0);
        for variant in variants {
            size += variant.sites.len();
            match blocks
                .last_mut()
                .filter(|block| size <= wanted && variant.place.position - block[0].place.position < self.max_length)
            {
                Some(block) => block.push(variant),
                None => {
                    size = variant.sites.len();
                    blocks.push(vec![variant]);
                }
            }
        }
        let count = blocks.len();
        findings.loci += usize::from(count > 0);
        findings.cut.extend((count > 1).then(|| locus.into()));
        blocks
            .into_iter()
            .zip(1..)
            .map(|(variants, number)| Part { locus: locus.into(), block: [number, count], variants })
            .collect()
    }

    fn study(
        &self,
        parts: Vec<Part>,
        tables: &mut [TableWriter],
        findings: &mut Findings,
        log: &crate::log::Log,
    ) -> Result<()> {
        let samples: Vec<usize> = (0..self.cohort.samples()).collect();
        let block = |part: &Part| {
            let window = Window {
                sites: part
                    .variants
                    .iter()
                    .flat_map(|variant| &variant.sites)
                    .map(|(_, site)| Arc::clone(site))
                    .collect(),
                number: 0,
            };
            Block::new(&Packed::new(&window, self.cohort, 0), 0..window.sites.len(), &samples)
        };
        let blocks: Vec<Block> = parts.par_iter().map(block).collect();
        let seed = Seed(self.seed).child(findings.blocks);
        let concentration = learn_concentration(&blocks[..blocks.len().min(64)], self.priors, burn_in(self.work), seed);
        let summarise = |(number, (block, part)): (usize, (&Block, &Part))| {
            let posterior = summarise_locus(block, self.priors, concentration, self.work, seed.child(number).child(0));
            log.advance(part.variants.len() as f64);
            posterior
        };
        let posteriors: Vec<Posterior> =
            blocks.par_iter().zip(&parts).enumerate().with_max_len(1).map(summarise).collect();
        for (part, posterior) in parts.iter().zip(&posteriors) {
            self.write(part, posterior, tables)?;
            findings.blocks += 1;
            if posterior.scale_reduction > MAX_SCALE_REDUCTION && findings.unconverged.last() != Some(&part.locus) {
                findings.unconverged.push(part.locus.clone());
            }
            findings.charts.extend((findings.charts.len() < CHARTS).then(|| part.chart(posterior)));
        }
        Ok(())
    }

    fn write(&self, part: &Part, posterior: &Posterior, tables: &mut [TableWriter]) -> Result<()> {
        let [loci, founders, founder_counts, frequencies, pairs] = tables else { return Ok(()) };
        let Part { locus, block: [block, blocks], variants } = part;
        let group = |group: usize| if group == self.cohort.groups() { ALL_SAMPLES } else { self.labels.name(group) };
        let (first, last) = (&variants[0].place, &variants[variants.len() - 1].place);
        let positions = variants.iter().map(|variant| variant.place.position.to_string()).collect::<Vec<_>>().join(",");
        let (rate, reduction) = (rounded(posterior.mutation_rate, 5), rounded(posterior.scale_reduction, 3));
        loci.row(&[
            locus,
            block,
            blocks,
            &first.contig,
            &first.position,
            &last.position,
            &variants.len(),
            &positions,
            &rate,
            &reduction,
        ])?;
        for founder in posterior.founders.iter().filter(|founder| founder.probability >= LEAST_PROBABILITY) {
            let (alleles, probability, rate) =
                (part.spell(founder.alleles), rounded(founder.probability, 3), rounded(founder.mutation_rate, 5));
            for (index, &frequency) in founder.frequencies.iter().enumerate() {
                founders.row(&[locus, block, &alleles, &probability, &rate, &group(index), &rounded(frequency, 4)])?;
            }
        }
        for (index, count) in posterior.founder_counts.iter().enumerate() {
            founder_counts.row(&[
                locus,
                block,
                &group(index),
                &rounded(count.mean, 2),
                &count.interval[0],
                &count.interval[1],
            ])?;
        }
        for HaplotypeSummary { alleles: haplotype, frequencies: estimates } in &posterior.haplotypes {
            for (index, estimate) in estimates.iter().enumerate() {
                let [mean, lower, upper] =
                    [estimate.mean, estimate.interval[0], estimate.interval[1]].map(|value| rounded(value, 5));
                frequencies.row(&[locus, block, &part.spell(*haplotype), &group(index), &mean, &lower, &upper])?;
            }
        }
        for (sample, ranked) in posterior.pairs.iter().enumerate() {
            let is_haploid = variants.iter().any(|variant| variant.sites[0].1.haploid.contains(sample))
                && ranked.iter().all(|pair| pair.haplotypes[0] == pair.haplotypes[1]);
            let likely = ranked
                .iter()
                .enumerate()
                .take_while(|(rank, pair)| *rank == 0 || pair.probability >= LEAST_PROBABILITY);
            for (_, &PairSummary { haplotypes: [first, second], probability }) in likely {
                let (population, second) = (
                    group(self.cohort.populations[sample] as usize),
                    if is_haploid { "NA".into() } else { part.spell(second) },
                );
                pairs.row(&[
                    locus,
                    block,
                    &self.sample_names[sample],
                    &population,
                    &part.spell(first),
                    &second,
                    &rounded(probability, 3),
                ])?;
            }
        }
        Ok(())
    }
}

impl Part {
    /// A haplotype's allele number at each variant.
    fn alleles(&self, mut haplotype: u64) -> Vec<u16> {
        let allele = |variant: &Arc<Variant>| {
            let found = variant
                .sites
                .iter()
                .enumerate()
                .find(|(bit, (_, site))| (haplotype >> bit & 1 == 1) != site.is_inverted);
            haplotype = haplotype.unbounded_shr(variant.sites.len() as u32);
            found.map_or(0, |(_, (allele, _))| *allele)
        };
        self.variants.iter().map(allele).collect()
    }

    /// Digits, with commas between them if any allele could need two.
    fn spell(&self, haplotype: u64) -> String {
        let separator = if self.variants.iter().any(|variant| variant.allele_count > 10) { "," } else { "" };
        self.alleles(haplotype).iter().map(u16::to_string).collect::<Vec<_>>().join(separator)
    }

    fn chart(&self, posterior: &Posterior) -> FounderChart {
        let likely = posterior.founders.iter().filter(|founder| founder.probability >= 0.25).take(30);
        let row = |founder: &crate::model::founders::FounderSummary| FounderRow {
            alleles: self.alleles(founder.alleles),
            probability: founder.probability,
            mutation_rate: founder.mutation_rate,
            frequencies: founder.frequencies.clone(),
        };
        FounderChart {
            locus: self.locus.clone(),
            block: self.block,
            contig: self.variants[0].place.contig.to_string(),
            positions: self.variants.iter().map(|variant| variant.place.position).collect(),
            founder_counts: posterior.founder_counts.iter().map(|count| count.mean).collect(),
            scale_reduction: posterior.scale_reduction,
            founders: likely.map(row).collect(),
        }
    }
}
