//! The BAM and CRAM files of a run, and whose reads they hold.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use indexmap::{IndexMap, IndexSet};
use noodles_core::{Position, Region};
use noodles_sam::Header;
use noodles_sam::alignment::RecordBuf;
use rayon::prelude::*;

use super::alignment::Alignment;
use super::header;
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
    /// Those of any file: by key, a name and a length.
    pub contigs: IndexMap<String, (String, u64)>,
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

/// Those that some of the `paths` list, as far as they can be told without using up a pipe.
pub fn listed_files(paths: &[PathBuf]) -> impl Iterator<Item = PathBuf> {
    paths
        .iter()
        .filter(|path| path.is_file() && matches!(is_alignments(path), Ok(false)))
        .flat_map(|list| listed(list).unwrap_or_default())
}

impl ReadFiles {
    /// Each of the `paths` is a BAM, a CRAM or a list of them. A file that comes twice counts once.
    pub fn open(paths: &[PathBuf], fasta: Option<&Path>) -> Result<Self> {
        let mut all = IndexMap::new();
        for path in paths {
            let found = if is_alignments(path)? { vec![path.clone()] } else { listed(path)? };
            all.extend(found.into_iter().map(|path| (path.canonicalize().unwrap_or_else(|_| path.clone()), path)));
        }
        let lists = Mutex::default();
        let open = |(number, path)| ReadFile::new(path, number, &lists);
        let files: Vec<Result<ReadFile>> =
            Vec::from_iter(all.into_values()).into_par_iter().enumerate().map(open).collect();
        let (lists, mut contigs) = (lists.into_inner().unwrap_or_else(PoisonError::into_inner), IndexMap::new());
        for contig in lists.sorted_by(|_, a, _, b| a.cmp(b)).flat_map(|(list, _)| list) {
            contigs.entry(contig_key(&contig.0)).or_insert(contig);
        }
        let files = files.into_iter().collect::<Result<Vec<_>>>()?;
        let samples = files.iter().flat_map(|file| file.groups.values()).cloned().collect();
        Ok(Self { files, samples, contigs, genome: fasta.map(Genome::open).transpose()? })
    }
}

impl ReadFile {
    /// `contigs` gathers the different lists of contigs, each with the `number` of the first file that has it.
    fn new(path: PathBuf, number: usize, contigs: &Mutex<IndexMap<Vec<(String, u64)>, usize>>) -> Result<Self> {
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
            true => header::of_cram(&mut noodles_cram::io::Reader::new(opened)),
            false => header::of_bam(&mut noodles_bam::io::Reader::new(opened)),
        });
        let ((header, groups), stem) =
            (header.map_err(|error| file.failure(error))?, file.path.file_stem().unwrap_or_default());
        let unnamed = groups.is_empty().then_some((Vec::new(), None));
        let named =
            |(group, sample): (_, Option<String>)| (group, sample.unwrap_or_else(|| stem.to_string_lossy().into()));
        file.groups = groups.into_iter().chain(unnamed).map(named).collect();
        contigs
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(contigs_of(&header).collect())
            .and_modify(|first| *first = number.min(*first))
            .or_insert(number);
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
                return Ok((
                    header::of_cram(&mut reader)?.0,
                    Reader::Cram(reader, noodles_cram::crai::fs::read(&self.index)?),
                ));
            }
            let index: Box<dyn noodles_csi::BinningIndex> =
                match self.index.extension().is_some_and(|extension| extension == "csi") {
                    true => Box::new(noodles_csi::fs::read(&self.index)?),
                    false => Box::new(noodles_bam::bai::fs::read(&self.index)?),
                };
            let mut reader = noodles_bam::io::Reader::new(file);
            Ok((header::of_bam(&mut reader)?.0, Reader::Bam(reader, index)))
        };
        let (header, mut reader) = open().map_err(|error| self.failure(error))?;
        if !reader.is_indexed_to_its_end().unwrap_or(false) {
            return Err(Error::in_file(
                &self.name,
                "its index is of another file, or of an earlier one. Run `samtools index` again.",
            ));
        }
        Ok(OpenFile {
            file: self,
            contigs: contigs_of(&header).map(|contig| (contig_key(&contig.0), contig)).collect(),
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

fn contigs_of(header: &Header) -> impl Iterator<Item = (String, u64)> {
    header.reference_sequences().iter().map(|(name, fields)| (name.to_string(), fields.length().get() as u64))
}

impl Reader {
    /// Whether no aligned read follows the last that the index knows. It starts just after the header.
    fn is_indexed_to_its_end(&mut self) -> io::Result<bool> {
        match self {
            Self::Bam(reader, index) => {
                let ends = index.reference_sequences().filter_map(|contig| Some(contig.metadata()?.end_position()));
                let mut record = noodles_bam::Record::default();
                match ends.max() {
                    Some(end) => drop(reader.get_mut().seek(end)?),
                    // The ends of the contigs are optional.
                    None if index.last_first_record_start_position().is_some() => return Ok(true),
                    None => {}
                }
                Ok(reader.read_record(&mut record)? == 0 || record.reference_sequence_id().is_none())
            }
            Self::Cram(reader, index) => {
                let mut container = noodles_cram::io::reader::Container::default();
                if let Some(last) = index.iter().map(|slice| slice.offset()).max() {
                    reader.seek(SeekFrom::Start(last))?;
                    reader.read_container(&mut container)?;
                }
                Ok(reader.read_container(&mut container)? == 0)
            }
        }
    }
}

fn has_cram_end(path: &Path) -> io::Result<bool> {
    let (mut file, mut tail) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::End(-38))?;
    file.read_to_end(&mut tail)?;
    Ok(tail.windows(CRAM_END.len()).any(|bytes| bytes == CRAM_END))
}

impl OpenFile<'_> {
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
