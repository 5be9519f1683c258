//! Only haplotypes that can exist are written.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, vcf};

const MODES: [&str; 3] = ["", "--no-refine", "--max-memory 200K --effort fast"];

/// Simulated calls, with these (offset, REF, ALT) as heterozygotes of a third of the samples after every fifth site.
fn planted(alleles: &[(usize, &str, &str)]) -> Scratch {
    let simulation = Simulation::new(12, 300, 1);
    let (scratch, mut records) = (simulation.scratch(), Vec::new());
    for site in 0..300 {
        let calls = |call: &dyn Fn(usize) -> String| simulation.samples().map(call).collect::<Vec<_>>().join(" ");
        records.push(format!(
            "1 {} . A G . . . GT {}",
            1000 * site + 1,
            calls(&|sample| simulation.unphased(site, sample))
        ));
        for (offset, reference, alternate) in alleles.iter().filter(|_| site % 5 == 0) {
            let calls = calls(&|sample| if one_in(3, site, sample) { "0/1" } else { "0/0" }.into());
            records.push(format!("1 {} planted {reference} {alternate} . . . GT {calls}", 1000 * site + offset));
        }
    }
    let names: Vec<String> = simulation.samples().map(|sample| format!("s{sample}")).collect();
    scratch.write("in.vcf", vcf("4.2", &[], &names.join(" "), &records));
    scratch
}

/// Each way in which a sample's planted ALTs lie: 1 with the first of them, and 0 opposite.
fn patterns(phased: &Vcf, count: usize) -> Vec<String> {
    let planted: Vec<usize> =
        (0..phased.records.len()).filter(|&record| phased.records[record][2] == "planted").collect();
    let mut patterns = Vec::new();
    for (records, sample) in
        planted.chunks(count).flat_map(|records| phased.samples().map(move |sample| (records, sample)))
    {
        let first = phased.call(records[0], sample);
        let side = |&record: &usize| if phased.call(record, sample) == first { '1' } else { '0' };
        patterns.extend((first != "0|0").then(|| records.iter().map(side).collect::<String>()));
    }
    patterns.sort();
    patterns.dedup();
    patterns
}

#[test]
fn a_star_lies_with_its_deletion_and_other_changes_of_its_bases_opposite() {
    let scratch = planted(&[
        (100, "ACGTAC", "A"),
        (102, "G", "*"),
        (102, "G", "T"),
        (103, "T", "TAA"),
        (105, "C", "*"),
        (105, "C", "G"),
    ]);
    for flags in MODES {
        assert_eq!(patterns(&scratch.phase(&format!("in.vcf {flags}")), 6), ["110010"], "{flags}");
    }
    for overlap in 30..34 {
        let chunks = scratch.phase_chunks(&format!("--chunks 6 --overlap {overlap}"), "--effort fast").join(" ");
        assert_eq!(patterns(&Vcf::parse(&scratch.run(&format!("ligate {chunks}")).0), 6), ["110010"], "{overlap}");
    }
}

#[test]
fn alleles_that_change_other_bases_may_share_a_haplotype() {
    for alleles in [
        [(100, "A", "C"), (100, "A", "ATT")],
        [(100, "A", "C"), (100, "AT", "A")],
        [(100, "ATG", "A"), (103, "C", "T")],
    ] {
        assert!(patterns(&planted(&alleles).phase("in.vcf"), 2).contains(&"11".into()), "{alleles:?}");
    }
    assert_eq!(
        patterns(&planted(&[(100, "A", "C"), (100, "AT", "CT")]).phase("in.vcf"), 2),
        ["11"],
        "one change, written twice"
    );
}

#[test]
fn a_deletion_full_of_heterozygotes_is_not_believed() {
    let scratch = Simulation::new(30, 300, 1).scratch();
    let expected = scratch.switch_error("in.vcf");
    let deletion = format!("\n1\t500\t.\tA\t<DEL>\t.\t.\tEND=90000\tGT{}\n1\t1000\t", "\t0/1".repeat(30));
    scratch.write("deleted.vcf", scratch.text("in.vcf").replace("\n1\t1000\t", &deletion));
    assert!(scratch.switch_error("deleted.vcf") < 1.3 * expected);
}

#[test]
fn parents_and_scaffolds_outrank_overlapping_alleles() {
    let scratch = Scratch::new();
    for spacing in [100, 100_000] {
        let sites = [(1, "C"), (2, "G"), (2, "ATT"), (2, "T"), (3, "C")];
        let file = |names, calls: &str| {
            vcf(
                "4.2",
                &[],
                names,
                &sites.map(|(at, alternate)| format!("1 {} . A {alternate} . . . GT {calls}", at * spacing)),
            )
        };
        scratch.write("in.vcf", file("child sire dam", "0/1 1/1 0/0"));
        scratch.write("scaffold.vcf", file("child", "1|0"));
        scratch.write("pedigree", "child sire dam\n");
        for flags in ["--pedigree pedigree", "--scaffold scaffold.vcf", "--pedigree pedigree --no-refine"] {
            let phased = scratch.phase(&format!("in.vcf {flags}"));
            assert!((0..5).all(|record| phased.call(record, 0) == "1|0"), "{spacing} {flags}");
        }
    }
}

#[test]
fn filled_calls_fit_the_records_that_overlap_them() {
    let scratch = Scratch::new();
    let record =
        |site: &str, own: &str, others: &str| format!("1 {site} . . . GT {own}{}", format!(" {others}").repeat(9));
    let records = [
        record("100 . A C", "1/1", "1/1"),
        record("100 . A AT", "./.", "1/1"),
        record("200 . ACG A", "0/1", "0/0"),
        record("201 . C T,*", "./.", "1/1").replace(" 1/1 1/1 1/1", " 1/1 1/1 1/2"),
    ];
    scratch.write("in.vcf", vcf("4.2", &[], "a b c d e f g h i j", &records));
    let filled = scratch.phase("in.vcf --impute");
    let star = if filled.call(2, 0) == "1|0" { "2|1" } else { "1|2" };
    assert_eq!([filled.call(1, 0), filled.call(3, 0)], ["1|1", star]);
}

#[test]
fn alleles_that_homozygotes_show_on_one_haplotype_are_not_forced_apart() {
    let scratch = Scratch::new();
    for (others, are_together) in [("1/1 1/1 1/1 0/0 0/0 0/0", true), ("1/1 0/0 0/0 0/0 0/0 0/0", false)] {
        let records = ["10 . ACT A", "12 . T G"].map(|site| format!("1 {site} . . . GT 0/1 {others}"));
        scratch.write("in.vcf", vcf("4.2", &[], "a b c d e f g", &records));
        let phased = scratch.phase("in.vcf");
        assert_eq!(phased.call(0, 0) == phased.call(1, 0), are_together, "{others}");
    }
}
