//! Pedigrees: descent, false links, sexes and crossovers.

use std::ops::Range;

use rand::RngExt;

use crate::simulation::{Simulation, one_in};
use crate::support::{Scratch, Vcf, table, vcf};

const SITES: usize = 1500;
const FOUNDERS: usize = 24;

/// Founders and their descendants, on a contig of one Morgan.
struct Herd {
    simulation: Simulation,
    /// Child, father and mother.
    rows: Vec<[usize; 3]>,
    /// Child, side, and the first site after it.
    crossovers: Vec<(usize, usize, usize)>,
}

impl Herd {
    fn new() -> Self {
        Self { simulation: Simulation::new(FOUNDERS, SITES, 1), rows: Vec::new(), crossovers: Vec::new() }
    }

    /// Two generations of 40. Those of the first are of the sires 0 to 3, and those of the second of four of the first.
    fn of_half_sibs() -> Self {
        let mut herd = Self::new();
        for oldest in [0, FOUNDERS] {
            (0..40).for_each(|child| _ = herd.breed(oldest + child % 4, oldest + 4 + child % 5));
        }
        herd
    }

    fn breed(&mut self, father: usize, mother: usize) -> usize {
        let (child, simulation) = (self.simulation.samples().end, &mut self.simulation);
        for (side, parent) in [father, mother].into_iter().enumerate() {
            let mut copied = simulation.random.random_range(0..2);
            let allele = |site: usize| {
                if simulation.random.random_ratio(1, SITES as u32) {
                    copied ^= 1;
                    self.crossovers.push((child, side, site));
                }
                simulation.haplotypes[2 * parent + copied][site]
            };
            let gamete = (0..SITES).map(allele).collect();
            simulation.haplotypes.push(gamete);
        }
        self.rows.push([child, father, mother]);
        child
    }

    /// The files of the simulation, with a pedigree, a map and gaps.vcf.
    fn scratch(&self, is_hidden: impl Fn(usize, usize) -> bool) -> Scratch {
        let scratch = self.simulation.scratch();
        let row = |[child, father, mother]: &[usize; 3]| format!("s{child} s{father} s{mother}\n");
        scratch.write("pedigree", self.rows.iter().map(row).collect::<String>());
        scratch.write("map", format!("pos chr cM\n1000 1 0\n{SITES}000 1 100\n"));
        scratch.write("gaps.vcf", self.simulation.with_gaps(is_hidden));
        scratch
    }
}

fn samples(numbers: Range<usize>) -> String {
    numbers.map(|sample| format!("s{sample}")).collect::<Vec<_>>().join(",")
}

#[test]
fn young_stock_on_a_sparse_chip_is_filled_over_generations() {
    let herd = Herd::of_half_sibs();
    // Only the founders and the second generation's sires have all sites.
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS + 4 && site % 25 > 0);
    let [alone, related] = ["", "--pedigree pedigree"].map(|flags| {
        herd.simulation.fills(&scratch.phase(&format!("gaps.vcf --impute --map map --stats stats.json {flags}")))
    });
    assert!(related.error() < 0.06 && related.error() < 0.7 * alone.error(), "{related:?} against {alone:?}");
    assert_eq!(scratch.misfits(), [""; 0]);
}

#[test]
fn children_fill_their_parents_and_no_fill_contradicts_their_order() {
    let mut herd = Herd::new();
    (0..24).for_each(|child| _ = herd.breed(child % 4, 4 + child % 4));
    let scratch = herd.scratch(|site, sample| sample < 8 && site % 10 > 0);
    let [alone, related] =
        ["", "--pedigree pedigree"].map(|flags| scratch.phase(&format!("gaps.vcf --impute --map map {flags}")));
    let [without, with] = [&alone, &related].map(|phased| herd.simulation.fills(phased).error());
    assert!(with < 0.005 && with < without, "{with} against {without}");
    for (site, [child, father, mother]) in (0..SITES).flat_map(|site| herd.rows.iter().map(move |row| (site, *row))) {
        let [own, father, mother] = [child, father, mother].map(|sample| related.call(site, sample));
        assert!(father.contains(&own[..1]) && mother.contains(&own[2..]), "{own} of {father} and {mother} at {site}");
    }
}

#[test]
fn parents_that_were_not_typed_join_their_children() {
    let mut herd = Herd::new();
    (0..24).for_each(|child| _ = herd.breed(child % 2, 2 + child % 3));
    let scratch = herd.scratch(|_, _| false);
    let sibs = format!("in.vcf --map map -s {}", samples(FOUNDERS..FOUNDERS + 24));
    let [alone, joined] = ["", "--pedigree pedigree"].map(|flags| scratch.switch_error(&format!("{sibs} {flags}")));
    assert!(joined < 0.6 * alone, "{joined} against {alone}");
}

#[test]
fn selfing_is_a_pedigree() {
    let mut herd = Herd::new();
    for plant in (0..6).flat_map(|plant| [plant; 3]) {
        let child = herd.breed(plant, plant);
        herd.breed(child, child);
    }
    let scratch = herd.scratch(|site, sample| sample >= FOUNDERS && site % 15 > 0);
    let [alone, selfed] = ["", "--pedigree pedigree"].map(|flags| {
        herd.simulation
            .fills(&scratch.phase(&format!("gaps.vcf --impute --map map --stats stats.json {flags}")))
            .error()
    });
    assert!(selfed < 0.7 * alone && scratch.misfits().is_empty(), "{selfed} against {alone}");
}

#[test]
fn a_false_link_is_dropped_and_the_true_parent_named() {
    let herd = Herd::of_half_sibs();
    let scratch = herd.scratch(|_, _| false);
    let wrong = scratch.text("pedigree").replace("s30 s2 ", "s30 s3 ").replace("s70 s26 s29", "s70 s26 s12");
    scratch.write("wrong", wrong);
    let (_, log) = scratch.run("phase in.vcf --map map --pedigree wrong -o out.vcf --stats stats.json --report page");
    let expected = serde_json::json!([
        {"child": "s30", "role": "father", "parent": "s3", "likelier_parent": "s2"},
        {"child": "s70", "role": "mother", "parent": "s12", "likelier_parent": "s29"},
    ]);
    assert_eq!(scratch.json("stats.json")["false_links"], expected);
    assert!(log.contains("s3 as father of s30 (s2 fits)"), "{log}");
    let row = ["s70", "mother", "s12", "s29"].map(|name| format!("<td class=\"name\">{name}</td>")).concat();
    assert!(scratch.text("page").contains(&row));
    let (with_wrong, without) =
        (scratch.score("out.vcf --truth truth.vcf", "switch_error"), scratch.switch_error("in.vcf --map map"));
    assert!(with_wrong < without, "{with_wrong} against {without}");
}

#[test]
fn a_stranger_among_the_children_of_an_untyped_parent_is_found() {
    let mut herd = Herd::new();
    (0..10).for_each(|child| _ = herd.breed(0, 2 + child));
    let scratch = herd.scratch(|_, _| false);
    herd.breed(1, 12);
    scratch.write("in.vcf", herd.simulation.with_gaps(|_, _| false));
    scratch.write("pedigree", scratch.text("pedigree") + "s34 s0 s12\n");
    scratch.run("phase in.vcf -s ^s0,s1 --map map --pedigree pedigree --stats stats.json");
    let expected = serde_json::json!([{"child": "s34", "role": "father", "parent": "s0", "likelier_parent": null}]);
    assert_eq!(scratch.json("stats.json")["false_links"], expected);
}

#[test]
fn crossovers_are_found_once_each_whatever_the_windows() {
    let herd = Herd::of_half_sibs();
    let scratch = herd.scratch(|site, sample| one_in(100, site, sample));
    for memory in ["2G", "2M"] {
        scratch.run(&format!("phase gaps.vcf --map map --pedigree pedigree --crossovers out --max-memory {memory}"));
        let (rows, mut unfound) = (table(&scratch.text("out")), herd.crossovers.clone());
        for row in &rows {
            let side = usize::from(row["role"] == "mother");
            let family = herd.rows.iter().find(|family| row["child"] == format!("s{}", family[0])).unwrap();
            assert_eq!((&row["parent"], &*row["contig"]), (&format!("s{}", family[1 + side]), "1"));
            assert!((0.5..=1.0).contains(&row["probability"].parse::<f64>().unwrap()));
            let [start, end] = ["start", "end"].map(|column| row[column].parse::<usize>().unwrap() / 1000);
            let is_it =
                |own: &(usize, usize, usize)| (own.0, own.1) == (family[0], side) && (start..end).contains(&own.2);
            unfound.iter().position(is_it).map(|at| unfound.swap_remove(at));
        }
        let found = (herd.crossovers.len() - unfound.len()) as f64;
        let (recall, precision) = (found / herd.crossovers.len() as f64, found / rows.len() as f64);
        assert!(recall > 0.85 && precision > 0.9, "{recall} {precision} in {memory}");
    }
    scratch.fails("phase in.vcf --crossovers out", &["--pedigree"]);
    scratch.fails("phase in.vcf --pedigree pedigree --crossovers pedigree", &["pedigree"]);
}

#[test]
fn a_pedigrees_sexes_give_the_ploidy_on_x_and_y() {
    let scratch = Scratch::new();
    let record = |contig: &str, position: usize, calls: &str| format!("{contig} {position} . A G . . . GT {calls}");
    let records = [
        record("X", 100, "0/0 0/1 1/1 0/1"),
        record("X", 200, "1/1 0/1 ./. 1/1"),
        record("X", 300, "0/0 1/1 ./. 0/1"),
        record("X", 400, "0/1 0/0 0/0 0/0"),
        record("Y", 100, "1/1 ./. ./. ./."),
        record("Y", 200, "1/1 ./. 1/1 ./."),
    ];
    scratch.write("in.vcf", vcf("4.2", &[], "dad mum son daughter", &records));
    scratch.write("study.fam", "f dad 0 0 1 -9\nf mum 0 0 2 -9\nf son dad mum 1 -9\nf daughter dad mum 2 -9\n");
    let phased: Vcf = scratch.phase("in.vcf --pedigree study.fam --impute --stats stats.json");
    assert_eq!(phased.calls(2)[2..], ["1|1", "0|1"], "a son has his mother's allele alone");
    assert_eq!((phased.call(3, 0), &scratch.json("stats.json")["haploid_sample_heterozygotes"]), ("0/1", &1.into()));
    assert_eq!(phased.calls(4)[1..], ["./.", "1|1", "./."]);
    assert_eq!(scratch.phase("in.vcf --pedigree study.fam --impute --par X:250-450").call(2, 2), "0|1");
}
