//! Runs the command in a scratch folder and reads what it writes.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub const BINARY: &str = env!("CARGO_BIN_EXE_haploi-vcf");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// A folder with copies of the small test files.
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        ["tests/files", "test-data"].iter().for_each(|folder| scratch.copy_from(&Path::new(ROOT).join(folder)));
        scratch
    }

    pub fn copy_from(&self, folder: &Path) {
        for entry in folder.read_dir().unwrap().flatten() {
            std::fs::copy(entry.path(), self.0.path().join(entry.file_name())).unwrap();
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// What stats.json lists as not fitting, each as its option, its kind and its names.
    pub fn misfits(&self) -> Vec<String> {
        let stats = self.json("stats.json");
        let describe = |misfit: &serde_json::Value| {
            assert!(stats["warnings"].as_array().unwrap().contains(&misfit["message"]));
            let words = [&misfit["option"], &misfit["kind"]].into_iter().chain(misfit["names"].as_array().unwrap());
            words.map(|word| word.as_str().unwrap()).collect::<Vec<_>>().join(" ")
        };
        stats["misfits"].as_array().unwrap().iter().map(describe).collect()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn pipe(&self, arguments: &str, input: &[u8]) -> Output {
        let mut child = self.command(BINARY, arguments).spawn().unwrap();
        let (mut pipe, input) = (child.stdin.take().unwrap(), input.to_vec());
        std::thread::spawn(move || pipe.write_all(&input));
        child.wait_with_output().unwrap()
    }

    /// Standard output and standard error of a run that must succeed.
    pub fn run(&self, arguments: &str) -> (String, String) {
        let output = self.pipe(arguments, b"");
        let [text, log] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(output.status.success(), "{arguments}: {log}");
        (text, log)
    }

    pub fn phase(&self, arguments: &str) -> Vcf {
        Vcf::parse(&self.run(&format!("phase {arguments}")).0)
    }

    /// Runs a line of bash, in which `haploi-vcf` is the binary.
    pub fn shell(&self, line: &str) -> Output {
        let script = format!("haploi-vcf() {{ \"$0\" \"$@\"; }}; {line}");
        self.command("bash", "-c").args([&script, BINARY]).output().unwrap()
    }

    /// The run must fail, without a panic, with a message that has all these parts.
    pub fn fails(&self, arguments: &str, parts: &[&str]) {
        let output = self.pipe(arguments, b"");
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2)) && parts.iter().all(|part| log.contains(part)),
            "{arguments}: {:?} {log}",
            output.status
        );
    }

    /// What bcftools prints, which must come without a warning.
    pub fn bcftools(&self, arguments: &str) -> String {
        let output = self.command("bcftools", arguments).output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "bcftools {arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    /// A column of the `all` row of `evaluate`.
    pub fn score(&self, arguments: &str, column: &str) -> f64 {
        table(&self.run(&format!("evaluate {arguments}")).0)[0][column].parse().unwrap()
    }

    /// Plans and phases the chunks, and returns their files.
    pub fn phase_chunks(&self, plan: &str, flags: &str) -> Vec<String> {
        let phase = |chunk: &HashMap<String, String>| {
            self.run(&format!("phase in.vcf -R {0} -o {0}.bcf -W {flags}", chunk["file"]));
            format!("{}.bcf", chunk["file"])
        };
        table(&self.run(&format!("chunk in.vcf -o plan {plan}")).0).iter().map(phase).collect()
    }

    pub fn mean_switch_error(&self, input: &str) -> f64 {
        (1..=4).map(|seed| self.switch_error(&format!("{input} --seed {seed}"))).sum::<f64>() / 4.0
    }

    pub fn switch_error(&self, arguments: &str) -> f64 {
        self.run(&format!("phase {arguments} -o scored.vcf"));
        self.score("scored.vcf --truth truth.vcf", "switch_error")
    }
}

/// A VCF from its `##` lines, sample names and records, each with spaces for tabs. It declares GT and the contig 1.
pub fn vcf(version: &str, lines: &[&str], samples: &str, records: &[impl AsRef<str>]) -> String {
    let lines: String = lines.iter().map(|line| format!("##{line}\n")).collect();
    let records: String = records.iter().map(|record| format!("{}\n", record.as_ref())).collect();
    let body = format!("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}\n{records}").replace(' ', "\t");
    format!("##fileformat=VCFv{version}\n##contig=<ID=1>\n##{}\n{lines}{body}", declared("FORMAT", "GT", "1", "String"))
}

pub fn declared(kind: &str, id: &str, number: &str, value_type: &str) -> String {
    format!("{kind}=<ID={id},Number={number},Type={value_type},Description=\"{id}\">")
}

pub fn lacks_bcftools() -> bool {
    lacks("bcftools")
}

/// Tests that need another program are skipped without it, except in CI.
pub fn lacks(program: &str) -> bool {
    let is_missing = Command::new(program).arg("--version").stdin(Stdio::null()).output().is_err();
    assert!(!is_missing || std::env::var_os("CI").is_none(), "CI must have {program}");
    is_missing
}

pub fn table(text: &str) -> Vec<HashMap<String, String>> {
    let headings: Vec<&str> = text.lines().next().unwrap().split('\t').collect();
    text.lines()
        .skip(1)
        .map(|line| headings.iter().zip(line.split('\t')).map(|(key, value)| (key.to_string(), value.into())).collect())
        .collect()
}

#[derive(Debug)]
pub struct Vcf {
    pub header: String,
    pub records: Vec<Vec<String>>,
}

impl Vcf {
    pub fn parse(text: &str) -> Self {
        let (header, records): (Vec<&str>, Vec<&str>) = text.lines().partition(|line| line.starts_with('#'));
        Self {
            header: header.join("\n"),
            records: records.iter().map(|line| line.split('\t').map(String::from).collect()).collect(),
        }
    }

    pub fn samples(&self) -> std::ops::Range<usize> {
        0..self.records[0].len() - 9
    }

    pub fn value(&self, record: usize, sample: usize, key: &str) -> Option<&str> {
        let record = &self.records[record];
        record[9 + sample]
            .split(':')
            .nth(record[8].split(':').position(|own| own == key)?)
            .filter(|&value| value != "." || key == "GT")
    }

    pub fn call(&self, record: usize, sample: usize) -> &str {
        self.value(record, sample, "GT").unwrap()
    }

    pub fn calls(&self, record: usize) -> Vec<&str> {
        self.samples().map(|sample| self.call(record, sample)).collect()
    }

    pub fn heterozygotes(&self, sample: usize) -> Vec<usize> {
        (0..self.records.len()).filter(|&record| matches!(self.call(record, sample), "0|1" | "1|0")).collect()
    }

    /// The records without anything that phasing may change.
    pub fn essence(&self) -> Vec<Vec<String>> {
        let essence = |record: &Vec<String>| {
            let info =
                record[7].split(';').filter(|item| *item != "." && !item.starts_with("PCONF=")).map(String::from);
            let values = record.iter().enumerate().skip(9).flat_map(|(column, values)| {
                let kept = record[8]
                    .split(':')
                    .zip(values.split(':'))
                    .filter(|(key, value)| !["JQ", "PQ", "PS"].contains(key) && *value != ".");
                kept.map(move |(key, value)| {
                    let mut parts: Vec<&str> = value
                        .split(|mark| key == "GT" && "/|".contains(mark))
                        .filter(|part| !part.is_empty())
                        .collect();
                    parts.sort_unstable();
                    format!("{column} {key} {parts:?}")
                })
            });
            record[..7].iter().cloned().chain(info).chain(values).collect()
        };
        self.records.iter().map(essence).collect()
    }
}
