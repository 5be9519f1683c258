//! Regions and chunks give what the whole gives, and chunks that do not belong together are refused.

use crate::simulation::Simulation;
use crate::support::{Vcf, table};

#[test]
fn a_region_is_computed_with_its_flanks_and_written_without_them() {
    let simulation = Simulation::new(60, 600, 1);
    let scratch = simulation.scratch();
    scratch.write("panel.vcf", simulation.vcf(10..60, |_| true, |site, sample| simulation.phased(site, sample)));
    scratch.write(
        "in.vcf",
        simulation.vcf(0..10, |site| site % 10 == 0, |site, sample| simulation.unphased(site, sample)),
    );
    scratch.run("ligate in.vcf -o in.bcf -W");
    let whole = Vcf::parse(&scratch.run("impute in.vcf --reference panel.vcf").0);
    // The second region has no typed site.
    let sites: Vec<usize> = (199..230).chain(402..408).collect();
    for input in ["in.vcf", "in.bcf", "<(cat in.vcf)"] {
        let output =
            scratch.shell(&format!("haploi-vcf impute {input} --reference panel.vcf -r 1:200k-230k,1:403k-408k"));
        let part = Vcf::parse(&String::from_utf8_lossy(&output.stdout));
        assert_eq!(part.records.len(), sites.len(), "{input}");
        for (record, &site) in sites.iter().enumerate() {
            assert!(
                part.calls(record) == whole.calls(site) && part.value(record, 3, "DS") == whole.value(site, 3, "DS")
            );
        }
    }
    let (whole, part) = (scratch.phase("truth.vcf"), scratch.phase("truth.vcf -r 1:200k-210k --stats stats.json"));
    assert!(
        (0..11).all(|record| part.calls(record) == whole.calls(199 + record))
            && scratch.json("stats.json")["sites_phased"] == 11
    );
    assert!(
        part.samples()
            .all(|own| part.heterozygotes(own).first().is_none_or(|&first| part.value(first, own, "JQ").is_none()))
    );
}

#[test]
fn chunks_of_another_plan_input_or_options_are_refused() {
    let simulation = Simulation { contig_length: 50, ..Simulation::new(10, 300, 1) };
    let scratch = simulation.scratch();
    scratch.run("chunk in.vcf --sites 150 -o first");
    scratch.run("chunk in.vcf --sites 200 -o second");
    scratch.write("changed.vcf", scratch.text("in.vcf").replacen("0/1", "0/0", 1));
    scratch.write("moved.tsv", scratch.text("pops.tsv"));
    scratch.run("phase in.vcf -R first/chunk00001.regions -p pops.tsv -o 1.bcf");
    let phase = |input: &str, plan: &str, options: &str| {
        scratch.run(&format!("phase {input} -R {plan}/chunk00002.regions {options} -o 2.bcf"))
    };
    for (input, plan, options, setting) in [
        ("in.vcf", "second", "-p pops.tsv", "plan"),
        ("changed.vcf", "first", "-p pops.tsv", "input"),
        ("in.vcf", "first", "", "--pops"),
        ("in.vcf", "first", "-p pops.tsv --impute", "--impute"),
    ] {
        phase(input, plan, options);
        scratch.fails("ligate 1.bcf 2.bcf", &[&format!("2.bcf: it was made with another {setting} than 1.bcf")]);
    }
    phase("./in.vcf", "first", "-p moved.tsv --threads 1 --max-memory 1G --reference truth.vcf");
    let joined = Vcf::parse(&scratch.run("ligate 1.bcf 2.bcf").0);
    assert!(joined.records.len() == 300 && !joined.header.contains("_settings"));
    scratch.run("phase in.vcf -r 1:1-30k --reference truth.vcf -o 1.bcf");
    scratch.run("phase in.vcf -r 1:20k- -o 2.bcf");
    scratch.fails("ligate 1.bcf 2.bcf", &["another --reference"]);
}

#[test]
fn each_crossover_is_listed_by_one_chunk_and_ligate_joins_the_lists() {
    let mut simulation = Simulation::new(12, 900, 1);
    (0..40).for_each(|child| simulation.add_child(0, 1 + child % 2));
    let scratch = simulation.scratch();
    scratch.write("rows", (0..40).map(|child| format!("s{} s0 s{}\n", 12 + child, 1 + child % 2)).collect::<String>());
    let mut listed = Vec::new();
    for chunk in table(&scratch.run("chunk in.vcf --chunks 3 --overlap 300 -o plan").0) {
        scratch.run(&format!(
            "phase in.vcf --pedigree rows -R {} --crossovers part.tsv -o {}.bcf",
            chunk["file"], chunk["chunk"]
        ));
        listed.extend(table(&scratch.text("part.tsv")));
    }
    let joined = scratch.run("ligate 1.bcf 2.bcf 3.bcf --crossovers all.tsv").0;
    assert!(table(&scratch.text("all.tsv")) == listed && !joined.contains("_crossovers"));
    // Each meiosis has one.
    let meioses: std::collections::BTreeSet<_> = listed.iter().map(|row| (&row["child"], &row["role"])).collect();
    assert!(meioses.len() == listed.len() && listed.len() > 65, "{} of {}", meioses.len(), listed.len());
    scratch.fails("ligate in.vcf --crossovers none.tsv", &["in.vcf: it holds no crossovers"]);
}
