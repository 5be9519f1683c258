//! Puts phase into a BCF record without turning its samples into text. The result reads as that of `splice` does.

use super::edit::{CallEdit, RecordEdit};
use super::splice::{Origin, Splicer};
use super::typed::write_filled_dosage;
use super::variants::Piece;
use crate::error::Result;
use crate::io::bcf::{Cells, Dictionary, Genotypes, PlainSamples};
use crate::io::vcf::{CallCounts, Record, counts_genotypes};

/// Returns false, and writes nothing, unless the output is BCF too and only GT and our own fields change.
pub fn splice_stored(
    splicer: &Splicer,
    (input, stored): (&Dictionary, &[u8]),
    edit: &RecordEdit,
    piece: &mut Piece,
) -> Result<bool> {
    let fits = |output: &Dictionary| !edit.is_filled() || output.has_floats(b"GP") && output.has_floats(b"DS");
    let changes_more = splicer.fields.dosages.is_some()
        || edit.alternate.is_some()
        || edit.posteriors.is_some()
        || edit.ancestries.is_some()
        || !edit.flipped_homozygotes.is_empty();
    if !edit.is_phased || changes_more || !piece.dictionary().is_some_and(fits) {
        return Ok(false);
    }
    let mut text = Vec::new();
    // The index needs a reference block's lengths.
    let Some(samples) = input.plain_samples(stored).filter(|samples| !samples.has_key("LEN")) else { return Ok(false) };
    let Some(Ok(record)) = input.decode_samples_of(stored, 0..0, &mut text).map(|()| Record::parse_fixed(&text)) else {
        return Ok(false);
    };
    let recounts = splicer.recounts(&record, edit);
    if recounts && counts_genotypes(&record) {
        return Ok(false);
    }
    let cells = |(key, origin)| Some((key, cells(&samples, origin, edit, record.allele_count)?));
    let Some(keys) = splicer.keys(&record, edit).into_iter().map(cells).collect::<Option<Vec<_>>>() else {
        return Ok(false);
    };
    let mut site = Vec::new();
    splicer.write_site(&record, edit, &mut site);
    if let Some((_, Cells::Genotypes(genotypes))) = keys.first().filter(|_| recounts) {
        site = recounted(site, genotypes);
    }
    piece.push_cells(&site, &keys).map(|()| true)
}

/// `None` for values that must be merged with the input's, or reordered.
fn cells<'a>(samples: &PlainSamples<'a>, origin: Origin, edit: &RecordEdit, alleles: usize) -> Option<Cells<'a>> {
    let calls = edit.calls.iter();
    Some(match origin {
        Origin::Kept(index) => Cells::Stored(*samples.fields.get(index)?),
        Origin::Genotype(_) => {
            let mut genotypes = samples.homozygotes_phased();
            calls.for_each(|call| genotypes.set(call.sample, call.genotype));
            Cells::Genotypes(genotypes)
        }
        Origin::Phase(key, None) => {
            Cells::Integers(calls.filter_map(|call| Some((call.sample, call.value(key)?))).collect())
        }
        Origin::Probabilities(None) => {
            let listed = |call: &CallEdit| {
                let mut text = Vec::new();
                edit.scale.write_list(call.probabilities.as_ref()?, &mut text);
                Some((call.sample, text))
            };
            Cells::Floats(calls.filter_map(listed).collect())
        }
        Origin::Dosage(None) => {
            let listed = |call: &CallEdit| {
                let mut text = Vec::new();
                write_filled_dosage(call, alleles, &mut text);
                (call.sample, text)
            };
            Cells::Floats(calls.filter(|call| call.probabilities.is_some()).map(listed).collect())
        }
        Origin::Ordered(..) | Origin::Probabilities(Some(_)) | Origin::Dosage(Some(_)) | Origin::Phase(_, Some(_)) => {
            return None;
        }
    })
}

fn recounted(site: Vec<u8>, genotypes: &Genotypes) -> Vec<u8> {
    let Ok(record) = Record::parse_fixed(&site) else { return site };
    let mut text = Vec::new();
    CallCounts::of_alleles(genotypes.copies(record.allele_count)).write_site(&record, &mut text);
    text
}
