//! A locus that is one block uses all that is known.

use crate::simulation::one_in;
use crate::support::{Scratch, table, vcf};

fn names(prefix: &str, count: usize) -> String {
    (0..count).map(|sample| format!("{prefix}{sample}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_set_of_a_locus_is_kept_and_reads_are_not_taken_for_certain() {
    let scratch = Scratch::new();
    let given = |record: usize| if one_in(2, record, 0) { "0|1" } else { "1|0" };
    let record = |at: usize| {
        format!("c{} {} . A G . . . GT:PS {}:{}{}", at / 6, 100 + at % 6, given(at), at % 3, " 0/0".repeat(9))
    };
    scratch.write("in.vcf", vcf("4.2", &[], &names("s", 10), &(0..240).map(record).collect::<Vec<_>>()));
    for flags in ["--use-ps", "--scaffold in.vcf"] {
        let phased = scratch.phase(&format!("in.vcf {flags}"));
        let is_turned = |record| phased.call(record, 0) != given(record);
        assert!((0..240).filter(|at| at % 6 < 3).all(|at| is_turned(at) == is_turned(at + 3)), "{flags}");
    }
    let pair = ["1 100 . A G . . . GT:PS 0|1:1 0/0", "1 200 . A G . . . GT:PS 1|0:1 0/0"];
    scratch.write("pair.vcf", vcf("4.2", &[], "a b", &pair));
    // Either of two calls is wrong with 1%.
    assert!(matches!(scratch.phase("pair.vcf --use-ps").value(1, 0, "JQ"), Some("16" | "17")));
}

#[test]
fn a_few_carriers_anywhere_in_a_large_panel_decide() {
    let scratch = Scratch::new();
    for (every, flags) in [(600, ""), (30, "--no-refine")] {
        let file = |names: &str, calls: &dyn Fn(usize) -> String| {
            vcf(
                "4.2",
                &[],
                names,
                &[0, 1, 2, 3].map(|site| format!("1 {} . A G . . . GT {}", 100 * (site + 1), calls(site))),
            )
        };
        scratch.write("in.vcf", file("target", &|_| "0/1".into()));
        for offset in [0, 3, 7] {
            let call =
                |site: usize, sample: usize| if sample % every == offset + 10 * (site % 2) { "1|0" } else { "0|0" };
            scratch.write(
                "panel.vcf",
                file(&names("p", 1280), &|site| {
                    (0..1280).map(|sample| call(site, sample)).collect::<Vec<_>>().join(" ")
                }),
            );
            let phased = scratch.phase(&format!("in.vcf --reference panel.vcf {flags}"));
            assert!((1..4).all(|site| phased.call(site, 0) != phased.call(site - 1, 0)), "{offset} {flags}");
        }
    }
}

#[test]
fn pairs_agree_with_multiallelic_calls_and_each_haplotype_is_listed_once() {
    let scratch = Scratch::new();
    let call = |site: usize, sample: usize| {
        if one_in(6, site, sample) {
            "./."
        } else {
            ["1/2", "0/2", "1/3", "2/3", "0/0"][(sample * (site + 1) + site) % 5]
        }
    };
    let record = |site| {
        format!(
            "1 {} . A C,G,T . . . GT {}",
            100 * (site + 1),
            (0..15).map(|sample| call(site, sample)).collect::<Vec<_>>().join(" ")
        )
    };
    scratch.write("in.vcf", vcf("4.2", &[], &names("", 15), &(0..4).map(record).collect::<Vec<_>>()));
    scratch.run("haplotypes in.vcf --iterations 150 -o out");
    let pairs = table(&scratch.text("out.pairs.tsv"));
    assert!(pairs.len() >= 15);
    for (pair, site) in pairs.iter().flat_map(|pair| (0..4).map(move |site| (pair, site))) {
        let [a, b] = ["haplotype1", "haplotype2"].map(|column| &pair[column][1..][site..=site]);
        assert!(
            ["./.", &format!("{}/{}", a.min(b), a.max(b))].contains(&call(site, pair["sample"].parse().unwrap())),
            "{pair:?}"
        );
    }
    let listed: Vec<_> = table(&scratch.text("out.frequencies.tsv"))
        .into_iter()
        .filter(|row| row["population"] == "*")
        .map(|row| row["haplotype"].clone())
        .collect();
    assert_eq!(listed.iter().collect::<std::collections::HashSet<_>>().len(), listed.len());
}

#[test]
fn chains_run_on_until_they_agree_unless_their_length_is_given() {
    let scratch = Scratch::new();
    // Without flanks, the mixture draws the phase too.
    scratch.run("phase example.vcf.gz -r chr1:1-4632 -o locus.vcf");
    let r_hat = |flags: String| -> f64 {
        scratch.run(&format!("haplotypes locus.vcf --pops example.pops.tsv -o out {flags}"));
        table(&scratch.text("out.loci.tsv"))[0]["r_hat"].parse().unwrap()
    };
    let pairs: Vec<[f64; 2]> =
        (1..=6).map(|seed| ["--iterations 600", ""].map(|flags| r_hat(format!("--seed {seed} {flags}")))).collect();
    assert!(pairs.iter().any(|&[given, _]| given > 1.1), "{pairs:?}");
    assert!(pairs.iter().all(|&[given, free]| if given < 1.1 { free == given } else { free <= 1.1 }), "{pairs:?}");
}
