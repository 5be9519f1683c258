//! Populations with known phase: each haplotype is a mosaic of earlier ones, mostly from its own population.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::{Scratch, Vcf};

pub struct Simulation {
    /// Two for each sample.
    pub haplotypes: Vec<Vec<u8>>,
    pub populations: usize,
    /// Sites on each contig.
    pub contig_length: usize,
    pub random: Xoshiro256PlusPlus,
}

impl Simulation {
    /// Sample `i` is `s<i>`, of population `P<i % populations>`.
    pub fn new(samples: usize, sites: usize, populations: usize) -> Self {
        Self::descended(samples, sites, populations, 4 * populations, |_| 0.015)
    }

    /// All descend from `founders` haplotypes. `rate` gives the probability that a haplotype changes its donor before a site.
    pub fn descended(
        samples: usize,
        sites: usize,
        populations: usize,
        founders: usize,
        rate: impl Fn(usize) -> f64,
    ) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
        let mut haplotypes: Vec<Vec<u8>> = Vec::new();
        for own in 0..2 * samples {
            let (mut donor, is_founder) = (0, own < founders);
            let allele = |site: usize| {
                if !is_founder && (site == 0 || random.random_bool(rate(site))) {
                    donor = random.random_range(0..own);
                    let is_local = |donor: usize| donor / 2 % populations == own / 2 % populations;
                    while !is_local(donor) && random.random_bool(0.97) {
                        donor = random.random_range(0..own);
                    }
                }
                if is_founder {
                    u8::from(random.random_bool(0.25))
                } else {
                    haplotypes[donor][site] ^ u8::from(random.random_bool(0.003))
                }
            };
            let haplotype = (0..sites).map(allele).collect();
            haplotypes.push(haplotype);
        }
        Self { haplotypes, populations, contig_length: sites, random }
    }

    pub fn samples(&self) -> Range<usize> {
        0..self.haplotypes.len() / 2
    }

    /// Adds a child with one crossover from each parent, its paternal haplotype first.
    pub fn add_child(&mut self, father: usize, mother: usize) {
        for parent in [father, mother] {
            let crossover = self.random.random_range(0..self.haplotypes[0].len());
            self.haplotypes.push(
                [&self.haplotypes[2 * parent][..crossover], &self.haplotypes[2 * parent + 1][crossover..]].concat(),
            );
        }
    }

    pub fn alleles(&self, site: usize, sample: usize) -> [u8; 2] {
        [0, 1].map(|side| self.haplotypes[2 * sample + side][site])
    }

    pub fn phased(&self, site: usize, sample: usize) -> String {
        let [first, second] = self.alleles(site, sample);
        format!("{first}|{second}")
    }

    pub fn unphased(&self, site: usize, sample: usize) -> String {
        let [first, second] = self.alleles(site, sample);
        format!("{}/{}", first.min(second), first.max(second))
    }

    /// Each call is `GT` or `GT:PS`.
    pub fn vcf(
        &self,
        samples: Range<usize>,
        keeps: impl Fn(usize) -> bool,
        call: impl Fn(usize, usize) -> String,
    ) -> String {
        let sites = self.haplotypes[0].len();
        let mut text =
            String::from("##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">\n");
        text += "##FORMAT=<ID=PS,Number=1,Type=Integer,Description=\"Phase set\">\n";
        text.extend((1..=sites.div_ceil(self.contig_length)).map(|contig| format!("##contig=<ID={contig}>\n")));
        text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
        text.extend(samples.clone().map(|sample| format!("\ts{sample}")));
        for site in (0..sites).filter(|&site| keeps(site)) {
            let calls: String = samples.clone().map(|sample| format!("\t{}", call(site, sample))).collect();
            let format = if calls.contains(':') { "GT:PS" } else { "GT" };
            text += &format!(
                "\n{}\t{}\t.\tA\tG\t.\t.\t.\t{format}{calls}",
                1 + site / self.contig_length,
                1000 * (1 + site % self.contig_length)
            );
        }
        text + "\n"
    }

    /// All samples, unphased.
    pub fn with_gaps(&self, is_hidden: impl Fn(usize, usize) -> bool) -> String {
        let call = |site, sample| if is_hidden(site, sample) { "./.".into() } else { self.unphased(site, sample) };
        self.vcf(self.samples(), |_| true, call)
    }

    pub fn is_right(&self, phased: &Vcf, site: usize, sample: usize) -> bool {
        phased.call(site, sample).matches('1').count() == self.unphased(site, sample).matches('1').count()
    }

    /// Of an output with all sites and the first samples.
    pub fn fills(&self, phased: &Vcf) -> Fills {
        let mut fills = Fills::default();
        for (site, sample) in (0..phased.records.len()).flat_map(|site| phased.samples().map(move |own| (site, own))) {
            assert!(!phased.call(site, sample).contains('.'), "s{sample} is not filled at {site}");
            if let Some(probabilities) = phased.value(site, sample, "GP") {
                fills.calls += 1.0;
                fills.wrong += f64::from(!self.is_right(phased, site, sample));
                fills.predicted += 1.0 - probabilities.split(',').map(|own| own.parse().unwrap()).fold(0.0, f64::max);
            }
        }
        fills
    }

    /// A folder with in.vcf, truth.vcf and pops.tsv.
    pub fn scratch(&self) -> Scratch {
        let scratch = Scratch::new();
        scratch.write("in.vcf", self.vcf(self.samples(), |_| true, |site, sample| self.unphased(site, sample)));
        scratch.write("truth.vcf", self.vcf(self.samples(), |_| true, |site, sample| self.phased(site, sample)));
        scratch.write(
            "pops.tsv",
            self.samples().map(|sample| format!("s{sample}\tP{}\n", sample % self.populations)).collect::<String>(),
        );
        scratch
    }
}

#[derive(Debug, Default)]
pub struct Fills {
    calls: f64,
    wrong: f64,
    /// By GP.
    predicted: f64,
}

impl Fills {
    pub fn error(&self) -> f64 {
        self.wrong / self.calls
    }

    pub fn predicted_over_observed(&self) -> f64 {
        self.predicted / self.wrong
    }

    pub fn is_calibrated(&self) -> bool {
        (0.7..1.4).contains(&self.predicted_over_observed())
    }
}

/// A fixed, irregular choice of one in `every`.
pub fn one_in(every: u32, site: usize, sample: usize) -> bool {
    Xoshiro256PlusPlus::seed_from_u64((site as u64) << 32 | (sample as u64) << 16 | u64::from(every))
        .random_ratio(1, every)
}
