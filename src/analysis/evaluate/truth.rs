//! Where the true phase comes from.

use crate::error::Result;
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::record::dense;
use crate::read::beside::Beside;
use crate::read::called::CalledRecord;
use crate::read::pedigree::Family;
use crate::read::variants::Place;
use crate::sites::mendel::{Inheritance, inheritance};

pub enum Truth<'a> {
    /// With each phased sample's index in it.
    File(Box<Beside<'a>>, Vec<Option<u32>>),
    Parents(Vec<Family>),
}

impl Truth<'_> {
    /// The true calls in the record's own allele numbers, if the site is known.
    pub(super) fn at(
        &mut self,
        place: &Place,
        record: &CalledRecord,
        called: &[Genotype],
    ) -> Result<Option<Vec<Genotype>>> {
        let mut truth = vec![Genotype::UNKNOWN; called.len()];
        match self {
            Self::Parents(families) => {
                for family in families {
                    if let Inheritance::Possible([Some(paternal), Some(maternal)]) =
                        inheritance(family, |sample| called[sample])
                    {
                        truth[family.child] =
                            Genotype { alleles: [paternal, maternal], ploidy: Ploidy::Diploid, is_phased: true };
                    }
                }
            }
            Self::File(beside, indexes) => {
                let others = beside.at(place)?;
                let Some((other, found)) = (1..record.alleles.len()).find_map(|allele| record.find(allele, &others))
                else {
                    return Ok(None);
                };
                let own_number = |allele: u16| match allele {
                    0 | 1 if found == 0 => 1 - allele,
                    0 | MISSING => allele,
                    _ => (1..record.alleles.len())
                        .find(|&own| record.change(own) == other.change(allele.into()))
                        .map_or(MISSING, |own| own as u16),
                };
                let calls = dense(other.calls.as_deref().unwrap_or_default(), beside.header().samples.len());
                for (truth, index) in
                    truth.iter_mut().zip(indexes).filter_map(|(truth, index)| Some((truth, (*index)? as usize)))
                {
                    *truth = Genotype { alleles: calls[index].alleles.map(own_number), ..calls[index] };
                }
            }
        }
        Ok(Some(truth))
    }
}
