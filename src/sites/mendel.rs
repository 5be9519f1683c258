//! Mendel's rules on one record.

use crate::io::tables::Family;
use crate::io::vcf::{Genotype, Ploidy};
use crate::model::mendel::{Gametes, Inheritance, inherit};

pub fn inheritance(family: &Family, genotype: impl Fn(usize) -> Genotype) -> Inheritance<u16> {
    let (child, parents) =
        (genotype(family.child), family.parents.map(|parent| parent.map_or(Genotype::UNKNOWN, &genotype)));
    let can_give = |side: usize, allele: u16| !parents[side].is_called() || parents[side].alleles.contains(&allele);
    let gametes = Gametes::of_child(child.ploidy == Ploidy::Haploid, |side| parents[side].ploidy == Ploidy::Diploid);
    if child.is_called() { inherit(child.alleles, gametes, can_give) } else { Inheritance::Possible([None; 2]) }
}

/// Adds one record to `errors`, which is by family, and empty while there are none. Returns the record's.
pub fn count_mendelian_errors(
    families: &[Family],
    genotypes: impl Fn() -> Vec<Genotype>,
    errors: &mut Vec<u64>,
) -> u32 {
    let genotypes = if families.is_empty() { Vec::new() } else { genotypes() };
    let mut count = 0;
    for (number, family) in families.iter().enumerate() {
        if inheritance(family, |sample| genotypes[sample]) == Inheritance::Impossible {
            errors.resize(families.len(), 0);
            errors[number] += 1;
            count += 1;
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trios_duos_and_haploid_sons() {
        use Inheritance::{Impossible, Possible};
        let family = Family { child: 0, parents: [Some(1), Some(2)] };
        for (calls, expected) in [
            (["0/1", "1/1", "0/1"], Possible([Some(1), Some(0)])),
            (["0/1", "0/1", "0/1"], Possible([None, None])),
            (["1/2", "0/2", "./."], Possible([Some(2), Some(1)])),
            (["0/1", "0/0", "0/0"], Impossible),
            (["1/1", "./.", "0/0"], Impossible),
            (["1", "0", "0/1"], Possible([None, Some(1)])),
            (["1", "1", "0/0"], Impossible),
            (["0/1", "1", "0/1"], Possible([Some(1), Some(0)])),
        ] {
            assert_eq!(
                inheritance(&family, |sample| Genotype::parse(calls[sample].as_bytes(), 3).unwrap()),
                expected,
                "{calls:?}"
            );
        }
    }
}
