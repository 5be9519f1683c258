//! Panels that are indexed, gappy or large, and large cohorts.

use crate::simulation::{Simulation, one_in};

#[test]
fn an_indexed_panel_gives_what_a_plain_one_gives() {
    let simulation = Simulation { contig_length: 100, ..Simulation::new(40, 900, 1) };
    let scratch = simulation.scratch();
    // The panel's contigs are in reverse, and it lacks one.
    let panel = simulation.vcf(0..38, |site| site / 100 != 4, |site, sample| simulation.phased(site, sample));
    let mut lines: Vec<&str> = panel.lines().collect();
    lines.sort_by_key(|line| (!line.starts_with('#')).then(|| std::cmp::Reverse(line.as_bytes()[0])));
    scratch.write("panel.vcf", lines.join("\n") + "\n");
    for output in ["panel.bcf -W", "panel.vcf.gz -Wtbi"] {
        scratch.run(&format!("ligate panel.vcf -o {output}"));
    }
    for (regions, sites) in [("1,2,3,4,5,6,7,8,9", 800), ("2:50001-,5,8:1-30000", 80)] {
        let [plain, indexed @ ..] = ["panel.vcf", "panel.bcf", "panel.vcf.gz"].map(|panel| {
            let phased =
                scratch.phase(&format!("in.vcf -s s38,s39 -r {regions} --reference {panel} --stats stats.json"));
            assert_eq!(
                (&scratch.json("stats.json")["reference_sites"], scratch.misfits()),
                (&sites.into(), vec!["--reference uncovered_contigs 5".into()])
            );
            phased.records
        });
        assert!(indexed.iter().all(|records| *records == plain), "{regions}");
    }
}

#[test]
fn a_panel_with_missing_and_unphased_calls_still_helps() {
    let simulation = Simulation::new(70, 1000, 1);
    let scratch = simulation.scratch();
    let call = |site, sample| match (one_in(50, site, sample), one_in(51, site, sample)) {
        (true, _) => "./.".into(),
        (_, true) => simulation.unphased(site, sample),
        _ => simulation.phased(site, sample),
    };
    scratch.write("panel.vcf", simulation.vcf(0..65, |site| site % 25 > 0, call));
    let targets = "in.vcf -s s65,s66,s67,s68,s69";
    let (alone, helped) = (
        scratch.switch_error(targets),
        scratch.switch_error(&format!("{targets} --reference panel.vcf --stats stats.json")),
    );
    assert!(helped < 0.5 * alone && scratch.misfits() == ["--reference unphased"], "{helped} against {alone}");
}

#[test]
fn thousands_of_samples_beat_a_hundred_as_a_panel_and_as_a_cohort() {
    let simulation = Simulation::new(2520, 200, 1);
    let scratch = simulation.scratch();
    let (true_phase, unphased) =
        (|site, sample| simulation.phased(site, sample), |site, sample| simulation.unphased(site, sample));
    scratch.write("truth.vcf", simulation.vcf(2420..2520, |_| true, true_phase));
    scratch.write("few.vcf", simulation.vcf(2420..2520, |_| true, unphased));
    scratch.write("panel.vcf", simulation.vcf(0..2420, |_| true, true_phase));
    let [few, with_panel, all] =
        ["few.vcf", "few.vcf --reference panel.vcf", "in.vcf"].map(|input| scratch.switch_error(input));
    assert!(with_panel < 0.6 * few && all < 0.7 * few, "{few} {with_panel} {all}");
}
