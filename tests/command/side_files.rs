//! Label tables and genetic maps reach the run. Their layouts are tested in `src/io/tables`.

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
fn a_spreadsheets_labels_reach_the_samples_and_wrong_ones_stop_the_run() {
    let scratch = Scratch::new();
    let spreadsheet = "My study;;\r\n\"Sex\";\"Animal\";\"Breed\"\r\nF;a;P\r\n;;\r\nM;b;\"Q\"\r\nF;c;P\r\n";
    let utf16: Vec<u8> = format!("\u{feff}{spreadsheet}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(labels(&scratch, &utf16, "").0, ["P", "Q", "P"]);
    scratch.write("table", "a\tP\nb\tQ\na\tQ\n");
    scratch.fails("phase fields.vcf --pops table", &["line 3", "two labels"]);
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
fn a_map_changes_the_phase_under_any_name_of_the_contig() {
    let scratch = Simulation::new(15, 80, 1).scratch();
    scratch.write("x.vcf", scratch.text("in.vcf").replace("\n1\t", "\nchrX\t").replace("ID=1>", "ID=chrX>"));
    let [named, numbered] = ["X", "23"].map(|contig| {
        scratch
            .write("map", "pos chr cM\n2000 X 0\n40000 X 0.014\n41000 X 0.514\n70000 X 0.5575\n".replace('X', contig));
        scratch.phase("x.vcf --effort fast --map map").records
    });
    assert!(named == numbered && named != scratch.phase("x.vcf --effort fast").records);
}

#[test]
fn maps_are_matched_to_contigs_or_refused() {
    let scratch = Scratch::new();
    scratch.write("first", "1 . 0 100\n1 . 1 900\n");
    scratch.write("nameless", "100 2.5 0\n900 2.5 0.002\n");
    assert!(scratch.run("phase long_contig.vcf --map first").1.contains("physical distance: \"2\""));
    assert!(!scratch.run("phase long_contig.vcf --map first --map 2=nameless").1.contains("warning"));
    scratch.fails("phase long_contig.vcf --map first --map first", &["same contig"]);
    scratch.write("map", "7 . 0 100\n7 . 1 900\n");
    scratch.fails("phase long_contig.vcf --map map", &["map", "fits no contig"]);
}
