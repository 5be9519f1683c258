//! `--likelihoods` on the ways in which callers write their records.

use crate::support::{Scratch, Vcf, declared, vcf};

fn scratch(records: &[&str]) -> Scratch {
    let of_calls = [
        ("PL", "G", "Integer"),
        ("GL", "G", "Float"),
        ("AD", "R", "Integer"),
        ("DP", "1", "Integer"),
        ("GQ", "1", "Integer"),
        ("DS", "A", "Float"),
        ("GP", "G", "Float"),
    ];
    let lines = of_calls.map(|(id, number, kind)| declared("FORMAT", id, number, kind));
    let scratch = Scratch::new();
    scratch.write("in.vcf", vcf("4.3", &lines.each_ref().map(String::as_str), "a b c", records));
    scratch
}

fn called(records: &[&str]) -> Vcf {
    scratch(records).phase("in.vcf --likelihoods")
}

/// A record's calls without their order.
fn genotypes(vcf: &Vcf, record: usize) -> Vec<String> {
    let sorted = |call: &str| {
        let mut alleles: Vec<&str> = call.split(['|', '/']).collect();
        alleles.sort_unstable();
        alleles.join("/")
    };
    vcf.calls(record).into_iter().map(sorted).collect()
}

#[test]
fn each_kind_of_evidence_overrules_the_given_call() {
    let vcf = called(&[
        "1 1000 . A G . . . GT:PL 1/1:0,60,200 0/0:90,0,90 ./.:200,60,0",
        "1 2000 . A G . . . GT:GL 1/1:-0.1,-6,-20 0/0:-19.5,-10,-19 .:-20,-6,0",
        "1 3000 . A G . . . GT:AD 1/1:20,0 0/0:9,9 ./.:0,20",
        "1 4000 . A G . . . GL:DP 0,-6,-20:9 -9,0,-9:9 -20,-6,0:9",
        "1 5000 . A G . . . GT:AD:PL 1/1:20,0:0,60,200 0/0:9,9:. 1/1",
        "1 6000 . A G,<*> . . . PL 0,60,200,60,200,200 90,0,90,90,90,90 200,60,0,200,60,200",
        "1 7000 . A T,G . . . GT:LAA:LPL 1/1:1:0,60,200 0/0:1:90,0,90 0/0:1:200,60,0",
        "1 8000 . A G . . . GT:AD:PL 1/1:20,0:0,0,0 0/0:9,9:0,0,0 ./.:0,20:0,0,0",
    ]);
    (0..8).for_each(|record| assert_eq!(genotypes(&vcf, record), ["0/0", "0/1", "1/1"], "{record}"));
    assert!(vcf.records[3][8].starts_with("GT:GL:DP") && vcf.value(3, 1, "GL") == Some("-9,0,-9"));
}

#[test]
fn a_call_without_evidence_is_doubted() {
    let vcf = called(&[
        "1 1000 . A G . . . GT:PL 0/1:90,0,90 0/1:90,0,90 0/0:0,0,0",
        "1 2000 . A G . . . GT:DP:PL 0/1:9:90,0,90 0/1:9:90,0,90 0/0:0:.",
        "1 3000 . A G . . . GT:AD 0/1:9,9 0/1:9,9 ./.:0,0",
        "1 4000 . A G . . . GT:PL 0/1:90,0,90 0/1:90,0,90 ./.:.,.,.",
        "1 5000 . A G . . . GT:AD:PL 0/1:9,9:90,0,90 0/1:9,9:90,0,90 ./.:19,0:0,0,0",
        "1 6000 . A G . . . GT:AD:GQ:PL 0/1:9,9:90:90,0,90 0/1:9,9:90:90,0,90 0/0:19,0:0:0,0,0",
        "1 7000 . A G . . . GT:AD:PL 0/1:9,9:90,0,90 0/1:9,9:90,0,90 ./.:19,0:.",
        "1 8000 . A G . . . GT:AD:GQ 0/1:9,9:90 0/1:9,9:90 0/0:19,0:0",
        "1 9000 . A G . . . GT:AD 0/1:9,9 0/1:9,9 1/1:0,0",
        "1 9900 . A G . . . GT:AD:DP:GQ 0/1:9,9:18:90 0/1:9,9:18:90 0/1:0,0:30:1",
        "1 9990 . A G . . . GT:AD:DP:GQ 0/1:9,9:18:90 0/1:9,9:18:90 1/1:.:1:3",
    ]);
    for record in 0..11 {
        let probabilities: Vec<f64> =
            vcf.value(record, 2, "GP").unwrap().split(',').map(|own| own.parse().unwrap()).collect();
        assert!(probabilities.iter().all(|&own| own < 0.9) && !vcf.call(record, 2).contains('.'), "{probabilities:?}");
    }
}

#[test]
fn alleles_and_ploidies_are_kept() {
    let vcf = called(&[
        "1 1000 . A G,T . . . GT:PL 0/0:200,90,200,90,0,200 0/0:200,200,200,90,90,0 0:200,0,200",
        "1 2000 . A G . . . GT:PL 0/1:90,0,90 0/0/1:9,0,9,90 1:0,200",
        "1 3000 . A . . . . GT:PL 0/0:0 0/0:0 0:0",
    ]);
    assert_eq!(
        [0, 1, 2].map(|record| genotypes(&vcf, record)),
        [["1/2", "2/2", "1"], ["0/1", "0/0/1", "0"], ["0/0", "0/0", "0"]]
    );
    assert_eq!([0, 1, 2].map(|sample| vcf.value(0, sample, "DS").unwrap()), ["1,1", "0,2", "1,0"]);
    assert_eq!([vcf.value(0, 0, "GP"), vcf.value(0, 2, "GP")], [Some("0,0,0,0,1,0"), Some("0,1,0")]);
}

#[test]
fn several_alternates_are_called_by_all_their_likelihoods() {
    let both = "1/2:250,250,250,250,0,250";
    let vcf = called(&[
        &format!("1 1000 . A G,T . . . GT:PL {both} {both} 0/0:0,6,60,6,60,60"),
        "1 9000000 . A G,T . . . GT:PL 1/1:200,90,0,200,90,200 0/2:90,90,90,0,90,90 0/0:0,.,.,3,.,30",
        "1 19000000 . A G,T . . . PL 0,90,200,90,200,200 0,90,200,90,200,200 200,200,200,0,200,0",
    ]);
    let probability = |record, genotype| {
        vcf.value(record, 2, "GP").unwrap().split(',').nth(genotype).unwrap().parse::<f64>().unwrap()
    };
    assert!(probability(0, 4) < 0.01 && probability(1, 1) > 0.1 && probability(2, 0) == 0.0, "{:?}", vcf.records);
}

#[test]
fn a_site_of_which_nothing_is_known_stays_missing() {
    let vcf = called(&[
        "1 1000 . A G . . . GT:GQ:PL 0/1:9:90,0,90 0/1:9:90,0,90 ./.",
        "1 2000 . A G . . . GT:PL ./.:0,0,0 ./.:. ./.",
        "1 3000 . A G . . . GT:DP:PL 0/0:0:0,0,0 0/0:0:. 0:0:0,0",
        "1 4000 . A G . . . GT:PL 0/0:0,0,0 0/1:0,0,0 0/0/1:9,0,9,40",
    ]);
    assert!(vcf.value(0, 2, "GQ").is_some() && vcf.calls(1) == ["./."; 3]);
    assert_eq!([vcf.calls(2), vcf.calls(3)], [["./.", "./.", "."], ["./.", "./.", "0/0/1"]]);
    assert!(vcf.samples().all(|sample| vcf.value(2, sample, "GP").is_none()));
}

#[test]
fn withdrawn_calls_are_counted_apart_and_lose_their_dosages() {
    let records: Vec<String> = (1..=50)
        .flat_map(|site| {
            let [read, unread] = ["0/1:90,0,90:0", "1/1:0,0,0:2"].map(|call| [call; 3].join(" "));
            [format!("1 {site}0 . A G . . . GT:PL:DS {read}"), format!("1 {site}5 . A G . . . GT:PL:DS {unread}")]
        })
        .collect();
    let scratch = scratch(&records.iter().map(String::as_str).collect::<Vec<_>>());
    let (text, log) = scratch.run("phase in.vcf --likelihoods --stats stats.json --report report.html");
    assert!(scratch.text("report.html").contains("calls set to missing"));
    let (vcf, stats) = (Vcf::parse(&text), &scratch.json("stats.json")["likelihoods"]);
    assert_eq!([&stats["calls"], &stats["calls_changed"], &stats["calls_withdrawn"]], [150, 0, 150]);
    assert!(scratch.misfits().is_empty() && log.contains("no evidence: 150"), "{log}");
    assert_eq!([0, 1].map(|record| vcf.value(record, 0, "DS")), [Some("1"), None]);
}

#[test]
fn a_reference_call_without_values_weighs_as_its_depth_and_quality() {
    let others = "0/1:9:90:90,0,90 0/1:9:90:90,0,90";
    let weak = (1..20).map(|site| format!("1 {site} . A G . . . GT:DP:GQ:PL {others} 0/0:1:3:0,3,24"));
    let tried = [
        format!("1 1000 . A G . . . GT:DP:GQ:PL {others} 0/0:60:99"),
        "1 2000 . A G . . . GT 0/1 0/1 0/0".into(),
        format!("1 3000 . A G . . . GT:DP:GQ:PL {others} 0/0:1"),
        format!("1 4000 . A G . . . GT:DP:GQ:PL {others} 0/0:60:2"),
        format!("1 5000 . A G . . . GT:DP:GQ:PL 0/0:.:2 {others}"),
        format!("1 6000 . A G . . . GT:DP:GQ:PL {others} 0/0:.:99"),
    ];
    let records: Vec<String> = weak.chain(tried).collect();
    let vcf = called(&records.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!([19, 20, 21, 22].map(|record| vcf.value(record, 2, "DS") == Some("0")), [true, true, false, false]);
    assert_eq!(vcf.value(23, 0, "DS"), Some("0"), "an array's low GQ must not weaken its call");
    assert_eq!(vcf.value(24, 2, "DS"), Some("0"), "a high GQ must vouch for a shallow sample's call");
}

#[test]
fn a_sure_call_without_informative_reads_stays() {
    let vcf = called(&[
        "1 1000 . A G . . . GT:AD:DP:GQ 0/0:0,0:30:99 0/1:0,0:30:99 1/1:0,0:30:99",
        "1 2000 . A G,T . . . GT:AD:DP 2/1:0,0,0:30 0/2:0,0,0:30 2:0,0,0:30",
    ]);
    assert_eq!([0, 1].map(|record| genotypes(&vcf, record)), [["0/0", "0/1", "1/1"], ["1/2", "0/2", "2"]]);
    assert_eq!([0, 1, 2].map(|sample| vcf.value(0, sample, "DS").unwrap()), ["0", "1", "2"]);
}

#[test]
fn depths_beside_flat_likelihoods_keep_the_ploidy() {
    let vcf = called(&["1 1000 . A G . . . AD:PL 9,0:0,200 0,9:200,0 1,1:17,17"]);
    assert!(vcf.calls(0).iter().all(|call| call.len() == 1), "{:?}", vcf.records);
}

#[test]
fn likelihoods_that_contradict_most_calls_are_named() {
    for (values, misfits) in [("0,-9,-20", 0), ("0,90,200", 1)] {
        let records: Vec<String> =
            (1..50).map(|site| format!("1 {site} . A G . . . GT:GL 0/0:{values} 0/0:{values} 0/0:{values}")).collect();
        let scratch = scratch(&records.iter().map(String::as_str).collect::<Vec<_>>());
        scratch.run("phase in.vcf --likelihoods --stats stats.json");
        assert_eq!(scratch.misfits(), ["--likelihoods contradicted_calls"][..misfits]);
    }
}

#[test]
fn a_record_of_any_other_allele_gets_no_dosage() {
    let vcf = called(&[
        "1 1000 . A G . . . GT:PL 0/1:9,0,9 0/1:9,0,9 ./.",
        "1 2000 . A <*> . . . GT:PL 0/0:0,3,9 0/0:0,3,9 ./.",
    ]);
    assert_eq!(vcf.records[1][7..], [".", "GT:PL", "0|0:0,3,9", "0|0:0,3,9", "./."]);
}

#[test]
fn a_record_without_an_alternate_takes_the_panel_s() {
    let scratch = scratch(&["1 1000 . A G . . . GT:PL 0/1:9,0,9 0/1:9,0,9 ./.", "1 2000 . A . . . . GT 0/0 0/0 ./."]);
    let panel = ["1 1000 . A G . . . GT 0|1 1|0", "1 2000 . A G . . . GT 0|1 1|1"];
    scratch.write("panel.vcf", vcf("4.3", &[], "x y", &panel));
    let called = Vcf::parse(&scratch.run("impute in.vcf --likelihoods --reference panel.vcf --stats stats.json").0);
    assert!(called.records.len() == 2 && called.records[1][4] == "G" && called.calls(1)[..2] == ["0|0"; 2]);
}

#[test]
fn samples_without_reads_are_not_taken_for_inbred() {
    let records = |calls: &str| [1, 2, 3, 4].map(|site| format!("1 {site}000 . A G . . . {calls}"));
    let scratch = scratch(&records("GT:PL ./.:0,0,0 ./.:0,0,0 ./.:0,0,0").each_ref().map(String::as_str));
    for calls in ["0|1 1|0 0|0 0|0", "0|1 1|1 0|0 0|0", "0|1 1|1 1|1 0|0"] {
        let panel = records(&format!("GT {calls}"));
        scratch.write("panel.vcf", vcf("4.3", &[], "p q r s", &panel.each_ref().map(String::as_str)));
        let called = scratch.phase("in.vcf --likelihoods --reference panel.vcf");
        let heterozygote = called.value(0, 0, "GP").unwrap().split(',').nth(1).unwrap();
        assert!(heterozygote.parse::<f64>().unwrap() > 0.25, "{calls}: {heterozygote}");
    }
}

#[test]
fn fields_that_the_new_calls_make_false_are_renewed_or_dropped() {
    let vcf = called(&[
        "1 1000 . A G . . DP=27;AC=4;AN=4;AF=1;HWE=0.5 GT:GQ:PL:PGT 1/1:1:0,90,200:1|1 0/1:1:90,0,90:0|1 ./.:1:0,90,200:.",
    ]);
    let info: Vec<&str> = vcf.records[0][7].split(';').collect();
    assert!(
        ["DP=27", "AC=1", "AN=6"].iter().all(|item| info.contains(item)) && !vcf.records[0][7].contains("HWE"),
        "{info:?}"
    );
    assert!(info.iter().any(|item| item.starts_with("AF=0.16")), "{info:?}");
    assert_eq!([0, 1].map(|sample| vcf.value(0, sample, "PGT")), [None, Some("0|1")]);
    assert!(vcf.samples().all(|sample| vcf.value(0, sample, "GQ").unwrap().parse::<u8>().unwrap() > 30));
}

#[test]
fn a_hard_call_keeps_its_own_doubts() {
    let vcf = called(&[
        "1 1000 . A G . . R2=0.3 GT:GQ:DS:GP 0/1:2:0.9:0.3,0.5,0.2 1/1:.:.:. 0/0:9:0.1:0,10,30",
        "1 2000 . A G . . R2=0.3 GT:GQ:DS:PL 1/1:3:1.6:. 0/1:3:0.5:200,0,200 0/0:3:0.5:0,200,200",
    ]);
    let values = |record, key| [0, 1, 2].map(|sample| vcf.value(record, sample, key).unwrap());
    assert_eq!([values(0, "GQ"), values(0, "DS")], [["2", "99", "9"], ["0.9", "2", "0.1"]]);
    assert_eq!(values(0, "GP"), ["0.3,0.5,0.2", "0,0,1", "0.9,0.1,0"]);
    assert_eq!(values(1, "DS"), ["1.6", "1", "0"]);
    assert_eq!([0, 1].map(|record| vcf.records[record][7].contains("R2=0.3")), [true, false]);
}

#[test]
fn a_son_written_as_diploid_needs_no_allele_of_his_father_on_x() {
    let records: Vec<String> =
        (1..60).map(|site| format!("X {site}000 . A G . . . GT:PL 0/0:0,60,200 1/1:200,60,0 0/1:90,0,90")).collect();
    let scratch = scratch(&records.iter().map(String::as_str).collect::<Vec<_>>());
    scratch.write("trio.fam", "f a b c 1 -9\nf b 0 0 1 -9\nf c 0 0 2 -9\n");
    scratch.run("phase in.vcf --likelihoods --pedigree trio.fam --stats stats.json");
    assert_eq!(scratch.json("stats.json")["families"][0]["mendelian_errors"], 0);
}

#[test]
fn malformed_likelihoods_name_the_record_and_the_sample() {
    for (key, value, fault) in [
        ("PL", "0,x,9", "not a list of numbers"),
        ("PL", "0,9", "2 values where 2 alleles need 3"),
        ("PL", "0,9,9,9", "4 values"),
        ("PL", "0,-3,9", "negative"),
        ("GL", "inf,0,0", "infinite"),
        ("AD", "3", "1 values"),
        ("AD", "0,0,0", "3 values"),
    ] {
        let scratch = scratch(&[&format!("1 1000 . A G . . . GT:{key} 0/0 0/1:{value} 0/0")]);
        scratch.fails(
            "phase in.vcf --likelihoods -o out.vcf",
            &["in.vcf", "line 12", "1:1000", "sample \"b\"", key, fault],
        );
        assert!(!scratch.path("out.vcf").exists());
        scratch.run("phase in.vcf");
    }
}
