//! Who is said to be haploid, and where.

use crate::io::tables::{HaploidList, Regions};
use crate::io::vcf::{Chromosome, plain_contig};

#[derive(Default)]
pub struct DeclaredPloidy {
    pub samples: HaploidList,
    /// By their `common_name`; `None` is all.
    pub contigs: Option<Vec<String>>,
    /// By the same names.
    pub pseudoautosomal: Regions,
}

/// The name under which all files and options mean a contig.
pub fn common_name(contig: &str, chromosome: Chromosome) -> &str {
    match chromosome {
        Chromosome::X => "X",
        Chromosome::Y => "Y",
        Chromosome::Z => "Z",
        Chromosome::W => "W",
        Chromosome::Mitochondrion => "MT",
        _ => plain_contig(contig),
    }
}

impl DeclaredPloidy {
    /// `None` where `--par` does not speak of the contig.
    pub fn is_pseudoautosomal(&self, contig: &str, chromosome: Chromosome, position: u64) -> Option<bool> {
        let name = common_name(contig, chromosome);
        self.pseudoautosomal.has_contig(name).then(|| self.pseudoautosomal.overlaps(name, position, position))
    }

    /// Those that are haploid on a contig, outside its pseudoautosomal regions. They are sorted.
    pub fn haploids(&self, contig: &str, chromosome: Chromosome) -> &[u32] {
        let is_listed = |name: &String| {
            [common_name(contig, chromosome), plain_contig(contig)]
                .iter()
                .any(|spelling| name.eq_ignore_ascii_case(spelling))
        };
        match chromosome {
            _ if self.contigs.as_ref().is_some_and(|contigs| !contigs.iter().any(is_listed)) => &[],
            Chromosome::Z | Chromosome::W => &self.samples.on_z_and_w,
            Chromosome::X | Chromosome::Y => &self.samples.on_x_and_y,
            _ => &self.samples.elsewhere,
        }
    }
}
