//! How surely a gVCF's samples lack the alleles that it does not name.

use super::keys::{READ_COSTS, genotypes};
use crate::io::vcf::genotype::Genotype;
use crate::io::vcf::record::{Record, value};
use crate::io::vcf::{parse, push_integer, split};

/// By sample, in Phred units; infinite where the record has only a call, and `None` without one.
pub fn reference_margins(record: &Record, calls: &[Genotype]) -> Vec<Option<f32>> {
    let [quality, least_depth, depth, length] = ["GQ", "MIN_DP", "DP", "LEN"].map(|key| record.key_index(key));
    let (likelihoods, is_block) = (record.key_index("PL"), record.allele_count <= 2);
    let margin = |(column, call): (&[u8], &Genotype)| {
        let number = |index| value(column, index).and_then(parse::<f32>);
        let by_likelihoods =
            value(column, likelihoods).filter(|_| is_block).and_then(|text| parse(split(text, b',').nth(1)?));
        let by_depth = number(least_depth).or(number(depth)).map(|reads| reads * READ_COSTS[1]);
        let margin = [number(quality), by_likelihoods, by_depth].into_iter().flatten().fold(f32::INFINITY, f32::min);
        // The samples of a block of VCF 4.5 may end before it does.
        let is_whole = number(length).is_none_or(|bases| record.position + bases as u64 > record.end());
        (call.is_called() && (!is_block || call.alleles == [0; 2]) && is_whole).then_some(margin)
    };
    record.columns().zip(calls).map(margin).collect()
}

/// The PL of a REF homozygote that has this margin.
pub fn write_reference_likelihoods(margin: f32, alleles: usize, is_haploid: bool, text: &mut Vec<u8>) {
    for (index, pair) in genotypes(alleles).filter(|[low, high]| !is_haploid || low == high).enumerate() {
        let copies = pair.iter().filter(|&&allele| allele == 0).count();
        let phred = if is_haploid && copies == 0 {
            margin
        } else {
            margin * (READ_COSTS[copies] - READ_COSTS[2]) / READ_COSTS[1]
        };
        text.extend((index > 0).then_some(b','));
        push_integer(text, phred.round() as u32);
    }
}
