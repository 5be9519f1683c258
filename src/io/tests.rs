//! Seeded fuzzing of the parsers: damaged input may be refused, but must not panic or change on its way through.
//!
//! `FUZZ_CASES=10000000 cargo test --lib io::tests` runs them for longer.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::bcf::Dictionary;
use super::bref3::{Blocks, read_header, site_of};
use super::output::edit::RecordEdit;
use super::output::splice::Splicer;
use super::tables::genetic_map::MapFile;
use super::tables::labels::Labels;
use super::tables::regions::Regions;
use super::tables::table::Table;
use super::vcf::haplotypes::Haplotypes;
use super::vcf::header::Header;
use super::vcf::likelihoods::{IMPOSSIBLE, RecordLikelihoods, probe_weak_calls};
use super::vcf::record::{ListedCall, Record};
use super::vcf::split;
use crate::log::Log;
use crate::model::random::{Random, Seed};

const VCF: &[u8] = include_bytes!("../../tests/files/fields.vcf");
#[rustfmt::skip]
const TOKENS: &[&[u8]] = &[
    b"\t", b"\n", b"\r", b" ", b":", b";", b",", b"=", b"/", b"|", b".", b"\"", b"\\", b"<", b">", b"-", b"#",
    b"0", b"1", b"255", b"e9", b"nan", b"GT", b"PS", b"END=", b"IDX=", b"4294967296", b"18446744073709551615",
    b"\xff", b"\x7f", b"\x80", b"\xf1", b"\xf3", b"\0", b"\xc3\xa9",
];

fn fuzz(seeds: &[&[u8]], mut check: impl FnMut(&[u8])) {
    let cases = std::env::var("FUZZ_CASES").map_or(20_000, |cases| cases.parse().unwrap());
    let mut random = Seed(1).random();
    (0..cases).for_each(|_| check(&damaged(seeds.choose(&mut random).unwrap(), &mut random)));
}

fn damaged(seed: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = seed.to_vec();
    for _ in 0..random.random_range(1..5) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + [0, 0, 1, 1, 3, 12].choose(random).unwrap());
        let insert = match random.random_range(0..5) {
            0 => Vec::new(),
            1 => vec![random.random()],
            2 => seed[random.random_range(0..seed.len())..].iter().take(10).copied().collect(),
            _ => TOKENS.choose(random).unwrap().to_vec(),
        };
        bytes.splice(start..end, insert);
    }
    bytes
}

fn header_and_lines() -> (Header, Vec<&'static [u8]>) {
    (
        Header::parse(VCF, |_| ()).unwrap(),
        split(VCF, b'\n').filter(|line| !line.is_empty() && !line.starts_with(b"#")).collect(),
    )
}

fn encoded(dictionary: &Dictionary, line: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    dictionary.encode(&Record::parse(line, 3).ok()?, &mut bytes).ok().map(|()| bytes)
}

#[test]
fn records_keep_their_calls_through_splicing_and_bcf() {
    let (header, lines) = header_and_lines();
    let (dictionary, splicer) = (Dictionary::new(&header), Splicer::default());
    let alleles = |record: &Record| {
        record.calls().map(|calls| {
            calls.map(|calls| calls.iter().map(|call| (call.sample, call.genotype.alleles)).collect::<Vec<_>>())
        })
    };
    fuzz(&lines, |line| {
        let Some(record) =
            Record::parse(line, 3).ok().filter(|record| record.calls().is_ok() && !line.contains(&b'\n'))
        else {
            return;
        };
        let shown = String::from_utf8_lossy(line);
        let spliced = &mut Vec::new();
        splicer.splice(&record, &RecordEdit { is_phased: true, ..RecordEdit::default() }, spliced);
        assert_eq!(alleles(&Record::parse(spliced, 3).expect(&shown)), alleles(&record), "{shown}");
        crate::io::vcf::counts::write_recounted(&record, &mut Vec::new());
        // In BCF's text, byte 0 is the end and byte 7 is a missing value.
        if let Some(bytes) = encoded(&dictionary, line).filter(|_| memchr::memchr2(0, 7, line).is_none()) {
            let mut decoded = Vec::new();
            dictionary.decode(&bytes, &mut decoded).expect(&shown);
            assert_eq!(alleles(&Record::parse(&decoded, 3).expect(&shown)), alleles(&record), "{shown}");
        }
    });
}

#[test]
fn damaged_likelihoods_are_refused_or_leave_each_sample_a_likeliest_genotype() {
    let seeds: [&[u8]; 3] = [
        b"1\t5\t.\tA\tC\t.\t.\t.\tGT:DP:AD:PL\t0/1:3:2,1:20,0,40\t./.:0:0,0:.\t1:2:0,2:50,0",
        b"1\t5\t.\tA\tC,<*>\t.\t.\t.\tGL:AD\t0,-0.3,-2,-1,-2.5,-9\t.:1,.,0\t-1,0,.,.,.,.",
        b"1\t5\t.\tA\tC,G,T\t.\t.\t.\tGT:LAA:LPL:LAD\t0/2:2:9,0,9:1,1\t./3\t0/0/1:1,3:.:4,2,0",
    ];
    let names = ["a", "b", "c"].map(String::from);
    assert!(seeds.iter().all(|seed| {
        RecordLikelihoods::read(&Record::parse(seed, 3).unwrap(), &names, &Default::default()).unwrap().is_some()
    }));
    fuzz(&seeds, |line| {
        let Some(record) = Record::parse(line, 3).ok().filter(|record| record.calls().is_ok()) else { return };
        let [probed, weak] = probe_weak_calls(&record, 0..3);
        assert!(weak <= probed && probed <= 3);
        if let Ok(Some((likelihoods, _))) = RecordLikelihoods::read(&record, &names, &Default::default()) {
            let least: Vec<u8> =
                likelihoods.by_copies(1).map(|phreds| phreds.into_iter().fold(IMPOSSIBLE, u8::min)).collect();
            assert_eq!(least, [0; 3], "{}", String::from_utf8_lossy(line));
        }
    });
}

#[test]
fn damaged_bcf_is_refused_or_gives_one_line() {
    let (header, lines) = header_and_lines();
    let dictionary = Dictionary::new(&header);
    let records: Vec<Vec<u8>> = lines.iter().map(|line| encoded(&dictionary, line).unwrap()).collect();
    fuzz(&records.iter().map(Vec::as_slice).collect::<Vec<_>>(), |bytes| {
        let mut line = Vec::new();
        dictionary.haplotypes(bytes, 2).iter().for_each(|haplotypes| drop(haplotypes.calls()));
        if dictionary.decode(bytes, &mut line).is_some() {
            assert_eq!((split(&line, b'\t').count(), line.contains(&b'\n')), (12, false), "{bytes:?}");
        }
    });
}

/// Each record's site and calls.
fn read_bref3(mut bytes: &[u8]) -> Option<Vec<(Vec<u8>, Haplotypes)>> {
    let header = Header::parse(&read_header(&mut bytes).ok()?, |_| ()).ok()?;
    let (mut blocks, mut records, mut stored) = (Blocks::new(header.samples.len()), Vec::new(), Vec::new());
    while let Some(alleles) = blocks.next_record(&mut bytes, &mut stored).ok()? {
        assert_eq!(Record::parse(site_of(&stored), 0).unwrap().allele_count, alleles);
        records.push((site_of(&stored).to_vec(), blocks.current.haplotypes(&stored, alleles)?));
        stored.clear();
    }
    Some(records)
}

#[test]
fn damaged_bref3_is_refused_or_gives_each_haplotype_one_allele() {
    let seeds: [&[u8]; 2] =
        [include_bytes!("../../tests/files/panel.bref3"), include_bytes!("../../tests/files/rare.bref3")];
    assert_eq!(seeds.map(|seed| read_bref3(seed).unwrap().len()), [12, 12]);
    fuzz(&seeds, |bytes| {
        for (_, haplotypes) in read_bref3(bytes).unwrap_or_default() {
            let copies = haplotypes.carriers.iter().flatten().map(|word| word.count_ones() as usize).sum::<usize>();
            let calls = haplotypes.calls();
            assert_eq!(
                calls.iter().flat_map(|call| call.genotype.alleles).filter(|&allele| allele > 0).count(),
                copies
            );
            assert!(calls.iter().all(|call| (call.sample as usize) < haplotypes.samples));
        }
    });
}

#[test]
fn bits_hold_the_calls_of_the_text_and_of_its_bcf() {
    let (mut random, (mut header, _)) = (Seed(2).random(), header_and_lines());
    let spellings = ["0|0", "0|1", "1|0", "1|1", "0/0", "1/1", "0/1", "2|1", "./.", ".|1", "1", "0", ".", "0|1|1"];
    for case in 0..600 {
        let (samples, kinds) = (1 + case % 100, [4, 4, 5, 7, 8, spellings.len()][case / 100]);
        let calls: Vec<&str> = (0..samples).map(|_| *spellings[..kinds].choose(&mut random).unwrap()).collect();
        let line = format!("{}\t5\t.\tA\tC,G\t.\t.\t.\tGT\t{}", header.contigs()[0], calls.join("\t"));
        let record = Record::parse(line.as_bytes(), samples).unwrap();
        let mut expected = record.calls().unwrap().unwrap();
        for ListedCall { genotype, .. } in &mut expected {
            genotype.is_phased |= genotype.is_called() && !genotype.is_heterozygous();
        }
        header.samples = vec![Vec::new(); samples];
        let (dictionary, mut bytes) = (Dictionary::new(&header), Vec::new());
        dictionary.encode(&record, &mut bytes).unwrap();
        for haplotypes in [Haplotypes::of_record(&record, samples).unwrap(), dictionary.haplotypes(&bytes, 3)] {
            assert_eq!(haplotypes.unwrap().calls(), expected, "{line}");
        }
    }
}

#[test]
fn a_header_that_is_read_is_read_again_as_written() {
    let (header, _) = header_and_lines();
    fuzz(&[&header.to_text(), b"##contig=<ID=1,IDX=3>\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n"], |text| {
        if let Ok(header) = Header::parse(text, |_| ()) {
            Dictionary::new(&header).encode_header(&header);
            assert_eq!(
                Header::parse(&header.to_text(), |_| ()).unwrap().sample_names(),
                header.sample_names(),
                "{}",
                String::from_utf8_lossy(text)
            );
        }
    });
}

#[test]
fn damaged_tables_are_refused_or_make_sense() {
    let seeds: [&[u8]; 7] = [
        b"sample\tpop\tsex\na\tP\tmale\nb\tQ\tfemale\nc\tP\tmale\n",
        b"\"Title\";\r\n\"id\";\"site\"\r\n\"a\";\"x; y\"\r\nb;z\r\n",
        b"f a b c 1 -9\nf b 0 0 1 -9\nf c 0 0 2 -9\n",
        b"pos chr cM\n100 1 0\n2000 1 0.5\n30000 1 0.75\n",
        b"1 rs1 0 100\n1 rs2 0.5 2000\n2 . 0.1 50\n2 . 0.2 90\n",
        b"100 2.5 0\n1100 1.5 0.0025\n2100 0 0.004\n",
        b"1:100-2k,{a:b}:5,2",
    ];
    let (samples, log) = (["a", "b", "c"].map(String::from), Log::default());
    fuzz(&seeds, |bytes| {
        let Ok(table) = Table::from_bytes(String::new(), bytes) else { return };
        if let Ok(labels) = Labels::from_table(&table, None, &samples, &log) {
            assert!(
                labels.populations.iter().any(|&population| (population as usize) < labels.names.len()),
                "{}",
                table.text
            );
        }
        let relations = super::tables::pedigree::parse(&table, &samples, &[], &log).unwrap_or_default();
        for (member, parents) in relations.pedigree.parents.iter().enumerate() {
            assert!(!parents.contains(&Some(member)), "{}", table.text);
        }
        for map in MapFile::parse(&table, &log).iter().flat_map(|file| file.contigs.values()) {
            let places = [0, 150, 1500, 25_000, 1 << 40].map(|position| map.centimorgans(position));
            assert!(places.windows(2).all(|pair| pair[1] > pair[0] - 1e-3), "{}", table.text);
        }
        assert!(
            Regions::parse(&table.text, &[])
                .iter()
                .flat_map(|regions| regions.listed.iter())
                .all(|region| region.start <= region.end)
        );
    });
}
