//! Each kind of table in its layouts, and what is refused.

use tempfile::NamedTempFile;

use super::genetic_map::GeneticMaps;
use super::haploid_list::read_haploid_list;
use super::labels::Labels;
use super::regions::Regions;
use super::table::Table;
use crate::error::Result;
use crate::io::vcf::Numbering;
use crate::log::Log;

fn saved(text: &str) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".table").unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

fn samples() -> [String; 3] {
    ["a", "b", "c"].map(String::from)
}

/// The message must name the file and have all these parts.
fn assert_refused<T>(outcome: Result<T>, parts: &[&str]) {
    let message = outcome.err().unwrap_or_else(|| panic!("{parts:?}")).to_string();
    assert!(parts.iter().chain(&[".table"]).all(|part| message.contains(part)), "{message}");
}

/// Each sample's population.
fn labels(text: &str) -> Result<Vec<String>> {
    let table = Table::from_bytes(".table".into(), text.as_bytes())?;
    let labels = Labels::from_table(&table, None, &samples(), &Log::default())?;
    Ok(labels.populations.iter().map(|&population| labels.name(population as usize).into()).collect())
}

/// The cM of some positions on a contig.
fn distances(text: &str, contig: &str) -> Result<[f64; 6]> {
    let (file, log) = (saved(text), Log::default());
    let mut maps =
        GeneticMaps::read(&[file.path().into()], vec![contig.into()], Numbering::of_contigs(&[contig]), &log)?;
    maps.start_contig(contig, &log);
    Ok([1000, 2000, 35_000, 40_500, 70_000, 80_000].map(|position| maps.centimorgans(position)))
}

#[test]
fn every_layout_of_labels_is_recognised() {
    for table in [
        "a\tP\nb\tQ\nc\tP\nextra\tR\n",
        "a P north\nb Q north\nc P south\n",
        "sample\tpop\tsuper_pop\tgender\t\t\na\tP\tX\tmale\nb\tQ\tX\tmale\nc\tP\tX\tfemale\n",
        "FamilyID SampleID FatherID MotherID Sex Population Superpopulation\nf a b c 1 P X\nf b 0 0 1 Q X\nf c 0 0 2 P X\n",
        "Sample name\tSex\tBiosample ID\tPopulation code\tPopulation name\na\tmale\t\tP\tThe first\nb\tfemale\tS2\tQ\t\nc\tmale\tS3\tP\tThe first\n",
        "a a P\nb b Q\nc c P\n",
        "f1 a P\nf1 b Q\nf2 c P\n",
        "#FID\tIID\tSEX\tPOP\nf\ta\t1\tP\nf\tb\t2\tQ\nf\tc\t1\tP\n",
        "\u{feff}id,group,site\ra,male,P\rb,female,Q\rc,male,P\r",
        "P\ta\t1.5\nQ\tb\t2.5\nP\tc\t3.5\n",
        "My study;;\r\n\"Sex\";\"Animal\";\"Breed\"\r\nF;a;P\r\n;;\r\nM;b;\"Q\"\r\nF;c;P\r\n",
    ] {
        assert_eq!(labels(table).unwrap(), ["P", "Q", "P"], "{table}");
    }
}

#[test]
fn a_label_is_the_same_however_its_accents_are_stored() {
    assert_eq!(labels("a\tK\u{f6}ln\nb\tKo\u{308}ln\n").unwrap()[..2], ["K\u{f6}ln"; 2]);
}

#[test]
fn labels_that_cannot_be_right_are_refused() {
    for (table, parts) in [
        ("x\tP\ny\tQ\n", ["\"a\"", "\"x P\""]),
        ("a\tP\nb\tQ\na\tQ\n", ["line 3", "two labels"]),
        ("a\tmale\nb\tfemale\nc\tmale\n", ["sexes", "--pop-column"]),
        ("f a 0 0 1 -9\nf b 0 0 2 -9\nf c 0 0 1 -9\n", ["sexes", "--pop-column"]),
        ("a New York\nb Paris\nc Paris\n", ["line 2", "tabs"]),
    ] {
        assert_refused(labels(table), &parts);
    }
}

#[test]
fn a_table_of_many_rows_is_read_for_its_samples_or_refused() {
    let table = "x\tR\n".repeat(1000) + &"a\tP\n".repeat(100_000) + "b\tQ\nc\tP\n";
    assert_eq!(labels(&table).unwrap(), ["P", "Q", "P"]);
    assert_refused(Regions::read(saved(&"1\n".repeat(4_200_000)).path()), &["too many rows"]);
}

#[test]
fn every_layout_of_a_map_gives_the_same_distances() {
    let points = [
        (2000, "0.5", "0"),
        (30_000, "0", "0.014"),
        (40_000, "500", "0.014"),
        (41_000, "1.5", "0.514"),
        (70_000, "0", "0.5575"),
    ];
    let read = |heading: &str, row: &str| {
        let rows = points.map(|(position, rate, distance)| {
            row.replace("BP", &position.to_string()).replace("RATE", rate).replace("CM", distance) + "\n"
        });
        let text = format!("{heading}{}", rows.concat());
        distances(&if row.contains(';') { text.replace('.', ",") } else { text }, "chrX").unwrap()
    };
    let expected = read("pos chr cM\n", "BP X CM");
    assert_eq!(expected[1..5], [0.0, 0.014, 0.264, 0.5575]);
    for (heading, row) in [
        ("0 unplaced 0 0\n", "chrX . CM BP"),
        ("", "BP\tX\tCM"),
        ("chr position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n", "23 BP RATE CM"),
        ("Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)\n", "chrX\tBP\tRATE\tCM"),
        ("position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n", "BP RATE CM"),
        ("", "BP RATE CM"),
        ("#chr\tposition\tGenetic_Map(cM)\n", "X\tBP\tCM"),
        ("A title\r\npos;chr;cM\r\n", "BP;X;CM\r"),
    ] {
        assert_eq!(read(heading, row), expected, "{heading}{row}");
    }
}

#[test]
fn maps_that_cannot_be_right_are_refused() {
    for (map, part) in [
        ("7 . 0 100\n7 . 1 900\n", "fits no contig"),
        ("1 . 2 100\n1 . 1 900\n", "line 2"),
        ("1 . 0 100\n1 . 0 900\n", "no genetic distances"),
        ("pos chr cM\n1 1 0\n5 1 x\n", "line 3"),
        ("chr1 . NA 100\nchr1 . 1 500\nchr1 . 2 900\n", "line 1"),
    ] {
        assert_refused(distances(map, "1"), &[part]);
    }
}

#[test]
fn a_column_of_ploidies_or_sexes_says_who_is_haploid() {
    let read = |table| read_haploid_list(saved(table).path(), &samples(), &[], &Log::default());
    let names = |listed: Vec<u32>| listed.iter().map(|&sample| char::from(b'a' + sample as u8)).collect::<String>();
    for (table, expected) in [
        ("a\n", ["a", "a"]),
        ("a\tF\nc\tF\n", ["", "ac"]),
        ("sample batch\na 1\nb 2\n", ["ab", "ab"]),
        ("sample batch reported_sex\na 2 1\nb 1 2\n", ["a", "b"]),
        ("sample X_ploidy\na 1.0\nb 2.0\n", ["a", "a"]),
        ("M,a\nF,b\n", ["a", "b"]),
        ("sample sex_chrom_aneuploidy inferred_sex\na 0 M\nb 0 F\n", ["a", "b"]),
        ("# males from the sex check\nf a\ng c\n", ["ac", "ac"]),
        ("sample sex_check\na OK\n", ["a", "a"]),
        ("z Sussex\na Kent\n", ["a", "a"]),
        ("a,M\nb,F\nc\n", ["a", "b"]),
        ("f a 0 0 1 2\nf b 0 0 1 1\n", ["ab", ""]),
        ("f a 0 0 2 2\nf b 0 0 2 1\n", ["", "ab"]),
        ("a\tP1\nc\tP2\n", ["ac", "ac"]),
        ("a\t1\nb\t2\nc\t2\n", ["a", "a"]),
        ("a M\nb F\nc U\n", ["a", "b"]),
        ("breed;Sex;animal\nP;female;a\nP;Male;b\nQ;male;c\n", ["bc", "a"]),
        ("sample,ploidy\na,2\nb,2\n", ["", ""]),
        ("f a 0 0 1 2\nf b 0 0 2 1\nf c a b 0 1\n", ["a", "b"]),
    ] {
        let list = read(table).unwrap();
        assert_eq!([list.on_x_and_y, list.on_z_and_w].map(names), expected, "{table}");
    }
    assert_refused(read("sample sex\na M\nb mael\n"), &["line 3", "mael"]);
}
