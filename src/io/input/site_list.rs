//! The variants that `--sites` chooses.

use std::io::BufRead;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use indexmap::{IndexMap, IndexSet};

use super::variants::{Line, Records, VariantReader};
use crate::error::{Error, Result};
use crate::io::origin::Origin;
use crate::io::source::Source;
use crate::io::tables::table::Table;
use crate::io::tables::{ListedSite, Region, Regions, read_site_table};
use crate::io::vcf::{Change, INFO, contig_key};
use crate::log::Log;

pub struct SiteList {
    pub name: String,
    /// By the key of their contig, with each one's position and whether the input had it.
    listed: IndexMap<String, IndexMap<Wanted, (u64, AtomicBool)>>,
    /// By that key and a position: the first base of REF, and whether the input had another.
    bases: IndexMap<(String, u64), (u8, AtomicBool)>,
    /// All records of these are chosen. Their contigs are keys too.
    ranges: Regions,
    /// The contigs as they are written.
    contigs: IndexSet<String>,
}

#[derive(PartialEq, Eq, Hash)]
enum Wanted {
    /// Any ALT of a record that starts here.
    Position(u64),
    Allele(Change),
}

impl SiteList {
    /// A VCF, a BCF, a file named .bed, or a table whose rows start with a contig and a position.
    pub fn read(path: &Path, log: &Log) -> Result<Self> {
        let origin = Origin::rereadable(path)?;
        let start = Source::open(&origin)?.fill_buf().map(<[u8]>::to_vec).unwrap_or_default();
        let (sites, ranges) = match start.starts_with(b"BCF\x02") || start.starts_with(b"##fileformat=VCF") {
            true => (read_records(&origin, log)?, Vec::new()),
            false => read_site_table(&Table::read_origin(&origin)?)?,
        };
        if sites.is_empty() && ranges.is_empty() {
            return Err(Error::in_file(
                origin.name(),
                "there is no site in it. Give a VCF, or rows of contig and position.",
            ));
        }
        let contigs =
            sites.iter().map(|site| &site.contig).chain(ranges.iter().map(|range| &range.contig)).cloned().collect();
        let (mut listed, mut bases) = (IndexMap::<_, IndexMap<_, _>>::new(), IndexMap::new());
        for ListedSite { contig, position, base, changes } in sites {
            bases.extend(base.map(|base| ((contig_key(&contig), position), (base, false.into()))));
            let any = changes.is_empty().then_some(Wanted::Position(position));
            let wanted = changes.into_iter().map(Wanted::Allele).chain(any);
            listed
                .entry(contig_key(&contig))
                .or_default()
                .extend(wanted.map(|wanted| (wanted, (position, false.into()))));
        }
        let ranges = Regions::new(
            ranges.into_iter().map(|range| Region { contig: contig_key(&range.contig), ..range }).collect(),
        );
        Ok(Self { name: origin.name(), listed, bases, ranges, contigs })
    }

    /// Whether it chooses an ALT of the record at this position, which has this REF.
    pub fn holds(&self, contig: &str, position: u64, reference: &[u8], change: &Change) -> bool {
        let contig = contig_key(contig);
        if let Some((base, differs)) = self.bases.get(&(contig.clone(), position)) {
            differs.fetch_or(reference.first() != Some(base), Relaxed);
        }
        let find = |wanted: Wanted| self.listed.get(&contig)?.get(&wanted);
        let found = [Wanted::Position(position), Wanted::Allele(change.clone())].map(find);
        found.iter().flatten().for_each(|(_, is_found)| is_found.store(true, Relaxed));
        found.iter().any(Option::is_some) || self.ranges.overlaps(&contig, position, position)
    }

    /// On each contig, from its first site to its last, under every name that the input may have for it.
    pub fn extents(&self, declared: &[String]) -> Vec<Region> {
        let spelled = self
            .contigs
            .iter()
            .flat_map(|contig| [contig.clone(), contig_key(contig), format!("chr{}", contig_key(contig))]);
        let extent = |contig: String| {
            let listed = self.listed.get(&contig_key(&contig)).into_iter().flat_map(IndexMap::iter);
            let listed = listed.flat_map(|(wanted, &(position, _))| match wanted {
                Wanted::Position(_) => [position; 2],
                Wanted::Allele(change) => [position, change.bases.start],
            });
            let ranges = self.ranges.intervals(&contig_key(&contig)).iter().flat_map(|&(start, end)| [start, end]);
            let all = listed.chain(ranges);
            Some(Region::unnamed(&contig, all.clone().min()?, all.max()?))
        };
        declared.iter().cloned().chain(spelled).collect::<IndexSet<_>>().into_iter().filter_map(extent).collect()
    }

    /// The positions at which the input has another REF.
    pub fn conflicts(&self) -> impl Iterator<Item = String> {
        self.bases
            .iter()
            .filter(|(_, (_, differs))| differs.load(Relaxed))
            .map(|((contig, at), _)| format!("{contig}:{at}"))
    }

    /// Its contigs that a header lacks, unless that declares none.
    pub fn unknown_contigs(&self, declared: &[String]) -> Vec<&String> {
        let known = IndexSet::<String>::from_iter(declared.iter().map(|contig| contig_key(contig)));
        self.contigs.iter().filter(|contig| !known.is_empty() && !known.contains(&contig_key(contig))).collect()
    }

    /// The positions that no record matched, among those in the regions.
    pub fn unmatched(&self, regions: Option<&Regions>) -> Vec<String> {
        let keyed = |region: &Region| Region { contig: contig_key(&region.contig), ..region.clone() };
        let regions = regions.map(|regions| Regions::new(regions.listed.iter().map(keyed).collect()));
        let all = self.listed.iter().flat_map(|(contig, sites)| sites.values().map(move |site| (contig, site)));
        all.filter(|(contig, (at, is_found))| {
            !is_found.load(Relaxed) && regions.as_ref().is_none_or(|regions| regions.overlaps(contig, *at, *at))
        })
        .map(|(contig, (at, _))| format!("{contig}:{at}"))
        .collect()
    }
}

fn read_records(origin: &Origin, log: &Log) -> Result<Vec<ListedSite>> {
    let mut reader = VariantReader::open_origin(origin, log)?;
    reader.decoder_mut().leaves_calls_stored = true;
    let parse = |Line { record, .. }: &Line| {
        Ok(ListedSite::new(
            &String::from_utf8_lossy(record.contig()),
            record.position,
            &Vec::from_iter(record.alleles()),
            record.fields[INFO],
        ))
    };
    let (mut records, mut sites) = (Records::new(reader, log, parse).in_any_order(), Vec::new());
    while let Some(entry) = records.next()? {
        sites.push(entry.value);
    }
    Ok(sites)
}
