//! Panels and arrays that lack some of the sites, or some of the phase, help all the same.

use crate::simulation::{Simulation, one_in};
use crate::support::Scratch;

/// The truth is that of the first eight samples, which are also alone.vcf. Returns their error when they are alone.
fn few_among_many() -> (Simulation, Scratch, f64) {
    let simulation = Simulation::descended(200, 800, 1, 40, |_| 0.005);
    let scratch = simulation.scratch();
    scratch.write("truth.vcf", simulation.vcf(0..8, |_| true, |site, sample| simulation.phased(site, sample)));
    scratch.write("alone.vcf", simulation.vcf(0..8, |_| true, |site, sample| simulation.unphased(site, sample)));
    let alone = scratch.switch_error("alone.vcf");
    (simulation, scratch, alone)
}

#[test]
fn a_panel_that_lacks_a_tenth_of_the_sites_or_the_phase_of_a_third_of_its_calls_still_helps() {
    let (simulation, scratch, alone) = few_among_many();
    let phased = |site, sample| simulation.phased(site, sample);
    let partly =
        |site, sample| if one_in(3, site, sample) { simulation.unphased(site, sample) } else { phased(site, sample) };
    let panels = [
        simulation.vcf(8..200, |_| true, phased),
        simulation.vcf(8..200, |site| site % 10 > 0, phased),
        simulation.vcf(8..200, |_| true, partly),
    ];
    let [whole, sparser, unphased] = panels.map(|panel| {
        scratch.write("panel.vcf", panel);
        scratch.switch_error("alone.vcf --reference panel.vcf")
    });
    assert!(sparser < alone / 3.0 && unphased < 1.5 * whole, "{alone} {whole} {sparser} {unphased}");
}

#[test]
fn a_few_dense_samples_gain_by_many_on_two_sparser_arrays() {
    let (simulation, scratch, alone) = few_among_many();
    let is_hidden = |site: usize, sample: usize| sample >= 8 && site.is_multiple_of(4) || sample >= 140 && site % 4 > 1;
    scratch.write("mixed.vcf", simulation.with_gaps(is_hidden));
    let mixed = scratch.switch_error("mixed.vcf");
    assert!(mixed < 0.7 * alone, "{mixed} against {alone}");
}

#[test]
fn two_arrays_that_overlap_help_each_other() {
    let simulation = Simulation::descended(32, 1000, 1, 20, |_| 0.005);
    let (scratch, lacks) = (simulation.scratch(), |site: usize, sample: usize| site % 4 == sample / 16);
    scratch.write("both.vcf", simulation.with_gaps(lacks));
    scratch.run("phase both.vcf -o both.phased.vcf");
    for samples in [0..16, 16..32] {
        let has = |site| !lacks(site, samples.start);
        scratch
            .write("truth.vcf", simulation.vcf(samples.clone(), has, |site, sample| simulation.phased(site, sample)));
        scratch
            .write("one.vcf", simulation.vcf(samples.clone(), has, |site, sample| simulation.unphased(site, sample)));
        let (alone, both) =
            (scratch.switch_error("one.vcf"), scratch.score("both.phased.vcf --truth truth.vcf", "switch_error"));
        assert!(both < 0.9 * alone, "{samples:?}: {both} against {alone}");
    }
}

#[test]
fn a_panel_that_lacks_a_few_sites_fills_the_others_as_well() {
    let simulation = Simulation::descended(150, 1000, 1, 40, |_| 0.003);
    let (scratch, lacks) = (simulation.scratch(), |site: usize| site.is_multiple_of(50));
    let call = |site, sample| {
        if one_in(8, site, sample) && !lacks(site) { "./.".into() } else { simulation.unphased(site, sample) }
    };
    scratch.write("few.vcf", simulation.vcf(0..4, |_| true, call));
    let [whole, sparser] = [false, true].map(|is_sparser| {
        let keeps = |site| !(is_sparser && lacks(site));
        scratch.write("panel.vcf", simulation.vcf(4..150, keeps, |site, sample| simulation.phased(site, sample)));
        simulation.fills(&scratch.phase("few.vcf --impute --reference panel.vcf")).error()
    });
    assert!(sparser < 1.5 * whole, "{sparser} against {whole}");
}

#[test]
fn a_panel_of_strangers_that_lacks_some_sites_does_the_fills_no_harm() {
    let (simulation, strangers) = (Simulation::new(40, 800, 1), Simulation::descended(60, 800, 1, 120, |_| 0.5));
    let scratch = simulation.scratch();
    scratch.write("in.vcf", simulation.with_gaps(|site, sample| one_in(3, site, sample)));
    scratch.write(
        "panel.vcf",
        strangers.vcf(20..60, |site| site % 5 > 0, |site, sample| strangers.phased(site, sample)).replace("\ts", "\tp"),
    );
    let [alone, beside] = ["", "--reference panel.vcf"]
        .map(|panel| simulation.fills(&scratch.phase(&format!("in.vcf --impute {panel}"))).error());
    assert!(beside < 1.1 * alone, "{beside} against {alone}");
}
