//! `--impute`: chips, panels with gaps, inbred lines, ploidy, twin records and GP.

use rand::RngExt;

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, declared, vcf};

#[test]
fn samples_on_a_sparse_chip_are_filled_and_do_the_others_no_harm() {
    let simulation = Simulation::descended(100, 2000, 1, 6, |_| 0.002);
    let scratch = simulation.scratch();
    scratch.write("chips.vcf", simulation.with_gaps(|site, sample| sample >= 40 && site % 8 > 0));
    let fills = simulation.fills(&scratch.phase("chips.vcf --impute"));
    assert!(fills.error() < 0.1 && fills.is_calibrated(), "{fills:?}");
    scratch.write("truth.vcf", simulation.vcf(0..40, |_| true, |site, sample| simulation.phased(site, sample)));
    scratch.write("dense.vcf", simulation.vcf(0..40, |_| true, |site, sample| simulation.unphased(site, sample)));
    let [alone, mixed] = ["dense.vcf", "chips.vcf"].map(|input| scratch.switch_error(input));
    assert!(mixed < 1.1 * alone, "{mixed} against {alone}");
}

#[test]
fn a_panels_gaps_are_no_major_alleles() {
    let simulation = Simulation::descended(130, 1000, 1, 6, |_| 0.004);
    let scratch = simulation.scratch();
    let is_hidden = |site: usize, sample: usize| site.is_multiple_of(3) && !(10..70).contains(&sample);
    let call = |site, sample| if is_hidden(site, sample) { ".|.".into() } else { simulation.phased(site, sample) };
    scratch.write("targets.vcf", simulation.vcf(0..10, |_| true, call));
    let [complete, with_gaps] = [10..70, 10..130].map(|panel| {
        scratch.write("panel.vcf", simulation.vcf(panel, |_| true, call));
        simulation.fills(&scratch.phase("targets.vcf --impute --reference panel.vcf"))
    });
    assert!(with_gaps.error() < 1.15 * complete.error(), "{with_gaps:?} against {complete:?}");
}

#[test]
fn a_panel_with_scattered_gaps_or_half_of_the_sites_improves_the_phase() {
    let simulation = Simulation::descended(80, 1200, 1, 6, |_| 0.006);
    let scratch = simulation.scratch();
    scratch.write("in.vcf", simulation.vcf(60..80, |_| true, |site, sample| simulation.unphased(site, sample)));
    let call = |site, sample| if one_in(10, site, sample) { ".|.".into() } else { simulation.phased(site, sample) };
    scratch.write("whole.vcf", simulation.vcf(0..60, |_| true, |site, sample| simulation.phased(site, sample)));
    scratch.write("gaps.vcf", simulation.vcf(0..60, |_| true, call));
    scratch.write("half.vcf", simulation.vcf(0..60, |site| site % 2 == 0, call));
    let [whole, gaps, half] =
        ["whole", "gaps", "half"].map(|panel| scratch.switch_error(&format!("in.vcf --reference {panel}.vcf")));
    let alone = scratch.switch_error("in.vcf");
    assert!(gaps < 1.15 * whole && half < 0.85 * alone, "{gaps} against {whole}, and {half} against {alone}");
}

#[test]
fn a_site_stays_missing_if_the_panel_has_no_call_there_either() {
    let simulation = Simulation::new(30, 200, 1);
    let scratch = simulation.scratch();
    let call = |site, sample| if site == 50 { ".|.".into() } else { simulation.phased(site, sample) };
    scratch.write("targets.vcf", simulation.vcf(0..5, |_| true, call));
    scratch.write("panel.vcf", simulation.vcf(5..30, |_| true, call));
    assert_eq!(scratch.phase("targets.vcf --impute --reference panel.vcf").calls(50), ["./."; 5]);
}

#[test]
fn a_panel_with_a_third_of_the_sites_does_no_harm() {
    let simulation = Simulation::new(120, 1500, 1);
    let scratch = simulation.scratch();
    scratch.write("in.vcf", simulation.vcf(80..120, |_| true, |site, sample| simulation.unphased(site, sample)));
    scratch.write("panel.vcf", simulation.vcf(0..80, |site| site % 3 == 0, |site, own| simulation.phased(site, own)));
    let [alone, helped] = ["in.vcf", "in.vcf --reference panel.vcf"].map(|input| scratch.switch_error(input));
    assert!(helped < 1.03 * alone, "{helped} against {alone}");
}

#[test]
fn inbred_lines_get_homozygotes_and_lookalikes_give_their_genotypes() {
    let mut simulation = Simulation::new(40, 1500, 1);
    (0..30).for_each(|line| simulation.haplotypes[2 * line + 1] = simulation.haplotypes[2 * line].clone());
    simulation.haplotypes.extend_from_within(60..80);
    let scratch = simulation.scratch();
    let is_hidden = |site, sample| one_in(20, site, sample);
    scratch.write("gaps.vcf", simulation.with_gaps(is_hidden));
    let phased = scratch.phase("gaps.vcf --impute");
    let gaps = |samples: std::ops::Range<usize>| {
        let all = samples.flat_map(|sample| (0..1500).map(move |site| (site, sample)));
        all.filter(|&(site, sample)| is_hidden(site, sample))
    };
    let heterozygous = gaps(0..30).filter(|&(site, line)| matches!(phased.call(site, line), "0|1" | "1|0")).count();
    assert!(heterozygous <= 2, "{heterozygous} of {}", gaps(0..30).count());
    let wrong = gaps(40..50).filter(|&(site, twin)| !simulation.is_right(&phased, site, twin)).count();
    assert!(100 * wrong < gaps(40..50).count(), "{wrong} of {}", gaps(40..50).count());
}

#[test]
fn no_fill_is_sure_where_one_of_two_dense_parents_has_a_gap() {
    let mut simulation = Simulation::new(2, 600, 1);
    simulation.haplotypes = [0, 0, 1, 1].map(|line| simulation.haplotypes[line].clone()).into();
    simulation.haplotypes.extend_from_within(1..3);
    (0..20).for_each(|_| simulation.add_child(2, 2));
    let scratch = simulation.scratch();
    let is_hidden =
        |site: usize, sample: usize| if sample < 2 { sample == 0 && site % 30 == 1 } else { !site.is_multiple_of(6) };
    scratch.write("gaps.vcf", simulation.with_gaps(is_hidden));
    let phased = scratch.phase("gaps.vcf --impute");
    for (site, sample) in (1..600).step_by(30).flat_map(|site| [(site, 0), (site, 5)]) {
        let probabilities = phased.value(site, sample, "GP").unwrap();
        assert!(probabilities.split(',').all(|own| own.parse::<f64>().unwrap() < 0.9), "{probabilities} at {site}");
    }
}

#[test]
fn a_gap_at_a_site_without_a_carrier_is_doubted_if_only_gaps_explain_such_sites() {
    let mut simulation = Simulation::new(40, 3000, 1);
    let is_hidden = |site, sample| one_in(40, site, sample);
    let carriers = |simulation: &Simulation, site: usize| -> Vec<usize> {
        (0..80).filter(|&haplotype| simulation.haplotypes[haplotype][site] == 1).map(|own| own / 2).collect()
    };
    let doubt = |simulation: &Simulation| {
        let scratch = simulation.scratch();
        scratch.write("gaps.vcf", simulation.with_gaps(is_hidden));
        let (phased, mut doubts) = (scratch.phase("gaps.vcf --impute"), Vec::new());
        for site in 0..3000 {
            let carriers = carriers(simulation, site);
            if carriers.len() == 1 && is_hidden(site, carriers[0]) {
                let probabilities = phased.value(site, carriers[0], "GP").unwrap();
                doubts.push(1.0 - probabilities.split(',').next().unwrap().parse::<f64>().unwrap());
            }
        }
        doubts.iter().sum::<f64>() / doubts.len() as f64
    };
    let among_invariant_sites = doubt(&simulation);
    for site in 0..3000 {
        let is_invariant = carriers(&simulation, site).is_empty();
        simulation.haplotypes[site % 80][site] |= u8::from(is_invariant);
    }
    let among_variants = doubt(&simulation);
    assert!(among_invariant_sites < 0.05 && among_variants > 0.15, "{among_invariant_sites} and {among_variants}");
}

#[test]
fn no_fill_is_sure_at_a_site_that_nearly_all_samples_failed() {
    let simulation = Simulation::new(60, 800, 1);
    let scratch = simulation.scratch();
    let is_hidden = |site: usize, sample: usize| site % 20 == 7 && !(sample + site / 20).is_multiple_of(30);
    scratch.write("gaps.vcf", simulation.with_gaps(is_hidden));
    let phased = scratch.phase("gaps.vcf --impute");
    for (site, sample) in (0..800).flat_map(|site| [(site, 3), (site, 40)]).filter(|&(site, own)| is_hidden(site, own))
    {
        let probabilities = phased.value(site, sample, "GP").unwrap();
        assert!(probabilities.split(',').all(|own| own.parse::<f64>().unwrap() < 0.95), "{probabilities} at {site}");
    }
}

#[test]
fn a_gap_has_the_ploidy_of_its_sample() {
    let simulation = Simulation::new(30, 300, 1);
    let scratch = simulation.scratch();
    for (contig, female) in [("X", None), ("Y", Some("./."))] {
        let call = |site: usize, sample: usize| match sample {
            _ if one_in(10, site, sample) => "./.".into(),
            ..15 => simulation.alleles(site, sample)[0].to_string(),
            _ => female.map_or_else(|| simulation.unphased(site, sample), String::from),
        };
        scratch.write("in.vcf", simulation.vcf(0..30, |_| true, call).replace("\n1\t", &format!("\n{contig}\t")));
        let phased = scratch.phase("in.vcf --impute");
        for calls in (0..300).map(|site| phased.calls(site)) {
            assert!(calls[..15].iter().all(|call| ["0", "1"].contains(call)), "{calls:?}");
            assert!(calls[15..].iter().all(|&call| female.map_or(call.contains('|'), |own| call == own)), "{calls:?}");
        }
    }
}

#[test]
fn two_records_of_one_variant_are_filled_alike() {
    let mut simulation = Simulation::new(30, 300, 1);
    // Alleles at random leave the model in doubt.
    for haplotype in &mut simulation.haplotypes {
        (0..300).step_by(10).for_each(|site| haplotype[site] = simulation.random.random_range(0..2));
    }
    let scratch = simulation.scratch();
    let [first, second] = [2, 3].map(|every| simulation.with_gaps(|site, sample| one_in(every, site, sample)));
    let twins = first.lines().zip(second.lines()).flat_map(|(a, b)| [Some(a), b.starts_with('1').then_some(b)]);
    scratch.write("twins.vcf", twins.flatten().map(|line| format!("{line}\n")).collect::<String>());
    let phased = scratch.phase("twins.vcf --impute");
    (0..300).for_each(|site| assert_eq!(phased.calls(2 * site), phased.calls(2 * site + 1), "at {site}"));
    for site in (0..300).filter(|&site| one_in(2, site, 0) && !one_in(3, site, 0)) {
        assert!(phased.value(2 * site, 0, "GP").unwrap().split(',').any(|own| own == "1"), "its twin is called");
    }
}

#[test]
fn records_without_a_position_are_filled_as_any_others() {
    let simulation = Simulation::new(40, 600, 1);
    let scratch = simulation.scratch();
    let unplaced = |line: &str| match line.strip_prefix("1\t") {
        Some(rest) => format!("1\t0\t{}\n", rest.split_once('\t').unwrap().1),
        None => format!("{line}\n"),
    };
    let text = simulation.with_gaps(|site, sample| one_in(10, site, sample));
    scratch.write("gaps.vcf", text.lines().map(unplaced).collect::<String>());
    let fills = simulation.fills(&scratch.phase("gaps.vcf --impute"));
    assert!(fills.error() < 0.1, "{fills:?}");
}

#[test]
fn gp_keeps_the_scale_of_the_input() {
    let scratch = Scratch::new();
    let phred = "FORMAT=<ID=GP,Number=G,Type=Float,Description=\"Phred-scaled posteriors\">";
    let [float, integer] = ["Float", "Integer"].map(|kind| declared("FORMAT", "GP", "G", kind));
    for (line, given, is_phred) in
        [(phred, "0,1,1", true), (&float, "0,30,60", true), (&integer, "0,30,60", true), (&float, "1,0,0", false)]
    {
        let record = |at: usize| format!("1 {at} . A G . . . GT:GP 0/0:{given} 0/0:{given} 0/1:{given} ./.:.");
        scratch.write("in.vcf", vcf("4.2", &[line], "a b c d", &[100, 200, 300].map(record)));
        let phased = scratch.phase("in.vcf --impute");
        let values = phased.value(1, 3, "GP").unwrap().split(',').map(|value| value.parse::<f64>().unwrap());
        let total: f64 = values.map(|value| if is_phred { 10f64.powf(-value / 10.0) } else { value }).sum();
        assert!((total - 1.0).abs() < if line == integer { 0.15 } else { 0.01 }, "{line}: {:?}", phased.records[1]);
        assert_eq!(phased.value(1, 0, "GP"), Some(given));
    }
}

#[test]
fn gp_that_proves_phred_scaled_too_late_gets_a_warning() {
    let scratch = Scratch::new();
    let records = ["1 100 . A G . . . GT 0/0 0/1 ./.", "2 100 . A G . . . GT:GP 0/0:0,30,60 0/1:30,0,30 ./.:."];
    scratch.write("in.vcf", vcf("4.2", &[&declared("FORMAT", "GP", "G", "Float")], "a b c", &records));
    assert!(scratch.run("phase in.vcf --impute").1.contains("the input's GP is Phred-scaled"));
}

#[test]
fn the_fast_effort_is_no_surer_of_its_fills_than_it_is_right() {
    let simulation = Simulation::descended(60, 3000, 1, 40, |_| 0.03);
    let scratch = simulation.scratch();
    scratch.write("gaps.vcf", simulation.with_gaps(|site, sample| one_in(25, site, sample)));
    let fills = simulation.fills(&scratch.phase("gaps.vcf --impute --effort fast"));
    assert!((0.85..1.25).contains(&fills.predicted_over_observed()), "{fills:?}");
}
