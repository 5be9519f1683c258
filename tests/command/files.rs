//! The files that people have are read, and nothing in them is lost.

use std::io::Write;

use noodles_csi::BinningIndex;

use crate::support::{Scratch, Vcf, lacks_bcftools};

const KINDS: [&str; 11] = [
    "alleles",
    "fields",
    "leading_mark",
    "long_contig",
    "loose",
    "no_records",
    "no_samples",
    "one_sample",
    "one_site",
    "ploidy",
    "stale",
];

#[test]
fn only_phase_changes_also_in_a_second_run() {
    let scratch = Scratch::new();
    for kind in KINDS {
        let given = Vcf::parse(&scratch.text(&format!("{kind}.vcf"))).essence();
        scratch.run(&format!("phase {kind}.vcf -o once.vcf --min-jq 5"));
        let (once, twice) = (Vcf::parse(&scratch.text("once.vcf")), scratch.phase("once.vcf"));
        assert_eq!((once.essence(), twice.essence()), (given.clone(), given), "{kind}");
        assert_eq!(twice.header.matches("ID=JQ,").count(), 1);
        assert!(
            twice.header.contains("##haploi-vcf_command=haploi-vcf phase once.vcf")
                && twice.header.contains("##haploi-vcf_version=")
        );
    }
}

#[test]
fn bcf_in_and_out_agrees_with_text_by_bcftools() {
    if lacks_bcftools() {
        return;
    }
    let scratch = Scratch::new();
    for kind in KINDS {
        let view = |input: &str, flags: &str| {
            scratch.run(&format!("phase {input} --impute -o out {flags}"));
            scratch.bcftools("view -H out")
        };
        // The contigs of `loose` are declared for it, but its keys only where BCF needs them.
        let input = format!("{kind}.vcf");
        let expected = view(&input, if kind == "loose" { "-Ou" } else { "-Ov" });
        assert_eq!([view(&input, "-Ob"), view(&input, "-Ou")], [expected.clone(), expected.clone()], "{kind}");
        if !["loose", "leading_mark"].contains(&kind) {
            scratch.bcftools(&format!("view {input} -Ob -o in.bcf"));
            assert_eq!(view("in.bcf", "-Oz"), expected, "{kind}");
        }
    }
}

#[test]
fn the_type_is_told_by_content_on_a_pipe() {
    let scratch = Scratch::new();
    let expected = scratch.phase("alleles.vcf").records;
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&scratch.bytes("alleles.vcf")).unwrap();
    let written =
        ["v", "z", "z0", "b", "u"].map(|kind| scratch.pipe(&format!("phase alleles.vcf -O{kind}"), b"").stdout);
    assert!(written[1].len() < written[2].len() && written[4].starts_with(b"BCF"));
    for input in written.into_iter().chain([gzip.finish().unwrap()]) {
        assert_eq!(Vcf::parse(&String::from_utf8(scratch.pipe("phase -", &input).stdout).unwrap()).records, expected);
    }
}

#[test]
fn alternate_alleles_of_one_position_lie_on_different_haplotypes() {
    let scratch = Scratch::new();
    for flags in ["--seed 1", "--seed 2", "--seed 3", "--no-refine"] {
        let phased = scratch.phase(&format!("alleles.vcf {flags}"));
        assert!((0..7).flat_map(|record| phased.calls(record)).all(|call| call.contains('|')));
        assert!((0..2).all(|sample| phased.call(2, sample) != phased.call(3, sample)));
    }
}

#[test]
fn ploidy_is_by_sample_and_site() {
    let scratch = Scratch::new();
    let (text, log) = scratch.run("phase ploidy.vcf");
    let phased = Vcf::parse(&text);
    assert_eq!(phased.records[1][10..], ["1", "0|1|0|1:.:.:200"]);
    assert_eq!((phased.calls(2), &phased.calls(3)[1..]), (vec!["./1", "0", "0/0/0/1"], &[".", "."][..]));
    assert!(log.contains("passed through: 3 (higher ploidy 1, no alternate allele 1, no genotypes 1)"), "{log}");
    let filled = scratch.phase("ploidy.vcf --impute");
    assert!(
        filled.call(2, 0).contains('1')
            && filled.call(2, 0).contains('|')
            && filled.value(2, 0, "GP").unwrap().starts_with("0,")
    );
    assert!(["0", "1"].contains(&filled.call(3, 1)) && filled.value(3, 1, "GP").unwrap().split(',').count() == 2);
    assert_eq!(filled.call(3, 2), ".");
}

#[test]
fn nothing_stale_survives() {
    let scratch = Scratch::new();
    let phased = scratch.phase("stale.vcf --no-confidence");
    assert_eq!((&phased.records[0][7..9], &*phased.records[0][10]), (&[".".into(), "GT:DP".into()][..], "./.:6"));
    assert_eq!(phased.records[1][7..], [".", "GT", "0|0", "1|1"]);
    assert!(!phased.header.contains("ID=JQ") && !phased.header.contains("ID=PCONF"));
    let again = scratch.phase("stale.vcf").records.concat().concat();
    assert!(again.contains("PCONF=0.5") && !again.contains("4242") && !again.contains("77"));
}

#[test]
fn counts_stay_true_with_filled_calls_and_fewer_samples() {
    let scratch = Scratch::new();
    let filled = scratch.phase("fields.vcf --impute");
    assert!(filled.records[1][7].starts_with(&format!("AC={};AN=6;", filled.calls(1).concat().matches('1').count())));
    let probabilities: Vec<f64> =
        filled.value(1, 1, "GP").unwrap().split(',').map(|value| value.parse().unwrap()).collect();
    assert!(
        probabilities.len() == 3
            && (probabilities.iter().sum::<f64>() - 1.0).abs() < 1e-3
            && filled.value(1, 0, "GP").is_none()
    );

    scratch.write("samples", "c\r\na\r\n");
    for (flags, names) in [("-s c,a", "c\ta"), ("-S samples", "c\ta"), ("-s ^b", "a\tc")] {
        let subset = scratch.phase(&format!("fields.vcf {flags}"));
        assert!(
            subset.header.ends_with(&format!("FORMAT\t{names}"))
                && subset.records[0][7].starts_with("AC=1;AN=4;AF=0.25;DB")
                && subset.records[2][7].starts_with("AC=1,1;AN=4")
        );
    }
    assert_eq!(scratch.phase("fields.vcf -S ^samples").calls(0), ["1|1"]);
}

#[test]
fn regions_are_the_same_with_and_without_an_index() {
    let scratch = Scratch::new();
    scratch.write("regions.bed", "2\t3999999\t4000000\n1\t100\t2000000000\n");
    for output in ["plain.vcf", "out.vcf.gz -W", "out.bcf --write-index=csi"] {
        scratch.run(&format!("phase long_contig.vcf -o {output}"));
        let name = output.split(' ').next().unwrap();
        for flags in ["-r 2:4M,1:101-", "-R regions.bed"] {
            let positions: Vec<String> =
                scratch.phase(&format!("{name} {flags}")).records.into_iter().map(|record| record[1].clone()).collect();
            assert_eq!(positions, ["100", "4000000", "2000000000"], "{output} {flags}");
        }
        if name != "plain.vcf" && !lacks_bcftools() {
            let found = Vcf::parse(&scratch.bcftools(&format!("view -r 2:4000000,1:2000000000 {name}"))).records;
            assert_eq!(found.iter().map(|record| &record[1]).collect::<Vec<_>>(), ["100", "4000000", "2000000000"]);
        }
    }
    for (input, depth, region) in [("long_contig.vcf", 6, "1:2000000000"), ("fields.vcf", 5, "1:850")] {
        scratch.run(&format!("phase {input} -o out.vcf.gz -W"));
        assert_eq!(noodles_csi::fs::read(scratch.path("out.vcf.gz.csi")).unwrap().depth(), depth);
        assert_eq!(scratch.phase(&format!("out.vcf.gz -r {region}")).records.len(), 1);
    }
    scratch.fails("phase long_contig.vcf -o out.vcf.gz -W=tbi", &["1:2000000000", "csi"]);
    scratch.run("phase fields.vcf -o out.vcf.gz -W=tbi");
    assert!(!scratch.path("out.vcf.gz.csi").exists() && scratch.phase("out.vcf.gz -r 1:850").records.len() == 1);
    scratch.write("out.vcf.gz.tbi", "damaged");
    scratch.fails("phase out.vcf.gz -r 1", &["out.vcf.gz.tbi", "bcftools index"]);
}

#[test]
fn too_little_data_gives_low_confidence_and_a_warning() {
    let scratch = Scratch::new();
    for (kind, warning) in
        [("one_sample", "one sample"), ("one_site", "one site"), ("no_records", "no record"), ("loose", "stray spaces")]
    {
        assert!(scratch.run(&format!("phase {kind}.vcf --quiet")).1.contains(warning));
    }
    let alone = scratch.phase("one_sample.vcf");
    assert!(
        (1..30).all(|record| alone.value(record, 0, "JQ") == Some("3") && alone.value(record, 0, "PQ") == Some("3"))
    );
    assert_eq!(scratch.run("phase fields.vcf --quiet").1, "");
}

#[test]
fn an_index_of_an_earlier_form_of_the_file_hides_no_record() {
    let simulation =
        crate::simulation::Simulation { contig_length: 100, ..crate::simulation::Simulation::new(6, 300, 1) };
    let scratch = simulation.scratch();
    let without =
        |contig| simulation.vcf(0..6, |site| 1 + site / 100 != contig, |site, own| simulation.unphased(site, own));
    for (name, lacking) in [("in.bcf", 1), ("in.bcf", 3), ("in.vcf.gz", 2), ("in.vcf.gz", 3)] {
        scratch.write("earlier.vcf", without(lacking));
        scratch.run(&format!("phase earlier.vcf --effort fast -o {name} -W"));
        let earlier = scratch.bytes(&format!("{name}.csi"));
        scratch.run(&format!("phase in.vcf --effort fast -o {name} -W"));
        let records = || scratch.run(&format!("phase {name} -r 1:1-9000,2:1-9000,3:1-9000 --effort fast -q"));
        assert_eq!(records().1, "");
        scratch.write(&format!("{name}.csi"), earlier);
        let (text, log) = records();
        assert!(Vcf::parse(&text).records.len() == 27 && log.contains(".csi does not cover its file"), "{log}");
    }
}
