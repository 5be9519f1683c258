//! `chunk` and `ligate`.

use crate::simulation::Simulation;
use crate::support::{Vcf, lacks_bcftools, table};

#[test]
fn joined_chunks_have_every_record_once_and_a_single_runs_error() {
    let mut simulation = Simulation { contig_length: 2500, ..Simulation::new(40, 3000, 1) };
    simulation.add_child(3, 4);
    let scratch = simulation.scratch();
    scratch.write("pedigree", "s40 s3 s4\n");
    scratch.write(
        "scaffold.vcf",
        simulation.vcf(10..30, |site| site < 20, |site, sample| simulation.phased(site, sample)),
    );
    let flags = "--pedigree pedigree --scaffold scaffold.vcf --min-jq 7";
    let chunks = scratch.phase_chunks("--sites 600 --overlap 300", flags);
    scratch.write("list", chunks.join("\n"));
    scratch.run("ligate --file-list list -o joined.vcf");
    let (joined, truth) = (Vcf::parse(&scratch.text("joined.vcf")), Vcf::parse(&scratch.text("truth.vcf")));
    assert!(chunks.len() == 5 && joined.essence() == truth.essence());
    let (error, single) = (
        scratch.score("joined.vcf --truth truth.vcf", "switch_error"),
        scratch.switch_error(&format!("in.vcf {flags}")),
    );
    assert!(error < 1.08 * single, "{error} {single}");

    let child = joined.heterozygotes(40);
    assert!(
        child.iter().filter(|&&site| joined.call(site, 40) != truth.call(site, 40)).count() < child.len() / 50,
        "parental order is kept"
    );
    let mut unbroken_boundaries = 0;
    for sample in joined.samples() {
        for pair in joined.heterozygotes(sample).windows(2) {
            let [before, set] = [pair[0], pair[1]].map(|record| joined.value(record, sample, "PS").unwrap());
            assert_eq!(joined.value(pair[1], sample, "JQ").is_some(), pair[0] / 2500 == pair[1] / 2500);
            assert!(set == before || set == joined.records[pair[1]][1]);
            unbroken_boundaries += usize::from(pair[0] / 625 != pair[1] / 625 && set == before);
        }
    }
    assert!(unbroken_boundaries > 110, "{unbroken_boundaries} of 123");
    if !lacks_bcftools() {
        let output = scratch.command("bcftools", "concat --ligate -f list").output().unwrap();
        assert!(
            output.status.success()
                && Vcf::parse(&String::from_utf8_lossy(&output.stdout)).essence() == truth.essence()
        );
    }
}

#[test]
fn small_contigs_are_grouped_and_an_older_plan_is_replaced() {
    let scratch = Simulation { contig_length: 10, ..Simulation::new(4, 400, 1) }.scratch();
    scratch.run("chunk in.vcf -o plan --chunks 8");
    let plan = table(&scratch.run("chunk in.vcf -o plan --chunks 4").0);
    assert!(
        plan.iter().all(|chunk| chunk["sites"] == "100" && chunk["contigs"] == "10")
            && scratch.path("plan").read_dir().unwrap().count() == 4
    );
}

#[test]
fn chunks_that_are_missing_out_of_order_or_of_other_samples_are_refused() {
    let scratch = Simulation::new(6, 300, 1).scratch();
    let chunks = scratch.phase_chunks("--chunks 3 --overlap 20", "--effort fast");
    for (name, flags) in
        [("a", "-r 1:1-100k"), ("b", "-r 1:90k-200k"), ("c", "-r 1:190k-"), ("other", "-r 1:90k- -s ^s0")]
    {
        scratch.run(&format!("phase in.vcf {flags} -o {name} --effort fast"));
    }
    assert_eq!(Vcf::parse(&scratch.run("ligate a b c").0).records.len(), 300);
    for (given, part) in [
        (chunks[..2].join(" "), "chunk 1/3"),
        (format!("{} {} {}", chunks[1], chunks[0], chunks[2]), "chunk 2/3"),
        ("a c".into(), "missing"),
        ("b a c".into(), "in order"),
        ("a other".into(), "samples"),
    ] {
        scratch.fails(&format!("ligate {given} -o out.vcf"), &[part]);
        assert!(!scratch.path("out.vcf").exists());
    }
}
