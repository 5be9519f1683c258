//! Pedigrees on real kinds of data: reads, faulty sites, inbred lines, and parents that are not quite the typed ones.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::families::{FOUNDERS, Herd, SITES};
use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, declared, table};

/// Every third site, as reads. `share` takes a site, and gives the ALT's share in a heterozygote.
fn sequence(herd: &Herd, depth: impl Fn(usize) -> u32, share: impl Fn(usize) -> f64) -> Scratch {
    let (simulation, scratch) = (&herd.simulation, herd.scratch(|_, _| false));
    let column = |site: usize, sample: usize| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64((site << 20 | sample) as u64);
        let share = [0.002, share(site), 0.998][usize::from(simulation.alleles(site, sample).iter().sum::<u8>())];
        let alternate = (0..depth(sample)).filter(|_| random.random_bool(share)).count() as u32;
        format!("./.:{},{alternate}", depth(sample) - alternate)
    };
    let lines = format!("##{}\n#CHROM", declared("FORMAT", "AD", "R", "Integer"));
    let text = simulation.vcf(simulation.samples(), |site| site % 3 == 0, column);
    scratch.write("reads.vcf", text.replace("GT:PS", "GT:AD").replace("#CHROM", &lines));
    scratch
}

/// Among these samples' calls at the sites that `sequence` keeps.
fn wrong_calls(herd: &Herd, called: &Vcf, samples: Range<usize>, counts: impl Fn(usize) -> bool) -> usize {
    let cells = (0..SITES)
        .step_by(3)
        .filter(|&site| counts(site))
        .flat_map(|site| samples.clone().map(move |sample| (site, sample)));
    let copies = |call: &str| call.matches('1').count();
    cells
        .filter(|&(site, sample)| {
            copies(called.call(site / 3, sample)) != copies(&herd.simulation.unphased(site, sample))
        })
        .count()
}

/// The listed crossovers with a probability of 0.95 or more, and those of them that lie within ten sites of a true one.
fn sure_crossovers(herd: &Herd, scratch: &Scratch) -> [usize; 2] {
    let mut rows = table(&scratch.text("crossovers"));
    rows.retain(|row| row["probability"].parse::<f64>().unwrap() >= 0.95);
    let true_ones = rows.iter().filter(|row| {
        let [start, end] = ["start", "end"].map(|column| row[column].parse::<usize>().unwrap() / 1000);
        herd.crossovers.iter().any(|&(child, side, site)| {
            row["child"] == format!("s{child}")
                && (row["role"] == "mother") == (side == 1)
                && (start..end + 20).contains(&(site + 10))
        })
    });
    [rows.len(), true_ones.count()]
}

fn full_sibs(families: usize, children: usize) -> Herd {
    let mut herd = Herd::new();
    (0..families * children).for_each(|child| _ = herd.breed(child % families * 2, child % families * 2 + 1));
    herd
}

#[test]
fn a_single_read_of_each_site_gives_true_crossovers_and_better_calls() {
    let herd = full_sibs(3, 8);
    let scratch = sequence(&herd, |sample| if sample < FOUNDERS { 3 } else { 1 }, |_| 0.5);
    let [alone, related] = ["", "--pedigree pedigree --crossovers crossovers --stats stats.json"].map(|flags| {
        wrong_calls(
            &herd,
            &scratch.phase(&format!("reads.vcf --likelihoods --map map {flags}")),
            FOUNDERS..FOUNDERS + 24,
            |_| true,
        )
    });
    assert!(related * 10 < alone * 8, "{related} against {alone}");
    let families = scratch.json("stats.json")["families"].as_array().unwrap().clone();
    assert!(families.len() == 24 && families.iter().all(|family| family["mendelian_errors"] == 0), "{families:?}");
    let [sure, right] = sure_crossovers(&herd, &scratch);
    assert!(2 * sure > herd.crossovers.len() && 10 * right >= 9 * sure, "{right} of {sure}");
}

#[test]
fn heterozygotes_whose_reads_favour_one_allele_are_called_by_their_descent() {
    let (herd, is_biased) = (full_sibs(1, 40), |site: usize| one_in(8, site, 0));
    let share = |site: usize| if is_biased(site) { [0.08, 0.92][site % 2] } else { 0.5 };
    let scratch = sequence(&herd, |sample| if sample < 2 { 40 } else { 8 }, share);
    let [alone, related] = ["", "--pedigree pedigree --stats stats.json"].map(|flags| {
        wrong_calls(
            &herd,
            &scratch.phase(&format!("reads.vcf --likelihoods --map map {flags}")),
            FOUNDERS..FOUNDERS + 40,
            is_biased,
        )
    });
    assert!(related * 3 < alone, "{related} against {alone}");
    assert_eq!(scratch.json("stats.json")["false_links"], serde_json::json!([]));
}

#[test]
fn reads_refute_a_false_father_of_one_child_or_of_all_and_keep_his_own_calls() {
    let mut herd = full_sibs(2, 10);
    let scratch = sequence(&herd, |_| 6, |_| 0.5);
    herd.rows.iter_mut().filter(|row| row[1] == 0).for_each(|row| row[1] = 9);
    herd.rows[1][1] = 12;
    scratch.write("pedigree", herd.scratch(|_, _| false).text("pedigree"));
    let called = scratch.phase("reads.vcf --likelihoods --map map --pedigree pedigree --stats stats.json");
    let links = scratch.json("stats.json")["false_links"].as_array().unwrap().clone();
    let count = |parent: &str| links.iter().filter(|link| link["parent"] == parent).count();
    assert_eq!([count("s9"), count("s12"), links.len()], [10, 1, 11], "{links:?}");
    assert!(wrong_calls(&herd, &called, 9..10, |_| true) < 10);
}

#[test]
fn misplaced_markers_make_no_crossovers_and_their_fills_are_not_sure() {
    let mut herd = full_sibs(2, 40);
    let is_misplaced = |site: usize| site % 100 < 2;
    for haplotype in &mut herd.simulation.haplotypes {
        let given = haplotype.clone();
        (0..SITES).filter(|&site| is_misplaced(site)).for_each(|site| haplotype[site] = given[(site + 750) % SITES]);
    }
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS && is_misplaced(site) && one_in(4, site, sample));
    let filled =
        scratch.phase("gaps.vcf --impute --map map --pedigree pedigree --crossovers crossovers --site-table sites");
    let ([sure, right], fills) = (sure_crossovers(&herd, &scratch), herd.simulation.fills(&filled));
    assert!(10 * right >= 9 * sure && 10 * sure > 8 * herd.crossovers.len(), "{right} of {sure}");
    assert!(fills.is_calibrated(), "{fills:?}");
    let rows = table(&scratch.text("sites"));
    let named = Vec::from_iter((0..SITES).filter(|&site| rows[site]["verdict"] != "sound"));
    let misplaced = named.iter().filter(|&&site| rows[site]["verdict"] == "misplaced").count();
    assert!(misplaced >= 12 && named.iter().all(|&site| is_misplaced(site)), "{misplaced} of {named:?}");
}

#[test]
fn a_break_in_the_order_of_the_sites_is_no_crossover_in_half_of_the_meioses() {
    let mut herd = full_sibs(2, 40);
    herd.simulation.haplotypes.iter_mut().for_each(|haplotype| haplotype[500..].reverse());
    let scratch = herd.scratch(|_, _| false);
    scratch.run("phase in.vcf --map map --pedigree pedigree --crossovers crossovers --stats stats.json");
    let misfits = scratch.misfits();
    let region = misfits[0].strip_prefix("--crossovers misordered_sites 1:").unwrap().split_once('-').unwrap();
    assert!((region.0.parse().unwrap()..region.1.parse().unwrap()).contains(&500_000), "{misfits:?}");
    let rows = table(&scratch.text("crossovers"));
    let at_break = rows.iter().filter(|row| {
        let [start, end] = ["start", "end"].map(|column| row[column].parse::<usize>().unwrap() / 1000);
        (start..end).contains(&500) && row["probability"].parse::<f64>().unwrap() >= 0.95
    });
    assert!(at_break.count() < 5 && rows.len() > 100, "{rows:?}");
}

/// Sixty lines from the first two founders, which are made inbred, by five generations of selfing. Their F1 is not typed.
fn inbred_lines() -> Herd {
    let mut herd = Herd::new();
    for founder in 0..FOUNDERS {
        herd.simulation.haplotypes[2 * founder + 1] = herd.simulation.haplotypes[2 * founder].clone();
    }
    let hybrid = herd.breed(0, 1);
    let lines: Vec<usize> = (0..60).map(|_| (0..5).fold(hybrid, |parent, _| herd.breed(parent, parent))).collect();
    let kept = (0..FOUNDERS).chain(lines).flat_map(|sample| [2 * sample, 2 * sample + 1]);
    herd.simulation.haplotypes = kept.map(|haplotype| herd.simulation.haplotypes[haplotype].clone()).collect();
    herd.rows = std::iter::once([999, 0, 1]).chain((FOUNDERS..FOUNDERS + 60).map(|line| [line, 999, 999])).collect();
    herd
}

#[test]
fn inbred_lines_gain_by_their_pedigree_even_if_a_stretch_of_a_parent_is_not_the_one_that_was_crossed() {
    let mut herd = inbred_lines();
    for is_other_seed in [false, true] {
        for side in (0..2).filter(|_| is_other_seed) {
            let other = herd.simulation.haplotypes[2 * 7][400..700].to_vec();
            herd.simulation.haplotypes[side][400..700].copy_from_slice(&other);
        }
        let scratch = herd.scratch(|site, sample| sample >= FOUNDERS && site % 6 > 0);
        let [alone, related] = ["", "--pedigree pedigree"]
            .map(|flags| herd.simulation.fills(&scratch.phase(&format!("gaps.vcf --impute --map map {flags}"))));
        assert!(related.error() < 1.03 * alone.error(), "{is_other_seed}: {related:?} against {alone:?}");
    }
}

#[test]
fn imputed_alleles_descend_in_their_order_and_gain_by_it() {
    let mut herd = Herd { simulation: Simulation::descended(100, SITES, 1, 12, |_| 0.01), ..Herd::new() };
    (0..16).for_each(|child| _ = herd.breed(96 + child % 2, 98 + child % 2));
    let (simulation, scratch) = (&herd.simulation, herd.scratch(|_, _| false));
    scratch.write("panel.vcf", simulation.vcf(0..96, |_| true, |site, sample| simulation.phased(site, sample)));
    let typed = simulation.vcf(96..116, |site| site % 15 == 0, |site, sample| simulation.unphased(site, sample));
    scratch.write("array.vcf", typed);
    let cells = || (0..SITES).flat_map(|site| (0..16).map(move |child| (site, child)));
    let [alone, related] = ["", "--pedigree pedigree"].map(|flags| {
        let imputed = Vcf::parse(&scratch.run(&format!("impute array.vcf --reference panel.vcf --map map {flags}")).0);
        let is_inherited = |&(site, child): &(usize, usize)| {
            let mut alleles = imputed.call(site, 4 + child).split('|').zip([child % 2, 2 + child % 2]);
            alleles.all(|(allele, parent)| imputed.call(site, parent).contains(allele))
        };
        let copies = |call: &str| call.matches('1').count();
        let is_wrong = |&(site, child): &(usize, usize)| {
            copies(imputed.call(site, 4 + child)) != copies(&simulation.unphased(site, 100 + child))
        };
        [cells().filter(|cell| !is_inherited(cell)).count(), cells().filter(is_wrong).count()]
    });
    assert!(related[0] == 0 && alone[0] > 100 && related[1] < alone[1], "{related:?} against {alone:?}");
}

#[test]
fn twins_and_new_mutations_cost_no_link_and_no_call() {
    let mut herd = full_sibs(2, 6);
    // The last child gets a twin, and the first some alleles that nobody else has.
    let (twin, haplotypes) = (herd.simulation.samples().end, &mut herd.simulation.haplotypes);
    haplotypes.extend_from_within(2 * twin - 2..);
    let mutated = [300, 600, 900, 1200];
    for (haplotype, alleles) in haplotypes.iter_mut().enumerate() {
        mutated.into_iter().for_each(|site| alleles[site] = u8::from(haplotype == 2 * FOUNDERS));
    }
    herd.rows.push([twin, 2, 3]);
    let crossovers =
        herd.crossovers.iter().filter(|found| found.0 == twin - 1).map(|&(_, side, site)| (twin, side, site));
    herd.crossovers.extend(Vec::from_iter(crossovers));
    let scratch = sequence(&herd, |_| 24, |_| 0.5);
    let flags = "--map map --pedigree pedigree --crossovers crossovers --stats stats.json --site-table sites";
    for (input, step) in [("in.vcf", 1), ("reads.vcf --likelihoods", 3)] {
        let (phased, rows) = (scratch.phase(&format!("{input} {flags}")), table(&scratch.text("sites")));
        assert_eq!(scratch.json("stats.json")["false_links"], serde_json::json!([]));
        let conflicts = (0..SITES).step_by(step).filter(|site| rows[site / step]["mendelian_errors"] == "1");
        assert_eq!(Vec::from_iter(conflicts), mutated);
        assert!(rows.iter().all(|row| row["verdict"] == "sound"));
        assert!(mutated.iter().all(|site| matches!(phased.call(site / step, FOUNDERS), "0|1" | "1|0")));
        let differing = (0..SITES / step).filter(|&site| phased.call(site, twin) != phased.call(site, twin - 1));
        assert!(differing.count() <= 1);
        let [sure, right] = sure_crossovers(&herd, &scratch);
        assert!(sure > 10 && 10 * right >= 9 * sure, "{right} of {sure}");
    }
}

#[test]
fn the_parents_calls_at_a_stray_site_make_no_fill_sure() {
    let (mut herd, is_stray) = (full_sibs(2, 30), |site: usize| site.is_multiple_of(50));
    for (haplotype, alleles) in herd.simulation.haplotypes.iter_mut().enumerate() {
        (0..SITES).step_by(50).for_each(|site| alleles[site] = u8::from(one_in(2, site, haplotype)));
    }
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS && is_stray(site) && one_in(5, site, sample));
    let fills = herd.simulation.fills(&scratch.phase("gaps.vcf --impute --map map --pedigree pedigree"));
    assert!((0.85..1.15).contains(&fills.predicted_over_observed()), "{fills:?}");
}

#[test]
fn an_f2_of_untyped_parents_has_no_sure_crossovers_on_both_sides_at_once() {
    let mut herd = Herd::new();
    (0..2).for_each(|founder| {
        herd.simulation.haplotypes[2 * founder + 1] = herd.simulation.haplotypes[2 * founder].clone()
    });
    let hybrids = [(); 8].map(|()| herd.breed(0, 1));
    herd.rows.clear();
    (0..80).for_each(|child| _ = herd.breed(hybrids[child % 4], hybrids[4 + child % 4]));
    let scratch = herd.scratch(|site, sample| sample < FOUNDERS + 8 || (sample % 5 > 0 && site % 15 > 0));
    scratch.run("phase gaps.vcf --map map --pedigree pedigree --crossovers crossovers");
    let mut rows = table(&scratch.text("crossovers"));
    rows.retain(|row| row["probability"].parse::<f64>().unwrap() >= 0.99);
    let doubles =
        rows.windows(2).filter(|pair| ["child", "start", "end"].iter().all(|&key| pair[0][key] == pair[1][key]));
    let doubles = doubles.count();
    assert!(doubles == 0 && rows.len() > 60, "{doubles} of {}", rows.len());
}

#[test]
fn a_shallow_sire_of_most_of_the_cohort_keeps_his_links_and_a_false_one_loses_them() {
    let mut herd = Herd::new();
    let children = Vec::from_iter((0..150).map(|child| herd.breed(0, 2 + child % (FOUNDERS - 2))));
    let scratch = sequence(&herd, |_| 2, |_| 0.5);
    let dropped = [0, 1].map(|sire| {
        scratch.write("pedigree", String::from_iter(children.iter().map(|child| format!("s{child} s{sire} 0\n"))));
        scratch.phase("reads.vcf --likelihoods --map map --pedigree pedigree --effort fast --stats stats.json");
        scratch.json("stats.json")["false_links"].as_array().unwrap().len()
    });
    assert!(dropped[0] == 0 && dropped[1] > 140, "{dropped:?}");
}
