//! Gives each contig of the input its map.

use std::path::Path;
use std::sync::Arc;

use super::contig::ContigMap;
use super::file::MapFile;
use crate::error::{Error, Result, examples, quoted};
use crate::io::tables::table::Table;
use crate::io::vcf::{Chromosome, Numbering, plain_contig};
use crate::log::Log;

#[derive(Default)]
pub struct GeneticMaps {
    files: Vec<MapFile>,
    declared_contigs: Vec<String>,
    seen_contigs: Vec<String>,
    unmapped_contigs: Vec<String>,
    /// By the maps and the other files.
    pub numbering: Numbering,
    /// The map of the current contig, with its positions so far and those of them that it covers.
    pub current: Arc<ContigMap>,
    positions: u64,
    covered: u64,
    /// Contigs that lie mostly beyond the ends of their maps.
    exceeding_contigs: Vec<String>,
    rescaled_contigs: Vec<String>,
}

impl GeneticMaps {
    pub fn read(
        arguments: &[std::path::PathBuf],
        declared_contigs: Vec<String>,
        numbering: Numbering,
        log: &Log,
    ) -> Result<Self> {
        let mut maps = Self { declared_contigs, ..Self::default() };
        for argument in arguments {
            let (named, path) = split_argument(argument);
            let mut file = MapFile::parse(&Table::read(path)?, log)?;
            if let Some(map) = file.contigs.shift_remove("") {
                let contig = named.map(String::from).or_else(|| contig_in_file_name(path));
                file.contigs.insert(contig.unwrap_or_default(), map);
            }
            let repeated = |earlier: &MapFile| {
                let overlaps = |(contig, map): &(&String, &ContigMap)| {
                    earlier.contigs.get(*contig).is_some_and(|other| contig.is_empty() || !other.is_apart_from(map))
                };
                file.contigs.iter().find(overlaps).map(|(contig, _)| (contig, earlier.name.clone()))
            };
            if let Some((contig, earlier)) = maps.files.iter().find_map(repeated) {
                let fault = format!(
                    "{earlier} is for the same contig {}, and overlaps it. Give each contig one map, as CONTIG=FILE if need be.",
                    quoted(contig)
                );
                return Err(Error::in_file(&file.name, fault));
            }
            maps.files.push(file);
        }
        maps.numbering = numbering.with(maps.numbering_of_maps());
        if !maps.declared_contigs.is_empty() {
            maps.check_each_fits()?;
        }
        Ok(maps)
    }

    /// One map may call X what another calls 23. But 24 is Y there, which has no distances, so the maps that have it
    /// are another species', and list its autosomes.
    fn numbering_of_maps(&self) -> Numbering {
        let mut contigs: Vec<&str> =
            self.files.iter().flat_map(|file| file.contigs.keys()).map(|name| plain_contig(name)).collect();
        if contigs.contains(&"24") {
            contigs.push("X");
        } else {
            contigs.retain(|&contig| contig != "23");
        }
        Numbering::of_contigs(&contigs)
    }

    /// Call once for each contig, in the input's order.
    pub fn start_contig(&mut self, contig: &str, log: &Log) {
        self.end_contig();
        // A header without contig lines tells only now that the input has both.
        let is_repeated = |seen: &String| self.numbering.chromosome(seen) == self.numbering.chromosome(contig);
        if Chromosome::named(contig) == Chromosome::X && self.seen_contigs.iter().any(is_repeated) {
            let all: Vec<&str> = self.seen_contigs.iter().map(String::as_str).chain([contig]).collect();
            self.numbering = self.numbering.with(Numbering::of_contigs(&all));
        }
        self.seen_contigs.push(contig.into());
        self.current = Arc::new(self.map_for(contig, log));
    }

    /// Call for each position of the contig.
    pub fn centimorgans(&mut self, position: u64) -> f64 {
        self.positions += 1;
        self.covered += u64::from(self.current.covers(position));
        self.current.centimorgans(position)
    }

    fn end_contig(&mut self) {
        if !self.current.markers.is_empty() && 2 * self.covered < self.positions {
            self.exceeding_contigs.extend(self.seen_contigs.last().cloned());
        }
        (self.positions, self.covered) = (0, 0);
    }

    fn map_for(&mut self, contig: &str, log: &Log) -> ContigMap {
        let of_file = |(number, file): (usize, &MapFile)| {
            file.find(contig, self.numbering).into_iter().map(move |(rank, entry)| (rank, number, entry))
        };
        let mut found: Vec<_> = self.files.iter().enumerate().flat_map(of_file).collect();
        found.sort_unstable();
        let Some(&(_, best, _)) = found.first() else {
            self.unmapped_contigs.extend((!self.files.is_empty()).then(|| contig.into()));
            return ContigMap::default();
        };
        let mut parts: Vec<&ContigMap> = Vec::new();
        for &(_, file, entry) in &found {
            let Some((name, part)) = self.files[file].contigs.get_index(entry) else { continue };
            if parts.is_empty() || !name.is_empty() && parts.iter().all(|other| other.is_apart_from(part)) {
                parts.push(part);
            }
        }
        let mut map = ContigMap::joined(parts);
        let file = &mut self.files[best];
        file.is_used = true;
        if let Some(map) = file.contigs.shift_remove("") {
            log.info(format_args!("{} names no contig, and is taken for {contig}", file.name));
            file.contigs.insert(contig.into(), map);
        }
        self.rescaled_contigs.extend(map.rescale_if_implausible().then(|| contig.into()));
        map
    }

    /// After the last record. A part of a file may well lie outside all maps.
    pub fn finish(&mut self, is_whole_file: bool, log: &Log) -> Result<()> {
        if is_whole_file && !self.seen_contigs.is_empty() {
            if !self.files.iter().any(|file| file.is_used) {
                self.declared_contigs.clear();
            }
            self.check_each_fits()?;
        }
        self.end_contig();
        let message = "no genetic map covers these contigs, which are phased by physical distance";
        log.misfit_of("--map", "uncovered_contigs", &self.unmapped_contigs, message);
        let message = "the map may be for another build or chromosome, since most sites lie beyond its ends, where its mean rate is used, on";
        log.misfit_of("--map", "sites_beyond_ends", &self.exceeding_contigs, message);
        let message = "the map's distances cannot be cM, and were scaled to 1 cM per Mb, on";
        log.misfit_of("--map", "implausible_rate", &self.rescaled_contigs, message);
        Ok(())
    }

    fn check_each_fits(&self) -> Result<()> {
        let contigs = || self.seen_contigs.iter().chain(&self.declared_contigs);
        let Some(file) =
            self.files.iter().find(|file| contigs().all(|contig| file.find(contig, self.numbering).is_empty()))
        else {
            return Ok(());
        };
        let (of_map, of_input) = (examples(file.contigs.keys()), examples(contigs()));
        let fault = format!(
            "the map fits no contig. It has {of_map}, and the VCF has {of_input}. Give the right map, or rename its contigs."
        );
        Err(Error::in_file(&file.name, fault))
    }
}

/// A path, or `CONTIG=PATH` for a map without a contig column.
pub fn split_argument(argument: &Path) -> (Option<&str>, &Path) {
    let named = argument.to_str().and_then(|text| text.split_once('=')).filter(|_| !argument.exists());
    named.map_or((None, argument), |(contig, path)| (Some(contig), Path::new(path)))
}

/// The 20 of `genetic_map_chr20_b37.txt`.
fn contig_in_file_name(path: &Path) -> Option<String> {
    let mut words = path.file_name()?.to_str()?.split(|character: char| !character.is_ascii_alphanumeric());
    let is_contig = |name: &&str| name.starts_with(|first: char| first.is_ascii_digit() || first.is_ascii_uppercase());
    words.find_map(|word| word.strip_prefix("chr").filter(is_contig)).map(String::from)
}
