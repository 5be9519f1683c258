//! Planted phase is recovered, its confidence is true, and the options that steer the model do so.

use crate::simulation::{Simulation, one_in};
use crate::support::{Vcf, table};

#[test]
fn refinement_and_effort_lower_the_error() {
    let scratch = Simulation::new(60, 1200, 3).scratch();
    let [ligated, fast, normal, best] = ["--no-refine", "--effort fast", "", "--effort best"]
        .map(|flags| scratch.switch_error(&format!("in.vcf --pops pops.tsv {flags}")));
    assert!(ligated < 0.15 && normal < ligated && normal < fast && best < normal, "{ligated} {fast} {normal} {best}");
}

#[test]
fn confidence_predicts_the_errors_also_across_many_windows() {
    let simulation = Simulation::new(60, 4000, 2);
    let scratch = simulation.scratch();
    scratch.write(
        "gaps.vcf",
        simulation.vcf(
            0..60,
            |_| true,
            |site, sample| if one_in(15, site, sample) { "./.".into() } else { simulation.unphased(site, sample) },
        ),
    );
    let errors = ["2G", "2M"].map(|memory| {
        let error = scratch.switch_error(&format!("gaps.vcf --pops pops.tsv --impute --max-memory {memory}"));
        scratch.run("evaluate scored.vcf --truth truth.vcf --calibration calibration.tsv");
        let totals: Vec<_> =
            table(&scratch.text("calibration.tsv")).into_iter().filter(|row| row["band"] == "all").collect();
        assert_eq!(totals.len(), 3);
        totals.iter().for_each(|row| {
            assert!((0.6..1.6).contains(&row["predicted_over_observed"].parse::<f64>().unwrap()), "{memory}: {row:?}")
        });
        error
    });
    assert!(errors[0] != errors[1] && errors[1] < 1.1 * errors[0], "{errors:?}");
}

#[test]
fn confidence_adapts_to_the_data_whatever_the_labels() {
    // With the fitted curve alone, JQ predicts a third too many errors here.
    let scratch = Simulation::descended(60, 3000, 1, 40, |_| 0.03).scratch();
    scratch.write("own.tsv", (0..60).map(|sample| format!("s{sample}\tfamily{sample}\n")).collect::<String>());
    for flags in ["--pops own.tsv", "--threads 1"] {
        scratch.run(&format!("phase in.vcf -o out.vcf {flags}"));
        scratch.run("evaluate out.vcf --truth truth.vcf --calibration calibration.tsv");
        let junctions = &table(&scratch.text("calibration.tsv"))[0];
        let ratio: f64 = junctions["predicted_over_observed"].parse().unwrap();
        assert!((0.8..1.25).contains(&ratio), "{flags}: {junctions:?}");
    }
    // The example is too small to be self-calibrated, so the threads are tried here too.
    assert!(Vcf::parse(&scratch.text("out.vcf")).records == scratch.phase("in.vcf --threads 5").records);
}

#[test]
fn confidence_holds_beside_a_panel() {
    let simulation = Simulation::new(60, 3000, 1);
    let scratch = simulation.scratch();
    scratch.write("targets.vcf", simulation.vcf(45..60, |_| true, |site, sample| simulation.unphased(site, sample)));
    scratch.write("panel.vcf", simulation.vcf(0..45, |_| true, |site, sample| simulation.phased(site, sample)));
    scratch.run("phase targets.vcf --reference panel.vcf -o out.vcf");
    scratch.run("evaluate out.vcf --truth truth.vcf --calibration calibration.tsv");
    let junctions = &table(&scratch.text("calibration.tsv"))[0];
    assert!((0.85..1.25).contains(&junctions["predicted_over_observed"].parse::<f64>().unwrap()), "{junctions:?}");
}

#[test]
fn records_depend_on_the_seed_and_not_on_the_threads() {
    let scratch = crate::support::Scratch::new();
    for flags in ["--effort fast --impute --max-memory 2M", "--no-refine --effort fast"] {
        let records =
            |more: &str| scratch.phase(&format!("example.vcf.gz --pops example.pops.tsv {flags} {more}")).records;
        let single = records("--threads 1");
        assert!(
            single == records("--threads 5")
                && single == records("--threads 0")
                && single != records("--threads 1 --seed 2")
        );
    }
}

#[test]
fn each_option_of_the_model_has_an_effect() {
    let scratch = Simulation::new(20, 100, 2).scratch();
    let plain = scratch.phase("in.vcf --no-refine").records;
    for flag in [
        "--block-length 5",
        "--block-iterations 1",
        "--mutation-prior 1,10",
        "--error-prior 1,10",
        "--concentration-prior 1,1000",
    ] {
        assert!(scratch.phase(&format!("in.vcf --no-refine {flag}")).records != plain, "{flag}");
    }
}

#[test]
fn every_open_block_gets_the_sweeps_of_its_effort() {
    let scratch = Simulation::new(20, 400, 2).scratch();
    for (flags, sweeps) in [("--effort fast", 1), ("", 1), ("--effort best", 3), ("--block-iterations 4", 4)] {
        scratch.run(&format!("phase in.vcf -o out.vcf --stats stats.json {flags}"));
        let count = |field: &str| scratch.json("stats.json")["mixture"][field].as_u64().unwrap();
        assert!(count("open_blocks") > 20 && count("open_blocks") > count("settled_blocks"), "{flags}");
        assert_eq!(count("gibbs_sweeps"), sweeps * count("open_blocks"), "{flags}");
    }
}

#[test]
fn clones_do_not_vouch_for_each_other() {
    let mut simulation = Simulation::new(30, 1000, 1);
    simulation.haplotypes.extend_from_within(40..60);
    let scratch = simulation.scratch();
    scratch.run("phase in.vcf -o out.vcf --stats stats.json");
    let (observed, expected) = (
        scratch.score("out.vcf --truth truth.vcf", "switch_error"),
        scratch.json("stats.json")["expected_switch_error"].as_f64().unwrap(),
    );
    assert!(observed < 0.1 && expected > 0.5 * observed, "{observed} {expected}");
}

#[test]
fn two_samples_and_distant_sites_get_finite_low_confidence() {
    let scratch = Simulation::new(2, 300, 1).scratch();
    scratch.write("map", "pos chr cM\n0 1 0\n100000 1 0\n200000 1 900000\n300000 1 900000\n");
    scratch.run("phase in.vcf --map map --stats stats.json");
    assert!((0.2..=0.5).contains(&scratch.json("stats.json")["expected_switch_error"].as_f64().unwrap()));
}

#[test]
fn phase_sets_end_where_phase_is_in_doubt_but_not_at_singletons() {
    let scratch = Simulation::new(40, 1500, 1).scratch();
    let truth = Vcf::parse(&scratch.text("truth.vcf"));
    let phased = scratch.phase("in.vcf --min-jq 10");
    // Links and errors within sets and between them, and doubtful links that end no set.
    let (mut counts, mut bridged) = ([[0.0; 2]; 2], 0);
    for sample in phased.samples() {
        let heterozygotes = phased.heterozygotes(sample);
        assert_eq!(phased.value(heterozygotes[0], sample, "JQ"), None);
        for pair in heterozygotes.windows(2) {
            let [before, set] = [pair[0], pair[1]].map(|record| phased.value(record, sample, "PS").unwrap());
            assert!(set == before || set == phased.records[pair[1]][1]);
            let [a, b] = [pair[0], pair[1]].map(|record| phased.call(record, sample) == truth.call(record, sample));
            counts[usize::from(set != before)][0] += 1.0;
            counts[usize::from(set != before)][1] += f64::from(a != b);
            bridged +=
                usize::from(set == before && phased.value(pair[1], sample, "JQ").unwrap().parse::<u8>().unwrap() < 10);
        }
    }
    let [within, between] = counts.map(|[links, errors]| errors / links);
    assert!(between > 4.0 * within && bridged > 20, "{counts:?} {bridged}");
    assert!(scratch.phase("in.vcf --effort fast").records.iter().all(|record| !record[8].contains("PS")));
}

#[test]
fn labels_lower_the_error() {
    // Short loci of populations that each keep to a few haplotypes of their own.
    let founder = |population: usize, number: usize, site: usize| u8::from(one_in(2, site, 3 * population + number));
    let haplotype = |own: usize| {
        (0..600).map(|site| founder(own / 2 % 8, (own / 16 + own % 2 * (1 + site / 6)) % 3, site)).collect()
    };
    let scratch =
        Simulation { haplotypes: (0..96).map(haplotype).collect(), contig_length: 6, ..Simulation::new(1, 1, 8) }
            .scratch();
    let [pooled, labelled] = ["in.vcf", "in.vcf --pops pops.tsv"].map(|input| scratch.switch_error(input));
    assert!(labelled < 0.7 * pooled, "{labelled} against {pooled}");
}

#[test]
fn a_map_lowers_the_error() {
    // The hot spots are too many for so few samples to find.
    const SITES: usize = 4000;
    let rate = |site: usize| if one_in(20, site, 0) { 1.0 } else { 0.0 };
    let scratch = Simulation::descended(80, SITES, 1, 32, rate).scratch();
    let marker = |centimorgans: &mut f64, site: usize| {
        *centimorgans += 0.02 * rate(site);
        Some(format!("1 . {centimorgans} {}\n", 1000 * (site + 1)))
    };
    scratch.write("map", (0..SITES).scan(0.0, marker).collect::<String>());
    let [without, with] = ["in.vcf", "in.vcf --map map"].map(|input| {
        scratch.run(&format!("phase {input} -o out.vcf"));
        scratch.score("out.vcf --truth truth.vcf", "switch_error")
    });
    assert!(with < 0.93 * without, "{with} against {without}");
}

#[test]
fn samples_are_phased_better_within_a_biobank_than_alone() {
    let simulation = Simulation::descended(20_000, 64, 2, 16, |_| 0.002);
    let (scratch, last) = (simulation.scratch(), 18_000..20_000);
    scratch
        .write("alone.vcf", simulation.vcf(last.clone(), |_| true, |site, sample| simulation.unphased(site, sample)));
    scratch.write("truth.vcf", simulation.vcf(last, |_| true, |site, sample| simulation.phased(site, sample)));
    let [alone, within] = ["alone.vcf", "in.vcf"].map(|input| scratch.switch_error(input));
    assert!(within < 0.9 * alone, "{within} {alone}");
}
