//! Label tables and genetic maps in each of their layouts.

use crate::simulation::Simulation;
use crate::support::Scratch;

/// The populations of the samples a, b and c, and the log.
fn labels(scratch: &Scratch, table: &[u8], flags: &str) -> (Vec<String>, String) {
    scratch.write("table", table);
    let log = scratch.run(&format!("phase fields.vcf --pops table --stats stats.json {flags}")).1;
    let stats = scratch.json("stats.json");
    (
        stats["samples"]
            .as_array()
            .unwrap()
            .iter()
            .map(|sample| sample["population"].as_str().unwrap_or("-").into())
            .collect(),
        log,
    )
}

#[test]
fn every_layout_of_labels_is_recognised() {
    let scratch = Scratch::new();
    let spreadsheet = "My study;;\r\n\"Sex\";\"Animal\";\"Breed\"\r\nF;a;P\r\n;;\r\nM;b;\"Q\"\r\nF;c;P\r\n";
    let utf16: Vec<u8> = format!("\u{feff}{spreadsheet}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let tables = [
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
        spreadsheet,
    ];
    for table in tables.map(str::as_bytes).into_iter().chain([&utf16[..]]) {
        assert_eq!(labels(&scratch, table, "").0, ["P", "Q", "P"], "{}", String::from_utf8_lossy(table));
    }
}

#[test]
fn a_label_is_the_same_however_its_accents_are_stored() {
    for table in ["a\tK\u{f6}ln\nb\tKo\u{308}ln\n".as_bytes(), b"a\tK\xf6ln\nb\tK\xf6ln\n"] {
        assert_eq!(labels(&Scratch::new(), table, "").0[..2], ["K\u{f6}ln"; 2]);
    }
}

#[test]
fn the_column_is_chosen_and_reported_and_unlabelled_samples_are_named() {
    let scratch = Scratch::new();
    for flag in ["--pop-column region", "--pop-column 3"] {
        let (found, log) = labels(&scratch, b"sample,pop,region\na,P,north\nb,Q,NA\n", flag);
        assert_eq!(found, ["north", "-", "-"]);
        assert!(
            log.contains("samples from column 1 (sample), populations from column 3 (region)")
                && log.contains("\"b\", \"c\""),
            "{log}"
        );
    }
}

#[test]
fn labels_that_cannot_be_right_are_refused() {
    let scratch = Scratch::new();
    for (table, parts) in [
        ("x\tP\ny\tQ\n", ["\"a\"", "\"x P\""]),
        ("a\tP\nb\tQ\na\tQ\n", ["line 3", "two labels"]),
        ("a\tmale\nb\tfemale\nc\tmale\n", ["sexes", "--pop-column"]),
        ("f a 0 0 1 -9\nf b 0 0 2 -9\nf c 0 0 1 -9\n", ["sexes", "--pop-column"]),
        ("a New York\nb Paris\nc Paris\n", ["line 2", "tabs"]),
    ] {
        scratch.write("table", table);
        scratch.fails("phase fields.vcf --pops table", &parts);
    }
}

#[test]
fn every_layout_of_a_map_gives_the_same_phase() {
    let scratch = Simulation::new(15, 80, 1).scratch();
    scratch.write("x.vcf", scratch.text("in.vcf").replace("\n1\t", "\nchrX\t").replace("ID=1>", "ID=chrX>"));
    let points = [
        (2000, "0.5", "0"),
        (30_000, "0", "0.014"),
        (40_000, "500", "0.014"),
        (41_000, "1.5", "0.514"),
        (70_000, "0", "0.5575"),
    ];
    let phase = |heading: &str, row: &str| {
        let rows = points.map(|(position, rate, distance)| {
            row.replace("BP", &position.to_string()).replace("RATE", rate).replace("CM", distance) + "\n"
        });
        let text = format!("{heading}{}", rows.concat());
        scratch.write("map", if row.contains(';') { text.replace('.', ",") } else { text });
        scratch.phase("x.vcf --effort fast --map map").records
    };
    let expected = phase("pos chr cM\n", "BP X CM");
    assert!(expected != scratch.phase("x.vcf --effort fast").records);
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
        assert!(phase(heading, row) == expected, "{heading}{row}");
    }
}

#[test]
fn maps_are_matched_to_contigs_or_refused() {
    let scratch = Scratch::new();
    scratch.write("first", "1 . 0 100\n1 . 1 900\n");
    scratch.write("nameless", "100 2.5 0\n900 2.5 0.002\n");
    assert!(scratch.run("phase long_contig.vcf --map first").1.contains("physical distance: \"2\""));
    assert!(!scratch.run("phase long_contig.vcf --map first --map 2=nameless").1.contains("warning"));
    scratch.fails("phase long_contig.vcf --map first --map first", &["same contig"]);
    for (map, part) in [
        ("7 . 0 100\n7 . 1 900\n", "fits no contig"),
        ("1 . 2 100\n1 . 1 900\n", "line 2"),
        ("1 . 0 100\n1 . 0 900\n", "no genetic distances"),
        ("pos chr cM\n1 1 0\n5 1 x\n", "line 3"),
        ("chr1 . NA 100\nchr1 . 1 500\nchr1 . 2 900\n", "line 1"),
    ] {
        scratch.write("map", map);
        scratch.fails("phase long_contig.vcf --map map", &["map", part]);
    }
}
