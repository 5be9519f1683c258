//! Panels, pedigrees, reads, scaffolds and haploid samples.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf};

/// Sets of 20 sites, every second one turned, with 1% of the calls wrong.
fn with_reads(simulation: &Simulation, site: usize, sample: usize) -> String {
    let [first, second] = simulation.alleles(site, sample);
    let is_turned = one_in(2, site / 20, sample) != one_in(100, site, sample);
    format!("{}|{}:{}", if is_turned { second } else { first }, if is_turned { first } else { second }, site / 20)
}

/// The share of a sample's heterozygotes that are in the true order.
fn in_order(phased: &Vcf, column: usize, simulation: &Simulation, sample: usize) -> f64 {
    let heterozygotes = phased.heterozygotes(column);
    heterozygotes.iter().filter(|&&site| phased.call(site, column) == simulation.phased(site, sample)).count() as f64
        / heterozygotes.len() as f64
}

#[test]
fn a_phase_set_of_one_heterozygote_changes_nothing() {
    let simulation = Simulation::new(20, 300, 1);
    let scratch = simulation.scratch();
    let alone = |site, sample| format!("{}:{site}", simulation.phased(site, sample));
    scratch.write("alone.vcf", simulation.vcf(0..20, |_| true, alone));
    let plain = scratch.phase("alone.vcf").records;
    for flags in ["--use-ps", "--scaffold alone.vcf"] {
        assert!(scratch.phase(&format!("alone.vcf {flags}")).records == plain, "{flags}");
    }
}

#[test]
fn one_sample_is_phased_against_a_panel_in_any_contig_order() {
    let simulation = Simulation { contig_length: 1000, ..Simulation::new(80, 2000, 2) };
    let scratch = simulation.scratch();
    let panel = simulation.vcf(0..79, |site| site % 10 > 0, |site, sample| simulation.phased(site, sample));
    let mut lines: Vec<&str> = panel.lines().collect();
    lines.sort_by_key(|line| line.starts_with("1\t"));
    scratch.write("panel.vcf", lines.join("\n") + "\n");
    let (alone, helped) = (
        scratch.switch_error("in.vcf -s s79"),
        scratch.switch_error("in.vcf -s s79 --reference panel.vcf --pops pops.tsv --stats stats.json"),
    );
    assert!(alone > 0.4 && helped < 0.17, "{alone} {helped}");
    assert!(!scratch.text("scored.vcf").contains("0/1"), "sites that the panel lacks are phased too");
    let stats = scratch.json("stats.json");
    assert_eq!((&stats["reference_sites"], &stats["populations"][0]["reference_samples"]), (&1800.into(), &40.into()));

    assert!(scratch.run("phase in.vcf -s s3 --effort fast --reference panel.vcf").1.contains("also in the panel"));
    scratch.write("prefixed.vcf", panel.replace("\n1\t", "\nchr1\t").replace("\n2\t", "\nchr2\t"));
    scratch.fails("phase in.vcf -s s79 --reference prefixed.vcf", &["chr prefix"]);
    scratch.write("shifted.vcf", panel.replace("000\t.", "001\t."));
    scratch.fails("phase in.vcf -s s79 --reference shifted.vcf", &["builds"]);
    scratch.fails("phase truth.vcf --reference in.vcf", &["unphased"]);
}

#[test]
fn children_are_paternal_first_over_generations_and_windows() {
    let mut simulation = Simulation::new(30, 1500, 1);
    [(10, 11), (30, 12), (13, 14)].into_iter().for_each(|(father, mother)| simulation.add_child(father, mother));
    let scratch = simulation.scratch();
    for pedigree in [
        "f s30 s10 s11 1 -9\nf s31 s30 s12 2 -9\nf s32 0 s14 2 -9\n",
        "s30 s10 s11 1\ns31 s30 s12 2\ns32 0 s14 2\n",
        "mother,father,offspring\ns11,s10,s30\ns12,s30,s31\ns14,,s32\n",
    ] {
        scratch.write("pedigree", pedigree);
        let phased = scratch.phase("in.vcf --pedigree pedigree --max-memory 1M --effort fast");
        (30..33)
            .for_each(|child| assert!(in_order(&phased, child, &simulation, child) > 0.97, "{child} in {pedigree}"));
    }
    assert_eq!(scratch.score("truth.vcf --pedigree pedigree", "switch_error"), 0.0);
    scratch.write("pedigree", "s1 s2 0\ns2 s1 0\n");
    scratch.fails("phase in.vcf --pedigree pedigree", &["own ancestor"]);
}

#[test]
fn mendelian_errors_are_counted_and_kept_and_filling_adds_none() {
    let mut simulation = Simulation::new(12, 600, 1);
    simulation.add_child(0, 1);
    let scratch = simulation.scratch();
    let call = |site, sample| match (site, sample) {
        (5, 12) => "1/1".into(),
        (5, _) => "0/0".into(),
        _ if one_in(3, site, sample) => "./.".into(),
        _ => simulation.unphased(site, sample),
    };
    scratch.write("gaps.vcf", simulation.vcf(0..13, |_| true, call));
    scratch.write("pedigree", "s12 s0 s1\n");
    for (input, output) in [("gaps.vcf --impute", "filled.vcf"), ("filled.vcf", "again.vcf")] {
        scratch.run(&format!("phase {input} --pedigree pedigree -o {output} --stats stats.json"));
        assert_eq!(scratch.json("stats.json")["families"][0]["mendelian_errors"], 1);
        assert!(!scratch.text(output).contains("./.") && Vcf::parse(&scratch.text(output)).call(5, 12) == "1|1");
    }
}

#[test]
fn reads_and_the_population_together_beat_either() {
    let simulation = Simulation::new(30, 1500, 1);
    let scratch = simulation.scratch();
    scratch.write("reads.vcf", simulation.vcf(0..30, |_| true, |site, sample| with_reads(&simulation, site, sample)));
    let gatk =
        |site, sample| format!("{}:{}_A_G", simulation.unphased(site, sample), with_reads(&simulation, site, sample));
    scratch.write("gatk.vcf", simulation.vcf(0..30, |_| true, gatk).replace("GT:PS", "GT:PGT:PID"));
    let reads = scratch.score("reads.vcf --truth truth.vcf", "switch_error");
    let [population, untrusted, both, by_gatk] =
        ["in.vcf", "reads.vcf", "reads.vcf --use-ps", "gatk.vcf --use-ps"].map(|input| scratch.switch_error(input));
    assert!(
        population == untrusted && both == by_gatk && both < 0.7 * population.min(reads),
        "{reads} {population} {both}"
    );
    let [ligated, with_reads] =
        ["in.vcf", "reads.vcf --use-ps"].map(|input| scratch.switch_error(&format!("{input} --no-refine")));
    assert!(with_reads < 0.6 * ligated, "{ligated} {with_reads}");
}

#[test]
fn a_scaffold_is_kept_even_where_it_is_wrong() {
    let simulation = Simulation::new(30, 1000, 1);
    let scratch = simulation.scratch();
    let kept = |site, sample| {
        if site == 500 {
            simulation.phased(site, sample).chars().rev().collect()
        } else {
            simulation.phased(site, sample)
        }
    };
    scratch.write("scaffold.vcf", simulation.vcf(5..25, |site| site % 20 == 0, kept));
    for flags in ["--max-memory 1M", "--no-refine"] {
        let phased = scratch.phase(&format!("in.vcf --scaffold scaffold.vcf {flags}"));
        assert!(
            (5..25).all(|sample| (0..1000).step_by(20).all(|site| phased.call(site, sample) == kept(site, sample)))
        );
        assert!((5..25).map(|sample| in_order(&phased, sample, &simulation, sample)).sum::<f64>() > 20.0 * 0.75);
    }
}

#[test]
fn a_panel_a_pedigree_and_reads_each_add_to_the_other_two() {
    let mut simulation = Simulation::new(48, 4000, 1);
    [40, 42, 44, 46].into_iter().for_each(|father| simulation.add_child(father, father + 1));
    let scratch = simulation.scratch();
    scratch.write("panel.vcf", simulation.vcf(0..40, |_| true, |site, sample| simulation.phased(site, sample)));
    scratch.write("reads.vcf", simulation.vcf(40..52, |_| true, |site, sample| with_reads(&simulation, site, sample)));
    scratch.write("pedigree", "s48 s40 s41\ns49 s42 s43\ns50 s44 s45\ns51 0 s47\n");
    let sources = ["--reference panel.vcf", "--pedigree pedigree", "--use-ps"];
    let all = scratch.switch_error(&format!("reads.vcf {}", sources.join(" ")));
    let phased = Vcf::parse(&scratch.text("scored.vcf"));
    assert!((48..52).all(|child| in_order(&phased, child - 40, &simulation, child) > 0.99));
    for left_out in sources {
        let error = scratch.switch_error(&format!("reads.vcf {}", sources.join(" ").replace(left_out, "")));
        assert!(all < 0.7 * error, "{all} against {error} without {left_out}");
    }
}

#[test]
fn heterozygotes_of_haploid_samples_are_left_outside_the_pars() {
    let scratch = Scratch::new();
    let records = ["1 100", "chrX 20000", "chrX 5000000"]
        .map(|place| format!("{place} . A G . . . GT 0/1 0/1\n").replace(' ', "\t"));
    scratch.write("in.vcf", scratch.text("no_records.vcf") + &records.concat());
    scratch.write("males", "b\n");
    scratch.write("par.bed", "X\t4999999\t5000000\n");
    for (flags, expected) in [
        ("", [false, true, true]),
        ("--par GRCh38", [false, false, true]),
        ("--par par.bed", [false, true, false]),
        ("--par chrX:1-9M --haploid-contigs all", [true, false, false]),
    ] {
        let phased = scratch.phase(&format!("in.vcf --haploid-samples males --impute --stats stats.json {flags}"));
        assert_eq!([0, 1, 2].map(|record| phased.call(record, 1) == "0/1"), expected, "{flags}");
        assert_eq!(
            scratch.json("stats.json")["haploid_sample_heterozygotes"],
            expected.iter().filter(|&&is_left| is_left).count()
        );
    }
}
