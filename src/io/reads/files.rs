//! The BAM and CRAM files of a run, and whose reads they hold.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};
use noodles_core::{Position, Region};
use noodles_sam::Header;
use noodles_sam::alignment::RecordBuf;
use noodles_sam::header::record::value::map::read_group::tag::SAMPLE;
use rayon::prelude::*;

use super::alignment::Alignment;
use crate::error::{Error, Result, quoted};
use crate::io::genome::Genome;
use crate::io::origin::Origin;
use crate::io::source::Source;
use crate::io::tables::table::Table;
use crate::io::vcf::contig_key;

/// Every whole CRAM has these bytes in its last container: the start of no alignment.
const CRAM_END: &[u8] = b"\xe0\x45\x4f\x46";

pub struct ReadFiles {
    pub files: Vec<ReadFile>,
    /// In the order in which the files name them.
    pub samples: IndexSet<String>,
    pub genome: Option<Genome>,
}

pub struct ReadFile {
    pub name: String,
    path: PathBuf,
    index: PathBuf,
    pub is_cram: bool,
    /// The sample of each read group. A file without any has one without a name.
    pub groups: IndexMap<Vec<u8>, String>,
}

pub struct OpenFile<'a> {
    file: &'a ReadFile,
    header: Header,
    /// By key, each contig's own name and length.
    contigs: IndexMap<String, (String, u64)>,
    reader: Reader,
}

enum Reader {
    Bam(noodles_bam::io::Reader<noodles_bgzf::io::Reader<File>>, Box<dyn noodles_csi::BinningIndex>),
    Cram(noodles_cram::io::Reader<File>, noodles_cram::crai::Index),
}

fn is_alignments(path: &Path) -> Result<bool> {
    Ok(path.is_file()
        && Source::open(&Origin::new(path))?
            .fill_buf()
            .is_ok_and(|start| start.starts_with(b"BAM\x01") || start.starts_with(b"CRAM")))
}

/// The files of a list, each of which is sought from the working folder and then from the list's.
fn listed(list: &Path) -> Result<Vec<PathBuf>> {
    let (table, mut paths) = (Table::read(list)?, Vec::new());
    for (line, number) in table.text.lines().map(|line| line.trim().trim_matches('"')).zip(1usize..) {
        if line.is_empty() || line.starts_with('#') && !line.starts_with("##") {
            continue;
        }
        match [line.into(), list.with_file_name(line)].into_iter().find(|path| path.is_file()) {
            Some(path) if is_alignments(&path)? => paths.push(path),
            _ => {
                let remedy = "--reads takes BAM or CRAM files, or lists with the path of one on each line";
                return Err(Error::at_line(
                    &table.name,
                    number,
                    format_args!("{} is no such file. {remedy}.", quoted(line)),
                ));
            }
        }
    }
    if paths.is_empty() { Err(Error::in_file(&table.name, "it lists no BAM or CRAM file.")) } else { Ok(paths) }
}

impl ReadFiles {
    /// Each of the `paths` is a BAM, a CRAM or a list of them. A file that comes twice counts once.
    pub fn open(paths: &[PathBuf], fasta: Option<&Path>) -> Result<Self> {
        let mut all = IndexMap::new();
        for path in paths {
            let found = if is_alignments(path)? { vec![path.clone()] } else { listed(path)? };
            all.extend(found.into_iter().map(|path| (path.canonicalize().unwrap_or_else(|_| path.clone()), path)));
        }
        let files: Vec<Result<ReadFile>> =
            Vec::from_iter(all.into_values()).into_par_iter().map(ReadFile::new).collect();
        let files = files.into_iter().collect::<Result<Vec<_>>>()?;
        let samples = files.iter().flat_map(|file| file.groups.values()).cloned().collect();
        Ok(Self { files, samples, genome: fasta.map(Genome::open).transpose()? })
    }
}

impl ReadFile {
    fn new(path: PathBuf) -> Result<Self> {
        let mut source = Source::open(&Origin::new(&path))?;
        let (name, is_cram) = (source.name.clone(), source.fill_buf().is_ok_and(|start| start.starts_with(b"CRAM")));
        if source.is_cut || is_cram && !has_cram_end(&path).unwrap_or(false) {
            return Err(Error::in_file(name, "the file is cut, since it lacks its end marker. Copy or make it again."));
        }
        let extensions = if is_cram { &["crai"][..] } else { &["bai", "csi"] };
        let mut indexes = extensions
            .iter()
            .flat_map(|extension| [path.with_added_extension(extension), path.with_extension(extension)]);
        let Some(index) = indexes.find(|index| index.is_file()) else {
            return Err(Error::in_file(
                name,
                "it has no index beside it. Sort it by position, and run `samtools index`.",
            ));
        };
        let mut file = Self { name, path, index, is_cram, groups: IndexMap::new() };
        let header = File::open(&file.path).and_then(|opened| match is_cram {
            true => noodles_cram::io::Reader::new(opened).read_header(),
            false => noodles_bam::io::Reader::new(opened).read_header(),
        });
        let stem = file.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        for (group, fields) in header.map_err(|error| file.failure(error))?.read_groups() {
            let sample = fields
                .other_fields()
                .get(&SAMPLE)
                .map_or_else(|| stem.clone(), |sample| sample.to_string().trim().into());
            file.groups.insert(group.to_vec(), sample);
        }
        if file.groups.is_empty() {
            file.groups.insert(Vec::new(), stem);
        }
        Ok(file)
    }

    pub fn open(&self, genome: Option<&Genome>) -> Result<OpenFile<'_>> {
        let open = || -> io::Result<(Header, Reader)> {
            let file = File::open(&self.path)?;
            if self.is_cram {
                let repository = genome.map_or_else(Genome::none, |genome| genome.repository.clone());
                let builder =
                    noodles_cram::io::reader::Builder::default().set_reference_sequence_repository(repository);
                let mut reader = builder.build_from_reader(file);
                return Ok((reader.read_header()?, Reader::Cram(reader, noodles_cram::crai::fs::read(&self.index)?)));
            }
            let index: Box<dyn noodles_csi::BinningIndex> =
                match self.index.extension().is_some_and(|extension| extension == "csi") {
                    true => Box::new(noodles_csi::fs::read(&self.index)?),
                    false => Box::new(noodles_bam::bai::fs::read(&self.index)?),
                };
            let mut reader = noodles_bam::io::Reader::new(file);
            Ok((reader.read_header()?, Reader::Bam(reader, index)))
        };
        let (header, reader) = open().map_err(|error| self.failure(error))?;
        let contigs =
            header.reference_sequences().iter().map(|(name, fields)| (name.to_string(), fields.length().get() as u64));
        Ok(OpenFile {
            file: self,
            contigs: contigs.map(|contig| (contig_key(&contig.0), contig)).collect(),
            header,
            reader,
        })
    }

    fn failure(&self, error: io::Error) -> Error {
        let remedy = match self.is_cram {
            true => {
                "Give the genome that it was written with as --fasta, and check that the file and its index belong together"
            }
            false => "The file is corrupt, or its index is another file's. Copy it or index it again",
        };
        Error::in_file(&self.name, format_args!("it cannot be read ({error}). {remedy}."))
    }
}

fn has_cram_end(path: &Path) -> io::Result<bool> {
    let (mut file, mut tail) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::End(-38))?;
    file.read_to_end(&mut tail)?;
    Ok(tail.windows(CRAM_END.len()).any(|bytes| bytes == CRAM_END))
}

impl OpenFile<'_> {
    /// Each with its length.
    pub fn contigs(&self) -> impl Iterator<Item = &(String, u64)> {
        self.contigs.values()
    }

    /// `None` if it has no such contig, with or without `chr`.
    pub fn length(&self, contig: &str) -> Option<u64> {
        self.contigs.get(&contig_key(contig)).map(|contig| contig.1)
    }

    /// Visits the alignments that overlap some positions.
    pub fn visit(
        &mut self,
        contig: &str,
        span: [u64; 2],
        mut visit: impl FnMut(&dyn Alignment) -> io::Result<()>,
    ) -> Result<()> {
        let Some((name, length)) = self.contigs.get(&contig_key(contig)) else { return Ok(()) };
        let [start, end] = span.map(|position| Position::new(position.min(*length) as usize).unwrap_or(Position::MIN));
        let region = &Region::new(name.as_str(), start..=end);
        let mut run = || match &mut self.reader {
            Reader::Bam(reader, index) => {
                let (mut query, mut record) =
                    (reader.query(&self.header, index, region)?, noodles_bam::Record::default());
                while query.read_record(&mut record)? > 0 {
                    visit(&record)?;
                }
                Ok(())
            }
            Reader::Cram(reader, index) => {
                let (mut query, mut record) = (reader.query(&self.header, index, region)?, RecordBuf::default());
                while query.read_record_buf(&mut record)? > 0 {
                    visit(&record)?;
                }
                Ok(())
            }
        };
        run().map_err(|error| self.file.failure(error))
    }
}
