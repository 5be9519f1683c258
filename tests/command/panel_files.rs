//! The records and formats of the panels that `impute` takes, and those that it refuses.

use crate::arrays::{Study, info, is_typed, numbers, with_long_matches};
use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, declared, lacks, table, vcf};

/// tests/files/panel.bref3 is what Beagle's converter makes of panel.vcf.
fn with_alleles() -> Scratch {
    let scratch = Scratch::new();
    let lines = [declared("INFO", "AF", "A", "Float"), declared("FORMAT", "DP", "1", "Integer")];
    let records = [
        "1 100 a A G 9 q AF=0.7 GT:DP 1/1:5 0/1",
        "1 300 . T C . . . GT 0/0 0/1",
        "1 350 own A C . . . GT 0/1 0/0",
        "1 500 . A C . . . GT 1/1 0/1",
        "1 700 . G A . . . GT 1/1 0/1",
        "1 900 . A G . . . GT 1/1 0/1",
    ];
    scratch.write("in.vcf", vcf("4.2", &lines.each_ref().map(String::as_str), "x y", &records));
    scratch
}

#[test]
fn the_output_has_each_allele_of_either_file_once() {
    let scratch = with_alleles();
    let imputed = Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf --format DS,HDS,GP").0);
    let site = |record: &Vec<String>| [1, 2, 3, 4].map(|column| &*record[column]).join(" ");
    let expected = [
        "50 first C T",
        "100 a A G",
        "200 indel;too ACG A",
        "300 . C T",
        "350 own A C",
        "400 . G A,T",
        "500 . A C",
        "500 . A T",
        "600 . T <DEL>",
        "700 . C T",
        "900 . A G",
        "950 last G C",
    ];
    assert_eq!(imputed.records.iter().map(site).collect::<Vec<_>>(), expected);
    assert_eq!(imputed.records[1][5..7], ["9", "q"]);
    assert_eq!(
        (info(&imputed, 1, "AF"), imputed.value(1, 0, "DP"), imputed.value(1, 1, "DS")),
        (Some("0.7"), Some("5"), Some("1"))
    );
    assert_eq!((info(&imputed, 8, "END"), imputed.header.contains("##INFO=<ID=END")), (Some("650"), true));
    // The first sample has the panel's second haplotype twice.
    assert_eq!([0, 2, 5, 7, 8, 11].map(|record| imputed.call(record, 0)), ["1|1", "1|1", "2|2", "0|0", "1|1", "0|0"]);
    assert_eq!(["DS", "GP"].map(|key| numbers(imputed.value(5, 1, key)).len()), [2, 6]);
    assert_eq!(imputed.records[5][8], "GT:DS:GP");
    assert_eq!(numbers(info(&imputed, 5, "R2")).len(), 2);
}

#[test]
fn a_panel_gives_the_same_in_each_format_and_through_a_pipe() {
    let scratch = with_alleles();
    scratch.run("ligate panel.vcf -o panel.bcf -W");
    let records = |text: &[u8]| Vcf::parse(&String::from_utf8_lossy(text)).records;
    let expected = records(scratch.run("impute in.vcf --reference panel.vcf").0.as_bytes());
    for panel in ["panel.bcf", "panel.bref3", "<(cat panel.bref3)", "<(cat panel.bcf)"] {
        let output = scratch.shell(&format!("cat in.vcf | haploi-vcf impute - --reference {panel}"));
        assert_eq!(records(&output.stdout), expected, "{panel}: {}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(
        scratch.phase("in.vcf --reference panel.bref3").records,
        scratch.phase("in.vcf --reference panel.vcf").records
    );
}

#[test]
fn bref3_is_read_as_beagles_converter_writes_it() {
    if lacks("bref3") {
        return;
    }
    // Common alleles are coded by sequence, in many blocks, and the input has the contigs in another order.
    let study = Study::new(Simulation { contig_length: 400, ..with_long_matches(303, 1200, 1) }, 2);
    let text = study.scratch.text("in.vcf");
    let mut lines: Vec<&str> = text.lines().collect();
    lines.sort_by_key(|line| (!line.starts_with('#')).then(|| std::cmp::Reverse(line.as_bytes()[0])));
    study.scratch.write("in.vcf", lines.join("\n") + "\n");
    assert!(study.scratch.shell("bref3 panel.vcf > panel.bref3").status.success());
    let packed = Vcf::parse(&study.scratch.run("impute in.vcf --reference panel.bref3").0);
    assert!(packed.records.len() == 1200 && packed.records == study.impute("").records);
}

#[test]
fn a_panels_missing_calls_are_not_its_major_allele() {
    let study = Study::new(with_long_matches(130, 1000, 1), 10);
    study.impute("");
    let whole = study.score("out.vcf", "r2");
    study.write_panel(|site, sample| match (one_in(10, site, sample), one_in(50, site, sample)) {
        _ if site == 0 => "./.".into(),
        (true, _) => "./.".into(),
        (_, true) => study.simulation.unphased(site, sample),
        _ => study.simulation.phased(site, sample),
    });
    let imputed = study.impute("");
    assert!(imputed.records.len() == 999 && study.score("out.vcf", "r2") > whole - 0.06);
    study.scratch.run("ligate panel.vcf -o panel.bcf");
    assert!(Vcf::parse(&study.scratch.run("impute in.vcf --reference panel.bcf").0).records == imputed.records);
}

#[test]
fn a_site_without_an_alternate_takes_the_panels_and_counts() {
    let study = Study::new(with_long_matches(60, 500, 1), 1);
    let expected = study.impute("");
    let unnamed = |line: &str| if line.ends_with("0/0") { line.replace("\tA\tG\t", "\tA\t.\t") } else { line.into() };
    let text: String = study.scratch.text("in.vcf").lines().map(|line| unnamed(line) + "\n").collect();
    study.scratch.write("in.vcf", &text);
    assert!(text.matches("\tA\t.\t").count() > 20 && study.impute("").records == expected.records);

    // Its depths get a value for the new allele.
    let (scratch, depths) = (Scratch::new(), declared("FORMAT", "AD", "R", "Integer"));
    scratch
        .write("in.vcf", vcf("4.2", &[&depths], "x", &["1 100 . A . . . . GT:AD 0/0:9", "1 300 . T . . . . GT 0/0"]));
    let imputed = Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf -r 1:100,1:300").0);
    assert_eq!(imputed.records.iter().map(|record| record[3..5].join(">")).collect::<Vec<_>>(), ["A>G", "C>T"]);
    assert_eq!(
        (imputed.value(0, 0, "AD"), imputed.calls(0), imputed.calls(1)),
        (Some("9,0"), vec!["0|0"], vec!["1|1"])
    );
}

#[test]
fn inputs_that_would_mislead_get_a_warning() {
    let study = Study::new(with_long_matches(40, 200, 1), 3);
    let log = |arguments: &str| study.scratch.run(&format!("impute {arguments} --reference panel.vcf")).1;
    study.write_array(|site, sample| if sample == 38 { "./.".into() } else { study.simulation.unphased(site, sample) });
    study.impute("--stats stats.json");
    assert_eq!(study.scratch.misfits(), ["--reference uncalled_samples s38"]);
    assert!(log("out.vcf").contains("imputed before") && !log("in.vcf").contains("imputed before"));
}

#[test]
fn the_fit_is_told_before_the_work() {
    let study = Study::new(with_long_matches(60, 500, 1), 10);
    let text = study.scratch.text("in.vcf").replacen("\tA\tG\t", "\tT\tC\t", 3).replacen("\tA\tG\t", "\tC\tA\t", 2);
    study.scratch.write("in.vcf", text);
    let log = study.scratch.run("impute in.vcf --reference panel.vcf -o out.vcf").1;
    let fit =
        log.find("of 100 sites, 98 matched and used. Of all, 0 with REF and ALT exchanged, 3 on the other strand");
    assert!(fit.is_some() && fit < log.find("Phasing:") && log.matches("were matched so").count() == 1, "{log}");
    assert_eq!(Vcf::parse(&study.scratch.text("out.vcf")).records.len(), 502);
}

#[test]
fn a_damaged_unphased_or_unfitting_panel_gives_an_error_and_no_output() {
    let study = Study::new(with_long_matches(60, 1000, 1), 10);
    let (scratch, simulation, panel) = (&study.scratch, &study.simulation, study.scratch.text("panel.vcf"));
    let refuses = |contents: &[u8], parts: &[&str]| {
        scratch.write("bad", contents);
        scratch.fails("impute in.vcf --reference bad -o refused.vcf --stats refused.json", &[&["bad"], parts].concat());
        assert!(!scratch.names().iter().any(|name| name.contains("refused")));
    };
    let with_calls = |call: &dyn Fn(usize, usize) -> String| simulation.vcf(0..50, |_| true, call).into_bytes();
    refuses(&with_calls(&|site, sample| simulation.unphased(site, sample)), &["unphased", "Phase it first"]);
    let turned = |site, sample| simulation.phased(site, sample).chars().rev().collect();
    let random =
        |site, sample| if one_in(2, site, sample) { turned(site, sample) } else { simulation.phased(site, sample) };
    refuses(&with_calls(&random), &["little better than random"]);
    let wrong = |site, sample| if (site, sample) == (999, 7) { "0|2".into() } else { simulation.phased(site, sample) };
    refuses(&with_calls(&wrong), &["line 1005 (1:1000000)", "sample 8"]);
    refuses(panel.replace("000\t.\tA", "001\t.\tA").as_bytes(), &["no site is shared"]);
    refuses(panel.replacen("000\t.\tA\tG", "000\t.\tC\tA", 700).as_bytes(), &["does not fit", "genome build"]);
    refuses(panel.replacen("000\t.\tA", "001\t.\tA", 960).as_bytes(), &["only 8 of 200 sites"]);
    scratch.fails("impute in.vcf", &["--reference"]);

    let (small, packed) = (with_alleles(), scratch.bytes("panel.bref3"));
    scratch.write("in.vcf", small.text("in.vcf"));
    for length in (10..packed.len()).step_by(37).chain([packed.len() - 1]) {
        refuses(&packed[..length], &["cut or corrupt"]);
    }
    scratch.write("in.vcf", small.text("in.vcf").replace("Type=Float", "Type=Flag"));
    scratch.fails("impute in.vcf --reference panel.bref3", &["in.vcf", "INFO/AF", "bcftools annotate"]);
}

#[test]
fn contigs_that_the_panel_lacks_or_does_not_share_are_only_phased() {
    let study = Study::new(Simulation { contig_length: 100, ..with_long_matches(40, 1300, 1) }, 4);
    let phased = |site, sample| study.simulation.phased(site, sample);
    let is_kept = |site: usize| site / 100 == 5 || site / 100 == 7 && site < 720 && !is_typed(site);
    study.scratch.write("panel.vcf", study.simulation.vcf(0..36, is_kept, phased));
    let imputed = study.impute("");
    let added = (0..imputed.records.len()).filter(|&own| info(&imputed, own, "IMPUTED").is_some());
    assert_eq!(added.map(|own| &*imputed.records[own][0]).collect::<Vec<_>>(), ["6"; 80]);
}

#[test]
fn a_chunk_refuses_a_panel_that_one_run_would() {
    let study = Study::new(with_long_matches(40, 500, 1), 4);
    let (scratch, panel) = (&study.scratch, study.scratch.text("panel.vcf"));
    scratch.run("chunk in.vcf --chunks 2 -o plan");
    for (from, to, fault) in [("000\t.\tA", "001\t.\tA", "does not fit"), ("\n1\t", "\nchr1\t", "chr prefix")] {
        scratch.write("bad.vcf", panel.replace(from, to));
        scratch.fails("impute in.vcf --reference bad.vcf -R plan/chunk00002.regions", &["bad.vcf", fault]);
    }
}

#[test]
fn what_is_left_of_a_panels_record_keeps_its_extent() {
    let (scratch, lines) = (Scratch::new(), ["END", "SVLEN"].map(|key| declared("INFO", key, ".", "Integer")));
    let (snp, copies) = ("1 5 . A G . . . GT 0|1 1|1", "1 9 . A <CN0>,<CN2> . . END=30;SVLEN=-21,21 GT 0|1 2|0");
    let lines = lines.each_ref().map(String::as_str);
    scratch.write("repeats.vcf", vcf("4.2", &lines, "p q", &[snp, snp, copies, "1 40 . A G . . . GT 0|1 1|1"]));
    let typed = ["1 5 . A G . . . GT 0/1", "1 9 . A <CN0> . . . GT 0/0", "1 40 . A G . . . DP 3"];
    scratch.write("in.vcf", vcf("4.2", &[], "x", &typed));
    let imputed = Vcf::parse(&scratch.run("impute in.vcf --reference repeats.vcf").0);
    assert_eq!(imputed.records.iter().map(|record| &record[4]).collect::<Vec<_>>(), ["G", "<CN0>", "<CN2>", "G", "G"]);
    assert_eq!(["END", "SVLEN"].map(|key| info(&imputed, 2, key)), [Some("30"), Some("21")]);
}

#[test]
fn dosages_are_scored_by_the_panels_frequencies() {
    let scratch = Scratch::new();
    let file = |calls: [&str; 2]| {
        vcf("4.2", &[], "a b c", &[format!("1 1 . A G . . {}", calls[0]), format!("1 2 . A G . . {}", calls[1])])
    };
    scratch.write("truth.vcf", file([". GT 0|0 0|1 1|1", ". GT 0|1 0|1 0|1"]));
    scratch.write("found.vcf", file(["R2=0.5 GT:DS 0|0:0 0|0:0.5 1|1:1.5", "TYPED GT:DS 0|0:0 0|0:0 0|0:0"]));
    let names: Vec<String> = (0..20).map(|own| format!("p{own}")).collect();
    scratch.write(
        "rare.vcf",
        vcf("4.2", &[], &names.join(" "), &[format!("1 1 . A G . . . GT 0|1{}", " 0|0".repeat(19))]),
    );
    for (flags, band) in [("", "0.05..0.5"), ("--reference rare.vcf", "0.005..0.05")] {
        scratch.run(&format!("evaluate found.vcf --truth truth.vcf --dosages dosages.tsv {flags}"));
        let rows = table(&scratch.text("dosages.tsv"));
        let cells = ["frequency", "calls", "r2", "discordance", "mean_claimed_r2"].map(|column| &*rows[1][column]);
        assert_eq!((rows.len(), cells), (2, [band, "3", "0.964286", "0.500000", "0.500000"]));
    }
    let marked = scratch.text("found.vcf").replace("R2=0.5", "IMP").replace("TYPED", ".");
    scratch
        .write("marked.vcf", marked.replace("#CHROM", &format!("##{}\n#CHROM", declared("INFO", "IMP", "0", "Flag"))));
    scratch.run("evaluate marked.vcf --truth truth.vcf --dosages dosages.tsv");
    assert_eq!(table(&scratch.text("dosages.tsv"))[0]["calls"], "3");
    scratch.write("found.vcf", scratch.text("found.vcf").replace(":0.5", ":half"));
    scratch.fails("evaluate found.vcf --truth truth.vcf --dosages dosages.tsv", &["line 5", "DS of sample 2"]);
}

#[test]
fn plink2_reads_the_dosages() {
    if lacks("plink2") {
        return;
    }
    let study = Study::new(with_long_matches(40, 200, 1), 4);
    let imputed = study.impute("--format DS,HDS");
    for field in ["DS", "HDS"] {
        let line = format!("plink2 --vcf out.vcf dosage={field} --export vcf vcf-dosage=DS-force --out back");
        assert!(study.scratch.shell(&line).status.success());
        let back = Vcf::parse(&study.scratch.text("back.vcf"));
        for (site, sample) in (0..200).flat_map(|site| (0..4).map(move |sample| (site, sample))) {
            let [own, theirs] = [&imputed, &back].map(|vcf| numbers(vcf.value(site, sample, "DS"))[0]);
            assert!((own - theirs).abs() < if is_typed(site) { 1e-9 } else { 0.003 }, "{field} {site} {own} {theirs}");
        }
    }
}
