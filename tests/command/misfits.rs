//! Panels, scaffolds and reads that do not fit are named, and do not spoil the phase.

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, vcf};

/// The file with each record's REF and ALT given by its site, counted from 0.
fn with_alleles(text: &str, alleles: impl Fn(usize) -> &'static str) -> String {
    let line = |line: &str| match line.split('\t').nth(1).and_then(|position| position.parse::<usize>().ok()) {
        Some(position) => line.replace("A\tG", &alleles(position / 1000 - 1).replace('>', "\t")),
        None => line.into(),
    };
    text.lines().map(|text| line(text) + "\n").collect()
}

fn phased(simulation: &Simulation, samples: std::ops::Range<usize>) -> String {
    simulation.vcf(samples, |_| true, |site, sample| simulation.phased(site, sample))
}

/// The switch error of the samples that the panel lacks, and what did not fit.
fn outcome(scratch: &Scratch, flags: &str) -> (f64, Vec<String>) {
    (scratch.switch_error(&format!("in.vcf --stats stats.json {flags}")), scratch.misfits())
}

#[test]
fn snps_on_the_other_strand_are_matched_so_and_ambiguous_ones_are_not_guessed() {
    let simulation = Simulation::new(50, 900, 1);
    let scratch = simulation.scratch();
    for name in ["in.vcf", "truth.vcf"] {
        scratch.write(name, with_alleles(&scratch.text(name), |site| ["A>G", "A>T"][site % 2]));
    }
    let with_panel = |alleles: &dyn Fn(usize) -> &'static str, is_exchanged: &dyn Fn(usize) -> bool| {
        let call = |site, sample| {
            simulation.alleles(site, sample).map(|allele| (allele ^ u8::from(is_exchanged(site))).to_string()).join("|")
        };
        scratch.write("panel.vcf", with_alleles(&simulation.vcf(0..47, |_| true, call), alleles));
        outcome(&scratch, "-s s47,s48,s49 --reference panel.vcf")
    };
    let counts = || {
        ["other_strand", "ambiguous_exchanged", "ambiguous_turned", "ambiguous_left_out"]
            .map(|key| scratch.json("stats.json")["reference_match"][key].clone())
    };
    let (expected, _) = with_panel(&|site| ["A>G", "A>T"][site % 2], &|_| false);
    let every_third = |site| ["T>C", "T>A", "A>G", "A>T", "A>G", "A>T"][site % 6];
    assert_eq!(with_panel(&every_third, &|_| false), (expected, vec!["--reference other_strand".into()]));
    assert_eq!(counts(), [150, 150, 150, 0]);
    assert_eq!(with_panel(&|site| ["G>A", "T>A", "A>G", "A>T"][site % 4], &|site| site % 4 < 2), (expected, vec![]));
    with_panel(&|site| ["T>C", "T>A", "G>A", "T>A", "A>G", "A>T"][site % 6], &|site| site % 6 / 2 == 1);
    assert_eq!(counts(), [150, 300, 0, 300]);
}

#[test]
fn a_panel_that_does_not_fit_leaves_the_phase_as_it_is_without_one() {
    let simulation = Simulation { contig_length: 600, ..Simulation::new(70, 1200, 1) };
    let scratch = simulation.scratch();
    scratch.write("in.vcf", simulation.vcf(40..70, |_| true, |site, sample| simulation.unphased(site, sample)));
    let (alone, _) = outcome(&scratch, "");
    let true_phase = |site, sample| simulation.phased(site, sample);
    for (panel, expected) in [
        (
            simulation.vcf(0..40, |site| site < 600 && site % 50 == 0, true_phase),
            &["uncovered_contigs 2", "few_sites 1"][..],
        ),
        (with_alleles(&phased(&simulation, 0..40), |site| ["A>G", "C>A", "G>T"][site % 3]), &["other_build 1 2"]),
        (simulation.vcf(0..40, |_| true, |site, sample| true_phase((site + 1) % 1200, sample)), &["other_build 1 2"]),
        (
            simulation.vcf(0..40, |_| true, |site, sample| simulation.unphased(site, sample).replace('/', "|")),
            &["random_phase"],
        ),
    ] {
        scratch.write("panel.vcf", panel);
        let (error, misfits) = outcome(&scratch, "--reference panel.vcf");
        assert!(
            expected.iter().all(|kind| misfits.contains(&format!("--reference {kind}"))),
            "{expected:?}: {misfits:?}"
        );
        assert!(error < 1.05 * alone, "{expected:?}: {error} against {alone}");
    }
    scratch.write("panel.vcf", phased(&simulation, 0..40));
    let (error, misfits) = outcome(&scratch, "--reference panel.vcf");
    assert!(error < 0.9 * alone && misfits.is_empty(), "{error} {misfits:?}");

    scratch.write("panel.vcf", simulation.vcf(0..40, |site| site % 2 == 0, true_phase));
    let (error, misfits) = outcome(&scratch, "--reference panel.vcf");
    assert!(error < alone && misfits.is_empty(), "half of the sites: {error} against {alone}, {misfits:?}");

    let inverted = |site: usize, sample| {
        simulation
            .alleles(site, sample)
            .map(|allele| (allele ^ u8::from(site.is_multiple_of(20))).to_string())
            .join("|")
    };
    scratch.write("panel.vcf", simulation.vcf(0..40, |_| true, inverted));
    assert_eq!(outcome(&scratch, "--reference panel.vcf").1, ["--reference opposite_frequency"]);
}

#[test]
fn a_scaffold_or_reads_that_the_genotypes_contradict_are_left_out() {
    let simulation = Simulation::new(30, 2000, 1);
    let scratch = simulation.scratch();
    let (alone, _) = outcome(&scratch, "");
    let random = |site, sample| {
        if one_in(2, site, sample) {
            simulation.phased(site, sample)
        } else {
            simulation.phased(site, sample).chars().rev().collect()
        }
    };
    let mixed_up = |site, sample| match sample {
        10 | 20 => simulation.phased(site, 30 - sample),
        15 => random(site, sample),
        _ => simulation.phased(site, sample),
    };
    scratch.write("scaffold.vcf", simulation.vcf(0..30, |_| true, mixed_up));
    let (error, misfits) = outcome(&scratch, "--scaffold scaffold.vcf");
    assert_eq!(misfits, ["--scaffold other_genotypes s10 s20", "--scaffold random_phase s15"]);
    assert!(error < 0.2 * alone, "{error} against {alone}");

    scratch.write(
        "in.vcf",
        simulation.vcf(0..30, |_| true, |site, sample| format!("{}:{}", random(site, sample), site / 30)),
    );
    let (error, misfits) = outcome(&scratch, "--use-ps");
    assert!(error == alone && misfits[0].starts_with("--use-ps random_phase s0 s1"), "{error} {misfits:?}");
}

#[test]
fn reference_blocks_are_not_blamed_on_the_build() {
    let scratch = Scratch::new();
    for alternate in ["<NON_REF>", "<*>"] {
        scratch.write("in.vcf", vcf("4.2", &[], "x", &[format!("1 100 . A {alternate} . . . GT 0/0")]));
        scratch.write("panel.vcf", vcf("4.2", &[], "y", &["1 100 . A G . . . GT 0|1"]));
        scratch.fails("phase in.vcf --reference panel.vcf", &["gVCF", "Genotype it first"]);
        assert!(scratch.run("phase in.vcf").1.contains("gVCF"));
    }
}

fn inverted(simulation: &Simulation, samples: std::ops::Range<usize>, is_inverted: impl Fn(usize) -> bool) -> String {
    let call = |site, sample| {
        simulation.alleles(site, sample).map(|allele| (allele ^ u8::from(is_inverted(site))).to_string()).join("|")
    };
    simulation.vcf(samples, |_| true, call)
}

#[test]
fn sites_that_are_coded_the_other_way_round_are_turned_or_left_out() {
    let simulation = Simulation::new(70, 1200, 1);
    let scratch = simulation.scratch();
    let write =
        |name, text: String| scratch.write(name, with_alleles(&text, |site| if site % 8 == 0 { "A>T" } else { "A>G" }));
    write("truth.vcf", scratch.text("truth.vcf"));
    write("in.vcf", simulation.vcf(50..70, |_| true, |site, sample| simulation.unphased(site, sample)));
    let (alone, _) = outcome(&scratch, "");
    for (option, samples, remainder, kind, bound) in [
        ("--scaffold", 50..70, 0, "other_strand", 0.02),
        ("--scaffold", 50..70, 1, "opposite_frequency", 0.4),
        ("--reference", 0..50, 0, "other_strand", 0.8),
    ] {
        write("side.vcf", inverted(&simulation, samples, |site| site % 8 == remainder));
        let (error, misfits) = outcome(&scratch, &format!("{option} side.vcf"));
        assert_eq!(misfits, [format!("{option} {kind}")]);
        assert!(error < bound * alone, "{option} {kind}: {error} against {alone}");
    }
}

#[test]
fn a_panel_is_judged_by_the_contig_and_is_used_where_its_alleles_vouch_for_the_build() {
    let simulation = Simulation { contig_length: 300, ..Simulation::new(60, 900, 1) };
    let scratch = simulation.scratch();
    let varied = |text: &str| with_alleles(text, |site| ["A>G", "C>A", "G>T"][site % 3]);
    scratch
        .write("in.vcf", varied(&simulation.vcf(40..60, |_| true, |site, sample| simulation.unphased(site, sample))));
    let used = |panel: String| {
        scratch.write("panel.vcf", panel);
        scratch.run("phase in.vcf --reference panel.vcf --stats stats.json");
        (scratch.json("stats.json")["reference_match"]["used"].as_u64().unwrap(), scratch.misfits())
    };
    let spoiled = |line: &str| if line.starts_with("2\t") { line.replace("C\tA", "A\tT") } else { line.into() } + "\n";
    assert_eq!(
        used(varied(&phased(&simulation, 0..40)).lines().map(spoiled).collect()),
        (600, vec!["--reference other_build 2".into()])
    );
    let (count, misfits) =
        used(varied(&simulation.vcf(0..40, |_| true, |site, sample| simulation.phased((site + 1) % 900, sample))));
    assert_eq!(scratch.json("stats.json")["reference_match"]["opposite_frequency"], 900 - count);
    assert!(misfits.contains(&"--reference unrelated_frequencies 1 2 3".into()), "{misfits:?}");
}

#[test]
fn random_phase_in_half_of_a_sparse_scaffolds_samples_is_found() {
    let simulation = Simulation::new(40, 3000, 1);
    let scratch = simulation.scratch();
    let call = |site, sample: usize| {
        let call = simulation.phased(site, sample);
        if sample >= 20 && one_in(2, site, sample) { call.chars().rev().collect() } else { call }
    };
    scratch.write("scaffold.vcf", simulation.vcf(0..40, |site| site % 3 == 0, call));
    let (_, misfits) = outcome(&scratch, "--scaffold scaffold.vcf");
    let named: Vec<usize> = misfits[0].split(" s").skip(1).map(|number| number.parse().unwrap()).collect();
    assert!(named.len() >= 17 && named.iter().filter(|&&sample| sample < 20).count() <= 1, "{misfits:?}");
}

#[test]
fn one_sample_s_few_variants_do_not_blame_a_good_panel() {
    let simulation = Simulation::new(1500, 60, 3);
    let scratch = simulation.scratch();
    scratch.write("panel.vcf", phased(&simulation, 30..1500));
    for sample in 0..30 {
        let is_variant = |site| simulation.alleles(site, sample) != [0, 0];
        scratch.write(
            "one.vcf",
            simulation.vcf(sample..sample + 1, is_variant, |site, own| simulation.unphased(site, own)),
        );
        assert_eq!(scratch.run("phase one.vcf --reference panel.vcf --effort fast -q").1, "", "s{sample}");
    }
}
