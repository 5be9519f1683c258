//! `haplotypes`, `evaluate`, the stats and the reports.

use crate::simulation::Simulation;
use crate::support::{Scratch, table, vcf};

const FOUNDERS: [&str; 3] = ["h0000011100", "h1111000100", "h0101110011"];

/// Two populations that share the first founder, and have one other each.
fn locus() -> Scratch {
    let founder = |haplotype: usize| FOUNDERS[if haplotype % 5 < 2 { 0 } else { 1 + haplotype / 2 % 2 }];
    let haplotypes =
        (0..120).map(|haplotype| founder(haplotype)[1..].bytes().map(|digit| digit - b'0').collect()).collect();
    Simulation { haplotypes, contig_length: 10, ..Simulation::new(1, 1, 2) }.scratch()
}

#[test]
fn founders_frequencies_and_pairs_are_recovered() {
    let scratch = locus();
    scratch.run("haplotypes in.vcf --pops pops.tsv -o out");
    let rows = |name: &str, population: &str| {
        table(&scratch.text(&format!("out.{name}.tsv")))
            .into_iter()
            .filter(|row| row["population"] == population)
            .collect::<Vec<_>>()
    };
    let number = |text: &String| text.parse::<f64>().unwrap();
    let mut found: Vec<String> = rows("founders", "*")
        .iter()
        .filter(|row| number(&row["probability"]) > 0.5)
        .map(|row| row["founder"].clone())
        .collect();
    found.sort();
    assert_eq!(found, [FOUNDERS[0], FOUNDERS[2], FOUNDERS[1]]);
    assert!(
        [("*", 3.0), ("P0", 2.0), ("P1", 2.0)].iter().all(|(population, count)| (number(
            &rows("founder_counts", population)[0]["founders"]
        ) - count)
            .abs()
            < 0.3)
    );
    let own = rows("frequencies", "P1").into_iter().find(|row| row["haplotype"] == FOUNDERS[2]).unwrap();
    assert!(
        (number(&own["frequency"]) - 0.6).abs() < 0.01
            && (0.42..0.52).contains(&number(&own["lower"]))
            && (0.67..0.77).contains(&number(&own["upper"])),
        "{own:?}"
    );
    let pair = rows("pairs", "P0").into_iter().find(|row| row["sample"] == "s2").unwrap();
    assert!(
        [&pair["haplotype1"], &pair["haplotype2"]].iter().all(|own| FOUNDERS[..2].contains(&own.as_str()))
            && number(&pair["probability"]) > 0.95
    );
    assert!(number(&table(&scratch.text("out.loci.tsv"))[0]["r_hat"]) < 1.1);
}

#[test]
fn loci_follow_the_regions_and_long_ones_are_cut() {
    let scratch = locus();
    scratch.write("loci.bed", "1\t0\t6000\tleft\n1\t3000\t10000\tright\n");
    let loci = |flags: &str| {
        let log = scratch.run(&format!("haplotypes in.vcf --iterations 30 {flags}")).1;
        let rows = table(&scratch.text("haplotypes.loci.tsv"));
        (
            rows.iter()
                .map(|row| format!("{} {}/{} {}", row["locus"], row["block"], row["blocks"], row["sites"]))
                .collect::<Vec<_>>()
                .join(", "),
            log.contains("cut into blocks"),
        )
    };
    assert_eq!(loci("-R loci.bed"), ("left 1/1 6, right 1/1 7".into(), false));
    assert_eq!(loci("--max-sites 8"), ("1 1/2 5, 1 2/2 5".into(), true));
    assert_eq!(loci("--max-length 7000"), ("1 1/2 7, 1 2/2 3".into(), true));
    let founders = |flags: &str| {
        (scratch.run(&format!("haplotypes in.vcf --iterations 30 {flags}")), scratch.text("haplotypes.founders.tsv")).1
    };
    assert_eq!(founders("--threads 1"), founders("--threads 3"));
    assert!(["--chains 2", "--seed 2", "--mutation-prior 1,5"].iter().all(|flag| founders(flag) != founders("")));
}

#[test]
fn evaluate_counts_switches_flips_and_site_errors() {
    let simulation = Simulation {
        haplotypes: [0, 1, 0, 1].map(|allele| vec![allele; 11]).into(),
        contig_length: 11,
        ..Simulation::new(1, 1, 2)
    };
    let scratch = simulation.scratch();
    // s0 has a flip and a switch; s1 has one call unphased.
    let call = |site: usize, sample: usize| {
        if (sample, site) == (1, 4) {
            "0/1"
        } else if sample == 0 && (site == 2 || site > 7) {
            "1|0"
        } else {
            "0|1"
        }
        .into()
    };
    scratch.write("phased.vcf", simulation.vcf(0..2, |_| true, call));
    scratch.run("evaluate phased.vcf --truth truth.vcf --pops pops.tsv -o errors.tsv");
    let rows = table(&scratch.text("errors.tsv"));
    let found: Vec<String> = rows
        .iter()
        .map(|row| ["scope", "group", "links", "switches", "flips"].map(|column| &*row[column]).join(" "))
        .collect();
    assert_eq!(
        found,
        [
            "all all 20 4 1",
            "population P0 10 3 1",
            "population P1 10 1 0",
            "allele_count 2 20 4 1",
            "sample s0 10 3 1",
            "sample s1 10 1 0"
        ]
    );
    assert!((rows[0]["site_error"].parse::<f64>().unwrap() - 4.5 / 22.0).abs() < 1e-6);
    scratch.fails("evaluate phased.vcf --truth in.vcf", &["truth is phased"]);
}

#[test]
fn unlabelled_samples_are_placed_and_mislabelled_ones_listed() {
    let scratch = Simulation::new(60, 3000, 3).scratch();
    let labels = (0..54).map(|sample| format!("s{sample}\tP{}\n", if sample == 40 { 0 } else { sample % 3 }));
    scratch.write("pops.tsv", labels.collect::<String>());
    scratch.run("phase in.vcf --pops pops.tsv --stats stats.json --effort fast");
    let stats = scratch.json("stats.json");
    assert!((54..60).all(|sample| stats["samples"][sample]["likeliest_population"] == format!("P{}", sample % 3)
        && stats["samples"][sample]["population"].is_null()));
    assert_eq!(
        (&stats["doubtful_labels"], &stats["schema_version"], &stats["sites_phased"]),
        (&serde_json::json!(["s40"]), &1.into(), &3000.into())
    );
    assert!(stats["populations"][1]["sharing"][1].as_f64().unwrap() > 0.5);
}

#[test]
fn names_stay_text_in_reports_and_tables() {
    let scratch = locus();
    let (sample, population) = ("=<script>alert(1)</script>", "<b>&\"P");
    scratch.write("in.vcf", scratch.text("in.vcf").replace("\ts0\t", &format!("\t{sample}\t")));
    scratch
        .write("pops.tsv", scratch.text("pops.tsv").replace("s0\t", &format!("{sample}\t")).replace("P1", population));
    for (command, heading) in [("phase", "Haplotype sharing"), ("haplotypes --iterations 30", "Locus 1")] {
        scratch.run(&format!("{command} in.vcf --pops pops.tsv --report page.html"));
        let page = scratch.text("page.html");
        assert!(
            page.contains(heading)
                && page.contains("&#60;b&#62;&#38;&#34;P")
                && !page.contains("<script")
                && !page.contains("http:")
                && !page.contains("https:")
        );
    }
    assert!(scratch.text("haplotypes.pairs.tsv").contains(&format!("\t'{sample}\t")));
}

#[test]
fn evaluate_scores_links_only_within_the_truths_phase_sets() {
    let scratch = Scratch::new();
    let file = |calls: [&str; 7]| {
        vcf(
            "4.2",
            &[],
            "a",
            &(1..).zip(calls).map(|(at, call)| format!("1 {at} . A G . . . GT:PS:JQ {call}")).collect::<Vec<_>>(),
        )
    };
    // Sets 1 and 2 interleave, and the calls without PS are a third, which has the only switch.
    scratch.write("truth.vcf", file(["0|1:1", "1|0:2", "0|1:1", "1|0:2", "1|0:2", "1|0", "0|1"]));
    scratch.write("phased.vcf", file(["0|1:.:10"; 7]));
    let all = table(&scratch.run("evaluate phased.vcf --truth truth.vcf --calibration calibration.tsv").0).remove(0);
    assert_eq!(["links", "switches", "sites"].map(|column| &*all[column]), ["4", "1", "7"]);
    assert_eq!(table(&scratch.text("calibration.tsv"))[0]["calls"], "2");
}
