//! What turns up while sites are made.

use crate::summary::MatchCounts;

#[derive(Clone, Debug, Default)]
pub struct Counts {
    pub panel: Option<MatchCounts>,
    pub scaffold: Option<MatchCounts>,
    pub records: u64,
    pub reference_blocks: u64,
    pub panel_heterozygotes: u64,
    pub unphased_in_panel: u64,
    pub scaffold_calls: u64,
    pub read_calls: u64,
    pub haploid_records: u64,
    pub haploid_heterozygotes: u64,
    pub polyploid_calls: u64,
    pub records_with_likelihoods: u64,
    pub miscounted_calls: u64,
    pub contradictory_calls: u64,
    /// Where likelihoods are not used: some calls that have them, and the weak ones among those.
    pub probed_calls: u64,
    pub weak_calls: u64,
    /// By family; empty while there are none.
    pub mendelian_errors: Vec<u64>,
}

impl Counts {
    /// Each variant of a gVCF may end a block, so blocks are about half of its records or more.
    pub fn is_gvcf(&self) -> bool {
        3 * self.reference_blocks > self.records
    }

    pub fn add(&mut self, other: &Self) {
        self.records += other.records;
        self.reference_blocks += other.reference_blocks;
        self.panel_heterozygotes += other.panel_heterozygotes;
        self.unphased_in_panel += other.unphased_in_panel;
        self.scaffold_calls += other.scaffold_calls;
        self.read_calls += other.read_calls;
        self.haploid_records += other.haploid_records;
        self.haploid_heterozygotes += other.haploid_heterozygotes;
        self.polyploid_calls += other.polyploid_calls;
        self.miscounted_calls += other.miscounted_calls;
        self.contradictory_calls += other.contradictory_calls;
        self.records_with_likelihoods += other.records_with_likelihoods;
        self.mendelian_errors.resize(self.mendelian_errors.len().max(other.mendelian_errors.len()), 0);
        self.mendelian_errors.iter_mut().zip(&other.mendelian_errors).for_each(|(sum, more)| *sum += more);
    }
}
