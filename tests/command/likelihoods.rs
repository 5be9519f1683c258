//! `--likelihoods` on simulated reads.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, declared, lacks_bcftools, table};

/// A call's reads of each allele.
#[derive(Clone, Copy)]
struct Reads([u32; 2]);

impl Reads {
    fn new(simulation: &Simulation, site: usize, sample: usize, depth: f64) -> Self {
        let (mut random, mut reads) = (Xoshiro256PlusPlus::seed_from_u64((site << 20 | sample) as u64), [0; 2]);
        for _ in 0..40 {
            let allele =
                simulation.alleles(site, sample)[random.random_range(0..2)] ^ u8::from(random.random_bool(0.005));
            reads[usize::from(allele)] += u32::from(random.random_bool(depth / 40.0));
        }
        Self(reads)
    }

    fn phreds(self) -> [u32; 3] {
        let [reference, alternate] = self.0.map(f64::from);
        let costs =
            [0.005f64, 0.5, 0.995].map(|own| -10.0 * (alternate * own.log10() + reference * (1.0 - own).log10()));
        costs.map(|own| (own - costs.into_iter().fold(f64::MAX, f64::min)).round() as u32)
    }

    fn genotype(self) -> &'static str {
        let likeliest = self.phreds().iter().position(|&own| own == 0).unwrap();
        if self.0 == [0; 2] { "./." } else { ["0/0", "0/1", "1/1"][likeliest] }
    }

    /// With every PL multiplied.
    fn column(self, factor: u32) -> String {
        let ([reference, alternate], [none, one, two]) = (self.0, self.phreds().map(|own| factor * own));
        format!("{}:{reference},{alternate}:{none},{one},{two}", self.genotype())
    }
}

fn sequenced(
    simulation: &Simulation,
    samples: Range<usize>,
    keeps: impl Fn(usize) -> bool,
    column: impl Fn(usize, usize) -> String,
) -> String {
    let lines =
        [("AD", "R"), ("PL", "G")].map(|(id, number)| format!("##{}\n", declared("FORMAT", id, number, "Integer")));
    simulation.vcf(samples, keeps, column).replace("GT:PS", "GT:AD:PL").replace("#CHROM", &(lines.concat() + "#CHROM"))
}

/// A folder whose in.vcf has all samples at 2×.
fn shallow(simulation: &Simulation, factor: u32) -> Scratch {
    let (scratch, column) =
        (simulation.scratch(), |site, sample| Reads::new(simulation, site, sample, 2.0).column(factor));
    scratch.write("in.vcf", sequenced(simulation, simulation.samples(), |_| true, column));
    scratch
}

fn make_homozygous(simulation: &mut Simulation, samples: Range<usize>, first_site: usize) {
    for sample in samples {
        let only = simulation.haplotypes[2 * sample][first_site..].to_vec();
        simulation.haplotypes[2 * sample + 1][first_site..].copy_from_slice(&only);
    }
}

fn numbers(text: &str) -> Vec<f64> {
    text.split(',').map(|own| own.parse().unwrap()).collect()
}

fn cells(vcf: &Vcf) -> impl Iterator<Item = (usize, usize)> {
    (0..vcf.records.len()).flat_map(|site| vcf.samples().map(move |sample| (site, sample)))
}

#[test]
fn shallow_calls_become_right_phased_and_calibrated() {
    let simulation = Simulation::new(60, 600, 2);
    let scratch = shallow(&simulation, 1);
    let (given, called) =
        (Vcf::parse(&scratch.text("in.vcf")), scratch.phase("in.vcf --likelihoods -p pops.tsv --stats stats.json"));
    let (fills, hard) = (simulation.fills(&called), scratch.phase("in.vcf --impute"));
    let hard_error =
        cells(&hard).filter(|&(site, sample)| !simulation.is_right(&hard, site, sample)).count() as f64 / 36_000.0;
    assert!(fills.error() < 0.5 * hard_error && fills.is_calibrated(), "{fills:?} against {hard_error}");

    let (mut changed, mut missing) = (0, 0);
    for (site, sample) in cells(&called) {
        assert!(["AD", "PL"].iter().all(|key| called.value(site, sample, key) == given.value(site, sample, key)));
        let [probabilities, dosage] = ["GP", "DS"].map(|key| numbers(called.value(site, sample, key).unwrap()));
        let (call, before) = (called.call(site, sample), given.call(site, sample));
        assert!(call.contains('|') && probabilities.iter().all(|&own| own <= probabilities[call.matches('1').count()]));
        assert!((dosage[0] - probabilities[1] - 2.0 * probabilities[2]).abs() < 0.005);
        assert_eq!(called.value(site, sample, "PQ").is_some(), call.matches('1').count() == 1);
        missing += u64::from(before == "./.");
        changed += u64::from(before != "./." && before.matches('1').count() != call.matches('1').count());
    }
    assert!(called.records.iter().all(|record| record[7].contains("R2=")));
    let stats = &scratch.json("stats.json")["likelihoods"];
    assert_eq!([&stats["calls"], &stats["calls_changed"], &stats["calls_missing_before"]], [36_000, changed, missing]);
    assert!((0.7..1.4).contains(&(stats["expected_wrong_calls"].as_f64().unwrap() / 36_000.0 / fills.error())));
    let hard_switches = scratch.switch_error("in.vcf");
    assert!(scratch.switch_error("in.vcf --likelihoods") < 0.4 * hard_switches);
    scratch.run("evaluate scored.vcf --truth truth.vcf --calibration calibration.tsv");
    let junctions = &table(&scratch.text("calibration.tsv"))[0];
    assert!((0.7..1.4).contains(&junctions["predicted_over_observed"].parse::<f64>().unwrap()), "{junctions:?}");
}

#[test]
fn overconfident_likelihoods_are_corrected() {
    let simulation = Simulation::new(60, 600, 2);
    let [sound, tripled] = [1, 3].map(|factor| {
        let scratch = shallow(&simulation, factor);
        let (text, log) = scratch.run("phase in.vcf --likelihoods --stats stats.json");
        assert_eq!(log.contains("overconfident"), factor > 1, "{log}");
        let power = scratch.json("stats.json")["likelihoods"]["heterozygote_power"].as_f64().unwrap();
        assert!((0.8..1.2).contains(&(power * f64::from(factor))), "{power}");
        simulation.fills(&Vcf::parse(&text))
    });
    assert!(tripled.error() < 1.15 * sound.error() && tripled.is_calibrated(), "{tripled:?} against {sound:?}");
}

#[test]
fn sites_without_reads_do_no_harm_to_the_others() {
    let (simulation, is_read) = (Simulation::new(60, 900, 2), |site: usize| !one_in(3, site, 0));
    let scratch = simulation.scratch();
    for readers in [0, 1] {
        let column = |site, sample| match is_read(site) || sample < readers {
            true => Reads::new(&simulation, site, sample, 2.0).column(1),
            false => "./.:0,0:0,0,0".into(),
        };
        scratch.write("in.vcf", sequenced(&simulation, simulation.samples(), |_| true, column));
        scratch.run("phase in.vcf --likelihoods --stats stats.json");
        let stats = &scratch.json("stats.json")["likelihoods"];
        assert!(
            ["homozygote_power", "heterozygote_power"].iter().all(|key| stats[key].as_f64() > Some(0.85)),
            "{stats}"
        );
    }
}

#[test]
fn short_contigs_learn_the_correction_together() {
    let mut simulation = Simulation::new(40, 900, 1);
    simulation.contig_length = 3;
    let [sound, tripled] =
        [1, 3].map(|factor| simulation.fills(&shallow(&simulation, factor).phase("in.vcf --likelihoods")));
    assert!(
        tripled.error() < 1.1 * sound.error() && sound.is_calibrated() && tripled.is_calibrated(),
        "{tripled:?} against {sound:?}"
    );
}

#[test]
fn outbred_samples_lose_no_heterozygotes_on_short_contigs() {
    let mut simulation = Simulation::descended(40, 400, 1, 80, |_| 0.5);
    simulation.contig_length = 4;
    let called = shallow(&simulation, 1).phase("in.vcf --likelihoods --effort fast");
    let expected: f64 =
        cells(&called).map(|(site, sample)| numbers(called.value(site, sample, "GP").unwrap())[1]).sum();
    let heterozygotes =
        cells(&called).filter(|&(site, sample)| simulation.unphased(site, sample) == "0/1").count() as f64;
    assert!((expected / heterozygotes - 1.0).abs() < 0.04, "{expected} for {heterozygotes}");
}

#[test]
fn without_the_flag_no_call_changes_and_shallow_input_is_named() {
    let simulation = Simulation::new(20, 200, 1);
    let scratch = shallow(&simulation, 1);
    let (text, log) = scratch.run("phase in.vcf --stats stats.json");
    assert_eq!(Vcf::parse(&text).essence(), Vcf::parse(&scratch.text("in.vcf")).essence());
    assert!(log.contains("looks shallow") && scratch.misfits() == ["--likelihoods shallow_input"], "{log}");
    assert!(scratch.json("stats.json")["likelihoods"].is_null());
    scratch.write(
        "deep.vcf",
        sequenced(&simulation, 0..20, |_| true, |site, sample| Reads::new(&simulation, site, sample, 20.0).column(1)),
    );
    assert!(!scratch.run("phase deep.vcf").1.contains("shallow"));
    scratch.run("phase truth.vcf --likelihoods --stats stats.json");
    assert_eq!(scratch.misfits(), ["--likelihoods unused"]);
}

#[test]
fn the_calls_depend_on_the_seed_and_not_on_the_threads() {
    let scratch = shallow(&Simulation::new(80, 200, 2), 1);
    let records = |flags: &str| scratch.phase(&format!("in.vcf --likelihoods --effort fast {flags}")).records;
    let single = records("--threads 1");
    assert!(single == records("--threads 3") && single != records("--seed 2"));
}

#[test]
fn sweeps_of_the_mixture_give_the_chains_a_better_start() {
    let simulation = Simulation::new(100, 400, 2);
    let scratch = simulation.scratch();
    let column = |site, sample| Reads::new(&simulation, site, sample, 1.0).column(1);
    scratch.write("in.vcf", sequenced(&simulation, 0..100, |_| true, column));
    let error = |flags: &str| simulation.fills(&scratch.phase(&format!("in.vcf --likelihoods {flags}"))).error();
    let (with, without) = (error(""), error("--block-iterations 1"));
    assert!(with < 0.9 * without, "{with} against {without}");
}

#[test]
fn hard_calls_stay_and_help_the_shallow_samples() {
    let simulation = Simulation::new(60, 400, 1);
    let (scratch, reads) = (simulation.scratch(), |site, sample| Reads::new(&simulation, site, sample, 1.0).column(1));
    let column = |site, sample| match sample {
        ..15 => reads(site, sample),
        15..40 => simulation.unphased(site, sample),
        _ => Reads::new(&simulation, site, sample, 25.0).column(1),
    };
    scratch.write("mixed.vcf", sequenced(&simulation, 0..60, |_| true, column));
    scratch.write("shallow.vcf", sequenced(&simulation, 0..60, |_| true, reads));
    let mixed = scratch.phase("mixed.vcf --likelihoods");
    assert!(
        cells(&mixed).all(|(site, sample)| !(15..40).contains(&sample) || simulation.is_right(&mixed, site, sample))
    );
    let wrong =
        |vcf: &Vcf| cells(vcf).filter(|&(site, sample)| sample < 15 && !simulation.is_right(vcf, site, sample)).count();
    assert!(wrong(&mixed) < wrong(&scratch.phase("shallow.vcf --likelihoods")));
}

#[test]
fn a_panel_helps_and_gives_its_other_sites() {
    let simulation = Simulation::new(110, 600, 1);
    let (scratch, column) = (simulation.scratch(), |site, sample| Reads::new(&simulation, site, sample, 1.0).column(1));
    scratch.write("in.vcf", sequenced(&simulation, 0..12, |_| true, column));
    scratch.write("part.vcf", sequenced(&simulation, 0..12, |site| !one_in(4, site, 0), column));
    scratch.write("panel.vcf", simulation.vcf(12..110, |_| true, |site, sample| simulation.phased(site, sample)));
    let fills = |command: &str| simulation.fills(&Vcf::parse(&scratch.run(&format!("{command} --likelihoods")).0));
    let [alone, phased, imputed] =
        ["phase in.vcf", "phase in.vcf --reference panel.vcf", "impute part.vcf --reference panel.vcf"].map(fills);
    assert!(phased.error() < 0.5 * alone.error() && phased.is_calibrated(), "{phased:?} against {alone:?}");
    assert!(imputed.error() < 0.7 * alone.error() && imputed.is_calibrated(), "{imputed:?} against {alone:?}");
}

#[test]
fn a_pedigree_is_kept_and_helps() {
    let mut simulation = Simulation::descended(20, 1500, 1, 30, |_| 0.05);
    (0..20).for_each(|child| simulation.add_child(child / 2 * 2, child / 2 * 2 + 1));
    let scratch = shallow(&simulation, 1);
    scratch.write(
        "pedigree",
        (0..20).map(|child| format!("s{} s{} s{}\n", 20 + child, child / 2 * 2, child / 2 * 2 + 1)).collect::<String>(),
    );
    let called = scratch.phase("in.vcf --likelihoods --pedigree pedigree --stats stats.json");
    let (with, without) = (simulation.fills(&called), simulation.fills(&scratch.phase("in.vcf --likelihoods")));
    assert!(
        with.error() < without.error() && scratch.misfits().is_empty(),
        "{with:?} {without:?} {:?}",
        scratch.misfits()
    );
    let heterozygotes: Vec<_> = cells(&called)
        .filter(|&(site, sample)| {
            sample >= 20 && simulation.unphased(site, sample) == "0/1" && simulation.is_right(&called, site, sample)
        })
        .collect();
    let paternal_first =
        heterozygotes.iter().filter(|&&(site, sample)| called.call(site, sample) == simulation.phased(site, sample));
    // These founders have next to no linkage disequilibrium. The exact posterior of a trio at one site orders 84%.
    assert!(paternal_first.count() * 100 > heterozygotes.len() * 78);

    let has = |site, parent, allele: u8| called.call(site, parent).contains(char::from(b'0' + allele));
    let is_error = |&site: &usize| {
        let [a, b] = [0, 2].map(|at| called.call(site, 20).as_bytes()[at] - b'0');
        !(has(site, 0, a) && has(site, 1, b) || has(site, 0, b) && has(site, 1, a))
    };
    assert_eq!(scratch.json("stats.json")["families"][0]["mendelian_errors"], (0..1500).filter(is_error).count());
}

#[test]
fn deep_parents_give_their_children_more_with_a_pedigree() {
    let mut simulation = Simulation::descended(120, 600, 1, 200, |_| 0.05);
    (0..20).for_each(|child| simulation.add_child(2 * child, 2 * child + 1));
    let (scratch, depth) = (simulation.scratch(), |sample| if sample < 120 { 12.0 } else { 0.3 });
    let column = |site, sample| Reads::new(&simulation, site, sample, depth(sample)).column(1);
    scratch.write("in.vcf", sequenced(&simulation, 0..140, |_| true, column));
    scratch.write(
        "pedigree",
        (0..20).map(|own| format!("s{} s{} s{}\n", 120 + own, 2 * own, 2 * own + 1)).collect::<String>(),
    );
    let error = |flags: &str| simulation.fills(&scratch.phase(&format!("in.vcf --likelihoods {flags}"))).error();
    let (with, without) = (error("--pedigree pedigree"), error(""));
    // The exact posterior of a trio at one site leaves 0.74 times the errors.
    assert!(with < 0.9 * without, "{with} against {without}");
}

#[test]
fn deep_reads_are_trusted_where_no_donor_fits() {
    let simulation = Simulation::descended(80, 400, 1, 160, |_| 0.05);
    let (scratch, reads) = (simulation.scratch(), |site, sample| Reads::new(&simulation, site, sample, 10.0));
    scratch.write("in.vcf", sequenced(&simulation, 0..80, |_| true, |site, sample| reads(site, sample).column(1)));
    let called = scratch.phase("in.vcf --likelihoods");
    let given =
        cells(&called).filter(|&(site, sample)| reads(site, sample).genotype() != simulation.unphased(site, sample));
    let (error, given) = (simulation.fills(&called).error(), given.count() as f64 / 32_000.0);
    assert!(error < 1.5 * given, "{error} against {given}");
}

#[test]
fn a_bare_reference_call_of_a_shallow_sample_is_doubted() {
    let simulation = Simulation::new(40, 400, 1);
    let (scratch, reads) = (simulation.scratch(), |site, sample| Reads::new(&simulation, site, sample, 1.5));
    let column = |site, sample| match reads(site, sample) {
        Reads([1..=40, 0]) => "0/0:.:.".into(),
        reads => reads.column(1),
    };
    scratch.write("in.vcf", sequenced(&simulation, 0..40, |_| true, column));
    let fills = simulation.fills(&scratch.phase("in.vcf --likelihoods"));
    assert!(fills.is_calibrated(), "{fills:?}");
}

#[test]
fn a_pseudoautosomal_region_is_found_by_few_reads() {
    let mut simulation = Simulation::new(40, 1000, 1);
    make_homozygous(&mut simulation, 0..20, 300);
    let scratch = shallow(&simulation, 1);
    scratch.write("in.vcf", scratch.text("in.vcf").replace("\n1\t", "\nX\t").replace("ID=1>", "ID=X>"));
    scratch.write("sexes.fam", (0..40).map(|own| format!("f s{own} 0 0 {} -9\n", 1 + own / 20)).collect::<String>());
    let called = scratch.phase("in.vcf --likelihoods --pedigree sexes.fam");
    let heterozygotes = || (0..20).flat_map(|male| called.heterozygotes(male));
    let expected = (0..300)
        .flat_map(|site| (0..20).map(move |male| (site, male)))
        .filter(|&(site, male)| simulation.unphased(site, male) == "0/1")
        .count();
    assert!(heterozygotes().count() * 10 > expected * 8 && heterozygotes().all(|site| site < 370));
}

#[test]
fn inbred_lines_get_few_heterozygotes_on_contigs_of_any_length() {
    let mut simulation = Simulation::new(40, 900, 1);
    make_homozygous(&mut simulation, 0..40, 0);
    for length in [900, 3] {
        simulation.contig_length = length;
        let called = shallow(&simulation, 1).phase("in.vcf --likelihoods");
        let heterozygotes: usize = called.samples().map(|sample| called.heterozygotes(sample).len()).sum();
        assert!(heterozygotes < 360, "{heterozygotes} with contigs of {length}");
    }
}

#[test]
fn a_pure_line_keeps_its_heterozygous_tract() {
    let mut simulation = Simulation::new(30, 2000, 1);
    make_homozygous(&mut simulation, 0..30, 150);
    let called = shallow(&simulation, 1).phase("in.vcf --likelihoods");
    let (found, lost): (Vec<_>, Vec<_>) = cells(&called)
        .filter(|&(site, line)| simulation.unphased(site, line) == "0/1")
        .partition(|&(site, line)| simulation.is_right(&called, site, line));
    assert!(found.len() > 3 * lost.len(), "{} against {}", found.len(), lost.len());
}

#[test]
fn a_panel_does_no_harm_at_the_sites_that_it_lacks() {
    let simulation = Simulation::new(130, 600, 1);
    let (scratch, column) = (simulation.scratch(), |site, sample| Reads::new(&simulation, site, sample, 2.0).column(1));
    scratch.write("in.vcf", sequenced(&simulation, 0..30, |_| true, column));
    scratch.write(
        "panel.vcf",
        simulation.vcf(30..130, |site| site % 2 == 0, |site, sample| simulation.phased(site, sample)),
    );
    let [with, without] = ["--reference panel.vcf", ""].map(|flags| {
        let called = scratch.phase(&format!("in.vcf --likelihoods {flags}"));
        cells(&called).filter(|&(site, sample)| site % 2 == 1 && !simulation.is_right(&called, site, sample)).count()
    });
    assert!(with <= without, "{with} against {without}");
}

#[test]
fn chunks_and_small_windows_call_nearly_as_well_as_one_window() {
    let simulation = Simulation::new(40, 1500, 1);
    let scratch = shallow(&simulation, 1);
    let whole = simulation.fills(&scratch.phase("in.vcf --likelihoods")).error();
    let chunks = scratch.phase_chunks("--chunks 3 --overlap 150", "--likelihoods");
    let joined = Vcf::parse(&scratch.run(&format!("ligate {}", chunks.join(" "))).0);
    for called in [joined, scratch.phase("in.vcf --likelihoods --max-memory 4M")] {
        let fills = simulation.fills(&called);
        assert!(
            called.records.len() == 1500 && fills.error() < 1.2 * whole && fills.is_calibrated(),
            "{fills:?} {whole}"
        );
    }
}

#[test]
fn the_output_can_be_called_again_and_bcftools_reads_it() {
    let scratch = shallow(&Simulation::new(20, 200, 1), 1);
    scratch.run("phase in.vcf --likelihoods -o once.vcf");
    let (once, twice) = (Vcf::parse(&scratch.text("once.vcf")), scratch.phase("once.vcf --likelihoods"));
    let keys = |vcf: &Vcf, site: usize| {
        vcf.records[site][8].split(':').map(String::from).collect::<std::collections::BTreeSet<_>>()
    };
    assert!(cells(&once).all(|(site, sample)| keys(&once, site) == keys(&twice, site)
        && once.value(site, sample, "PL") == twice.value(site, sample, "PL")));
    if !lacks_bcftools() {
        scratch.run("phase in.vcf --likelihoods -o once.bcf");
        let query = |name: &str| scratch.bcftools(&format!("query -f %R2[,%GT,%DS,%GP]\\n {name}"));
        assert_eq!(query("once.vcf"), query("once.bcf"));
    }
}
